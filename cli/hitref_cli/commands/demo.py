"""`hitref demo`"""

import tempfile
from pathlib import Path
from typing import Any

import click
import numpy as np

from hitref import modelfile
from hitref.atomic import write_file
from hitref.data import Dataset
from hitref.outputs import guard_output, guard_outputs
from hitref.spec.model import POOLINGS
from hitref.synthetic import cylinder_bell_funnel
from hitref_cli.console import (
    force_option,
    json_option,
    print_fields,
    print_json,
    progress_bar,
    say,
)
from hitref_cli.inputs import COUNT, Reader, data_options
from hitref_cli.sections import SectionedCommand
from hitref_cli.training import Split, evaluate, fit_classifier, read_test

MODEL_FILE = "model.hit"
ARTIFACTS = {"onnx": "model.onnx", "tflite": "model.tflite"}


@click.command("demo", cls=SectionedCommand)
@click.argument("train_file", metavar="[TRAIN]", required=False)
@click.argument("test_file", metavar="[TEST]", required=False)
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Keep the model and its exports in this folder.",
)
@click.option(
    "--precision",
    type=click.Choice(list(POOLINGS)),
    default="int8",
    show_default=True,
    help="The device's arithmetic.",
)
@click.option(
    "--features",
    "n_features",
    type=int,
    metavar="N",
    default=1000,
    show_default=True,
    help="The model's size.",
)
@click.option(
    "--seed",
    "random_state",
    type=click.IntRange(min=0),
    metavar="N",
    default=0,
    help="Of the model, and of generated series.",
)
@click.option(
    "--sample",
    type=COUNT,
    metavar="N",
    default=100,
    show_default=True,
    help="Verify on at most N test series.",
)
@force_option
@json_option
@data_options
def command(
    train_file: str | None,
    test_file: str | None,
    output: Path | None,
    sample: int,
    force: bool,
    as_json: bool,
    reader: Reader,
    **parameters: Any,
) -> None:
    """Do the whole job: train, export to ONNX and TFLite, and verify both on real runtimes.

    Without files, the series are generated cylinders, bells and funnels. Without TEST, the last
    quarter of each class in TRAIN is held out. Exits with 1 if an export is not exact.

    \b
    Examples:
      hitref demo
      hitref demo GunPoint_TRAIN.tsv GunPoint_TEST.tsv -o gunpoint
    """
    if output:
        guard_output(output, folder=True)
        paths = [output / name for name in (MODEL_FILE, *ARTIFACTS.values())]
        guard_outputs(paths, train_file, test_file, force=force)
    if train_file is None:
        train, test = generated(parameters["random_state"])
    else:
        train = Split(train_file, reader.read(train_file))
        train, test = (
            (train, read_test(reader, test_file, train, None)) if test_file else held_out(train)
        )

    with tempfile.TemporaryDirectory(prefix="hitref-demo-") as scratch:
        report = whole_job(train, test, parameters, output or Path(scratch), sample)
    if as_json:
        print_json({"folder": output, **report})
    else:
        print_report(report)
        say(f"The files are in {output}" if output else "To keep the files, add -o DIR")
    if not report["passed"]:
        raise SystemExit(1)


def generated(seed: int) -> tuple[Split, Split]:
    rng = np.random.default_rng(seed)
    train, test = (Dataset(*cylinder_bell_funnel(count, 128, rng)) for count in (60, 90))
    say(f"Generated cylinders, bells and funnels: {train.summary()}, and {len(test.X)} to test on")
    return Split("generated series", train), Split("generated series", test)


def held_out(whole: Split) -> tuple[Split, Split]:
    """The end of each class, as a random draw would test on windows that overlap trained ones."""
    X, y = whole.data.X, whole.labels()
    tested = np.zeros(len(y), bool)
    for label in np.unique(y):
        members = np.flatnonzero(y == label)
        tested[members[len(members) - (len(members) + 2) // 4 :]] = True
    if not tested.any():
        raise ValueError("each class has one series, so none can be held out. Give a TEST file")
    say(f"Held out {tested.sum():,} series to test on")

    def part(chosen: Any) -> Split:
        rows = [X[index] for index in np.flatnonzero(chosen)] if isinstance(X, list) else X[chosen]
        return Split(whole.name, Dataset(rows, y[chosen]))

    return part(~tested), part(tested)


def whole_job(
    train: Split, test: Split, parameters: dict[str, Any], folder: Path, sample: int
) -> dict[str, Any]:
    from hitref_conformance.verification import verify
    from hitref_export.targets import TARGETS

    say("Training")
    if isinstance(test.data.X, list):
        parameters = {**parameters, "length_rule": "resample"}
    modelfile.save(fit_classifier(train, {**parameters, "n_jobs": -1}), folder / MODEL_FILE)
    model = modelfile.load(folder / MODEL_FILE)
    scores = evaluate(model, test, n_jobs=-1)
    artifacts = {}
    for target, name in ARTIFACTS.items():
        say(f"Exporting and verifying {name}")
        (content,) = TARGETS[target].export(model).files.values()
        write_file(folder / name, content)
        with progress_bar() as progress:
            found = verify(model, folder / name, test.data.X, sample=sample, progress=progress)
        artifacts[name] = {"bytes": len(content), **found.as_object()}
    return {
        "passed": all(artifact["passed"] for artifact in artifacts.values()),
        "features": model.n_features,
        "precision": model.precision,
        **scores,
        "artifacts": artifacts,
    }


def print_report(report: dict[str, Any]) -> None:
    print_fields(
        {
            MODEL_FILE: f"{report['features']:,} features at {report['precision']}",
            "Test accuracy": f"{report['accuracy']:.4f} on {report['test_series']:,} series",
        }
    )
    for name, found in report["artifacts"].items():
        click.echo(
            f"\n{name}, {found['bytes']:,} bytes: {found['verdict']} on {found['series']:,} series"
        )
        print_fields(
            {f"  {f['subject']}": f"{f['status']}: {f['detail']}" for f in found["findings"]}
        )
