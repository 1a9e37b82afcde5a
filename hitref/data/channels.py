"""Give all recordings the same channels: join sensors, match names, and drop what is no signal."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain, pairwise

import numpy as np

from hitref.data.clock import SAME_RATE, own_rate, resampled
from hitref.data.options import ReadOptions
from hitref.data.recording import Coded, Recording, edges_of
from hitref.data.refusal import InvalidData, as_argument, check_limit, listed, naming, quoted
from hitref.notice import notify
from hitref.spec.model import Array

_FEWEST_STEADY = 4  # samples in a usual stretch, below which a real signal may well stand still


def side_by_side(sensors: Mapping[str, Recording]) -> Recording:
    """One recording from the files of several sensors. Their clocks, if any, align them."""
    parts = list(sensors.values())
    for sensor in parts:
        if sensor.kind == "series" and len(sensor) != len(parts[0]):
            raise InvalidData(f"{sensor.file} and {parts[0].file} do not hold the same series")
    clocks = [part.times for part in parts if part.times is not None]
    if len(clocks) == len(parts) and not all(np.array_equal(c, clocks[0]) for c in clocks):
        parts = _on_one_clock(parts)
    elif len(set(map(len, parts))) > 1:
        parts = _of_one_length(parts)

    widths = [part.values.shape[1] for part in parts]
    check_limit("channels", sum(widths))
    names = [name for part in parts for name in part.names]
    if len(set(map(str.casefold, names))) < sum(widths):  # x, y, z and again x, y, z
        names = [
            sensor if width == 1 else f"{sensor}.{name}"
            for sensor, part, width in zip(sensors, parts, widths, strict=True)
            for name in part.names or range(1, width + 1)
        ]
    units = [u for part, n in zip(parts, widths, strict=True) for u in part.units or ("",) * n]
    columns = [c for part, n in zip(parts, widths, strict=True) for c in part.columns[:n]]
    fullest = max(parts, key=lambda part: part.labels is not None or part.targets is not None)
    columns += fullest.columns[fullest.values.shape[1] :]
    return replace(
        fullest,
        values=np.concatenate([part.values for part in parts], axis=1),
        names=tuple(names),
        units=tuple(units) if any(units) else (),
        columns=tuple(columns) if all(part.columns for part in parts) else (),
        account=(*fullest.account, f"{listed(list(sensors))} side by side"),
    )


def from_long_table(table: Recording, sensors: Coded) -> Recording:
    """Put the rows of the `sensors`, which names one for each row, side by side in each take."""
    check_limit("channels", len(names := list(map(str, sensors.values))))
    ordered, takes = table.take_by_take(), []
    for start, end in pairwise(ordered.take_edges()):
        every = ordered.row(np.arange(start, end))
        rows = [every[sensors.codes[every] == code] for code in range(len(names))]
        if lacking := [name for name, own in zip(names, rows, strict=True) if not len(own)]:
            raise InvalidData(f"this take has no row for {listed(lacking)}", ordered.line(start))
        parts = [table.at(own) for own in rows]
        if table.times is not None and len(set(map(len, rows))) == 1 < len(rows[0]):
            times = table.times[np.array(rows)].clip(-1e300, 1e300)
            if np.ptp(times, axis=0).max() < np.median(np.abs(np.diff(times[0]))):  # read in turn
                parts = [replace(part, times=times[0]) for part in parts]
        takes.append(side_by_side(dict(zip(names, parts, strict=True))))

    def joined(field: str) -> Array:
        return np.concatenate([getattr(take, field) for take in takes])

    first, whole = takes[0], table.at(joined("rows"), joined("values"))
    times = None if table.times is None else joined("times")
    whole = replace(whole, names=first.names, units=first.units, columns=first.columns, times=times)
    filled = np.flatnonzero(~np.isnan(whole.values).all(axis=0)).tolist()
    return whole.with_channels(filled or [0], "this sensor leaves it empty")


def _on_one_clock(parts: Sequence[Recording]) -> list[Recording]:
    """Read every sensor at the times of the fastest, for as long as all of them ran."""
    tick = parts[0].tick if all(part.tick for part in parts) else None
    clocks = [np.asarray(p.times) * (p.tick / tick if tick and p.tick else 1) for p in parts]
    for part, clock in zip(parts, clocks, strict=True):
        if len(clock) > 1 and not (forward := np.diff(clock) >= 0).all():
            with naming(part.file):
                raise InvalidData(
                    "its clock stops or runs backwards here, so it cannot be aligned with the "
                    "other sensors. Mend it, or join the files row by row with --time-column none",
                    part.line(int(forward.argmin()) + 1),
                )
    first, last = max(clock[0] for clock in clocks), min(clock[-1] for clock in clocks)
    inside = [clock[(clock >= first) & (clock <= last)] for clock in clocks]
    fastest = int(np.argmax([len(times) for times in inside]))
    if not len(times := inside[fastest]):
        raise InvalidData(
            "the clocks of its sensors never overlap. To join the files row by row, give "
            "--time-column none"
        )
    notify("the sensors have clocks of their own, and were interpolated to that of the fastest")
    check_limit("values", len(times) * sum(part.values.shape[1] for part in parts))
    aligned = []
    for part, clock in zip(parts, clocks, strict=True):
        values = np.column_stack([np.interp(times, clock, channel) for channel in part.values.T])
        moved = part.at(np.searchsorted(clock, times).clip(max=len(clock) - 1), values)
        aligned.append(replace(moved, times=times, tick=tick, rate=None))
    return aligned


def _of_one_length(parts: Sequence[Recording]) -> list[Recording]:
    """Sensors that stopped a moment apart are cut to the shortest."""
    rates = [rate for part in parts if (rate := own_rate(part))]
    if len(rates) == len(parts) and max(rates) > (1 + SAME_RATE) * min(rates):
        notify("the sensors differ in rate, and were resampled to that of the fastest")
        parts = [resampled(p, rate, max(rates)) for p, rate in zip(parts, rates, strict=True)]
        parts = [replace(part, rate=max(rates)) for part in parts]
    shortest, longest = min(parts, key=len), max(parts, key=len)
    if len(longest) - len(shortest) > max(2, len(longest) / 50):
        raise InvalidData(
            f"one sensor has {len(shortest):,} samples and another {len(longest):,}, and no clock "
            "aligns them. Bring them to one rate, or add a column of times"
        )
    notify("the sensors of some recordings differ a little in length, and were cut to the shortest")
    return [part.at(np.arange(len(shortest))) for part in parts]


def usual_channels(recordings: Sequence[Recording]) -> Recording:
    """A recording with the channels that most have. In a tie it is one with more of them."""

    def kind(recording: Recording) -> tuple[int, frozenset[str]]:
        return recording.values.shape[1], frozenset(map(str.casefold, recording.names))

    kinds, orders = Counter(map(kind, recordings)), Counter(one.names for one in recordings)
    return max(
        recordings, key=lambda r: (kinds[kind(r)], kind(r)[0], bool(r.names), orders[r.names])
    )


def with_names(recording: Recording, names: Sequence[str], whose: str) -> Recording:
    """The recording's channels of these names, in their order. `whose` ends a refusal."""
    have, wanted = ([name.casefold() for name in part] for part in (recording.names, names))
    if have == wanted:
        return recording
    index = {name: at for at, name in enumerate(have)}
    if lacking := [name for name in names if name.casefold() not in index]:
        raise InvalidData(
            f"it lacks the channel{'s' * (len(lacking) > 1)} {listed(lacking)}, which {whose}. It "
            f"has {listed(recording.names)}. Rename its columns, or choose some with --columns, "
            "where * stands for any text"
        )
    if len(index) < len(have):
        raise InvalidData("two of its channels have the same name. Rename one")
    return recording.with_channels(
        [index[name] for name in wanted], f"it is no channel that {whose}"
    )


