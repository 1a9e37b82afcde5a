"""Labels that are kept apart from their recordings, as intervals of time."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import PurePosixPath

import numpy as np

from hitref.atomic import FilePath
from hitref.data.clock import own_rate, seconds
from hitref.data.files import File
from hitref.data.formats.annotations import Interval, read_intervals
from hitref.data.labels import canonical, decoded, read_names, typed
from hitref.data.options import ReadOptions
from hitref.data.recording import Coded, Recording
from hitref.data.refusal import InvalidData, check_limit, listed, naming, quoted
from hitref.data.source import Text, read_bytes, unpacked
from hitref.notice import notify
from hitref.spec.model import Array


def interval_files(path: FilePath | None) -> list[str]:
    """The file, or a folder's .txt files: Audacity writes one for each recording."""
    if path is None or not os.path.isdir(path):
        return [] if path is None else [os.fspath(path)]
    names = (name for name in sorted(os.listdir(path)) if not name.startswith("."))
    return [os.path.join(path, name) for name in names if name.lower().endswith(".txt")]


def with_intervals(
    files: Sequence[File], recordings: Sequence[Recording], options: ReadOptions
) -> list[Recording]:
    """The recordings, labelled by the intervals. Samples outside them have no label."""
    assert options.intervals is not None
    intervals: list[Interval] = []
    for path in interval_files(options.intervals):
        with naming(path):
            found = read_intervals(Text(unpacked(read_bytes(path)), options.encoding), options)
        if os.path.isdir(options.intervals):
            stem = os.path.splitext(os.path.basename(path))[0]
            found = [one._replace(recording=one.recording or stem) for one in found]
        intervals += found
    with naming(os.fspath(options.intervals)):
        if not intervals:
            raise InvalidData("it holds no labelled interval")
        names = sorted({one.label for one in intervals})
        if not options.regression:
            check_limit("classes", len(names))
        check_limit("characters in a label", max(map(len, names)))
        labels = dict(zip(names, typed([canonical(decoded(n)) for n in names]), strict=True))
        shares = _share_out(intervals, files, recordings)
        return [
            _labelled(recording, share, np.array([labels[one.label] for one in share]), options)
            for recording, share in zip(recordings, shares, strict=True)
        ]


def _plain(name: str) -> str:
    """01 in a file's name matches 1 in a table."""
    return re.sub(r"(?<!\d)0+(?=\d)", "", canonical(name).casefold().replace("\\", "/"))


def _names_of(file: File) -> Iterator[str]:
    """What a table may call this file, from the surest name to the loosest."""
    path = PurePosixPath(file.below.removesuffix(".gz"))
    yield file.fields.get("recording", file.below)
    yield from (file.below, str(path.with_suffix("")), path.name, path.stem)
    if len(numbers := re.findall(r"\d+", path.stem)) == 1:
        yield numbers[0]


def _spellings(name: str) -> Iterator[str]:
    """A name, and what is left of it without folders, Label Studio's prefix and suffixes."""
    parts = _plain(name).split("/")
    yield from ("/".join(parts[first:]) for first in range(len(parts)))
    uploaded = re.sub(r"^[0-9a-f]{4,8}-", "", re.split(r"[/\\=]", name)[-1])
    for base in (parts[-1], _plain(uploaded)):
        yield from (base.rsplit(".", count)[0] for count in range(3))


def _share_out(
    intervals: Sequence[Interval], files: Sequence[File], recordings: Sequence[Recording]
) -> list[list[Interval]]:
    """The intervals of each recording."""
    index: dict[str, dict[int, int]] = defaultdict(dict)  # name: {recording: how loose a name}
    for at, file in enumerate(files):
        for looseness, name in enumerate(_names_of(file)):
            index[_plain(name)].setdefault(at, looseness)
    by_key: dict[tuple[str, str], list[Interval]] = defaultdict(list)
    for one in intervals:
        by_key[one.recording, one.group].append(one)

    shares: list[list[Interval]] = [[] for _ in files]
    unmatched = []
    for (name, group), share in by_key.items():
        found = dict.fromkeys(range(len(files)), 0)
        if name:
            found = next((index[s] for s in _spellings(name) if s in index), {})
        if group:
            found = {
                at: looseness
                for at, looseness in found.items()
                if _plain(files[at].fields.get("group", group)) == _plain(group)
            }
        surest = min(found.values(), default=0)
        fitting = [at for at, looseness in found.items() if looseness == surest]
        if len(fitting) > 1:
            which = f"{quoted(name)} may be" if name else "it names no recording, and may be for"
            raise InvalidData(
                f"{which} {files[fitting[0]].below} or {files[fitting[1]].below}. Give each "
                "interval its file's path in a column called recording",
                share[0].line,
            )
        if fitting:
            shares[fitting[0]] += share
        else:
            unmatched.append(name or group)
    if len(files) == len(by_key) == 1:  # though the file was renamed since
        if unmatched:
            notify(f"the intervals of {quoted(unmatched[0])} were taken for {recordings[0].file}")
        return [list(intervals)]
    if not any(shares):
        raise InvalidData(
            f"it names the recordings {listed(unmatched, 3)}, but the files are called "
            f"{listed([file.below for file in files], 3)}. Say which part of a path is the name "
            "with {recording} in --pattern. For a layout of your own, see docs/recordings.md"
        )
    if unmatched:
        notify(
            f"{len(unmatched):,} recording(s) have intervals but no file: {listed(unmatched, 3)}"
        )
    return shares


