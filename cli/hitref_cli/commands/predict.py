"""`hitref predict`"""

import csv
import io
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, get_args

import click
import numpy as np

from hitref.data import Dataset
from hitref.data.numbers import PLAIN
from hitref.evaluation import Classification, Regression
from hitref.evaluation.causes import channel_shares, tells_causes
from hitref.spec.model import LengthRule
from hitref_cli.console import figure, json_option, print_json, printable, progress_bar, say
from hitref_cli.options.reading import Reader, blaming, data_options
from hitref_cli.options.sections import SectionedCommand
from hitref_export.predictor import Predictions, Predictor, load_predictor

NAMED_SHARE = 0.25  # of the blame that the likeliest channel has


@click.command("predict", cls=SectionedCommand)
@click.argument("model", type=click.Path(path_type=Path))
@click.argument("data", nargs=-1, required=True)
@click.option("--probabilities", is_flag=True, help="Print CSV, with each label's probability.")
@click.option(
    "--scores",
    is_flag=True,
    help="Print CSV, with a detector's anomaly score, its limit, and the channels that raised it.",
)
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
    data: tuple[str, ...],
    probabilities: bool,
    scores: bool,
    positions: bool,
    length_rule: LengthRule | None,
    jobs: int,
    as_json: bool,
    reader: Reader,
) -> None:
    """Label series with a .hit model, or with an exported .onnx or .tflite file.

    Prints one label a line, or a regression's values. For a folder or several files it prints CSV,
    with each label's file, first sample and time in seconds. DATA may be - for standard input. If
    it has labels too, the accuracy goes to standard error.

    Channels are matched by name, and recordings at another rate are resampled. An artifact runs
    on onnxruntime or on LiteRT, and is refused if it has changed since its export.

    \b
    Examples:
      hitref predict walk.hit new-recordings
      hitref predict walk.hit recording.csv --hop 25 --positions
      hitref predict gun.tflite new.csv --probabilities
      hitref predict pump.hit today.csv --scores
    """
    predictor = load_predictor(model, length_rule, jobs)
    if not predictor.gives_labels and probabilities:
        raise ValueError(f"{model} predicts numbers, and has no probabilities")
    if scores and not predictor.detector:
        instead = "; use --probabilities" * predictor.gives_labels
        raise ValueError(f"{model} is no detector, and has no anomaly score{instead}")
    if not predictor.gives_labels:
        dataset = reader.read(data, predictor.window, targets=predictor.labels)
    else:
        dataset = reader.read(data, predictor.window, predictor.labels)
    with progress_bar() as progress, blaming(data):
        found = predictor.predict(dataset, progress)
        figures = compare(predictor, found, dataset)
        anomaly = anomaly_facts(predictor, found, dataset, jobs) if scores else {}

    if as_json:
        answers = {"labels" if predictor.gives_labels else "values": found.answers}
        if probabilities:
            answers |= {"classes": predictor.labels, "probabilities": found.probabilities}  # type: ignore[dict-item]
        print_json({**answers, **anomaly, **dataset.places, **figures})
    elif probabilities or scores or positions or "file" in dataset.places:
        places = place_columns(dataset) if positions or "file" in dataset.places else {}
        print_csv(places, answer_columns(predictor, found, probabilities), anomaly_columns(anomaly))
    elif not predictor.gives_labels:
        rows = zip(*answer_columns(predictor, found, False).values(), strict=True)
        click.echo("\n".join(map(",".join, rows)))
    else:
        click.echo("\n".join(map(printable, found.answers.tolist())))
    summarise(predictor, found, figures, "files'" if "file" in dataset.places else "file's")


def compare(predictor: Predictor, found: Predictions, dataset: Dataset) -> dict[str, Any]:
    """How well the answers agree with the data's own labels or targets, if it has any."""
    if (
        dataset.y is None
        or predictor.kind == "detection"
        or bool(dataset.targets) == predictor.gives_labels
    ):
        return {}
    if found.indices is None:
        return Regression.of(predictor.labels, found.answers, dataset.y, None).figures()
    says_unknown = predictor.unknown
    return Classification.of(predictor.labels, found.indices, dataset.y, says_unknown).figures()


