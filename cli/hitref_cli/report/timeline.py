"""A long recording's signal, put together again from its windows, with the answers over it."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from hitref.evaluation import Classification, Detection, Evaluation, Regression
from hitref.evaluation.outcome import Facts
from hitref.evaluation.scoring import recording_names, rows_of_each
from hitref.spec.model import Array, Floats, Integers
from hitref_cli.report.drawing import WIDTH, inset, scaled, scatter, trace

RECORDINGS = 4
FEWEST_WINDOWS = 4
CHANNELS = 3


def timelines(evaluation: Evaluation) -> list[Facts]:
    """The recording whose label changes most often, and then those with the most mistakes."""
    data, losses = evaluation.data, evaluation.outcome.losses()
    if data.recording is None or data.start is None or len(data.shapes()) > 1:
        return []
    start, y = data.start, np.zeros(len(losses)) if data.y is None else data.y
    recordings = [
        rows[np.argsort(start[rows])]
        for rows in rows_of_each(*recording_names(data).values())
        if len(rows) >= FEWEST_WINDOWS
    ]
    recordings.sort(key=lambda rows: (-losses[rows].sum(), -len(rows)))
    if changes := [np.count_nonzero(y[rows][1:] != y[rows][:-1]) for rows in recordings]:
        recordings.insert(0, recordings.pop(int(np.argmax(changes))))
    shown = recordings[:1] + [rows for rows in recordings[1:RECORDINGS] if losses[rows].any()]
    return [timeline(evaluation, rows, start[rows]) for rows in shown]


def timeline(evaluation: Evaluation, rows: Integers, start: Integers) -> Facts:
    data, outcome = evaluation.data, evaluation.outcome.take(rows)
    length, first = data.X[0].shape[-1], int(start[0])
    span = int(start[-1]) + length - first
    signal = np.full((min(data.n_channels, CHANNELS), span), np.nan, np.float32)
    for row, at in zip(rows, start - first, strict=True):
        signal[:, at : at + length] = np.atleast_2d(data.X[row])[:CHANNELS].real
    facts = {
        **{key: column[rows[0]] for key, column in recording_names(data).items()},
        **evaluation.brief(rows),
        "traces": [trace(values) for values in signal],
        "unit": "seconds" if data.rate else "samples",
        "ends": (first / (data.rate or 1), (first + span) / (data.rate or 1)),
    }
    centres = (start - first + length / 2) / span
    if isinstance(outcome, Regression):
        both = np.array([outcome.actual[:, 0], outcome.predicted[:, 0]])
        return facts | {"values": [scatter(centres, up) for up in inset(scaled(both))]}
    classes = outcome.as_classes() if isinstance(outcome, Detection) else outcome
    assert isinstance(classes, Classification)
    window = window_at_each_place(centres, length / span)
    strips = {"predicted": list(bands(classes.predicted, window))}
    if data.y is not None:
        strips["given"] = list(bands(classes.actual, window))
        strips["wrong"] = [band for band in bands(classes.losses(), window) if band["value"]]
    return facts | strips | {"rows": classes.row_names, "columns": classes.column_names}


def window_at_each_place(centres: Floats, width: float) -> Integers:
    """For each place across the drawing, the window nearest to it; -1 where none covers it."""
    places = (np.arange(WIDTH) + 0.5) / WIDTH
    nearest = np.searchsorted((centres[1:] + centres[:-1]) / 2, places)
    covered = np.abs(centres[nearest] - places) <= max(width, 1 / WIDTH) / 2
    return np.where(covered, nearest, -1)


def bands(values: Array, window: Integers) -> Iterator[Facts]:
    """Each run of places whose windows have one value."""
    left = 0
    for value, run in groupby(np.where(window < 0, -1, values[window]).tolist()):
        width = len(list(run))
        if value >= 0:
            yield {"x": left, "width": width, "value": value}
        left += width
