"""`hitref demo`"""

import tempfile
from pathlib import Path
from typing import Any

import click
import numpy as np

from hitref import modelfile
from hitref.atomic import write_file
from hitref.data import Dataset
from hitref.extras import MissingExtra
from hitref.outputs import guard_output, guard_outputs
from hitref.spec.model import POOLINGS
from hitref.synthetic import cylinder_bell_funnel
from hitref.training.holdout import HoldOut
from hitref.training.settings import ClassifierSettings
from hitref_cli.console import (
    force_option,
    json_option,
    print_fields,
    print_json,
    progress_bar,
    say,
)
from hitref_cli.options.reading import COUNT, Reader, data_options
from hitref_cli.options.recipe import Recipe
from hitref_cli.options.sections import SectionedCommand
from hitref_cli.options.splits import Sources, Split
from hitref_cli.report.text import figure_lines

MODEL_FILE = "model.hit"
ARTIFACTS = {"onnx": "model.onnx", "tflite": "model.tflite"}


@click.command("demo", cls=SectionedCommand)
@click.argument("paths", metavar="[DATA]...", nargs=-1)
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
    paths: tuple[str, ...],
    output: Path | None,
    sample: int,
    force: bool,
    as_json: bool,
    reader: Reader,
    **parameters: Any,
) -> None:
    """Do the whole job: train, export to ONNX and TFLite, and verify both on real runtimes.

    Without DATA, the series are generated cylinders, bells and funnels. Of two paths, the second is
    for testing. Otherwise a folder's own test split is used, or about a quarter of the data is held
    out as `hitref evaluate` would. Exits with 1 if an export is not exact.

    \b
    Examples:
      hitref demo
      hitref demo recordings --window 100
      hitref demo GunPoint_TRAIN.tsv GunPoint_TEST.tsv -o gunpoint
    """
    if output:
        guard_output(output, folder=True)
        inputs = (*paths, reader.given.get("intervals"))
        guard_output(output / MODEL_FILE, *inputs, model=holds_demo(output), force=force)
        guard_outputs([output / name for name in ARTIFACTS.values()], *inputs, force=force)
    if not paths:
        train, test = generated(parameters["random_state"])
    else:
        sources = Sources(paths[:1], paths[1:]) if len(paths) == 2 else Sources(paths)
        whole, given = sources.read(reader)
        train, test = (whole, given) if given else held_out(whole)
    recipe = Recipe(ClassifierSettings, parameters | {"n_jobs": -1}, {}).suited_to(train, test)

    with tempfile.TemporaryDirectory(prefix="hitref-demo-") as scratch:
        report = whole_job(recipe, train, test, output or Path(scratch), sample)
    if as_json:
        print_json({"folder": output, **report})
    else:
        print_report(report)
        say(f"The files are in {output}" if output else "To keep the files, add -o DIR")
    if not report["passed"]:
        raise SystemExit(1)


def holds_demo(folder: Path) -> bool:
    """Whether the folder's model is an earlier demo's, as the two exports beside it show."""
    try:
        hashed = modelfile.model_hash(modelfile.load(folder / MODEL_FILE)).encode()
        return all(hashed in (folder / name).read_bytes() for name in ARTIFACTS.values())
    except (OSError, ValueError):
        return False


def generated(seed: int) -> tuple[Split, Split]:
    rng = np.random.default_rng(seed)
    train, test = (Dataset(*cylinder_bell_funnel(count, 128, rng)) for count in (60, 90))
    say(f"Generated cylinders, bells and funnels: {train.summary()}, and {len(test.X)} to test on")
    return Split("generated series", train), Split("generated series", test)


def held_out(whole: Split) -> tuple[Split, Split]:
    whole.require_labels()
    hold_out = HoldOut.of(whole.data, None if whole.data.targets else whole.data.y)
    if not (folds := hold_out.folds(4)):
        raise ValueError("there are too few series to hold any out. Give a TEST file after DATA")
    train, test = (Split(whole.name, whole.data.take(rows)) for rows in folds[0])
    say(f"Held out {len(test.data.X):,} series to test on, as {hold_out.describe()}")
    return train, test


def whole_job(
    recipe: Recipe, train: Split, test: Split, folder: Path, sample: int
) -> dict[str, Any]:
    from hitref_conformance.verification import verify
    from hitref_export.targets import TARGETS

    say("Training")
    modelfile.save(recipe.fit(train)[0], folder / MODEL_FILE)
    model = modelfile.load(folder / MODEL_FILE)
    figures = recipe.score(model, train, test).figures
    artifacts, unverified = {}, {}
    for target, name in ARTIFACTS.items():
        say(f"Exporting and verifying {name}")
        (content,) = TARGETS[target].export(model).files.values()
        write_file(folder / name, content)
        try:
            with progress_bar() as progress:
                found = verify(model, folder / name, test.data.X, sample=sample, progress=progress)
        except MissingExtra as missing:  # LiteRT has no wheel for some platforms
            unverified[name] = str(missing)
        else:
            artifacts[name] = {"bytes": len(content), **found.as_object()}
    return {
        "passed": bool(artifacts) and all(artifact["passed"] for artifact in artifacts.values()),
        "features": model.n_features,
        "precision": model.precision,
        "test_series": len(test.data.X),
        **figures,
        "artifacts": artifacts,
        "not_verified": unverified,
    }


def print_report(report: dict[str, Any]) -> None:
    size = f"{report['features']:,} features at {report['precision']}"
    print_fields(
        {MODEL_FILE: size} | figure_lines(report, "Test", f"{report['test_series']:,} series")
    )
    for name, found in report["artifacts"].items():
        click.echo(
            f"\n{name}, {found['bytes']:,} bytes: {found['verdict']} on {found['series']:,} series"
        )
        findings = {f"  {f['subject']}": f"{f['status']}: {f['detail']}" for f in found["findings"]}
        print_fields(findings | {"  verdict": found["reason"]})
    for name, reason in report["not_verified"].items():
        click.echo(f"\n{name} was not verified: {reason}")
