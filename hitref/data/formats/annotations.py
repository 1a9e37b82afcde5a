"""Read intervals: Audacity's labels, Label Studio's exports, and tables of start, end and label."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple

from hitref.data.clock import named_tick
from hitref.data.labels import LABEL_NAMES
from hitref.data.numbers import Notation, is_missing, is_number
from hitref.data.options import ReadOptions
from hitref.data.refusal import InvalidData, check_limit, listed, quoted, refusing
from hitref.data.source import Text, is_json, load_json
from hitref.data.tables.dialect import Dialect, Row, find_dialect, is_comment
from hitref.data.tables.header import GROUP_NAMES, plain_name

_COLUMNS = {
    "start": re.compile(r"(.*[ _])?(start|begin|onset|from)([ _(\[].*|time|index|sample)?"),
    "end": re.compile(r"(.*[ _])?(end|stop|offset|to)([ _(\[].*|time|index|sample)?"),
    "label": re.compile(rf"{LABEL_NAMES.pattern}|annotation|event|value"),
    "recording": re.compile(r"(recording|file|session|experiment)([ _]?(name|id|path))?|path"),
    "group": re.compile(rf"group|{GROUP_NAMES.pattern}"),
}
_BOOKKEEPING = re.compile(r"id|annotat.*|created_at|updated_at|lead_time|agreement")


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


def read_intervals(text: Text, options: ReadOptions) -> list[Interval]:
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
    notation = Notation("," if any("," in time and is_number(time) for time in times) else ".")
    whole = all(re.fullmatch(r"[+-]?\d+", time) for time in times)
    tick = named_tick(titles[at["start"]]) if titles else None
    unit: Any = "samples" if whole and not tick else "seconds"
    if (titles or given) and not (whole or tick) and all(notation.time(t) % 1 == 0 for t in times):
        unit = "either" if all(map(is_number, times)) else "seconds"
    for line, cells in rows:
        cell = {name: cells[c].strip() if c < len(cells) else "" for name, c in at.items()}
        if dialect.delimiter == " " and at["label"] == max(at.values()) and not (titles or given):
            cell["label"] = " ".join(cells[at["label"] :])
        start, end = (notation.time(cell[edge]) * (tick or 1) for edge in ("start", "end"))
        if math.isnan(start + end):
            raise InvalidData(f"{listed([cell['start'], cell['end']])} are not two times", line)
        names = (cell.get("recording", ""), cell.get("group", ""))
        yield Interval(start, end, cell["label"], unit, *names, line)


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
        return {field: found[0] for field, found in matches.items() if found}

    needed = {"start", "end", "label"}
    if given:
        at = columns(given.split(",") if isinstance(given, str) else given)
        if not needed <= set(at):
            raise InvalidData("--interval-columns must name start, end and label")
        start = rows[0][1][at["start"]] if at["start"] < len(rows[0][1]) else ""
        return at, [], rows[math.isnan(Notation().time(start.replace(",", "."))) :]
    for index, (_, cells) in enumerate(rows[:20]):  # a title may come before the header
        if needed <= set(at := columns(cells)):
            return at, cells, rows[index + 1 :]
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
        regions = [result["value"] for one in kept[-1:] for result in one["result"]]
        choices = [choice for region in regions for choice in region.get("choices", ())]
    else:
        lists = (value for value in task.values() if isinstance(value, list))
        regions = [region for some in lists for region in some if isinstance(region, dict)]
        choices = [text for text in texts.values() if text != file and not is_missing(text)]
    regions = [region for region in regions if "start" in region]
    for region in regions:
        start, end = (Notation().time(str(region[edge])) for edge in ("start", "end"))
        # The regions of a time series are by its time column, and those of sound in seconds.
        unit: Any = "clock" if "timeserieslabels" in region else "seconds"
        for label in region.get("timeserieslabels") or region.get("labels") or ():
            yield Interval(start, end, str(label), unit, file)
    if not regions and len(choices) > 1:
        raise InvalidData(f"{quoted(file)} has several labels: {listed(choices)}. Keep one")
    if not regions and choices:
        yield Interval(0, math.inf, str(choices[0]), "samples", file)