def like(recording: Recording, usual: Recording) -> Recording:
    """The recording with the channels of another, or a refusal that names what differs."""
    if (recording.kind == "series") != (usual.kind == "series"):
        ours, theirs = ("a series in each row", "one recording")[
            :: 1 if usual.kind != "series" else -1
        ]
        raise InvalidData(
            f"the files differ in layout: it holds {ours}, but {usual.file} {theirs}. Choose files "
            "of one layout with --pattern, or say what a row is with --layout"
        )
    if recording.names and usual.names:
        if spare := set(map(str.casefold, recording.names)) - set(map(str.casefold, usual.names)):
            recording = with_names(recording, usual.names, f"{usual.file} has")
            notify(f"only a few files have {listed(sorted(spare))}, which was left out")
        recording = with_names(recording, usual.names, f"{usual.file} has")
    elif (width := recording.values.shape[1]) != usual.values.shape[1]:
        raise InvalidData(
            f"it has {width:,} channel(s), but {usual.file} has {usual.values.shape[1]:,}. "
            "Choose the same ones in every file with --columns"
        )
    for ours, theirs in zip(recording.units, usual.units, strict=False):
        if ours and theirs and _plain_unit(ours) != _plain_unit(theirs):
            raise InvalidData(
                f"it is in {quoted(ours)}, but {usual.file} is in {quoted(theirs)}. "
                "Convert the files to one unit"
            )
    return replace(recording, names=usual.names, units=usual.units or recording.units)


