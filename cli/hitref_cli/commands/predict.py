"""`hitref predict`"""

import csv
import io
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, get_args

import click
import numpy as np

from hitref.data import Dataset, Paths, source_name
from hitref.data.numbers import PLAIN
from hitref.evaluation import Classification, Regression
from hitref.evaluation.causes import channel_shares, tells_causes
from hitref.notice import notify
from hitref.series.matching import RATE_FACTOR
from hitref.spec.model import LengthRule
from hitref_cli import following
from hitref_cli.console import figure, json_option, print_json, printable, progress_bar, say
from hitref_cli.options.reading import Reader, blaming, data_options
from hitref_cli.options.sections import SectionedCommand
from hitref_export.predictor import Monitor, Predictions, Predictor, load_predictor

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
    "--steady",
    is_flag=True,
    help="List each lasting change of label, as the monitor on a device reports it.",
)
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
    steady: bool,
    length_rule: LengthRule | None,
    jobs: int,
    as_json: bool,
    reader: Reader,
) -> None:
    """Label series with a .hit model, or with an exported .onnx or .tflite file.

    Prints one label a line, or a regression's values. For a folder or several files it prints CSV,
    with each label's file, first sample and time in seconds. DATA may be - for standard input. If
    it has labels too, the accuracy goes to standard error.

    A model that was trained with --events lists those, with their sample and time. From standard
    input it prints each as it happens, and so does --steady.

    Channels are matched by name, and recordings at another rate are resampled. An artifact runs
    on onnxruntime or on LiteRT, and is refused if it has changed since its export.

    \b
    Examples:
      hitref predict walk.hit new-recordings
      hitref predict walk.hit recording.csv --hop 25 --positions
      hitref predict gun.tflite new.csv --probabilities
      hitref predict knock.hit - < /dev/ttyACM0
      hitref predict pump.hit today.csv --scores
    """
    predictor = load_predictor(model, length_rule, jobs)
    if not predictor.gives_labels and probabilities:
        raise ValueError(f"{model} predicts numbers, and has no probabilities")
    if scores and not predictor.detector:
        instead = "; use --probabilities" * predictor.gives_labels
        raise ValueError(f"{model} is no detector, and has no anomaly score{instead}")
    has_events = bool(predictor.event_rule and predictor.event_rule.events)
    if "events" in reader.given and not has_events:
        raise ValueError(
            f"{model} was not trained with --events. For its changes of label, give --steady"
        )
    if steady and (probabilities or positions):
        raise ValueError(
            "--steady lists changes, and --positions and --probabilities windows. Give one"
        )
    if steady or (has_events and not (probabilities or positions)):
        return list_events(predictor, data, reader, as_json)
    reader = Reader({name: value for name, value in reader.given.items() if name != "events"})
    if not predictor.gives_labels:
        dataset = reader.read(data, predictor.window, targets=predictor.labels)
    else:
        dataset = reader.read(data, predictor.window, predictor.labels)
    with progress_bar() as progress, blaming(data, dataset):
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


def list_events(predictor: Predictor, data: tuple[str, ...], reader: Reader, as_json: bool) -> None:
    hop = Monitor(predictor).rule.hop
    if reader.given.get("hop", hop) != hop:
        notify(f"--hop has no effect on events, since the model's own hop is {hop:,}")
    live = data == ("-",) and not as_json
    rows = followed(predictor, reader) if live else events_in(predictor, data, reader)
    if as_json:
        return print_json({"events": list(rows)})
    count = 0
    for count, row in enumerate(rows, 1):
        text = io.StringIO()
        cells = [as_text_cell(v) if k in ("file", "label") else v for k, v in row.items()]
        csv.writer(text, lineterminator="\n").writerows([list(row), cells][count > 1 :])
        click.echo(text.getvalue(), nl=False)
    say(f"{count:,} event(s)")


def events_in(predictor: Predictor, data: Paths, reader: Reader) -> Iterator[dict[str, Any]]:
    """Each event's place, as for a window: its file if there are several, its sample and time."""
    window, whole = predictor.window, reader.read_whole(data, predictor.window, predictor.labels)
    if max(len(track) for track, _ in whole) < window.length:
        raise ValueError(
            f"{source_name(data)}: no recording lasts for a window of {window.length:,}"
        )
    for track, places in whole:
        with blaming(data):
            found = predictor.events(track.values)
        if found:
            where = places(np.array([at for at, _ in found]))
            if "time" not in where and window.rate:
                where["time"] = (np.array([at for at, _ in found]) / window.rate).round(6)
            columns = {"at" if name == "start" else name: a.tolist() for name, a in where.items()}
            columns["label"] = [label for _, label in found]
            yield from (
                dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
            )


def followed(predictor: Predictor, reader: Reader) -> Iterator[dict[str, Any]]:
    """The events of standard input, each as soon as its line has come. What is no plain log at the
    model's rate is read to its end first."""
    window, start, columns = predictor.window, following.first_lines(predictor.window.length), None
    with TemporaryDirectory() as folder:
        (path := Path(folder, "standard input")).write_bytes(start)
        with suppress(ValueError), warnings.catch_warnings(action="ignore"):
            as_log = Reader({"layout": "log", "skip_bad_rows": True} | reader.given)
            ((track, places),) = as_log.read_whole(
                path, replace(window, rate=None), predictor.labels
            )
            seconds = places(np.array([len(track) - 1])).get("time", [0])[0]
            rate = (len(track) - 1) / seconds if seconds else window.rate
            if (
                not (rate and window.rate)
                or max(rate / window.rate, window.rate / rate) < RATE_FACTOR
            ):
                columns = following.find_columns(start, track.values, window.names)
        if columns is None:
            notify(
                "standard input is no log of lines at the model's rate, so it is read to its end"
            )
            path.write_bytes(start + sys.stdin.buffer.read())
            try:
                yield from events_in(predictor, path, reader)
            except ValueError as error:
                raise ValueError(str(error).replace(str(path), path.name)) from None
            return
    monitor, rate = Monitor(predictor), window.rate or rate
    for readings in chain([track.values], following.later_readings(columns)):
        for at, label in monitor.push(readings):
            yield {"at": at, **({"time": round(at / rate, 6)} if rate else {}), "label": label}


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
