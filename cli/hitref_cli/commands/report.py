"""`hitref report`"""

from pathlib import Path
from typing import Any

import click
import numpy as np

from hitref import engine, modelfile, spec
from hitref.atomic import write_file
from hitref.data.formats import source_name
from hitref.outputs import guard_output
from hitref_cli.console import force_option, json_option, print_fields, print_json, progress_bar
from hitref_cli.inputs import COUNT, Reader, blaming, data_options
from hitref_cli.sections import SectionedCommand
from hitref_export.targets import TARGETS


@click.command("report", cls=SectionedCommand)
@click.argument("model_file", metavar="MODEL", type=click.Path(path_type=Path))
@click.option("--data", required=True, metavar="TEST", help="Labelled series, unseen in training.")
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
    type=click.Choice([*TARGETS, "none"]),
    multiple=True,
    help="Export to and verify only this target. May be repeated.",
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
    data: str,
    output: Path,
    labels: str | None,
    normal: tuple[str, ...],
    targets: tuple[str, ...],
    sample: int,
    force: bool,
    as_json: bool,
    reader: Reader,
) -> None:
    """Write one HTML page on a model: how well it does, why, and what it costs on each target.

    MODEL is a .hit file. The page has the confusion matrix, or a detector's ROC curve; where in
    example series the evidence lies; the kernels and dilations that matter; and each target's cost
    and conformance. It needs no other file and no network. Exits with 1 if a target fails.

    \b
    Examples:
      hitref report gun.hit --data GunPoint_TEST.tsv -o report.html
      hitref report pump.hit --data pump.csv --normal healthy --target c -o report.html
    """
    from hitref_cli import page
    from hitref_cli.page import deployment, evidence, outcomes, reliance
    from hitref_export.inspection import head_name

    guard_output(output, model_file, data, labels, force=force)
    model = modelfile.load(model_file)
    if model.head is None:
        raise ValueError(
            f"{model_file} is a transform with no head. Give a model from hitref train"
        )
    if normal and not model.detector:
        raise ValueError(
            f"--normal is for detectors, and {model_file} is a classifier. Leave it out"
        )
    dataset = reader.read(data, model.window, normal or model.labels, label_file=labels)
    y = dataset.y
    if y is None and (normal or not model.detector):
        raise ValueError(f"{source_name(data)} has no labels. Give --label-column or --labels")

    with progress_bar() as progress, blaming(data):
        scores = engine.scores(model, dataset.X, progress=progress)
        if y is None or model.detector:
            actual = None if y is None else outcomes.anomalous(y, normal)
            outcome = outcomes.of_detector(scores, actual)
        else:
            outcome, actual = outcomes.of_classifier(model, scores.argmax(axis=1), y)
        X = spec.to_window(model.window, dataset.X)
        examples, indices = [], evidence.choose_examples(scores, actual)
        for done, index in enumerate(indices):
            progress("Finding the evidence", done, len(indices))
            truth = None if actual is None else int(actual[index])
            examples.append(evidence.explain(model, X, scores, index) | {"actual": truth})
        groups = reliance.reliance(model, X[evidence.evenly(np.arange(len(X)), reliance.SERIES)])
        deployed, names = [], [name for name in TARGETS if name in targets or not targets]
        for done, name in enumerate(names):
            progress(f"Verifying {name}", done, len(names))
            deployed.append(deployment.deploy(model, name, X, sample))

    channels, named = model.window.channels, dataset.channel_names
    facts: dict[str, Any] = {
        "model": {
            "file": model_file.name,
            "hash": modelfile.model_hash(model),
            "detector": model.detector,
            "labels": model.labels,
            "channels": channels,
            "length": model.window.length,
            "features": model.n_features,
            "precision": model.precision,
            "head": head_name(model.head),
        },
        "data": {
            "file": Path(source_name(data)).name,
            "series": len(X),
            "verified": min(sample, len(X)),
            "channels": named
            if len(named) == channels
            else [f"channel {c}" for c in range(channels)],
        },
        "outcome": outcome,
        "examples": examples,
        "reliance": groups,
        "targets": deployed,
    }
    html = page.render(facts | {"anomaly_scores": scores[:, 1], "kinds": actual})
    write_file(output, html.encode())
    if as_json:
        print_json({"report": output, **facts})
    else:
        measures: dict[str, str] = {
            name: f"{outcome[name]:.4f}" for name in ("accuracy", "auroc") if name in outcome
        }
        verdicts = {target["target"]: target["verdict"] for target in deployed}
        print_fields({"report": output, **measures, **verdicts})
    if any(target["verdict"] == "failed" for target in deployed):
        raise SystemExit(1)
