"""What every reader returns, and how series of several lengths are put together."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from hitref import display
from hitref.data.refusal import InvalidData, check_limit
from hitref.events.tracks import Track
from hitref.spec.model import Array, Label


class ColumnRole(NamedTuple):
    """What a column of a table was taken for, and why."""

    number: int  # from 1
    name: str
    role: str
    reason: str


@dataclass(frozen=True)
class Dataset:
    """Series and their labels, with an account of how the file was understood."""

    X: Array | list[Array]  # (series, length) or (series, channels, length); a list if ragged
    y: Array | None
    account: tuple[str, ...] = ()
    places: Mapping[str, Array] = field(default_factory=dict)  # where each series was cut from
    channel_names: tuple[str, ...] = ()  # empty if not known
    units: tuple[str, ...] = ()  # likewise; "" for one channel whose unit is not known
    rate: float | None = None  # samples a second
    targets: tuple[str, ...] = ()  # a regression's; y is then floats, (series,) or (series, target)
    # Each of these has an entry for each series, or is None.
    groups: Array | None = None  # who or what was recorded
    recording: Array | None = None  # the name of its recording; None if series are independent
    start: Array | None = None  # the sample of that recording at which it starts
    is_test: Array | None = None  # whether it lay in a folder called test, beside one called train
    is_sound: bool = False  # stretching it would change its pitch, so it is padded
    columns: tuple[ColumnRole, ...] = ()  # of the table that held a series in each row
    tracks: tuple[Track, ...] = field(default=(), repr=False)  # what windows were cut from
    events: tuple[Label, ...] = ()  # the labels that are events
    hop: int | None = None  # at which to look for them, if the user says

    def __post_init__(self) -> None:
        if not len(self.X):
            raise InvalidData("it holds no series")
        check_limit("channels", self.n_channels)

    def shapes(self) -> set[tuple[int, ...]]:
        return {one.shape for one in self.X} if isinstance(self.X, list) else {self.X.shape[1:]}

    @property
    def n_channels(self) -> int:
        return len(self.X[0]) if self.X[0].ndim == 2 else 1

    @property
    def channels(self) -> Any:
        """For released programs. `n_channels` and `channel_names` say which is meant."""
        return self.n_channels

    def take(self, which: Array) -> Self:
        """The series at these indices, or where this mask is true."""
        rows = np.arange(len(self.X))[which]
        X = [self.X[row] for row in rows] if isinstance(self.X, list) else self.X[rows]
        names = ("y", "groups", "recording", "start", "is_test")
        each = {n: array[rows] for n in names if (array := getattr(self, n)) is not None}
        return replace(self, X=X, places={n: at[rows] for n, at in self.places.items()}, **each)

    def where(self, index: int) -> str:
        """Such as "walk.csv, rows 51 to 100". Rows of data count from 1, and series from 0."""
        place = {name: at[index] for name, at in self.places.items()}
        where = f"series {place.get('series', index)}"
        if "start" in place and "series" not in place:
            where = f"rows {place['start'] + 1:,} to {place['start'] + self.X[index].shape[-1]:,}"
        return f"{place['file']}, {where}" if "file" in place else where

    def given_split(self) -> tuple[Self, Self | None]:
        """The series for training, and those that their owner set apart for testing, if any."""
        if self.is_test is None or self.is_test.all() or not self.is_test.any():
            return self, None
        return self.take(~self.is_test), self.take(self.is_test)

    def summary(self) -> str:
        """Such as "40 series of 100 points in 6 channels, 4 classes (.ts format)"."""
        lengths = sorted({shape[-1] for shape in self.shapes()})
        text = f"{len(self.X):,} series of {lengths[0]:,}"
        text += f" to {lengths[-1]:,} points" if len(lengths) > 1 else " points"
        if self.n_channels > 1:
            text += f" in {self.n_channels:,} channels"
        if self.targets:
            text += f", {len(self.targets):,} target{'s' * (len(self.targets) > 1)}"
        else:
            classes = 0 if self.y is None else len(np.unique(self.y))
            text += {0: ", no labels", 1: ", 1 class"}.get(classes, f", {classes:,} classes")
        return f"{text} ({'; '.join(self.account)})" if self.account else text

    def __repr__(self) -> str:
        return f"{type(self).__name__}({replace(self, account=()).summary()})"

    def _repr_html_(self) -> str:
        facts = {
            "channels": self.channel_names,
            "rate in Hz": self.rate,
            "targets": self.targets,
            "events": self.events,
            "groups": None if self.groups is None else np.unique(self.groups).tolist(),
            "read as": self.account,
        }
        labels = [] if self.y is None or self.targets else self.y.tolist()
        classes = [{"label": label, "series": n} for label, n in sorted(Counter(labels).items())]
        title = replace(self, account=()).summary()
        return display.facts_table(title, facts) + display.records_table("Classes", classes)


class Recordings(Dataset):
    """What `read_recordings` gives: a `Dataset` whose `channels` are their names."""

    @property
    def channels(self) -> tuple[str, ...]:
        return self.channel_names


def join_channels(channels: Sequence[Array]) -> Array:
    """One series, (channel, time). A channel that ends early is filled out with NaN."""
    length = max(map(len, channels))
    check_limit("values", len(channels) * length)
    series = np.full((len(channels), length), np.nan)
    for row, values in zip(series, channels, strict=True):
        row[: len(values)] = values
    return series


def join_series(series: Sequence[Array]) -> Array | list[Array]:
    """Series of shape (channel, time) as one array if they can be. A lone channel has no axis."""
    listed = [one[0] if len(one) == 1 else one for one in series]
    return np.array(listed) if len({one.shape for one in listed}) == 1 else listed


def without_padding(X: Array | list[Array]) -> Array | list[Array]:
    """Cut off trailing NaN where they fill out shorter series, and keep them where they are gaps.

    They are gaps if as many series have gaps elsewhere, or if a few lack just their last point.
    """
    if isinstance(X, list) or not X.size or not np.isnan(X[..., -1]).any():
        return X
    missing = np.isnan(X).reshape(len(X), -1, X.shape[-1])
    tails = np.logical_and.accumulate(missing[..., ::-1].all(axis=1), axis=1).sum(axis=1)
    gapped = int(np.count_nonzero(missing.sum(axis=(1, 2)) > tails * missing.shape[1]))
    short = int(np.count_nonzero(tails))
    scattered = short <= min(gapped, len(X) / 2) or (tails.max() <= 1 and short <= 1 + len(X) / 20)
    if scattered:
        return X
    ends = np.maximum(1, X.shape[-1] - tails)
    if ends.min() == ends.max():
        return X[..., : ends[0]]
    return [one[..., :end] for one, end in zip(X, ends, strict=True)]
