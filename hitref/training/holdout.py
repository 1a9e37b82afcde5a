"""The one way to hold series out, so that a score measured on them holds for new data.

Series go together by group if there are groups, else by recording, else by stretch of time, and
one by one only if they are independent. A class that lies in one group, or in one recording, is
parted in the next finer way. Groups or recordings that hold copies of a series count as one.

scikit-learn's group splitters have no gap in time, and may leave a class out of training. The folds
here are pairs of indices like theirs, so they serve as `cv` in its searches.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from hitref.notice import notify
from hitref.series.collection import Collection
from hitref.series.overlap import first_copies, starts_of_overlapping
from hitref.spec.model import Array, Integers

By = Literal["group", "recording", "time", "series"]
WAYS: tuple[By, ...] = get_args(By)
GROUP, RECORDING, TIME, SERIES = range(4)
WORDS = ("whole groups", "whole recordings", "stretches of time", "single series")
FOLDS = 5
MANY_GROUPS = 4  # for a typical class; fewer do not show how groups differ, as one may be odd


class Fold(NamedTuple):
    train: Integers
    test: Integers


@dataclass(frozen=True)
class HoldOut:
    """Where each series came from. Every array has one entry a series."""

    classes: Array  # all alike if there are none
    group: Integers | None = None
    recording: Integers | None = None
    start: Integers | None = None  # in samples, within the recording
    length: int = 0  # of a window
    original: Integers | None = None  # for a series and its altered copies, one number
    is_copy: Array | None = None

    @staticmethod
    def of(X: Any, classes: Any = None, groups: Any = None) -> "HoldOut":
        """X is a `Dataset` or any collection of series. Each fallback gives a `Notice`."""
        series = Collection.of(X)
        count, source = len(series), series.source
        groups = source.groups if groups is None else groups
        group, recording = numbered(groups, count), numbered(source.recording, count)
        if group is not None and recording is not None:  # two people may each have a "take 1"
            recording = numbered(group * count + recording, count)
        if group is not None or recording is not None:
            first = first_copies(series)
            note = ""
            if recording is not None:
                recording, note = copies_together(recording, first, source.recording, "recordings")
            if group is not None:
                group, of_groups = copies_together(group, first, groups, "groups")
                note = of_groups or note
            if note:
                notify(note)
        start = source.start
        classes = np.zeros(count, int) if classes is None else np.asarray(classes)
        length = np.shape(series.take([0])[0])[-1]
        if recording is None and (group is None or in_one_unit(classes, group).any()):
            start = starts_of_overlapping(series)
            if start is not None:
                recording = np.zeros(count, int) if group is None else group
                if group is None:
                    notify(
                        "the series are overlapping windows, so stretches of time are held out. "
                        "Give groups to hold out whole people or recordings"
                    )
        hold_out = HoldOut(classes, group, recording, start, length)
        for note in hold_out.notes():
            notify(note)
        return hold_out

    def part(self, rows: Integers) -> "HoldOut":
        """The hold-out among these series alone. Its folds count from 0 within them."""
        arrays: dict[str, Any] = {f.name: getattr(self, f.name) for f in fields(self)}
        return replace(self, **{name: a[rows] for name, a in arrays.items() if np.ndim(a)})

    def with_copies(self, copies: int) -> "HoldOut":
        """For the series followed by so many copies of them all. A copy is left out of training
        with its original, and is never tested."""
        count = len(self.classes)
        turn, original = np.divmod(np.arange(count * (1 + copies)), count)
        return replace(self.part(original), original=original, is_copy=turn > 0)

    @cached_property
    def codes(self) -> Integers:
        return np.unique(self.classes, return_inverse=True)[1]

    @cached_property
    def ways(self) -> Integers:
        """For each series, the coarsest way that leaves some of its class to train on."""
        timed = self.recording is not None and self.start is not None
        ways = np.full(len(self.codes), TIME if timed else SERIES)
        for way, unit in ((RECORDING, self.recording), (GROUP, self.group)):
            if unit is not None:
                ways[~in_one_unit(self.codes, unit)] = way
        return ways

    @property
    def by(self) -> By:
        """The way in which most series are held out."""
        return WAYS[np.bincount(self.ways).argmax()]

    @property
    def independent(self) -> bool:
        """Whether every series may be held out by itself."""
        return self.original is None and bool((self.ways == SERIES).all())

    def for_choices(self) -> "HoldOut":
        """The hold-out by which to shape a model. A few groups only measure it."""
        if self.group is None:
            return self
        typical = np.median(units_of_class(self.codes, self.group)[self.codes])
        return self if typical >= MANY_GROUPS else replace(self, group=None)

    def clusters(self) -> Integers:
        """The same number for the series of a group or recording that is held out as a whole."""
        names = np.arange(len(self.codes))
        for way, unit in ((GROUP, self.group), (RECORDING, self.recording)):
            if unit is not None:
                names = np.where(self.ways == way, unit, names)
        return np.unique(names * len(WAYS) + self.ways, return_inverse=True)[1]

    def effective_count(self) -> float:
        """The number of series, where windows that overlap count for the samples that they add."""
        if self.recording is None or self.start is None:
            return len(self.codes)
        return 1 + float(np.minimum(np.diff(np.sort(self.times())) / self.length, 1).sum())

    def describe(self) -> str:
        """What is held out, such as "whole groups"."""
        return WORDS[WAYS.index(self.by)]

    @property
    def unit(self) -> Integers | None:
        """Each series' group or recording, if those are what is held out."""
        return {"group": self.group, "recording": self.recording}.get(self.by)

    def count_units(self) -> int:
        """How many groups or recordings there are to hold out, or else how many series."""
        return len(self.classes if self.unit is None else np.unique(self.unit))

    def limit_on_folds(self, wanted: int) -> str:
        """Why `folds` gave fewer than were wanted."""
        if self.unit is None:
            return "the series are too few to fill more"
        if self.count_units() < wanted and self.count_units() == len(self.folds(wanted)):
            return f"there are only {self.count_units()} {self.by}s to hold out"
        usual = int(np.median(units_of_class(self.codes, self.unit)[self.codes]))
        return (
            f"a class typically occurs in only {usual} of the {self.count_units()} {self.by}s, "
            "and each fold is to test a like share of every class"
        )

    def notes(self) -> list[str]:
        """What the user should know of each fallback."""
        notes = []
        wanted = GROUP if self.group is not None else RECORDING
        if self.group is None and (self.recording is None or not np.ptp(self.recording)):
            return []
        for way in np.unique(self.ways[self.ways > wanted]):
            names = np.unique(self.classes[self.ways == way]).tolist()
            shown = ", ".join(map(repr, names[:5])) + (", ..." if len(names) > 5 else "")
            who = f"class {shown}" if len(names) == 1 else f"each of the classes {shown}"
            notes.append(
                f"{who if self.codes.any() else 'all the data'} comes from one {WAYS[wanted]}, so "
                f"{WORDS[way]} are held out of it. A new {WAYS[wanted]} may score lower"
            )
        if self.group is not None and self.by == "group" and len(np.unique(self.group)) == 2:
            notes.append(
                "there are only two groups, so each is judged by training on the other. "
                "Held-out figures are rough; a third group would steady them"
            )
        return notes

    def folds(self, count: int = FOLDS, seed: int | None = 0) -> list[Fold]:
        """Up to `count` folds; none if the series are too few. No series is tested twice.

        Every fold trains on every class, so a class too small to part is never tested. With no
        seed, single series stay beside their neighbours.
        """
        if self.original is None:
            fold_of = self.fold_numbers(count, seed)
        else:
            _, firsts, own = np.unique(self.original, return_index=True, return_inverse=True)
            fold_of = self.part(firsts).fold_numbers(count, seed)[own]
        folds = []
        for number in np.unique(fold_of):
            out = fold_of == number
            lost = ~np.isin(self.codes, self.codes[~self.near(out)])
            out &= ~self.near(lost)
            test = out if self.is_copy is None else out & ~self.is_copy
            if test.any():
                folds.append(Fold(np.flatnonzero(~self.near(out)), np.flatnonzero(test)))
        return folds

    def fold_numbers(self, count: int, seed: int | None) -> Integers:
        """Each fold gets a like share of every class. Otherwise the class that is tested would be
        scarce in training, and noise would score below chance."""
        codes, fold_of = self.codes, np.zeros(len(self.codes), int)
        rng = np.random.default_rng(seed or 0)
        units = [
            (rows, unit[rows])
            for way, unit in ((GROUP, self.group), (RECORDING, self.recording))
            if unit is not None and (rows := self.ways == way).any()
        ]
        if units:
            rows, unit = units[0]
            count = min(count, int(np.median(units_of_class(codes[rows], unit)[codes[rows]])))
        for rows, unit in units:
            fold_of[rows] = turns(codes[rows], unit, rng) % count
        if seed is None or (self.ways == TIME).any():
            keys = [key for key in (self.start, self.recording, codes) if key is not None]
            order = np.lexsort(keys)[self.ways[np.lexsort(keys)] >= TIME]
            for own in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
                for number, stretch in enumerate(np.array_split(own, count)):
                    fold_of[stretch] = number
        else:
            order = rng.permutation(np.flatnonzero(self.ways == SERIES))
            fold_of[order[np.argsort(codes[order], kind="stable")]] = np.arange(len(order)) % count
        return fold_of

    def times(self) -> Integers:
        """The starts on one line of time, on which recordings lie far apart."""
        assert self.recording is not None and self.start is not None
        return self.recording * (int(self.start.max()) + 2 * self.length) + self.start

    def near(self, chosen: Array) -> Array:
        """A mask of the chosen series, and of all that lie less than a window from one of them."""
        if self.recording is None or self.start is None or not chosen.any():
            return chosen
        time, apart = self.times(), 2 * self.length  # from start to start
        marks = np.sort(time[chosen])
        near: Array = marks.searchsorted(time - apart, "right") < marks.searchsorted(time + apart)
        return near


