"""Cut recordings into series, as windows or whole takes, each with its label, group and place."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hitref.data.clock import PAUSE, clock_steps, pace_of, seconds
from hitref.data.dataset import Dataset
from hitref.data.labels import REGRESSION, canonical
from hitref.data.numbers import PLAIN
from hitref.data.options import ReadOptions
from hitref.data.recording import Coded, Recording, edges_of
from hitref.data.refusal import InvalidData, check_limit, listed, naming, quoted
from hitref.events.examples import prepare
from hitref.events.tracks import Track, UnfitEvents, with_background, with_cuts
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


def _as_dataset(spans: Sequence[Spans], options: ReadOptions, several: bool, cut: bool) -> Dataset:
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


class NeedsWindow(InvalidData):
    """The file is a log, which gives no series until it is cut."""


def make_series(recordings: Sequence[Recording], options: ReadOptions, several: bool) -> Dataset:
    """Windows if the user or the model asks for them, and otherwise one series for each take."""
    if options.event_names:
        return _event_windows(recordings, options)
    window = options.cut_length or _model_length(recordings, options, several)
    if window:
        check_limit("points in a series", window)
        if (model := options.model_window) and options.window not in (None, model.length):
            notify(f"the model takes windows of {model.length:,}. Leave --window out to cut those")
    else:
        _check_whole(recordings, options, several)
    spans = stretches(recordings, windowed=bool(window), by_intervals=bool(options.intervals))
    if window:
        spans, account = _windows(spans, window, options, several)
    else:
        account = _whole(spans, options, several)
    if any(one.targets is not None for one in recordings):
        spans = [_with_targets(one, options) for one in spans]
        account += [f"the {options.target_at} target of each"] * (recordings[0].kind == "log")
    spans = [one for one in spans if len(one.starts)]
    if not spans:
        raise InvalidData("no series has a target")
    dataset = replace(_as_dataset(spans, options, several, bool(window)), account=tuple(account))
    if not window or dataset.targets or len(dataset.shapes()) > 1:
        return dataset
    tracks = [track for track, _ in unbroken([one.recording for one in spans])]
    if dataset.y is None:  # a detector's recordings, which are normal throughout
        tracks = [with_background(track.relabelled({}), "") for track in tracks]
    return replace(dataset, tracks=with_cuts(tracks, dataset.recording, dataset.start))


def unbroken(recordings: Sequence[Recording]) -> list[tuple[Track, Spans]]:
    """Each run of samples with one take and an unbroken clock, and where in its file it lies."""
    runs, found = [], []
    for recording in recordings:
        with naming(recording.file):
            back = _steps_back(recording, True, Counter())
        edges = edges_of(recording.changes(recording.takes, recording.groups) | back)
        runs.append(Spans(recording, edges[:-1], edges[1:]))
    texts = any(r.labels is not None and r.labels.values.dtype.kind == "U" for r in recordings)
    firsts = iter(_starts(runs).tolist())
    for spans in runs:
        recording, groups = spans.recording, spans.of(spans.recording.groups)
        labels = recording.labels or Coded(np.broadcast_to(-1, len(recording)), np.array([0]))
        changes = edges_of(recording.changes(labels))
        for at, name in enumerate(_take_names(spans).tolist()):
            start, end = spans.starts[at], spans.ends[at]
            inner = changes[changes.searchsorted(start, "right") : changes.searchsorted(end)]
            edges = np.r_[start, inner, end]
            own = labels.at(edges[:-1]).astype(str) if texts else labels.at(edges[:-1])
            group = None if groups is None else groups[at].item()
            stretches = edges[:-1] - start, edges[1:] - start, own
            values, first = recording.values[start:end].T, next(firsts)
            track = Track(values, *stretches, name, first, group, recording.is_test)
            place = Spans(recording, edges[:1], edges[-1:])
            found.append((track.only(labels.codes[edges[:-1]] >= 0), place))
    return found


def places_in(run: Spans, samples: Array, several: bool) -> dict[str, Array]:
    """As `Dataset.places`, for samples of a track."""
    return _places(
        [Spans(run.recording, run.starts[0] + samples, run.starts[0] + samples)], several
    )


def _event_windows(recordings: Sequence[Recording], options: ReadOptions) -> Dataset:
    first, model = recordings[0], options.model_window
    if first.targets is not None:
        raise InvalidData("--events needs labels, and these are numbers. Give --no-regression")
    tracks = [track for track, _ in unbroken(recordings)]
    present = {canonical(str(label)): label for one in tracks for label in one.labels.tolist()}
    names = tuple(dict.fromkeys(map(canonical, options.event_names)))
    lacking = [name for name in names if name not in present]
    if lacking and not model:
        has = f"Its labels are {listed(sorted(present), 20)}" if present else "It has no labels"
        raise InvalidData(f"no sample has the label {listed(lacking)} of --events. {has}")
    events = tuple(present[name] for name in names if name in present)
    sound, window = (
        any(one.is_sound for one in recordings),
        model.length if model else options.window,
    )
    try:
        lesson = prepare(tracks, events, window, first.rate, sound, for_training=not model)
    except UnfitEvents as error:
        raise InvalidData(str(error)) from None
    tracks, counts = lesson.tracks, [len(one.starts) for one in lesson.drawn]
    X = [
        (track.values[0] if len(track.values) == 1 else track.values)[..., at : at + lesson.window]
        for track, drawn in zip(tracks, lesson.drawn, strict=True)
        for at in drawn.starts
    ]
    groups, parts = [one.group for one in tracks], [one.is_test for one in tracks]
    recording = np.repeat([one.name for one in tracks], counts)
    start = np.concatenate([d.starts + t.first for t, d in zip(tracks, lesson.drawn, strict=True)])
    return Dataset(
        X if len(X) * X[0].size > 2**25 else np.array(X),  # long windows overlap, so share memory
        np.concatenate([one.labels for one in lesson.drawn if len(one.labels)]),
        lesson.account,
        channel_names=first.names,
        units=first.units,
        rate=first.rate,
        groups=None if None in groups else np.repeat(groups, counts),
        recording=recording,
        start=start,
        is_test=None if set(parts) == {None} else np.repeat(list(map(bool, parts)), counts),
        is_sound=sound,
        tracks=with_cuts(tracks, recording, start),
        events=events or names,
        hop=options.hop,
    )


def _model_length(
    recordings: Sequence[Recording], options: ReadOptions, several: bool
) -> int | None:
    """The model's length, if these are longer recordings to label a window at a time."""
    model, first = options.model_window, recordings[0]
    if not model or first.kind == "series":
        return None
    longest = max(np.diff(one.take_edges()).max() for one in recordings)
    relabelled = not options.intervals and any(map(_changes_label, recordings))
    if model.rule == "exact":
        takes = all(one.takes is not None for one in recordings)
        return model.length if relabelled or not takes or longest >= 2 * model.length else None
    lone = not several and first.takes is None and not options.intervals
    return model.length if relabelled or (lone and longest >= 2 * model.length) else None


