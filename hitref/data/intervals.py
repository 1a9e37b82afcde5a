"""Labels kept apart from their recordings, as intervals: read them, and lay them on the samples."""

import math
import os
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from hitref.atomic import FilePath
from hitref.data.clock import named_tick, seconds
from hitref.data.files import File
from hitref.data.formats import medical
from hitref.data.labels import LABEL_NAMES, canonical, decoded, read_names, typed
from hitref.data.numbers import is_missing, is_number, read_times
from hitref.data.options import ORIGINS, ReadOptions
from hitref.data.recording import Coded, Interval, Recording
from hitref.data.refusal import InvalidData, check_limit, listed, naming, quoted, refusing
from hitref.data.source import Text, is_json, load_json, read_bytes, unpacked
from hitref.data.tables.dialect import (
    GROUP_NAMES,
    Dialect,
    Row,
    find_dialect,
    is_comment,
    plain_name,
)
from hitref.notice import notify
from hitref.spec.model import Array

_COLUMNS = {
    "start": re.compile(r"(.*[ _])?(start|begin|onset|from)([ _(\[].*|time|index|sample)?"),
    "end": re.compile(r"(.*[ _])?(end|stop|offset|to)([ _(\[].*|time|index|sample)?"),
    "duration": re.compile(r"(duration|length)([ _(\[].*)?"),
    "label": re.compile(rf"{LABEL_NAMES.pattern}|annotation|trial_type|event|value"),
    "recording": re.compile(r"(recording|file|session|experiment)([ _]?(name|id|path))?|path"),
    "group": re.compile(rf"group|{GROUP_NAMES.pattern}"),
}
_INSTANT = re.compile(r"(t|at|time|timestamp|seconds?|sample|index|instant)([ _(\[].*)?")
_BOOKKEEPING = re.compile(r"id|annotat.*|created_at|updated_at|lead_time|agreement")


def _read_intervals(path: str, options: ReadOptions) -> list[Interval]:
    if medical.is_edf(content := unpacked(read_bytes(path))):
        return medical.edf_intervals(content)
    if path.endswith(".atr") or (medical.wfdb_header(path) and content.endswith(b"\0\0")):
        return medical.wfdb_intervals(path, merged=bool(options.cut_length or options.model_window))
    text = Text(content, options.encoding)
    check_limit("bytes of labels", len(text.content))
    if is_json(text.content):
        intervals = _from_label_studio(load_json(text.content))
    elif b"annotation_id" in (header := text.content.partition(b"\n")[0]):
        delimiter = max(",;\t", key=header.decode(errors="replace").count)
        (_, names), *rows = Dialect(delimiter).rows(text.lines())
        intervals = _from_label_studio([_task(names, cells) for _, cells in rows])
    else:
        dialect = find_dialect(text, ReadOptions())
        # Audacity gives a range of frequencies a line of its own, which begins with a backslash.
        rows = [r for r in dialect.rows(text.lines()) if not is_comment(r[1]) and r[1][0] != "\\"]
        intervals = list(_from_table(rows, dialect, options.interval_columns)) if rows else []
    for one in intervals:
        if not one.start <= one.end:
            raise InvalidData("an interval ends before it starts, or lacks a time", one.line)
    return [one for one in intervals if one.label.strip()]


def _from_table(
    rows: Sequence[Row], dialect: Dialect, given: Sequence[str] | str | None
) -> Iterator[Interval]:
    at, titles, rows = _find_columns(rows, given)
    for line, cells in rows:
        if len(cells) <= max(at["start"], at["end"]):
            raise InvalidData("this row lacks a start or an end", line)
    times = [cells[at[edge]].strip() for _, cells in rows for edge in ("start", "end")]
    numbers = all(map(is_number, times))
    edges = read_times(times, "," if numbers and "," in "".join(times) else ".").reshape(-1, 2)
    whole = all(re.fullmatch(r"[+-]?\d+", time) for time in times)
    names = [titles[at[edge]] if titles and numbers else "" for edge in ("start", "end")]
    ticks = list(map(named_tick, names))
    unit: Any = "samples" if whole and not any(ticks) else "seconds"
    if (titles or given) and numbers and not (whole or any(ticks)) and (edges % 1 == 0).all():
        unit = "either"
    with np.errstate(over="ignore", invalid="ignore"):
        edges *= [tick or ticks[0] or ticks[1] or 1 for tick in ticks]
        edges[:, 1] += edges[:, 0] if "duration" in at else 0
    for (line, cells), (start, end) in zip(rows, edges.tolist(), strict=True):
        cell = {name: cells[c].strip() if c < len(cells) else "" for name, c in at.items()}
        if dialect.delimiter == " " and at["label"] == max(at.values()) and not (titles or given):
            cell["label"] = " ".join(cells[at["label"] :])
        if math.isnan(start + end):
            raise InvalidData(f"{listed([cell['start'], cell['end']])} are not two times", line)
        whose = (cell.get("recording", ""), cell.get("group", ""))
        yield Interval(start, end, cell["label"], unit, *whose, line)


