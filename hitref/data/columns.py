"""Make series from a table's parsed columns: one from each row, or many from a sensor log."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hitref.data.dataset import Dataset, join_series, without_padding
from hitref.data.labels import complete_labels
from hitref.data.options import ReadOptions
from hitref.data.refusal import InvalidData, check_limit
from hitref.data.windows import as_series, cut_windows
from hitref.notice import notify
from hitref.spec.model import Array

PAUSE = 50  # usual steps between two samples, from which the user hears of a pause


@dataclass(frozen=True)
class Columns:
    values: Array  # (row, column)
    labels: Array | None = None
    labelled: Array | None = None  # whether each row has a label
    times: Array | None = None  # NaN where the time could not be read
    ids: Sequence[Array] = ()
    lines: Array | None = None

    def line(self, row: int) -> int | None:
        return None if self.lines is None else int(self.lines[row])


def from_columns(columns: Columns, is_log: bool, options: ReadOptions) -> Dataset:
    if not len(columns.values):
        raise InvalidData("it holds no rows of data")
    if is_log:
        return _from_log(columns, options)
    y = None
    if columns.labels is not None and columns.labelled is not None:
        y = complete_labels(columns.labels, columns.labelled, columns.lines)
    return as_series(without_padding(columns.values), y, options)


def _from_log(log: Columns, options: ReadOptions) -> Dataset:
    """Windows, or one series for each id."""
    check_limit("channels", log.values.shape[1])
    model = options.model_window
    window = options.cut_length or (model.length if model and not log.ids else None)
    if not window and not log.ids:
        raise InvalidData(
            "it looks like a sensor log, with one sample a row. Cut it with --window N or group it "
            "with --id-column; if each row is a series, say --layout series"
        )
    rows, new_id = _grouped(log)
    back = _steps_back(log, rows, new_id, windowed=bool(window))
    labels = labelled = None
    new_label = np.zeros_like(new_id)
    if log.labels is not None and log.labelled is not None and log.labelled.any():
        labels, labelled = log.labels[rows], log.labelled[rows]
        new_label = (labels[1:] != labels[:-1]) | (labelled[1:] != labelled[:-1])
    if not window and (inside := new_label & ~new_id).any():
        raise InvalidData(
            "the label changes within one id. Cut the log with --window N, or name another "
            "--id-column",
            log.line(rows[inside.argmax() + 1]),
        )

    edges = np.concatenate([[0], np.flatnonzero(new_id | new_label | back) + 1, [len(rows)]])
    starts, ends = edges[:-1], edges[1:]
    values = (log.values[rows] if log.ids else log.values).T
    if not window:
        y = None
        if labels is not None and labelled is not None:
            lines = None if log.lines is None else log.lines[rows[starts]]
            y = complete_labels(labels[starts], labelled[starts], lines)
        X = join_series([values[:, start:end] for start, end in pairwise(edges)])
        return Dataset(X, y, ("one series for each id",), {"start": rows[starts]})

    if labelled is not None and not labelled.all():
        notify(f"{np.count_nonzero(~labelled):,} samples have no label, and were left out")
        starts, ends = starts[labelled[starts]], ends[labelled[starts]]
    hop = options.hop or window
    X, firsts, account = cut_windows(values, starts, ends, window, hop)
    y = None if labels is None else labels[firsts]
    if labels is not None and (lost := np.setdiff1d(labels[starts], y)).size:  # type: ignore[arg-type]
        notify(f"label {lost[0].item()!r} never lasts for a window of {window:,}, and was left out")
    return Dataset(X, y, account, {"start": rows[firsts]})


def _grouped(log: Columns) -> tuple[Array, Array]:
    """The rows with each id's together, ids in the order met; and where a new id begins."""
    if not log.ids:
        return np.arange(len(log.values)), np.zeros(len(log.values) - 1, bool)
    group = np.zeros(len(log.values), np.int64)
    for ids in log.ids:
        codes = np.unique(ids, return_inverse=True)[1]
        _, first, group = np.unique(group * len(group) + codes, True, True)
        group = first[group]
    rows = np.argsort(group, kind="stable")
    return rows, np.diff(group[rows]) != 0


def _steps_back(log: Columns, rows: Array, new_id: Array, windowed: bool) -> Array:
    """Where time starts again. Samples are never reordered, so a shuffled log is refused."""
    if log.times is None:
        return np.zeros_like(new_id)
    steps = np.where(new_id, np.nan, np.diff(log.times[rows].clip(-1e300, 1e300)))
    back = steps < 0
    if back.sum() > (max(1, len(rows) / 5) if windowed else 0):
        raise InvalidData(
            "time runs backwards here. Sort the log by time, or take its rows as they are with "
            "--time-column none",
            log.line(rows[back.argmax() + 1]),
        )
    if back.any():
        notify(f"time starts again in {back.sum():,} place(s); no window crosses one")
    if (forward := steps[steps > 0]).size and (
        pauses := forward > PAUSE * np.median(forward)
    ).any():
        notify(
            f"the log pauses in {pauses.sum():,} place(s); its samples are taken as evenly spaced"
        )
    return back
