"""`hitref train`"""

import time
from pathlib import Path
from typing import Any

import click

from hitref import modelfile
from hitref.outputs import guard_output
from hitref.spec import Model
from hitref.training.heads import DETECTORS
from hitref.training.transform.window import DEFAULT_RULE
from hitref_cli.budgeting import BUDGET, take_budget
from hitref_cli.console import force_option, json_option, print_fields, print_json, progress_bar
from hitref_cli.detecting import DETECTOR, evaluate_detector, normal_series
from hitref_cli.inputs import Reader, blaming, data_options
from hitref_cli.sections import SectionedCommand
from hitref_cli.training import (
    MODEL,
    TRANSFORM,
    Split,
    class_labels,
    evaluate,
    fit_classifier,
    read_test,
)

TEST_FIELDS = {
    "weighted_f1": "Weighted F1",
    "false_alarm_rate": "False-alarm rate",
    "detection_rate": "Detection rate",
    "auroc": "AUROC",
    "f1": "F1 of normal",
}


@click.command("train", cls=SectionedCommand)
@click.argument("train_file", metavar="TRAIN")
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    required=True,
    metavar="MODEL.hit",
    help="Where to save the model.",
)
@click.option("--test", "test_file", metavar="TEST", help="Also report the accuracy on this file.")
@click.option("--labels", metavar="FILE", help="TRAIN's labels, if apart: .npy, or one a line.")
@click.option("--test-labels", metavar="FILE", help="Likewise for TEST.")
@force_option
@json_option
@MODEL
@DETECTOR
@BUDGET
@TRANSFORM
@data_options
def command(
    train_file: str,
    output: Path,
    test_file: str | None,
    labels: str | None,
    test_labels: str | None,
    force: bool,
    as_json: bool,
    reader: Reader,
    **options: Any,
) -> None:
    """Train a classifier or a detector, and save it as a .hit file.

    TRAIN is a table (.tsv, .csv, .txt) with one series or one sample a row, or a .ts, .arff, .npy
    or .npz file. It may be gzipped, or - for standard input.

    \b
    Examples:
      hitref train GunPoint_TRAIN.tsv --test GunPoint_TEST.tsv -o gun.hit
      hitref train walk.csv --window 100 --hop 50 --precision int8 --features 1000 -o walk.hit
      hitref train pump.csv --window 256 --normal healthy --false-alarm-rate 0.01 -o pump.hit
      hitref train GunPoint_TRAIN.tsv --max-flash 4KB --max-ram 2KB --target c -o tiny.hit
    """
    parameters = MODEL.take(options) | TRANSFORM.take(options) | DETECTOR.take(options)
    budget = take_budget(options)
    normal, one_class = parameters.pop("normal"), parameters.pop("one_class")
    detects = bool(normal) or one_class or parameters.get("head") in DETECTORS
    check_kind(parameters, detects)
    if output.suffix.lower() in (".onnx", ".tflite"):
        raise ValueError(f"train writes a .hit file; hitref export then makes {output} from it")
    guard_output(output, train_file, test_file, labels, test_labels, force=force)
    train = Split(train_file, reader.read(train_file, label_file=labels))
    if len(train.data.shapes()) > 1:  # though the normal series alone may be of one length
        parameters.setdefault("length_rule", DEFAULT_RULE)
    test = None
    if test_file is not None:
        rule = parameters.get("length_rule")
        test = read_test(reader, test_file, train, rule, test_labels, labelled=not detects)
    if detects:
        train, normal = normal_series(train, normal)

    start = time.perf_counter()
    model, sizes = fit(train, parameters, budget, detects)
    seconds = time.perf_counter() - start
    scores = {}
    if test is not None and detects:
        scores = evaluate_detector(model, test, normal, parameters["n_jobs"])
    elif test is not None:
        scores = evaluate(model, test, parameters["n_jobs"])
    modelfile.save(model, output)

    report = {
        "model": str(output),
        "hash": modelfile.model_hash(model),
        "series": len(train.data.X),
        "channels": model.window.channels,
        "length": model.window.length,
        "length_rule": model.window.rule,
        "labels": model.labels,
        "detector": model.detector,
        "features": model.n_features,
        "precision": model.precision,
        "seconds": round(seconds, 3),
        **sizes,
        **scores,
    }
    if as_json:
        print_json(report)
    else:
        print_fields(fields_of(report))


def check_kind(parameters: dict[str, Any], detects: bool) -> None:
    """Refuse an option that the other kind of model takes."""
    if not detects and "false_alarm_rate" in parameters:
        raise ValueError("--false-alarm-rate is a detector's. Add --normal LABEL or --one-class")
    for name, flag in (("class_weight", "--balanced"), ("prune_to", "--prune-to")):
        if detects and name in parameters:
            raise ValueError(f"{flag} needs classes, and a detector learns only one. Leave it out")


def fit(
    train: Split, parameters: dict[str, Any], budget: dict[str, Any], detects: bool
) -> tuple[Model, dict[str, Any]]:
    """The model, and what there is to report of its budget."""
    if not detects and not budget:
        return fit_classifier(train, parameters), {}
    y = None if detects else class_labels(train)
    with progress_bar() as progress, blaming(train.name):
        from hitref import HitRocketClassifier, HitRocketOneClass

        if not budget:
            return HitRocketOneClass(**parameters, progress=progress).fit(train.data.X).model_, {}

        from hitref_export import fit_to_budget

        kind, head = (HitRocketOneClass, "centroid") if detects else (HitRocketClassifier, "ridge")
        estimator = kind(**{"head": head, **parameters}, progress=progress)
        precisions = [parameters["precision"]] if "precision" in parameters else None
        fitted = fit_to_budget(estimator, train.data.X, y, precisions=precisions, **budget)
    return fitted.model, {
        "target": budget["target"],
        "flash_bytes": fitted.footprint.flash,
        "ram_bytes": fitted.footprint.ram,
        "held_out_accuracy": fitted.held_out_accuracy,
    }


def fields_of(report: dict[str, Any]) -> dict[str, str]:
    classes = "all normal" if report["detector"] else f"{len(report['labels']):,} classes"
    forms = {
        "Model": "{model}",
        "Input": "{channels} channel(s) of {length:,} points (rule: {length_rule})",
        "Features": "{features:,} at {precision}",
        "Training": "{series:,} series, " + classes + ", {seconds:.1f} s",
    }
    if "target" in report:
        forms["Memory"] = "{flash_bytes:,} bytes of flash and {ram_bytes:,} of RAM, as {target}"
    if report.get("held_out_accuracy") is not None:
        forms["Held-out accuracy"] = "{held_out_accuracy:.4f} within the training series"
    if "accuracy" in report:
        forms["Test accuracy"] = "{accuracy:.4f} on {test_series:,} series"
    if "alarm_rate" in report:
        forms["Test alarms"] = "{alarm_rate:.4f} of {test_series:,} series"
    fields = {title: form.format(**report) for title, form in forms.items()}
    return fields | {title: f"{report[k]:.4f}" for k, title in TEST_FIELDS.items() if k in report}