def numbered(names: Any, count: int) -> Integers | None:
    """The same number for the same name."""
    if names is None:
        return None
    names = np.asarray(names)
    if names.shape != (count,):
        raise ValueError(f"groups has shape {names.shape}, but must name one a series: ({count},)")
    if names.dtype.kind in "fO" and any(str(n) in ("nan", "None", "<NA>") for n in set(names)):
        raise ValueError("groups has missing values; name the group of every series")
    return np.unique(names.astype(str) if names.dtype == object else names, return_inverse=True)[1]


def copies_together(unit: Integers, first: Integers, names: Any, what: str) -> tuple[Integers, str]:
    """Join the groups or recordings that share a series, and give a note if any do.

    `first` is each series' first copy. Where joining would leave few to hold out, as when
    everyone's folder has the same test signal, only the copies themselves move.
    """
    pairs = np.unique(np.sort([unit[first], unit], axis=0)[:, unit != unit[first]], axis=1).T
    if not len(pairs):
        return unit, ""
    joined = np.arange(unit.max() + 1)
    for one, other in pairs:
        joined[joined == joined[other]] = joined[one]
    name = np.asarray(names)[np.unique(unit, return_index=True)[1]].tolist()
    shown = "; ".join(f"{name[one]!r} and {name[other]!r}" for one, other in pairs[:3])
    enough = len(np.unique(joined)) >= max(2, len(joined) / 2)
    note = (
        f"some {what} hold identical series: {shown}{'; ...' * (len(pairs) > 3)}. "
        f"{f'Such {what}' if enough else 'The copies'} are held out together. "
        "If they are copies by mistake, remove them"
    )
    return joined[unit] if enough else unit[first], note