def _find_columns(
    rows: Sequence[Row], given: Sequence[str] | str | None
) -> tuple[dict[str, int], list[str], Sequence[Row]]:
    """The column of each field, the header if there is one, and the rows below it."""

    def columns(names: Sequence[str]) -> dict[str, int]:
        plain = list(map(plain_name, names))
        matches = {
            f: [c for c, n in enumerate(plain) if known.fullmatch(n)]
            for f, known in _COLUMNS.items()
        }
        matches["label"].sort(key=lambda c: (plain[c] != "label", plain[c] in ("event", "value")))
        at = {field: found[0] for field, found in matches.items() if found}
        if "end" in at:
            at.pop("duration", None)
        elif "duration" not in at:  # instants
            moments = [c for c, name in enumerate(plain) if _INSTANT.fullmatch(name)]
            for moment in [at["start"]] if "start" in at else moments[:1]:
                at |= {"start": moment, "end": moment}
        return {"end": at["duration"], **at} if "duration" in at else at

    needed = {"start", "end", "label"}
    if given:
        at = columns(given.split(",") if isinstance(given, str) else given)
        if not needed <= set(at):
            raise InvalidData("--interval-columns must name start, end and label")
        start = rows[0][1][at["start"]] if at["start"] < len(rows[0][1]) else ""
        return at, [], rows[math.isnan(read_times([start.replace(",", ".")])[0]) :]
    for index, (_, cells) in enumerate(rows[:20]):  # a title may come before the header
        if needed <= set(at := columns(cells)):
            below = rows[index + 1 :]
            units = len(below) > 1 and not re.search(r"\d", "".join(below[0][1]))
            return at, cells, below[units:]
    if all(len(cells) == 2 and is_number(cells[0]) for _, cells in rows):
        return {"start": 0, "end": 0, "label": 1}, [], rows
    more_numbers = any(sum(map(is_number, cells)) > 3 for _, cells in rows)
    if all(map(is_number, rows[0][1][:2])) and not more_numbers:  # as Audacity writes
        return {"start": 0, "end": 1, "label": 2}, [], rows
    raise InvalidData(
        f"it has no columns called start, end and label; its first row is {listed(rows[0][1])}. "
        "Name them in order, as in --interval-columns recording,group,label,start,end"
    )


def _task(names: Sequence[str], cells: Sequence[str]) -> dict[str, Any]:
    """A row of Label Studio's CSV, whose cells may hold JSON."""
    task: dict[str, Any] = dict(zip(names, cells, strict=False))
    for name, cell in task.items():
        if is_json(content := cell.encode(errors="replace")) or b'"start"' in content:
            task[name] = load_json(content)
    return task


def _from_label_studio(tasks: Any) -> list[Interval]:
    with refusing("Label Studio"):
        return [
            one for task in ([tasks] if isinstance(tasks, dict) else tasks) for one in _of(task)
        ]


def _of(task: Mapping[str, Any]) -> Iterator[Interval]:
    """A task's regions or, if it has none, the choice that was made for its whole file."""
    fields = task["data"] if isinstance(task.get("data"), dict) else task
    texts = {
        k: v for k, v in fields.items() if isinstance(v, str) and not _BOOKKEEPING.fullmatch(k)
    }
    file = next((v for v in texts.values() if re.search(r"/|\.[a-z]\w{1,3}$", v)), "")
    if "annotations" in task:  # the full export; the last annotation corrects the earlier ones
        kept = [one for one in task["annotations"] if not one.get("was_cancelled")]
        regions = [result.get("value", {}) for one in kept[-1:] for result in one["result"]]
        choices = [choice for region in regions for choice in region.get("choices", ())]
    else:
        lists = (value for value in task.values() if isinstance(value, list))
        regions = [region for some in lists for region in some if isinstance(region, dict)]
        choices = [text for text in texts.values() if text != file and not is_missing(text)]
    regions = [region for region in regions if "start" in region]
    for region in regions:
        start, end = read_times([str(region["start"]), str(region["end"])])
        # The regions of a time series are by its time column, and those of sound in seconds.
        unit: Any = "clock" if "timeserieslabels" in region else "seconds"
        for label in region.get("timeserieslabels") or region.get("labels") or ():
            yield Interval(start, end, str(label), unit, file)
    if not regions and len(choices) > 1:
        raise InvalidData(f"{quoted(file)} has several labels: {listed(choices)}. Keep one")
    if not regions and choices:
        yield Interval(0, math.inf, str(choices[0]), "samples", file)