def _plain_unit(unit: str) -> str:
    return unit.casefold().replace("²", "2").replace("^", "").replace(" ", "")


def for_model(recording: Recording, names: Sequence[str], options: ReadOptions) -> Recording:
    """The model's channels. Wholly other names keep their order, and the model then notes it."""
    ours, theirs = (set(map(str.casefold, each)) for each in (recording.names, names))
    as_many = len(recording.names) == len(names)
    if as_many and options.columns and ours != theirs:
        return replace(recording, names=tuple(names))
    if not ours or (as_many and ours.isdisjoint(theirs)):
        return recording
    return with_names(recording, names, "the model takes")


@np.errstate(invalid="ignore")  # a signalling NaN is a gap like any other
def without_label_copies(recordings: list[Recording], options: ReadOptions) -> list[Recording]:
    """Drop a channel that merely repeats the label, and note the others that may be no signal."""
    first, model = recordings[0], options.model_window
    width = first.values.shape[1]
    if first.kind == "series" or (model and width <= model.channels):
        return recordings
    copies, steady = _steady_channels(recordings)
    rest = [channel for channel in range(width) if channel not in copies]

    def titles(channels: Sequence[int]) -> str:
        return "channel " + listed([first.names[c] if first.names else c + 1 for c in channels])

    def argument(channels: Sequence[int]) -> str:
        columns = [first.columns[c][:2] if first.columns else (c + 1, "") for c in channels]
        return as_argument(*zip(*columns, strict=True))

    def holds(channel: int, *values: float) -> bool:
        parts = chain([first.values[:16]], (one.values for one in recordings))  # most fail at once
        return all(np.isin(part[:, channel], values).all() for part in parts)

    still = [c for c in rest if holds(c, first.values[0, c])]
    flags = [c for c in rest if c not in still + steady and holds(c, 0, 1)]
    signals = [c for c in rest if c not in still + steady + flags]
    for some, doubt, role in (
        (steady, "never changes within a recording, so it may be no signal", "group"),
        (still, "never changes, so it is no signal", ""),
        (flags, "holds only 0 and 1, so it may be a label", "label"),
    ):
        if some and signals and not (options.columns or first.is_sound):
            ways = f"--columns {argument(signals)} leaves it out"
            if role and first.columns and getattr(options, f"{role}_column") is None:
                ways = f"--{role}-column {argument(some[:1])} makes it the {role}, and {ways}"
            notify(f"{titles(some)} {doubt}. {ways}")
    if not copies:
        return recordings
    if options.columns or not rest:
        notify(f"{titles(copies)} only repeats the label, which spoils a model")
        return recordings
    notify(f"{titles(copies)} only repeats the label, and was left out")
    return [one.with_channels(rest, "it only repeats the label") for one in recordings]


def _steady_channels(recordings: Sequence[Recording]) -> tuple[list[int], list[int]]:
    """The channels that never change within a stretch of one take and one label.

    First those that the label alone decides, such as its code or its one-hot columns. Then the
    others that differ between stretches, such as a trial's number or a person's weight.
    """
    steady = np.arange(recordings[0].values.shape[1])
    levels: list[Array] = []
    labels: list[str] = []
    samples = 0
    for recording in recordings:
        changes = recording.changes(recording.takes, recording.groups, recording.labels)
        for stop in (64, len(recording)):  # a signal shows itself at once, which saves the rest
            values = recording.values[:stop, steady]
            steady = steady[((values[1:] == values[:-1]) | changes[: stop - 1, None]).all(axis=0)]
        if not len(steady):
            return [], []
        starts = edges_of(changes)[:-1]
        levels.append(recording.values[starts])
        labels += [""] * len(starts) if recording.labels is None else _texts(recording, starts)
        samples += len(recording)
    if samples < _FEWEST_STEADY * len(labels):
        return [], []
    level = np.concatenate(levels)[:, steady]
    _, first, same = np.unique(labels, return_index=True, return_inverse=True)
    varies, decided = (level != level[0]).any(axis=0), (level == level[first[same]]).all(axis=0)
    return steady[varies & decided].tolist(), steady[varies & ~decided].tolist()


def _texts(recording: Recording, samples: Array) -> list[str]:
    assert recording.labels is not None
    texts = [*map(str, recording.labels.values), ""]
    return [texts[code] for code in recording.labels.codes[samples]]
