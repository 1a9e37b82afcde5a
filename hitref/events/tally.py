"""Which reports were right.

A report finds an event if it has the event's label, and comes while the window still holds some of
it. Every other report is false, a second one of the same event too.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from hitref.events.tracks import Track, windows_of
from hitref.spec.model import Array, Label

Report = tuple[int, Label]  # the sample at which it comes, and its label


class Event(NamedTuple):
    start: int
    middle: int  # the passage that holds this sample judges it
    early: int  # the first sample that may report it
    late: int  # one past the last
    label: Label


@dataclass(frozen=True, eq=False)
class Passage:
    """The part of a track that is judged. The samples around it are replayed with it."""

    track: Track
    start: int
    end: int
    events: Collection[Label]  # with none, the events are the changes of label
    window: int

    @cached_property
    def replayed(self) -> tuple[int, int]:
        """Enough before it for the rule to settle, and enough after it for a late report."""
        before, after = self.start - 3 * self.window, self.end + 2 * self.window
        return max(0, before), min(len(self.track), after)

    @property
    def readings(self) -> Array:
        return self.track.values[:, slice(*self.replayed)]

    @cached_property
    def truth(self) -> list[Event]:
        """The events that the replay could report."""
        track = self.track
        early, late = track.extents(self.window)
        if self.events:
            chosen, middle = track.among(self.events), (track.starts + track.ends) // 2
        else:  # a change may be seen from where the label before it ends
            chosen = np.append(False, track.labels[1:] != track.labels[:-1])[: len(early)]
            lasts = np.append(np.flatnonzero(chosen)[1:], len(chosen)) - 1
            early, middle = np.roll(track.ends, 1), track.starts
            late[chosen] = track.ends[lasts[: chosen.sum()]]
        chosen &= (late + self.window > self.replayed[0]) & (early < self.replayed[1])
        columns = track.starts, middle, early, late + self.window, track.labels
        return list(map(Event, *(column[chosen].tolist() for column in columns)))

    @cached_property
    def own(self) -> list[Event]:
        return [event for event in self.truth if self.start <= event.middle < self.end]

    @cached_property
    def samples(self) -> int:
        """Those at which a false report would count."""
        step = max(1, self.window // 8)
        ends = np.arange(max(self.start + 1, self.window), self.end + 1, step)
        return round(step * self.track.haste * self.track.is_labelled(ends, self.window).sum())

    def judge(self, reports: Sequence[Report]) -> "Verdicts":
        """`reports` count their samples from the start of `readings`."""
        waiting: dict[Label, list[Event]] = {}
        for event in reversed(self.truth):
            waiting.setdefault(event.label, []).append(event)
        found, wrong = {}, []
        for at, label in reports:
            first = not self.events and at < self.window  # the first label of all is no change
            at, queue = at + self.replayed[0], waiting.get(label, [])
            while queue and queue[-1].late <= at:
                queue.pop()
            if queue and queue[-1].early <= at:
                found[queue.pop()] = at
            elif self.start <= at < self.end and not first:
                wrong.append((at, label))
        if wrong:
            counted = self.track.is_labelled(np.array([at + 1 for at, _ in wrong]), self.window)
            wrong = list(compress(wrong, counted))
        return Verdicts(
            self,
            [(event, found[event]) for event in self.own if event in found],
            [event for event in self.own if event not in found],
            wrong,
        )


def passages(
    tracks: Sequence[Track], recording: Array, start: Array, events: Collection[Label], window: int
) -> list[Passage]:
    """What some of a data set's windows stand for: the samples that lie nearest to them."""
    found = []
    for track, rows in zip(tracks, windows_of(tracks, recording, start), strict=True):
        assert track.cuts is not None
        kept = np.isin(track.cuts, start[rows] - track.first)
        bounds = np.r_[0, (track.cuts[1:] + track.cuts[:-1] + window) // 2, len(track)]
        runs = np.flatnonzero(np.diff(kept, prepend=False, append=False)).reshape(-1, 2)
        found += [Passage(track, a, b, events, window) for a, b in bounds[runs].tolist()]
    return found


@dataclass(frozen=True)
class Verdicts:
    """Samples count from the start of the passage's track."""

    passage: Passage
    found: list[tuple[Event, int]]  # each with the sample of its report
    missed: list[Event]
    false: list[Report]


@dataclass(frozen=True)
class Tally:
    found: int = 0
    missed: int = 0
    false: int = 0
    delays: int = 0  # from the start of each event that was found to its report, in samples
    samples: int = 0

    @staticmethod
    def of(verdicts: Sequence[Verdicts]) -> "Tally":
        return Tally(
            sum(len(one.found) for one in verdicts),
            sum(len(one.missed) for one in verdicts),
            sum(len(one.false) for one in verdicts),
            sum(at - event.start for one in verdicts for event, at in one.found),
            sum(one.passage.samples for one in verdicts),
        )

    @property
    def f1(self) -> float:
        return 2 * self.found / max(1, 2 * self.found + self.missed + self.false)

    def false_an_hour(self, rate: float) -> float:
        return self.false * 3600 * rate / max(1, self.samples)

    def figures(self, rate: float | None) -> dict[str, float | None]:
        """None for what cannot be known: a share of nothing, or a time without a rate."""
        events, reports = self.found + self.missed, self.found + self.false
        delay = self.delays / self.found if self.found else None
        return {
            "events": events,
            "events_found": self.found,
            "false_events": self.false,
            "event_recall": self.found / events if events else None,
            "event_precision": self.found / reports if reports else None,
            "event_f1": self.f1 if events else None,
            "false_events_per_hour": self.false_an_hour(rate) if rate else None,
            "delay_samples": delay,
            "delay_seconds": delay / rate if rate and delay is not None else None,
            "hours": self.samples / rate / 3600 if rate else None,
        }
