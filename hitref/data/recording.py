"""Samples in time order, as a format gives them before any window is cut."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from hitref.data.dataset import ColumnRole, Dataset
from hitref.spec.model import Array


class Coded(NamedTuple):
    """A label or a name for each sample, kept as an index into the few different `values`."""

    codes: Array  # -1 where a sample has none
    values: Array

    @staticmethod
    def of(values: Array, lengths: Sequence[int] | Array | int = 1) -> "Coded":
        """Each of the values lasts for its number of samples."""
        different, codes = np.unique(values, return_inverse=True)
        if len(values) == 1:  # costs no memory
            return Coded(np.broadcast_to(codes, int(np.sum(lengths))), different)
        return Coded(np.repeat(codes.astype(np.int32), lengths), different)

    def at(self, samples: Array) -> Array:
        return np.asarray(self.values[self.codes[samples]])


class Interval(NamedTuple):
    start: float
    end: float
    label: str
    # Samples and seconds count from the recording's start and exclude the end. "clock" is the
    # value in the recording's own time column, and includes the end. 128.0 may be "either".
    unit: Literal["samples", "seconds", "either", "clock"]
    recording: str = ""
    group: str = ""
    line: int | None = None


@dataclass(frozen=True)
class Recording:
    values: Array  # (time, channel)
    # A "log" is a table that may hold anything, a "clip" is one take, and "series" are the
    # independent series of a data set, put end to end.
    kind: Literal["log", "clip", "series"] = "clip"
    names: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    rate: float | None = None
    tick: float | None = None  # seconds in one unit of `times`
    is_sound: bool = False
    target_names: tuple[str, ...] = ()
    account: tuple[str, ...] = ()  # how the file was understood
    columns: tuple[ColumnRole, ...] = ()  # of a table; those of the channels come first
    # Each of these has an entry for each sample, or is None.
    labels: Coded | None = None
    groups: Coded | None = None
    takes: Coded | None = None  # where one file holds several: by id, or parted by empty lines
    targets: Array | None = None  # (time, target)
    times: Array | None = None  # as the file's clock has them; NaN where it could not be read
    lines: Array | None = None  # of a text file
    rows: Array | None = None  # where the samples stood, once they are reordered or resampled
    # A collection fills these in.
    file: str = ""
    name: str = ""
    is_test: bool | None = None
    speed: float = 1.0  # its rate over that of most others, where no rate is known
    doubt: float = 0.0  # the share by which its clock's resolution may put either off

    def __len__(self) -> int:
        return len(self.values)

    def line(self, sample: int) -> int | None:
        return None if self.lines is None else int(self.lines[sample])

    def row(self, samples: Array) -> Array:
        return samples if self.rows is None else self.rows[samples]

    def at(self, samples: Array, values: Array | None = None) -> "Recording":
        """These samples alone, perhaps with other values."""
        picked: dict[str, Any] = {
            name: Coded(each.codes[samples], each.values)
            if isinstance(each, Coded)
            else each[samples]
            for name in ("labels", "groups", "takes", "targets", "times", "lines")
            if (each := getattr(self, name)) is not None
        }
        values = self.values[samples] if values is None else values
        return replace(self, values=values, rows=self.row(samples), **picked)

    def with_channels(self, channels: Sequence[int], why_not: str = "--columns") -> "Recording":
        if list(channels) == list(range(width := self.values.shape[1])):
            return self
        parts: dict[str, Any] = {n: getattr(self, n) for n in ("names", "units", "columns")}
        parts = {name: tuple(each[c] for c in channels if each) for name, each in parts.items()}
        gone = [column for at, column in enumerate(self.columns[:width]) if at not in channels]
        parts["columns"] += tuple(c._replace(role="left out", reason=why_not) for c in gone)
        parts["columns"] += self.columns[width:]
        return replace(self, values=self.values[:, channels], **parts)

    def changes(self, *columns: Coded | None) -> Array:
        """For each sample but the first, whether any of the columns changes there."""
        changed = np.zeros(len(self) - 1, bool)
        for column in columns:
            if column is not None:
                changed |= column.codes[1:] != column.codes[:-1]
        return changed

    def take_edges(self) -> Array:
        """The sample at which each take starts, and then the end."""
        return edges_of(self.changes(self.takes, self.groups))

    def take_by_take(self) -> "Recording":
        """The samples with each take's together, and the takes in the order met."""
        columns = [column for column in (self.takes, self.groups) if column is not None]
        if not columns or self.kind == "series":
            return self
        key = columns[0].codes.astype(np.int64) * len(self) + columns[-1].codes
        starts = self.take_edges()[:-1]
        if len(np.unique(key[starts])) == len(starts):
            return self
        _, first, take = np.unique(key, return_index=True, return_inverse=True)
        return self.at(np.argsort(first[take], kind="stable"))


def edges_of(changes: Array) -> Array:
    return np.concatenate([[0], np.flatnonzero(changes) + 1, [len(changes) + 1]])


def end_to_end(dataset: Dataset) -> Recording:
    """A data set's series as the takes of one recording."""
    series = [np.atleast_2d(one).T for one in dataset.X]
    lengths = [len(one) for one in series]
    y, regression = dataset.y, bool(dataset.targets)
    return Recording(
        series[0] if len(series) == 1 else np.concatenate(series),
        "series",
        rate=dataset.rate,
        target_names=dataset.targets,
        account=dataset.account,
        columns=dataset.columns,
        labels=None if y is None or regression else Coded.of(y, lengths),
        groups=None if dataset.groups is None else Coded.of(dataset.groups, lengths),
        takes=Coded.of(np.arange(len(series)), lengths),
        targets=np.repeat(y.reshape(len(y), -1), lengths, 0)
        if y is not None and regression
        else None,
    )
