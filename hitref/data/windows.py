"""Cut long recordings into windows."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hitref.data.dataset import Dataset
from hitref.data.options import ReadOptions
from hitref.data.refusal import InvalidData, check_limit
from hitref.spec.model import Array


def as_series(X: Array | list[Array], y: Array | None, options: ReadOptions) -> Dataset:
    """The series as they are or, given a window, each cut into windows that keep its label."""
    window = options.cut_length
    if not window or not len(X):
        return Dataset(X, y)
    edges = np.cumsum([0, *(one.shape[-1] for one in X)])
    joined = np.atleast_2d(X[0] if len(X) == 1 else np.concatenate(list(X), axis=-1))
    windows, firsts, account = cut_windows(
        joined, edges[:-1], edges[1:], window, options.hop or window
    )
    series = np.searchsorted(edges, firsts, "right") - 1
    places = {"series": series, "start": firsts - edges[series]}
    return Dataset(windows, None if y is None else y[series], account, places)


def cut_windows(
    values: Array, starts: Array, ends: Array, window: int, hop: int
) -> tuple[Array, Array, tuple[str, ...]]:
    """The windows within stretches of values (channel, time), their starts, and an account."""
    check_limit("points in a series", window)
    hop = min(hop, values.shape[1] + window)
    counts = np.maximum(0, (ends - starts - window) // hop + 1)
    if not counts.any():
        raise InvalidData(
            f"no window of {window:,} points fits: the longest stretch of one recording and one "
            f"label has {(ends - starts).max():,}. Give a longer recording, or a shorter --window"
        )
    every = sliding_window_view(values, window, axis=1).transpose(1, 0, 2)
    if len(starts) == 1:  # a view costs no memory, however much the windows overlap
        windows = every[starts[0] : ends[0] - window + 1 : hop]
    else:
        check_limit("values in all windows", int(counts.sum()) * window * len(values))
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    firsts = np.repeat(starts, counts) + hop * within
    if len(starts) > 1:
        windows = every[firsts]
    account = [f"windows of {window:,} every {hop:,} points"]
    if short := np.count_nonzero(counts == 0):
        account.append(f"{short:,} stretch(es) shorter than that left out")
    return (windows[:, 0] if len(values) == 1 else windows), firsts, tuple(account)