def units_of_class(codes: Integers, unit: Integers) -> Integers:
    """For each class, the number of groups or recordings in which it occurs."""
    size = unit.max() + 1
    return np.bincount(np.unique(codes * size + unit) // size)


def in_one_unit(classes: Array, unit: Integers) -> Array:
    """A mask of the series whose class occurs in just one group or recording."""
    codes = np.unique(classes, return_inverse=True)[1]
    alone: Array = units_of_class(codes, unit)[codes] == 1
    return alone


def turns(codes: Integers, unit: Integers, rng: np.random.Generator) -> Integers:
    """For each series, its unit's place in the queue of that unit's rarest class, largest first."""
    unit = np.unique(unit, return_inverse=True)[1]
    rarity = units_of_class(codes, unit).argsort(kind="stable").argsort()
    queue = np.full(unit.max() + 1, len(rarity))
    np.minimum.at(queue, unit, rarity[codes])
    order = np.lexsort((rng.random(len(queue)), -np.bincount(unit), queue))
    return places(queue[order])[order.argsort()][unit]


def places(ordered: Integers) -> Integers:
    """Each entry's place among its equals.

    >>> places(np.array([3, 3, 3, 7, 7]))
    array([0, 1, 2, 0, 1])
    """
    return np.arange(len(ordered)) - ordered.searchsorted(ordered)
