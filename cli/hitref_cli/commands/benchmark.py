"""`hitref benchmark`"""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hitref.atomic import write_file
from hitref.extras import MissingExtra, require
from hitref.outputs import guard_output, guard_outputs, would_be_lost
from hitref_cli.console import force_option, json_option, print_json, progress_bar, say
from hitref_cli.options.reading import COUNT

if TYPE_CHECKING:
    from hitref_cli.experiments.archive import DataSet

NAMES = ("heads", "scaling", "noise", "one-class", "paper-mul")


@click.command("benchmark")
@click.argument("archive", type=click.Path(path_type=Path))
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    default="hitref-benchmark",
    show_default=True,
    metavar="FOLDER",
    help="Where the results go. Those already there are kept.",
)
@click.option(
    "--experiment",
    "experiments",
    type=click.Choice(NAMES),
    multiple=True,
    help="Run only this one. May be repeated.",
)
@click.option(
    "--set", "names", multiple=True, metavar="NAME", help="Use only this set. May be repeated."
)
@click.option(
    "--max-values",
    type=COUNT,
    metavar="N",
    help="Leave out the sets whose two splits hold more than N values.",
)
@click.option(
    "--seeds",
    type=COUNT,
    default=1,
    show_default=True,
    metavar="N",
    help="Runs to average. The paper takes 10.",
)
@click.option(
    "--jobs",
    type=COUNT,
    default=1,
    show_default=True,
    metavar="N",
    help="Processes, of one thread each.",
)
@force_option
@json_option
def command(
    archive: Path,
    output: Path,
    experiments: tuple[str, ...],
    names: tuple[str, ...],
    max_values: int | None,
    seeds: int,
    jobs: int,
    force: bool,
    as_json: bool,
) -> None:
    """Rerun the paper's experiments on your copy of the UCR archive.

    ARCHIVE holds a folder for each set, as in GunPoint/GunPoint_TRAIN.tsv and GunPoint_TEST.tsv.
    Each experiment prints its tables, and writes a CSV with a row for each set, and a plot. Stop
    at any time: the same command carries on where it was.

    \b
    Experiments:
      heads      the paper's presets with every head, and its cut-down MiniRocket
      scaling    F1 and training time against feature count, on the largest set
      noise      white noise on both splits, from 20 to 50 dB
      one-class  detectors that see only the largest class
      paper-mul  the enhanced form on the paper's eight sets

    \b
    Examples:
      hitref benchmark UCRArchive_2018 --set GunPoint --set OliveOil
      hitref benchmark UCRArchive_2018 --experiment heads --seeds 10 --jobs 8
    """
    guard_output(output, folder=True)
    sets = choose_sets(archive, names)
    drawing, chosen = can_draw(), list(dict.fromkeys(experiments or NAMES))
    result_files = [output / f"{name}.csv" for name in ("sets", *chosen)]
    plot_files = [output / f"{name}.png" for name in chosen if drawing]
    guard_outputs([*result_files, *plot_files], archive, force=force)
    for path in filter(would_be_lost, result_files):  # forced, and it holds no results to resume
        write_file(path, b"")

    from hitref_cli.experiments import plots, summary
    from hitref_cli.experiments.catalogue import EXPERIMENTS
    from hitref_cli.experiments.runner import Runner

    runner = Runner(output, jobs)
    with progress_or_lines() as progress:
        runner.read(sets, progress)
    report: dict[str, Any] = {}
    for name in chosen:
        with progress_or_lines() as progress:
            rows = runner.run(name, EXPERIMENTS[name], seeds, max_values, progress)
        if not rows:
            runner.leave_out(f"{name}: none of the sets suits this experiment")
            continue
        tables = {title: table for title, table in summary.SUMMARIES[name](rows).items() if table}
        plot = output / f"{name}.png" if drawing else None
        if plot:
            write_file(plot, plots.render(partial(plots.PLOTS[name], rows), "png"))
        report[name] = {"csv": output / f"{name}.csv", "plot": plot, "tables": tables}
        for title, table in {} if as_json else tables.items():
            click.echo(f"{name}: {title}\n\n{summary.markdown(table)}\n")
    if not report:
        raise ValueError(f"nothing in {archive} could be measured. Choose other sets or options")
    say(f"The results are in {output}")
    if as_json:
        print_json({"seeds": seeds, "experiments": report, "left_out": runner.left_out})


def choose_sets(archive: Path, names: Sequence[str]) -> list["DataSet"]:
    from hitref_cli.experiments.archive import find_sets

    if archive.is_file():
        raise ValueError(f"{archive} is a file. Give the folder that holds the sets, unpacked")
    found = {one.name: one for one in find_sets(archive)}
    if not found:
        raise ValueError(
            f"{archive} holds no set. Give the folder whose folders hold files such as "
            "GunPoint/GunPoint_TRAIN.tsv"
        )
    if unknown := [name for name in names if name not in found]:
        raise ValueError(
            f"{archive} has no set {unknown[0]}. Give a folder's name, such as {min(found)}"
        )
    return [one for name, one in found.items() if name in names or not names]


def can_draw() -> bool:
    try:
        require("matplotlib", "plots")
    except MissingExtra as missing:
        say(f"Note: no plots, since {missing}. This command then draws them from its results")
        return False
    return True


@contextmanager
def progress_or_lines() -> Iterator[Callable[[str, int, int], None]]:
    """A run can take hours, so a log gets a line for each tenth where a terminal gets a bar."""
    last = -1

    def lines(stage: str, done: int, total: int) -> None:
        nonlocal last
        if total and last < (last := 10 * done // total):
            say(f"{stage}: {done:,} of {total:,}")

    with progress_bar() as bar:
        yield bar if sys.stderr.isatty() else lines
