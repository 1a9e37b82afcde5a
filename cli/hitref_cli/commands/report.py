"""`hitref report`"""

from pathlib import Path

import click

from hitref import modelfile
from hitref.data import Dataset
from hitref.data.refusal import quoted
from hitref.evaluation import Classification, is_normal, normal_labels, score
from hitref.outputs import guard_output
from hitref.spec import InvalidSeries
from hitref_cli.console import force_option, json_option, print_fields, print_json, progress_bar
from hitref_cli.options.reading import COUNT, Reader, blaming, data_options
from hitref_cli.options.sections import SectionedCommand, SeveralPaths
from hitref_cli.options.splits import Split, test_part
from hitref_cli.report.text import figure_lines
from hitref_export.targets import TARGETS


@click.command("report", cls=SectionedCommand)
@click.argument("model_file", metavar="MODEL", type=click.Path(path_type=Path))
@click.option(
    "--data",
    type=SeveralPaths(),
    multiple=True,
    required=True,
    metavar="TEST",
    help="Files or folders of labelled series, unseen in training.",
)
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    required=True,
    metavar="report.html",
    help="Where to write the page.",
)
@click.option("--labels", metavar="FILE", help="TEST's labels, if apart: .npy, or one a line.")
@click.option(
    "--normal",
    multiple=True,
    metavar="LABEL",
    help='For a detector: the label of normal series, if not "normal". May be repeated.',
)
@click.option(
    "--target",
    "targets",
    type=click.Choice([*TARGETS, "all", "none"]),
    multiple=True,
    metavar="NAME",
    help="Export to and verify this target, all or none. May be repeated.  [default: c if the "
    "model fits it, or else onnx]",
)
@click.option(
    "--sample",
    type=COUNT,
    default=16,
    show_default=True,
    metavar="N",
    help="The series to run on each target, evenly spread.",
)
@force_option
@json_option
@data_options
def command(
    model_file: Path,
    data: tuple[str, ...],
    output: Path,
    labels: str | None,
    normal: tuple[str, ...],
    targets: tuple[str, ...],
    sample: int,
    force: bool,
    as_json: bool,
    reader: Reader,
) -> None:
    """Write one HTML page on a model: how well it does, why, and what it costs on a device.

    MODEL is a .hit file. The page has the confusion matrix, a detector's ROC curve, or predicted
    against true values; the worst groups and recordings; where in example series the evidence lies;
    the kernels and dilations that matter; the targets that it fits; and the cost and conformance of
    those chosen. It needs no other file and no network. Exits with 1 if a target fails.

    \b
    Examples:
      hitref report gun.hit --data GunPoint_TEST.tsv -o report.html
      hitref report pump.hit --data pump.csv --normal healthy --target c -o report.html
    """
    from hitref_cli.report.page import Report

    guard_output(output, model_file, *data, labels, reader.given.get("intervals"), force=force)
    model = modelfile.load(model_file)
    kind = model.task.kind
    if kind == "transform":
        raise ValueError(
            f"{model_file} is a transform with no head. Give a model from hitref train"
        )
    if normal and kind != "detection":
        raise ValueError(f"--normal is for detectors, and {model_file} is none. Leave it out")
    names = [str(label) for label in model.labels] if kind == "regression" else []
    known = () if kind == "regression" else normal or model.labels
    reader = reader.for_events(model)
    test = Split(
        data, test_part(reader.read(data, model.window, known, label_file=labels, targets=names))
    )

    with progress_bar() as progress, blaming(data):
        if kind == "detection":
            check_normal(test.data, normal)
        evaluation = score(model, test.data, normal=normal or ["normal"], progress=progress)
        if isinstance(evaluation.outcome, Classification):
            check_labels(evaluation.outcome, test.data)
        page = Report(model_file.name, evaluation, test.title, model).explained(progress)
        if targets:
            chosen = [name for name in TARGETS if name in targets or "all" in targets]
            page = page.deployed(chosen, sample, progress)
        else:
            page = page.surveyed(sample, progress)
    page.save(output, force=force)

    verdicts = {target["target"]: target["verdict"] for target in page.targets}
    if as_json:
        print_json({"report": output, **page.as_object()})
    else:
        lines = figure_lines(evaluation.figures, "Test", f"{len(test.data.X):,} series")
        print_fields({"Report": output, **lines, **verdicts})
    if "failed" in verdicts.values():
        raise SystemExit(1)


def check_normal(data: Dataset, normal: tuple[str, ...]) -> None:
    """Without --normal, the labels must be the detector's own."""
    if data.y is None and normal:
        raise InvalidSeries("it has no labels. Give --label-column or --labels")
    if data.y is not None and (normal or not is_normal(data, ["anomalous"]).all()):
        normal_labels(data.y, normal or ["normal"])


def check_labels(outcome: Classification, data: Dataset) -> None:
    if (
        data.y is not None
        and not outcome.says_unknown
        and outcome.actual.min() == len(outcome.labels)
    ):
        raise InvalidSeries(
            f"no series has one of the model's labels, such as {quoted(str(outcome.labels[0]))}; "
            f"the first has {quoted(str(data.y[0]))}. Check the data, or give --label-column"
        )
