"""An unbroken recording with its labelled stretches."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hitref.spec.model import Array, Label


class UnfitEvents(ValueError):
    """The recordings cannot teach the events that were named."""


@dataclass(frozen=True, eq=False)
class Track:
    values: Array  # (channel, time)
    # Its labelled stretches, in order. Samples between them have no label.
    starts: Array
    ends: Array
    labels: Array
    name: str = ""  # as in `Dataset.recording`
    first: int = 0  # as in `Dataset.start`
    group: Any = None
    is_test: bool | None = None
    haste: float = 1  # how many times its own length a track that was made of takes stands for
    cuts: Array | None = None  # where the data set's windows start in it, rising

    def __len__(self) -> int:
        return int(self.values.shape[1])

    def among(self, labels: Any) -> Array:
        """A mask of the stretches that have one of these labels."""
        wanted = set(labels)
        return np.array([label in wanted for label in self.labels.tolist()], bool)

    def only(self, kept: Array) -> "Track":
        """With the other stretches unlabelled."""
        starts, ends, labels = self.starts[kept], self.ends[kept], self.labels[kept]
        return replace(self, starts=starts, ends=ends, labels=labels)

    def relabelled(self, names: Mapping[Label, Label]) -> "Track":
        """A stretch whose label has no new name loses it."""
        kept = self.only(self.among(names))
        return replace(kept, labels=np.array([names[label] for label in kept.labels.tolist()]))

    def covered(self, starts: Array, ends: Array) -> Array:
        """How many samples of each of these spans have a label."""
        if not len(self.starts):
            return np.zeros(len(starts), int)
        totals = np.cumsum(np.append(0, self.ends - self.starts))

        def before(at: Array) -> Array:
            begun = self.starts.searchsorted(at)
            return np.asarray(totals[begun] - (self.ends[begun - 1] - at).clip(0) * (begun > 0))

        return np.asarray(before(ends) - before(starts))

    def is_labelled(self, ends: Array, window: int) -> Array:
        """Whether the windows that end here have labels throughout. Intervals that were meant to
        meet often miss by a sample, so a few may lack one."""
        return self.covered(ends - window, ends) >= window - min(max(1, window // 32), window - 1)

    def extents(self, window: int) -> tuple[Array, Array]:
        """The starts and ends, but an instant stands for a quarter of a window on either side."""
        reach = (self.ends - self.starts == 1) * (window // 4)
        return self.starts - reach, self.ends + reach


def with_background(track: Track, label: Label) -> Track:
    """The track with this label on every sample that had none."""
    starts, ends = np.append(0, track.ends), np.append(track.starts, len(track))
    gaps = starts < ends
    starts, ends = np.append(track.starts, starts[gaps]), np.append(track.ends, ends[gaps])
    labels, order = np.array(track.labels.tolist() + [label] * int(gaps.sum())), starts.argsort()
    return replace(track, starts=starts[order], ends=ends[order], labels=labels[order])


def windows_of(tracks: Sequence[Track], recording: Array, start: Array) -> list[Array]:
    """For each track, the rows of a data set's windows that start in it."""
    order = np.lexsort((start, recording))
    names, starts, found = recording[order], start[order], []
    for track in tracks:
        low, high = names.searchsorted(track.name), names.searchsorted(track.name, "right")
        first, last = low + starts[low:high].searchsorted([track.first, track.first + len(track)])
        found.append(order[first:last])
    return found


def with_cuts(tracks: Sequence[Track], recording: Any, start: Any) -> tuple[Track, ...]:
    """Those of the tracks from which a data set has windows, each knowing where."""
    each = zip(tracks, windows_of(tracks, recording, start), strict=True)
    return tuple(
        replace(track, cuts=start[rows] - track.first) for track, rows in each if len(rows)
    )
