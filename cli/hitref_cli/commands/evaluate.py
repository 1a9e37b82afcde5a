"""`hitref evaluate`"""

from pathlib import Path

import click

from hitref.evaluation import Evaluation
from hitref.evaluation.cross_validation import Folds
from hitref.evaluation.outcome import Facts
from hitref.evaluation.windows import WindowComparison, same_folds
from hitref.outputs import guard_output
from hitref.training.holdout import FOLDS
from hitref_cli.console import force_option, json_option, print_fields, print_json, print_table
from hitref_cli.options.min_accuracy import check_measurable, min_accuracy_option, require_accuracy
from hitref_cli.options.reading import Reader
from hitref_cli.options.recipe import Recipe, training_options
from hitref_cli.options.sections import SectionedCommand
from hitref_cli.options.splits import Sources
from hitref_cli.report.text import (
    HELD_OUT,
    MOST_ROWS,
    SHARES,
    figure_lines,
    print_tables,
    spread_line,
)


@click.command("evaluate", cls=SectionedCommand)
@click.option(
    "--folds",
    type=click.IntRange(min=2),
    metavar="K",
    help=f"The parts to hold out in turn.  [default: {FOLDS}, or one for each group or recording "
    "if those are fewer]",
)
@click.option(
    "--refit",
    is_flag=True,
    help="Fit the transform anew in each fold, even where it can be shared.",
)
@click.option(
    "--adapt",
    type=click.IntRange(min=1),
    metavar="K",
    help="Also adapt to each held-out group from its first K windows of each class, and test on "
    "its later ones.",
)
@click.option(
    "-o",
    "--output",
    "--report",
    "page",
    type=click.Path(path_type=Path),
    metavar="report.html",
    help="Also write a page, with long recordings' labels drawn over their signal.",
)
@min_accuracy_option
@force_option
@json_option
@training_options
def command(
    folds: int | None,
    refit: bool,
    adapt: int | None,
    page: Path | None,
    min_accuracy: float | None,
    force: bool,
    as_json: bool,
    reader: Reader,
    sources: Sources,
    recipe: Recipe,
) -> None:
    """Find how well a model would work for someone new, and where it fails.

    It trains as `hitref train` would, each time without some of the data, and tests on that part.
    Whole groups are held out if there are groups, else whole recordings, else stretches of time.
    It prints the accuracy, the confusion matrix, and the worst groups and recordings, which is
    where wrong labels hide. No model is saved.

    \b
    Examples:
      hitref evaluate recordings --window 100 --hop 50 -o report.html
      hitref evaluate recordings --window 100 --max-flash 16KB --target c --folds 3
      hitref evaluate recordings --window 50,100,200
      hitref evaluate pump.csv --window 256 --normal healthy
      hitref evaluate recordings --pattern '{label}/{group}.csv' --window 100 --adapt 3
    """
    if page and page.suffix.lower() == ".hit":
        raise ValueError(f"evaluate writes a page, and no model. Use hitref train -o {page}")
    if str(sources.paths[0]).lower().endswith(".hit"):
        raise ValueError(
            "evaluate trains models of its own, and takes no saved one. To score that on labelled "
            "data, use hitref predict or hitref report"
        )
    if page:
        guard_output(page, *sources.paths, reader.given.get("intervals"), force=force)
    lengths = window if isinstance(window := reader.given.get("window"), tuple) else ()
    readers = {n: Reader(reader.given | {"window": n}) for n in lengths} or {0: reader}
    rule = recipe.parameters.get("length_rule")
    splits = {length: sources.read(one, rule) for length, one in readers.items()}
    recipe = recipe.suited_to(*splits[min(splits)])
    check_measurable(min_accuracy, recipe)
    shared: dict[int, Folds] = {0: folds}
    if lengths:
        datasets = {length: train.data for length, (train, _) in splits.items()}
        normal = recipe.normal if datasets[lengths[0]].y is not None else ()
        shared = same_folds(recipe.settings(), datasets, folds, normal)
    runs = {
        length: recipe.evaluate(splits[length][0], parts, share_transform=not refit, adapt=adapt)
        for length, parts in shared.items()
    }
    compared = WindowComparison({length: run[0] for length, run in runs.items()})
    chosen = compared.recommended if lengths else 0
    (train, test), (evaluation, searches) = splits[chosen], runs[chosen]
    tested = recipe.score(recipe.fit(train)[0], train, test) if test else None
    if page:
        from hitref_cli.report.page import Report

        candidates = [one for search in searches for one in search.get("candidates", ())]
        Report(train.title, evaluation, train.title, None, candidates).save(page, force=force)

    if as_json:
        facts: Facts = evaluation.as_object()
        facts |= {"budget": searches} if searches else {}
        facts |= {"test": tested.as_object()} if tested else {}
        facts |= {"windows": compared.rows(), "recommended_window": chosen} if lengths else {}
        print_json(facts | ({"report": page} if page else {}))
    else:
        if lengths:
            print_comparison(compared)
        print_evaluation(evaluation, searches, tested, page)
    require_accuracy(min_accuracy, (tested or evaluation).figures, bool(train.data.events))


def print_comparison(compared: WindowComparison) -> None:
    rows = compared.rows()
    cells = ([f"{v:.4f}" if type(v) is float else v for v in row.values()] for row in rows)
    print_table("Windows, on the same held-out signal", [list(rows[0]), *cells])
    click.echo(
        f"\nRecommended: --window {compared.recommended}, the shortest that is level with the "
        "best. The figures below are its own.\n"
    )


def print_evaluation(
    evaluation: Evaluation, searches: list[Facts], tested: Evaluation | None, page: Path | None
) -> None:
    assert evaluation.held_out_by
    scope = f"{len(evaluation.data.X):,} series, with {HELD_OUT[evaluation.held_out_by]} held out"
    lines = figure_lines(evaluation.figures, "Held-out", scope) | spread_line(evaluation)
    if searches:
        flash, ram = (max(one[key] for one in searches) for key in ("flash_bytes", "ram_bytes"))
        lines["Memory"] = f"at most {flash:,} bytes of flash and {ram:,} of RAM in any fold"
        if count := max(one["instructions"] or 0 for one in searches):
            lines["Time"] = f"at most {count:,} instructions a window on a Cortex-M4"
    print_fields(lines | ({"Report": str(page)} if page else {}))
    print_tables(evaluation)
    if evaluation.adaptation:
        print_adaptation(evaluation.adaptation.as_object())
    if tested:
        click.echo("\nTrained on all of those, and tested on the test series")
        lines = figure_lines(tested.figures, "Test", f"{len(tested.data.X):,} series")
        print_fields({f"  {name}": value for name, value in lines.items()})


def print_adaptation(facts: Facts) -> None:
    before, after, count = facts["before"], facts["after"], len(facts["groups"])
    click.echo(
        f"\nAdapted to each group from up to {facts['windows']:,} window(s) of each class, "
        f"and tested on {facts['series']:,} later ones"
    )
    names = {"accuracy": "Accuracy", **SHARES}
    lines = {
        f"  {name}": f"{before[key]:.4f} before, {after[key]:.4f} after"
        for key, name in names.items()
        if key in before and key in after
    }
    lines["  Groups"] = f"{facts['helped']:,} of {count:,} helped, {facts['harmed']:,} harmed"
    print_fields(lines)
    harmed = [
        (one["group"], f"{one['accuracy_before']:.4f}", f"{one['accuracy_after']:.4f}")
        for one in facts["groups"][: min(facts["harmed"], MOST_ROWS)]
    ]
    if harmed:
        print_table("The most harmed groups", [("group", "before", "after"), *harmed])