def _labelled(
    recording: Recording, intervals: Sequence[Interval], labels: Array, options: ReadOptions
) -> Recording:
    """Each interval gets a code of its own, so that no window crosses from one to the next."""
    recording = replace(recording, targets=None, target_names=())
    if not intervals:
        return replace(recording, labels=Coded(np.broadcast_to(-1, len(recording)), np.array([0])))
    starts, ends = _samples(recording, intervals, options)
    if ((starts >= len(recording)) | (ends < 0)).mean() > 0.5:
        raise InvalidData(
            f"most intervals lie outside {recording.file}, which has {len(recording):,} samples. "
            "In a table, whole numbers count samples and fractions are seconds",
            intervals[0].line,
        )
    if ((ends > len(recording) * 1.02 + 1) & (ends < 2**53)).any():  # a choice has no end
        notify(f"some intervals run past the end of {recording.file}. Check their unit, and --rate")
    starts, ends = starts.clip(0, len(recording)), ends.clip(0, len(recording))

    # Where intervals of one label overlap, the earlier one keeps the samples.
    order = np.lexsort((starts, labels))
    for before, after in pairwise(order):
        if labels[before] == labels[after]:
            starts[after] = max(starts[after], ends[before])
            ends[after] = max(ends[after], starts[after])

    def covering(weights: Array | int) -> Array:
        """For each sample, the sum of the weights of the intervals that it lies in."""
        steps = np.zeros(len(recording) + 1, np.int64)
        np.add.at(steps, starts, weights)
        np.subtract.at(steps, ends, weights)
        return np.cumsum(steps[:-1])

    depth = covering(1)
    if (depth > 1).any():
        notify("intervals with different labels overlap, and the samples in both were left out")
    codes = np.where(depth == 1, covering(np.arange(len(intervals))), -1)
    if recording.groups is None and any(one.group for one in intervals):
        groups = read_names([one.group for one in intervals], codes.clip(0))
        recording = replace(recording, groups=groups)
    return replace(recording, labels=Coded(codes, labels))


def _samples(
    recording: Recording, intervals: Sequence[Interval], options: ReadOptions
) -> tuple[Array, Array]:
    """The sample at which each interval starts, and the one after its last."""
    edges = np.array([(one.start, one.end) for one in intervals]).T
    units = np.array([one.unit for one in intervals])
    found = np.ceil(edges.clip(-1, 2**53) - 1e-6)
    found[1] += units == "clock"  # without a time column, Label Studio counts the rows
    times = recording.times
    if times is not None and (on_clock := units == "clock").any():
        _check_forward(recording, times)
        found[0, on_clock] = np.searchsorted(times, edges[0, on_clock])
        found[1, on_clock] = np.searchsorted(times, edges[1, on_clock], "right")
    rate = own_rate(recording) or options.rate
    if rate and edges.max() * rate <= 1.02 * len(recording) + rate:  # as seconds, they fit
        units = np.where(units == "either", "seconds", units)
    if (timed := units == "seconds").any():
        elapsed = seconds(replace(recording, rate=rate), np.arange(len(recording)))
        if elapsed is None or not rate:
            raise InvalidData(
                f"its intervals are in seconds, but {recording.file} has no clock with a known "
                "unit. Give its sample rate with --rate"
            )
        _check_forward(recording, elapsed)
        wanted = edges[:, timed]
        if times is not None and recording.tick and wanted.min() > elapsed[-1]:
            wanted = wanted - times[0] * recording.tick  # they are by the recording's own clock
        beyond = np.maximum(0, (wanted - elapsed[-1]).clip(max=1e9) * rate - 1)
        found[:, timed] = np.searchsorted(elapsed, wanted - 0.01 / rate) + beyond.round()
    starts, ends = found.clip(-1, 2**53).astype(np.int64)
    return starts, ends


def _check_forward(recording: Recording, times: Array) -> None:
    if not (np.diff(times) >= 0).all():
        raise InvalidData(
            f"the clock of {recording.file} stops or runs backwards, so a time is ambiguous. "
            "Give --time-column none and --rate"
        )
