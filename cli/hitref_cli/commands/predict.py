"""`hitref predict`"""

import csv
import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, get_args

import click
import numpy as np

from hitref.data.numbers import PLAIN
from hitref.spec.model import LengthRule
from hitref_cli.console import json_option, print_json, printable, progress_bar, say
from hitref_cli.inputs import Reader, blaming, data_options
from hitref_cli.predictors import open_predictor
from hitref_cli.scoring import score
from hitref_cli.sections import SectionedCommand


@click.command("predict", cls=SectionedCommand)
@click.argument("model", type=click.Path(path_type=Path))
@click.argument("data")
@click.option("--probabilities", is_flag=True, help="Print CSV, with each label's probability.")
@click.option("--positions", is_flag=True, help="Print CSV, with where each window starts.")
@click.option(
    "--length-rule",
    type=click.Choice(get_args(LengthRule)),
    help="Accept series of another length in this way.  [default: the model's rule]",
)
@click.option("--jobs", type=int, default=-1, metavar="N", help="Threads for a .hit model.")
@json_option
@data_options
def command(
    model: Path,
    data: str,
    probabilities: bool,
    positions: bool,
    length_rule: LengthRule | None,
    jobs: int,
    as_json: bool,
    reader: Reader,
) -> None:
    """Label series with a .hit model, or with an exported .onnx or .tflite file.

    Prints one label a line. DATA is any data file, or - for standard input. If it has labels too,
    the accuracy goes to standard error. An artifact runs on onnxruntime or on LiteRT.

    \b
    Examples:
      hitref predict gun.hit GunPoint_TEST.tsv
      hitref predict gun.tflite new.csv --probabilities
      hitref predict walk.hit recording.csv --hop 25 --positions
    """
    predictor = open_predictor(model, length_rule, jobs)
    dataset = reader.read(data, predictor.window, predictor.labels)
    with progress_bar() as progress, blaming(data):
        chosen, odds = predictor.run(dataset.X, progress)
    labels = [predictor.labels[index] for index in chosen]
    scores = {}
    if dataset.y is not None and not predictor.detector:
        scores = score(predictor.labels, chosen, dataset.y)

    if as_json:
        extra = {"classes": predictor.labels, "probabilities": odds} if probabilities else {}
        print_json({"labels": labels, **dataset.places, **extra, **scores})
    elif probabilities or positions:
        columns: dict[str, Any] = {}
        if positions:
            columns |= dataset.places or {"series": np.arange(len(labels))}
        columns["label"] = [as_text_cell(label) for label in labels]
        if probabilities:
            for label, column in zip(predictor.labels, odds.T, strict=True):
                columns[f"p({label})"] = [f"{p:.6g}" for p in column]
        print_csv(columns)
    else:
        click.echo("\n".join(map(printable, labels)))
    if scores:
        say(f"Accuracy {scores['accuracy']:.4f} against the file's {len(labels):,} labels")


def as_text_cell(label: object) -> str:
    """A spreadsheet would run a cell such as =1+1. An apostrophe before it keeps it text."""
    text = printable(label)
    formula = text.lstrip().startswith(("=", "+", "-", "@")) and not PLAIN.fullmatch(text)
    return f"'{text}" if formula else text


def print_csv(columns: Mapping[str, Sequence[Any]]) -> None:
    text = io.StringIO()
    rows = zip(*columns.values(), strict=True)
    csv.writer(text, lineterminator="\n").writerows([map(printable, columns), *rows])
    click.echo(text.getvalue(), nl=False)
