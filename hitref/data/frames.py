"""Read the two DataFrames in which sktime keeps a collection of series."""

from typing import Any

import numpy as np

from hitref.data.dataset import Dataset, join_channels, join_series
from hitref.data.refusal import InvalidData, quoted
from hitref.spec.model import Array


def from_frame(frame: Any) -> Dataset | None:
    """The series in a nested or a multi-index DataFrame, with a channel in each column.

    Anything else gives None, including the ordinary DataFrame that has one series a row.
    """
    if not (hasattr(frame, "iloc") and frame.ndim == 2 and frame.size):
        return None
    if np.ndim(frame.iloc[0, 0]) == 1:  # nested: each cell is one channel of one series
        rows = frame.to_numpy()
        series = [join_channels([_numbers(cell) for cell in row]) for row in rows]
        clock = getattr(rows[0, 0], "index", None)
    elif frame.index.nlevels > 1:  # the last level is time, and the others name a series
        which = frame.index.droplevel(-1).factorize()[0]
        order = np.argsort(which, kind="stable")
        ends = np.cumsum(np.bincount(which))
        if ends[-1] == len(ends):  # one row for each name: a series a row after all
            return None
        series = np.split(_numbers(frame)[order].T, ends[:-1], axis=1)
        clock = frame.index.get_level_values(-1)[order[: ends[0]]]
    else:
        return None
    named = all(isinstance(name, str) for name in frame.columns)
    names = tuple(frame.columns) if named else ()
    return Dataset(join_series(series), None, channel_names=names, rate=_rate(clock))


def _numbers(values: Any) -> Array:
    try:
        if hasattr(values, "to_numpy"):
            return np.asarray(values.to_numpy(np.float64, na_value=np.nan))
        return np.asarray(values, np.float64).reshape(len(values))
    except (TypeError, ValueError) as error:
        raise InvalidData(
            f"each column of the DataFrame must be a channel of numbers ({quoted(str(error))}). "
            "Drop the other columns, and pass the labels as y"
        ) from None


def _rate(clock: Any) -> float | None:
    """Samples a second, if the index holds dates or durations."""
    if getattr(getattr(clock, "dtype", None), "kind", "") not in ("m", "M") or len(clock) < 2:
        return None
    step = float(np.median((clock[1:] - clock[:-1]).total_seconds()))
    return 1 / step if step > 0 else None
