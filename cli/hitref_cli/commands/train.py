"""`hitref train`"""

import time
from pathlib import Path
from typing import Any

import click

from hitref import modelfile
from hitref_cli.console import json_option, print_fields, print_json
from hitref_cli.inputs import Reader, data_options
from hitref_cli.outputs import guard_output
from hitref_cli.sections import SectionedCommand
from hitref_cli.training import MODEL, TRANSFORM, Split, evaluate, fit_classifier, read_test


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
@json_option
@MODEL
@TRANSFORM
@data_options
def command(
    train_file: str,
    output: Path,
    test_file: str | None,
    labels: str | None,
    test_labels: str | None,
    as_json: bool,
    reader: Reader,
    **options: Any,
) -> None:
    """Train a classifier on labelled series, and save it as a .hit file.

    TRAIN is a table (.tsv, .csv, .txt) with one series or one sample a row, or a .ts, .arff, .npy
    or .npz file. It may be gzipped, or - for standard input.

    \b
    Examples:
      hitref train GunPoint_TRAIN.tsv --test GunPoint_TEST.tsv -o gun.hit
      hitref train walk.csv --window 100 --hop 50 --precision int8 --features 1000 -o walk.hit
    """
    parameters = MODEL.take(options) | TRANSFORM.take(options)
    if output.suffix.lower() in (".onnx", ".tflite"):
        raise ValueError(f"train writes a .hit file; hitref export then makes {output} from it")
    guard_output(output, train_file, test_file, labels, test_labels)
    train = Split(train_file, reader.read(train_file, label_file=labels))
    test = None
    if test_file is not None:
        test = read_test(reader, test_file, train, parameters.get("length_rule"), test_labels)

    start = time.perf_counter()
    model = fit_classifier(train, parameters)
    seconds = time.perf_counter() - start
    scores = {} if test is None else evaluate(model, test, parameters["n_jobs"])
    modelfile.save(model, output)

    window = model.window
    report = {
        "model": str(output),
        "hash": modelfile.model_hash(model),
        "series": len(train.data.X),
        "channels": window.channels,
        "length": window.length,
        "length_rule": window.rule,
        "labels": model.labels,
        "features": model.n_features,
        "precision": model.precision,
        "seconds": round(seconds, 3),
        **scores,
    }
    if as_json:
        print_json(report)
        return
    fields = {
        "Model": output,
        "Input": f"{window.channels} channel(s) of {window.length:,} points (rule: {window.rule})",
        "Features": f"{model.n_features:,} at {model.precision}",
        "Training": f"{report['series']:,} series, {len(model.labels):,} classes, {seconds:.1f} s",
    }
    if scores:
        fields["Test accuracy"] = f"{scores['accuracy']:.4f} on {scores['test_series']:,} series"
        fields["Weighted F1"] = f"{scores['weighted_f1']:.4f}"
    print_fields(fields)