def _changes_label(recording: Recording) -> int:
    """The first sample inside a take at which the label changes, or 0."""
    inside = recording.changes(recording.labels)
    inside &= ~recording.changes(recording.takes, recording.groups)
    return int(inside.argmax()) + 1 if inside.any() else 0


def _check_whole(recordings: Sequence[Recording], options: ReadOptions, several: bool) -> None:
    """Without a window, a log must say where each of its series begins."""
    for recording in recordings if not options.intervals else ():
        parted = recording.takes is not None or recording.groups is not None
        with naming(recording.file):
            if recording.kind == "log" and not (parted or several or options.model_window):
                raise NeedsWindow(
                    "it looks like a sensor log, with one sample a row. Cut it with --window N or "
                    "group it with --id-column; if each row is a series, say --layout series"
                )
            if sample := _changes_label(recording):
                raise NeedsWindow(
                    f"the label changes within one {'id' if parted else 'recording'}. Cut the log "
                    "with --window N, or name the column that tells its takes apart with "
                    "--id-column",
                    recording.line(sample),
                )


def _whole(spans: Sequence[Spans], options: ReadOptions, several: bool) -> list[str]:
    """The account of series that are not cut."""
    first, lengths = spans[0].recording, np.concatenate([one.ends - one.starts for one in spans])
    if first.kind == "series":
        return []
    long = lengths.max() > 5 * np.median(lengths) or (first.kind == "log" and lengths.max() > 2000)
    if long and several and not options.model_window:
        notify(
            f"each recording is one series, of up to {lengths.max():,} points. To classify a "
            "moment at a time, cut them with --window N"
        )
    unit = "interval" if options.intervals else "recording" if first.takes is None else "take"
    return [f"one series for each {unit}"]


def stretches(recordings: Sequence[Recording], windowed: bool, by_intervals: bool) -> list[Spans]:
    """The runs of samples with one take, one label and an unbroken clock."""
    spans, seen = [], Counter[str]()
    for recording in recordings:
        labels = recording.labels
        breaks = recording.changes(recording.takes, recording.groups, labels)
        with naming(recording.file):
            edges = edges_of(breaks | _steps_back(recording, windowed, seen))
        starts, ends = edges[:-1], edges[1:]
        if labels is not None:
            known = labels.codes[starts] >= 0
            seen["unlabelled"] += int((ends - starts)[~known].sum())
            starts, ends = starts[known], ends[known]
        spans.append(Spans(recording, starts, ends))
    if not any(len(one.starts) for one in spans):
        raise InvalidData("no sample has a label")
    if seen["restarts"]:
        notify(
            f"time starts again in {seen['restarts']:,} place(s); no window crosses one. If a "
            "column tells the takes apart, name it with --id-column"
        )
    if seen["pauses"]:
        notify(
            f"the log pauses in {seen['pauses']:,} place(s); its samples are taken as evenly spaced"
        )
    if seen["unlabelled"]:
        why = "lie in no interval" if by_intervals else "have no label"
        notify(f"{seen['unlabelled']:,} samples {why}, and were left out")
    return spans


