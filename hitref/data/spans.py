"""Make a dataset from spans of recordings: each series with its label, its group and its place."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hitref.data.clock import seconds
from hitref.data.dataset import Dataset
from hitref.data.options import ReadOptions
from hitref.data.recording import Coded, Recording
from hitref.data.refusal import InvalidData
from hitref.notice import notify
from hitref.spec.model import Array


class Spans(NamedTuple):
    """Pieces of one recording, each from a start to just before an end."""

    recording: Recording
    starts: Array
    ends: Array

    def of(self, column: Coded | None) -> Array | None:
        return None if column is None else column.at(self.starts)

    def targets(self, place: str) -> Array:
        """(span, target)"""
        targets, starts, ends = self.recording.targets, self.starts, self.ends
        if targets is None:
            raise InvalidData(f"{self.recording.file} has no target, though other files do")
        if place == "mean":
            means = [targets[start:end].mean(0) for start, end in zip(starts, ends, strict=True)]
            return np.reshape(means, (len(starts), targets.shape[1]))
        return targets[{"first": starts, "middle": (starts + ends) // 2, "last": ends - 1}[place]]


def as_dataset(spans: Sequence[Spans], options: ReadOptions, several: bool, cut: bool) -> Dataset:
    recordings = [one.recording for one in spans]
    independent = not cut and all(one.kind == "series" for one in recordings)
    first, parts = recordings[0], [one.is_test for one in recordings]
    return Dataset(
        _series(spans),
        _labels(spans, options),
        places=_places(spans, several),
        channel_names=first.names,
        units=first.units,
        rate=first.rate,
        targets=first.target_names,
        groups=_groups(spans),
        recording=None if independent else np.concatenate([_take_names(one) for one in spans]),
        start=None if independent else _starts(spans),
        is_test=None if set(parts) == {None} else _of_each(spans, list(map(bool, parts))),
        is_sound=any(one.is_sound for one in recordings),
    )


def _series(spans: Sequence[Spans]) -> Array | list[Array]:
    """One array if the lengths agree, and a list if not. A lone channel has no axis."""
    signals = [one.recording.values.T for one in spans]
    signals = [signal[0] if len(signal) == 1 else signal for signal in signals]
    lengths = np.concatenate([one.ends - one.starts for one in spans])
    if lengths.min() < (length := int(lengths.max())):
        return [
            signal[..., start:end]
            for signal, one in zip(signals, spans, strict=True)
            for start, end in zip(one.starts, one.ends, strict=True)
        ]
    every = [np.moveaxis(sliding_window_view(signal, length, -1), -2, 0) for signal in signals]
    starts = spans[0].starts
    if len(spans) == 1 and len(hops := np.unique(np.diff(starts))) == 1:
        return every[0][starts[0] : starts[-1] + 1 : hops[0]]  # a view, however much they overlap
    X = np.empty((len(lengths), *every[0].shape[1:]), np.result_type(*{s.dtype for s in signals}))
    done = 0
    for windows, one in zip(every, spans, strict=True):
        X[done : done + len(one.starts)] = windows[one.starts]
        done += len(one.starts)
    return X


def _labels(spans: Sequence[Spans], options: ReadOptions) -> Array | None:
    if spans[0].recording.targets is not None:
        y = np.concatenate([one.targets(options.target_at) for one in spans])
        return y[:, 0] if y.shape[1] == 1 else y
    return _joined([one.of(one.recording.labels) for one in spans])


def _groups(spans: Sequence[Spans]) -> Array | None:
    lacking = [one.recording.file for one in spans if one.recording.groups is None]
    if 0 < len(lacking) < len(spans):
        notify(f"{lacking[0]} does not say who was recorded, so the other files' groups are unused")
    return _joined([one.of(one.recording.groups) for one in spans])


def _joined(parts: Sequence[Array | None]) -> Array | None:
    """None unless all are known. Beside text, numpy makes whole numbers text too."""
    arrays = [part for part in parts if part is not None]
    return np.concatenate(arrays) if len(arrays) == len(parts) else None


def _of_each(spans: Sequence[Spans], values: Sequence[object]) -> Array:
    return np.repeat(np.array(values), [len(one.starts) for one in spans])


def _take_of(spans: Spans) -> tuple[Array, Array]:
    """The number of each span's take in its file, and the sample at which that take starts."""
    edges = spans.recording.take_edges()
    takes = np.searchsorted(edges, spans.starts, "right") - 1
    return takes, edges[takes]


def _take_names(spans: Spans) -> Array:
    """Such as walk.csv, or walk.csv#3 for its third take."""
    name = spans.recording.name
    if len(spans.recording.take_edges()) == 2:
        return np.full(len(spans.starts), name)
    takes, which = np.unique(_take_of(spans)[0], return_inverse=True)
    return np.array([f"{name}#{take + 1}" for take in takes])[which]


def _starts(spans: Sequence[Spans]) -> Array:
    """Files that share a recording's name follow one another."""
    before: Counter[str] = Counter()
    starts = []
    for one in spans:
        starts.append(one.starts - _take_of(one)[1] + before[one.recording.name])
        before[one.recording.name] += len(one.recording)
    return np.concatenate(starts)


def _places(spans: Sequence[Spans], several: bool) -> dict[str, Array]:
    """Where a user finds each series: its file, its row or sample from 0, and its second."""
    places = {"file": _of_each(spans, [one.recording.file for one in spans])} if several else {}
    if all(one.recording.kind == "series" for one in spans):
        places["series"] = np.concatenate([_take_of(one)[0] for one in spans])
        return places | {"start": np.concatenate([s.starts - _take_of(s)[1] for s in spans])}
    places["start"] = np.concatenate([one.recording.row(one.starts) for one in spans])
    times = _joined([seconds(one.recording, one.starts) for one in spans])
    return places if times is None else places | {"time": times.round(6)}