def interval_files(path: FilePath | None) -> list[str]:
    """The file, or a folder's files of one recording each: WFDB's, EDF's or Audacity's."""
    if path is None or not os.path.isdir(path):
        return [] if path is None else [os.fspath(path)]
    paths = [os.path.join(path, name) for name in sorted(os.listdir(path)) if name[0] != "."]
    kinds = (
        [one for one in paths if one.lower().endswith(end)] for end in (".atr", ".edf", ".txt")
    )
    return next(filter(None, kinds), [])


def with_intervals(
    files: Sequence[File], recordings: Sequence[Recording], options: ReadOptions
) -> list[Recording]:
    """The recordings, labelled by the intervals. Samples outside them have no label."""
    assert options.intervals is not None
    intervals: list[Interval] = []
    for path in interval_files(options.intervals):
        with naming(path):
            found = _read_intervals(path, options)
        if os.path.isdir(options.intervals) or path.endswith(".atr"):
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
    events = set(map(canonical, options.event_names))
    is_event = np.array([canonical(label) in events for label in labels.tolist()])
    ends = np.where(is_event, np.maximum(ends, starts + 1), ends)  # an instant is one sample
    if not events and (ends == starts).all():
        raise InvalidData("its intervals are instants, which last no time. Name them with --events")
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

    # An event may happen during a stretch of background, and then takes its samples.
    during, numbers = covering(is_event), np.arange(len(intervals))
    depth = np.where(during, during, covering(1))
    if (depth > 1).any():
        notify("intervals with different labels overlap, and the samples in both were left out")
    codes = np.where(during, covering(numbers * is_event), covering(numbers))
    codes = np.where(depth == 1, codes, -1)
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
    times, origin = recording.times, options.interval_origin
    if origin == "clock":  # bare numbers are then in the clock's own unit
        units = np.where(
            np.isin(units, ("samples", "either")) | (not recording.tick), "clock", units
        )
    if times is not None and (on_clock := units == "clock").any():
        _check_forward(recording, times)
        found[0, on_clock] = np.searchsorted(times, edges[0, on_clock])
        found[1, on_clock] = np.searchsorted(times, edges[1, on_clock], "right")
    rate = recording.rate
    if rate and edges.max() * rate <= 1.02 * len(recording) + rate:  # as seconds, they fit
        units = np.where(units == "either", "seconds", units)
    if (timed := units == "seconds").any():
        elapsed = seconds(recording, np.arange(len(recording)))
        if elapsed is None or not rate:
            raise InvalidData(
                f"its intervals are in seconds, but {recording.file} has no clock with a known "
                "unit. Give its sample rate with --rate"
            )
        _check_forward(recording, elapsed)
        wanted = edges[:, timed]
        if times is not None and recording.tick:
            wanted = wanted - _origin(wanted, times[0] * recording.tick, elapsed[-1], rate, origin)
        beyond = np.maximum(0, (wanted - elapsed[-1]).clip(max=1e9) * rate - 1)
        beyond[np.isinf(wanted)] = 0  # the last annotation lasts to the end
        found[:, timed] = np.searchsorted(elapsed, wanted - 0.01 / rate) + beyond.round()
    starts, ends = found.clip(-1, 2**53).astype(np.int64)
    return starts, ends


def _origin(edges: Array, first: float, length: float, rate: float, asked: str | None) -> float:
    """What the intervals call the recording's start: 0, or `first`, as its clock does."""
    if asked:
        return first if asked == "clock" else 0
    slack = 0.02 * length + 1 / rate
    by_clock = edges.min() >= first - slack and edges.max() <= first + length + slack
    if edges.min() > length:
        return first
    if by_clock and abs(first) * rate > 1.5:
        taken, other = ORIGINS[:: -1 if edges.max() > length + slack else 1]
        notify(
            f"the recording's clock starts at {first:g} s, and the intervals were read by its "
            f"{taken}. To read them by its {other}, give --interval-origin {other}"
        )
        return first if taken == "clock" else 0
    return 0


def _check_forward(recording: Recording, times: Array) -> None:
    if not (np.diff(times) >= 0).all():
        raise InvalidData(
            f"the clock of {recording.file} stops or runs backwards, so a time is ambiguous. "
            "Give --time-column none and --rate"
        )