def _steps_back(recording: Recording, windowed: bool, seen: Counter[str]) -> Array | bool:
    """Where time starts again. Samples are never reordered, so a shuffled log is refused."""
    if recording.times is None:
        return False
    steps = clock_steps(recording)
    back = steps < 0
    if back.sum() > (max(1, min(len(recording) / 5, (steps > 0).sum())) if windowed else 0):
        raise InvalidData(
            "time runs backwards here. Sort the log by time, or take its rows as they are with "
            "--time-column none",
            recording.line(int(back.argmax()) + 1),
        )
    seen["restarts"] += int(back.sum())
    if (forward := steps[steps > 0]).size:
        usual = max(np.median(forward), pace.step if (pace := pace_of(steps)) else 0)  # in bursts
        seen["pauses"] += int((forward > PAUSE * usual).sum())
    return back


def _windows(
    spans: Sequence[Spans], window: int, options: ReadOptions, several: bool
) -> tuple[list[Spans], list[str]]:
    hop = min(options.hop or window, max(len(one.recording) for one in spans) + window)
    model = options.model_window
    keep_short = options.keep_short or bool(several and model and model.rule != "exact")
    counts = [np.maximum(0, (one.ends - one.starts - window) // hop + 1) for one in spans]
    for (recording, starts, ends), count in zip(spans, counts, strict=True):
        if keep_short and (several or recording.takes is not None):  # whole takes only
            edges = recording.take_edges()
            count[(count == 0) & np.isin(starts, edges) & np.isin(ends, edges)] = 1
    _check_fit(spans, counts, window, options)
    if sum(map(len, counts)) > 1:  # the windows of one stretch share its memory
        total = sum(int(count.sum()) for count in counts)
        check_limit("values in all windows", total * window * spans[0].recording.values.shape[1])
    windows = []
    for (recording, starts, ends), count in zip(spans, counts, strict=True):
        within = np.arange(count.sum()) - np.repeat(np.cumsum(count) - count, count)
        firsts = np.repeat(starts, count) + hop * within
        lasts = np.minimum(firsts + window, np.repeat(ends, count))
        windows.append(Spans(recording, firsts, lasts))
    account = [f"windows of {window:,} every {hop:,} points"]
    if short := sum(int(np.count_nonzero(count == 0)) for count in counts):
        account.append(f"{short:,} stretch(es) shorter than that left out")
    empty = [s.recording.file for s, c in zip(spans, counts, strict=True) if len(c) and not c.any()]
    if several and empty:
        notify(
            f"{len(empty):,} of {len(spans):,} recordings, such as {empty[0]}, are too short for a "
            f"window of {window:,}, and were left out. --length-rule pad keeps them"
        )
    return windows, account


def _check_fit(
    spans: Sequence[Spans], counts: Sequence[Array], window: int, options: ReadOptions
) -> None:
    """Name every class that never lasts for a window."""
    longest: Counter[object] = Counter()
    kept = set()
    for (recording, starts, ends), count in zip(spans, counts, strict=True):
        if recording.labels is not None:
            lengths = np.zeros(len(recording.labels.values), np.int64)
            np.maximum.at(lengths, recording.labels.codes[starts], ends - starts)
            for label, length in zip(recording.labels.values.tolist(), lengths, strict=True):
                longest[label] = max(longest[label], int(length))
            kept |= set(np.unique(recording.labels.at(starts[count > 0])).tolist())
    lost = {label: length for label, length in longest.items() if length and label not in kept}
    numbers = all(PLAIN.fullmatch(str(label)) for label in lost) and options.regression is None
    if numbers and len(lost) > max(20, len(kept)) and not options.model_window:
        raise InvalidData(
            f"its labels are {len(longest):,} different numbers, and most last less than a window "
            f"of {window:,}. Shorten --window, unless it is {REGRESSION}"
        )
    names = ", ".join(f"{quoted(str(label))} (at most {n:,})" for label, n in lost.items())
    if not any(count.any() for count in counts):
        most = max((one.ends - one.starts).max(initial=0) for one in spans)
        raise InvalidData(
            f"no window of {window:,} points fits: the longest stretch of one recording and one "
            f"label has {most:,}. Give a longer recording, or a shorter --window"
            + (f". The classes are {names}" if len(lost) > 1 else "")
        )
    if lost:
        notify(
            f"{len(lost):,} class(es) never last for a window of {window:,}, and were left out: "
            f"{names}. A --window of {min(lost.values()):,} keeps them. If they are events, "
            f"give --events {','.join(map(str, list(lost)[:8]))}"
        )


def _with_targets(spans: Spans, options: ReadOptions) -> Spans:
    """The spans, which must each have a target unless the user lets them be skipped."""
    known = np.isfinite(spans.targets(options.target_at)).all(axis=1)
    if known.all():
        return spans
    if not options.skip_bad_rows:
        at = known.argmin()
        gaps = ~np.isfinite(np.asarray(spans.recording.targets)[: spans.ends[at]])
        with naming(spans.recording.file):
            raise InvalidData(
                "the target is missing. Fill it in, or leave such windows out with --skip-bad-rows",
                spans.recording.line(np.nonzero(gaps)[0][-1]),
            )
    notify("some windows have no target, and were left out")
    return Spans(spans.recording, spans.starts[known], spans.ends[known])
