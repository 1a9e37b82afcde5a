"""Say what a collection holds, before anything is trained on it."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import repeat
from typing import Any

import numpy as np

from hitref.data.dataset import ColumnRole, Dataset
from hitref.data.gathering import Gathered
from hitref.data.windows import NeedsWindow, stretches
from hitref.notice import notify
from hitref.spec.model import Array


def overview_of(gathered: Gathered) -> dict[str, Any]:
    try:
        dataset: Dataset | None = gathered.series()
    except NeedsWindow:
        notify("to train on this log, cut it with --window N, no longer than a class usually lasts")
        dataset = None
    first = gathered.recordings[0] if gathered.recordings else None
    rate = first.rate if first else dataset.rate if dataset else None
    lengths = sorted({shape[-1] for shape in dataset.shapes()}) if dataset else []

    # For each class and each group: the length of every unbroken stretch, and who or what it was.
    classes: dict[Any, list[tuple[int, Any]]] = defaultdict(list)
    groups: dict[Any, list[tuple[int, Any]]] = defaultdict(list)
    for length, label, group in _stretches(gathered):
        classes[label].append((length, group))
        groups[group].append((length, label))
    regression = bool(first.target_names if first else dataset and dataset.targets)
    samples = sum(length for some in classes.values() for length, _ in some)
    y, people = (dataset.y, dataset.groups) if dataset else (None, None)
    return {
        "files": len(gathered.files),
        "read_as": list(dataset.account if dataset else gathered.account),
        "series": dataset and len(dataset.X),
        "test_series": dataset
        and int(np.sum(dataset.is_test if dataset.is_test is not None else 0)),
        "lengths": lengths[:1] + lengths[-1:],
        "n_channels": first.values.shape[1] if first else dataset and dataset.n_channels,
        "channels": list(first.names if first else ()),
        "units": list(first.units if first else ()),
        "columns": _columns(gathered),
        "rate": rate,
        "samples": samples,
        "seconds": samples / rate if rate else None,
        "classes": [] if regression else _rows(classes, y, rate, "label", "groups"),
        "groups": _rows(groups, people, rate, "group", "classes"),
        "targets": _targets(dataset) if dataset else [],
        "left_out": [one._asdict() for one in gathered.reading.left_out],
    }


def _columns(gathered: Gathered) -> list[dict[str, Any]]:
    """The role of each column of the first file, and the range of each channel in all files."""
    if gathered.recordings:
        first, parts = gathered.recordings[0], [one.values.T for one in gathered.recordings]
        names, columns = first.names, first.columns
    else:
        assert gathered.dataset
        X, names, columns = gathered.dataset.X, (), gathered.dataset.columns
        parts = X if isinstance(X, list) else [np.moveaxis(X, 0, 1) if X.ndim == 3 else X[None]]
        parts = list(map(np.atleast_2d, parts))

    def extremes(of: np.ufunc) -> list[float | None]:
        each = [of.reduce(part.real, tuple(range(1, part.ndim))) for part in parts]
        return [None if np.isnan(end) else float(end) for end in of.reduce(each)]

    own, rows = [column for column in columns if column.role in ("channel", "points")], []
    ranges = list(zip(extremes(np.fmin), extremes(np.fmax), strict=True))
    for at, (low, high) in enumerate(ranges):
        plain = ColumnRole(at + 1, "", "channel", "the format")
        column = own[at] if len(own) == len(ranges) else plain
        name = names[at] if names else column.name
        rows.append(column._asdict() | {"name": name, "low": low, "high": high})
    rows += [c._asdict() | {"low": None, "high": None} for c in columns if c not in own]
    return sorted(rows, key=lambda row: row["number"])


def _stretches(gathered: Gathered) -> Iterator[tuple[int, Any, Any]]:
    """The length, the label and the group of each series or unbroken stretch."""
    if dataset := gathered.dataset:
        lengths = (one.shape[-1] for one in dataset.X)
        yield from zip(lengths, _each(dataset.y), _each(dataset.groups), strict=False)
        return
    with warnings.catch_warnings(action="ignore"):  # cutting the series has said it all
        spans = stretches(gathered.recordings, windowed=True, by_intervals=False)
    for one in spans:
        labels, groups = one.of(one.recording.labels), one.of(one.recording.groups)
        yield from zip((one.ends - one.starts).tolist(), _each(labels), _each(groups), strict=False)


def _each(column: Array | None) -> Iterable[Any]:
    return repeat(None) if column is None or column.dtype.kind == "f" else column.tolist()


def _rows(
    parts: dict[Any, list[tuple[int, Any]]],
    of_series: Any,
    rate: float | None,
    name: str,
    other: str,
) -> list[dict[str, Any]]:
    series = Counter(map(str, () if of_series is None else of_series.tolist()))
    rows = []
    for key in sorted(set(parts) - {None}, key=lambda key: (isinstance(key, str), key)):
        lengths, others = zip(*parts[key], strict=True)
        rows.append(
            {
                name: key,
                "series": None if of_series is None else series[str(key)],
                other: len(set(others) - {None}),
                "samples": sum(lengths),
                "seconds": sum(lengths) / rate if rate else None,
                "stretches": len(lengths),
                "shortest": min(lengths),
                "longest": max(lengths),
            }
        )
    return rows


def _targets(dataset: Dataset) -> list[dict[str, Any]]:
    columns = np.asarray(dataset.y).reshape(len(dataset.X), -1).T if dataset.targets else ()
    return [
        {"target": name, "low": float(y.min()), "mean": float(y.mean()), "high": float(y.max())}
        for name, y in zip(dataset.targets, columns, strict=True)
    ]