def anomaly_facts(
    predictor: Predictor, found: Predictions, dataset: Dataset, jobs: int
) -> dict[str, Any]:
    """For each series its score, and the channels that have much of the blame for an alarm."""
    assert found.scores is not None and found.indices is not None
    facts: dict[str, Any] = {"scores": found.scores[:, 1], "limit": found.scores[0, 0]}
    if not (predictor.model and tells_causes(predictor.model)):
        lacking = "this head" if predictor.model else "an artifact, unlike its .hit model,"
        say(f"Note: {lacking} cannot say which channels raised a score")
        return facts
    shares = channel_shares(predictor.model, dataset, jobs)
    names = predictor.window.names or [f"channel {at}" for at in range(shares.shape[1])]
    blamed = (shares > NAMED_SHARE * shares.max(axis=1, keepdims=True)) & found.indices[:, None]
    channels = [
        [names[at] for at in np.argsort(-row, kind="stable") if named[at]]
        for row, named in zip(shares, blamed, strict=True)
    ]
    return facts | {"channels": channels, "channel_names": names, "channel_shares": shares}


def anomaly_columns(facts: dict[str, Any]) -> dict[str, Any]:
    if not facts:
        return {}
    columns = {"score": [f"{score:.10g}" for score in facts["scores"]]}
    columns["limit"] = [f"{facts['limit']:.10g}"] * len(facts["scores"])
    if "channels" in facts:
        columns["channels"] = [as_text_cell("; ".join(names)) for names in facts["channels"]]
    return columns


def summarise(
    predictor: Predictor, found: Predictions, figures: dict[str, Any], whose: str
) -> None:
    count = len(found.answers)
    if predictor.unknown:
        unknown = np.count_nonzero(found.indices == len(predictor.labels))
        say(f"{unknown:,} of {count:,} series are unlike any class, and were answered unknown")
    if "accuracy" in figures:
        say(f"Accuracy {figures['accuracy']:.4f} against the {whose} {count:,} labels")
    for one in figures.get("targets", ()):
        say(
            f"RMSE {figure(one['rmse'])} against the {whose} {count:,} values of {one['target']} "
            f"(always predicting their mean: {figure(one['baseline_rmse'])})"
        )


def place_columns(dataset: Dataset) -> dict[str, Any]:
    columns: dict[str, Any] = dict(dataset.places) or {"series": range(len(dataset.X))}
    if "file" in columns:
        return columns | {"file": map(as_text_cell, columns["file"])}
    columns.pop("time", None)  # programs count on the columns that one file has always had
    return columns


def answer_columns(predictor: Predictor, found: Predictions, probabilities: bool) -> dict[str, Any]:
    if not predictor.gives_labels:
        values = found.answers.reshape(len(found.answers), -1).T
        texts = ([f"{value:.10g}" for value in column] for column in values)
        return dict(zip(map(as_text_cell, predictor.labels), texts, strict=True))
    columns = {"label": list(map(as_text_cell, found.answers.tolist()))}
    if probabilities and found.probabilities is not None:
        for label, column in zip(predictor.labels, found.probabilities.T, strict=True):
            columns[f"p({label})"] = [f"{p:.6g}" for p in column]
    return columns


def as_text_cell(label: object) -> str:
    """A spreadsheet would run a cell such as =1+1. An apostrophe before it keeps it text."""
    text = printable(label)
    formula = text.lstrip().startswith(("=", "+", "-", "@")) and not PLAIN.fullmatch(text)
    return f"'{text}" if formula else text


def print_csv(*parts: Mapping[str, Iterable[Any]]) -> None:
    text = io.StringIO()
    names, columns = zip(*(column for part in parts for column in part.items()), strict=True)
    rows = zip(*columns, strict=True)
    csv.writer(text, lineterminator="\n").writerows([map(printable, names), *rows])
    click.echo(text.getvalue(), nl=False)
