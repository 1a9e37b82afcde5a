"""Give all recordings the same channels: join sensors, match names, and drop what is no signal."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from hitref.data.clock import is_same_rate, own_rate, resampled
from hitref.data.options import ReadOptions
from hitref.data.recording import Recording, edges_of
from hitref.data.refusal import InvalidData, check_limit, listed, naming, quoted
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
    fullest = max(parts, key=lambda part: part.labels is not None or part.targets is not None)
    return replace(
        fullest,
        values=np.concatenate([part.values for part in parts], axis=1),
        names=tuple(names),
        units=tuple(units) if any(units) else (),
        account=(*fullest.account, f"the files of {listed(list(sensors))} side by side"),
    )


def _on_one_clock(parts: Sequence[Recording]) -> list[Recording]:
    """Read every sensor at the times of the fastest, for as long as all of them ran."""
    ticks = {part.tick for part in parts}
    clocks = [np.asarray(p.times) * (1 if None in ticks else p.tick or 1) for p in parts]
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
        aligned.append(replace(moved, times=times, tick=None if None in ticks else 1.0, rate=None))
    return aligned


def _of_one_length(parts: Sequence[Recording]) -> list[Recording]:
    """Sensors that stopped a moment apart are cut to the shortest."""
    rates = [rate for part in parts if (rate := own_rate(part))]
    if len(rates) == len(parts) and not is_same_rate(min(rates), max(rates)):
        parts = [
            resampled(replace(p, rate=r), max(rates)) for p, r in zip(parts, rates, strict=True)
        ]
    shortest, longest = min(parts, key=len), max(parts, key=len)
    if len(longest) - len(shortest) > max(2, len(longest) / 50):
        raise InvalidData(
            f"{shortest.file} has {len(shortest):,} samples and {longest.file} {len(longest):,}, "
            "and no clock aligns them. Bring them to one rate, or add a column of times"
        )
    notify("the files of some recordings differ a little in length, and were cut to the shortest")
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
    return recording.with_channels([index[name] for name in wanted])


def like(recording: Recording, usual: Recording) -> Recording:
    """The recording with the channels of another, or a refusal that names what differs."""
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


def without_label_copies(recordings: list[Recording], options: ReadOptions) -> list[Recording]:
    """A column that merely repeats the label would train a perfect and useless model."""
    first, model = recordings[0], options.model_window
    width = first.values.shape[1]
    if first.kind == "series" or (model and width <= model.channels):
        return recordings
    copies, others = _steady_channels(recordings)

    def titles(columns: Sequence[int]) -> str:
        return listed([first.names[c] if first.names else c + 1 for c in columns])

    if others and not options.columns:
        notify(
            f"channel {titles(others)} never changes within a recording, so it may be no signal. "
            "Choose the channels with --columns, and name a person's column with --group-column"
        )
    if not copies:
        return recordings
    if options.columns or len(copies) == width:
        notify(f"channel {titles(copies)} only repeats the label, which spoils a model")
        return recordings
    notify(f"channel {titles(copies)} only repeats the label, and was left out")
    kept = [channel for channel in range(width) if channel not in copies]
    return [recording.with_channels(kept) for recording in recordings]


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
