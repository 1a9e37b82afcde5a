"""Read a delimited table: UCR `.tsv`, `.csv` and white-space `.txt`."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from itertools import takewhile
from pathlib import PurePath

import numpy as np

from hitref.data.clock import usual_step
from hitref.data.dataset import Dataset
from hitref.data.numbers import Notation, is_word
from hitref.data.options import ReadOptions
from hitref.data.reading import Reading
from hitref.data.recording import Coded, Recording, edges_of
from hitref.data.refusal import LIMITS, InvalidData, check_limit, quoted
from hitref.data.source import BLOCK, Text
from hitref.data.tables import dialect as dialects
from hitref.data.tables.columns import from_columns
from hitref.data.tables.dialect import SAMPLE_LINES, Dialect, filled_width, is_comment, table_width
from hitref.data.tables.header import split_header
from hitref.data.tables.roles import assign_roles
from hitref.data.tables.rows import Shape, parse_rows
from hitref.data.tables.sample import Habit, Roles, Sample
from hitref.notice import notify
from hitref.spec.model import Array

_TOTAL = re.compile(rb'(?:^|[\t;,|])"?((?:grand )?totals?|sum|average):?"?[\t;,| ]', re.IGNORECASE)
# Arduino's serial monitor puts this before each line, and it would hide the first channel.
_MONITOR_STAMP = re.compile(rb"^\d\d:\d\d:\d\d\.\d{3} -> ", re.MULTILINE)
_DASHES = re.compile(rb"\n[ \t]*+-[-,; \t]*+(?=\n|\Z)")
_EMPTY_LINE = re.compile(rb"\n[,; \t]*+(?=\n)")
_SAMPLE_CELLS = 2**13
_SHORTEST_TAKE = 8  # rows; empty lines that come more often are only spacing


def read_table(text: Text, reading: Reading) -> Dataset | Recording:
    dashed = _tidy(text, reading.options)
    # Working a table out takes longer than parsing a short one, and a collection's are alike.
    if precedent := reading.precedents.get("log"):
        opening, shape, sample, roles = precedent
        if text.content.startswith(opening) and len(text.content) <= LIMITS["values"][0]:
            with suppress(InvalidData):
                strict = replace(reading, options=replace(reading.options, skip_bad_rows=False))
                return _parse(text, shape, sample, roles, dashed, strict)
    dialect = dialects.find_dialect(text, reading.options)
    text.check_size(dialect.delimiter)
    shape, sample = _survey(text, dialect, reading)
    roles = assign_roles(sample, reading)
    found = _parse(text, shape, sample, roles, dashed, reading)
    if roles.is_log and reading.in_collection and not shape.torn:
        *above, _ = text.content[:BLOCK].split(b"\n", shape.first_line - 1)
        reading.precedents["log"] = (b"\n".join([*above, b""]), shape, sample, roles)
    return found


def _parse(
    text: Text, shape: Shape, sample: Sample, roles: Roles, dashed: bool, reading: Reading
) -> Dataset | Recording:
    table, ids, gaps = parse_rows(text, shape, roles, sample.notation, reading)
    if roles.is_log and gaps.any() and (dashed or (not ids and _parts_takes(gaps, table, reading))):
        table = replace(table, takes=Coded.of(np.cumsum(np.append(0, gaps))))
    account = [shape.dialect.name, "a header" if shape.header else "no header"]
    if sample.notation.decimal == ",":
        account.insert(1, "decimal commas")
    if shape.first_line > 1 + bool(shape.header):
        account.append(f"data from line {shape.first_line}")
    return from_columns(replace(table, account=tuple(account)), ids, sample, roles, reading.options)


def _parts_takes(gaps: Array, table: Recording, reading: Reading) -> bool:
    """Whether the empty lines in a log end its takes, and are not just there by chance."""
    lengths, options = np.diff(edges_of(gaps)), reading.options
    if np.median(lengths) < _SHORTEST_TAKE:
        return False
    if len(lengths) == 2 and lengths.max() > 1.5 * lengths.min():
        return False
    if table.changes(table.labels)[~gaps].any():
        return False
    if table.times is None or not (options.cut_length or options.model_window):
        return True
    steps = np.diff(table.times.clip(-1e300, 1e300))
    return not ((steps[gaps] >= 0) & (steps[gaps] <= 2 * (usual_step(steps) or 0))).all()


def _tidy(text: Text, options: ReadOptions) -> bool:
    """Take out what programs add to a table. Gives whether it had lines of dashes, now empty."""
    if _MONITOR_STAMP.search(text.content, 0, 4096):
        text.content = _MONITOR_STAMP.sub(b"", text.content)
    lines = [line.strip() for line in text.content[:4096].split(b"\n")[:-1]]
    ended = [line for line in lines if line.endswith(b";") and line.count(b";") == 1]
    if options.separator != ";" and sum(line.count(b",") > 1 for line in ended) > len(lines) / 2:
        text.content = re.sub(rb";[ \t]*+(?=\n|\Z)", b"", text.content)
    _drop_totals(text)
    opening, end = b"\n" + text.content[:100], 0
    if first := _DASHES.match(opening):
        end = first.end() - 1 if first.end() < len(opening) else 0
    text.content, count = _DASHES.subn(b"\n", text.content[end:])
    return count > 0


def _drop_totals(text: Text) -> None:
    """A spreadsheet's last row may add up the others, and would become a class of its own."""
    end = len(text.content) - 1
    while end > max(0, len(text.content) - 1000) and text.content[end] in b" \t\n;,|":
        end -= 1
    start = text.content.rfind(b"\n", 0, end)
    found = _TOTAL.search(text.content[start + 1 : start + 60])
    if found and text.content.count(b"\n", 0, start) > 1 and text.content.count(found[1]) == 1:
        notify(f"the last row, {quoted(found[1].decode())}, was left out as a row of totals")
        text.content = text.content[:start]


def _survey(text: Text, dialect: Dialect, reading: Reading) -> tuple[Shape, Sample]:
    """Look at the first rows, and at some from all over the file."""
    options, opening = reading.options, dialects.first_rows(text, dialect)
    header, body = split_header(opening, dialect, options.header)
    first_line, last_line = body[0][0], body[-1][0]
    head = [cells for _, cells in body]
    plain = [cells for cells in head if not is_comment(cells)]
    marked_labels = not plain or is_word(plain[0][0])
    shape = Shape(dialect, first_line, header, table_width(plain or head)[0], marked_labels)
    rows = head = list(filter(shape.is_data, head)) or head
    n_rows = len(head)
    if last_line + 1 < text.n_lines:
        count = min(SAMPLE_LINES, max(24, _SAMPLE_CELLS // shape.width))
        spread = (cells for _, cells in dialect.rows(enumerate(text.spread(count, last_line + 1))))
        rows = head + list(filter(shape.is_data, spread))
        n_rows = text.n_lines - first_line + 1

    shape = _with_width(shape, text, rows, options)
    check_limit("values", shape.width * n_rows)
    if shape.label_trails:
        head, rows = ([shape.squared(cells) for cells in part[:20]] for part in (head, rows))
    elif options.skip_bad_rows and not shape.uneven:
        head, rows = (
            [cells for cells in part if filled_width(cells) <= shape.width <= len(cells)] or part
            for part in (head, rows)
        )
    above = takewhile(lambda row: row[1] != header, reversed(opening[: len(opening) - len(body)]))
    torn = [n for n, cells in above if len(cells) < shape.width and not is_comment(cells)]
    shape = replace(shape, torn=torn[::-1])

    notation = Notation.of((cell for cells in rows for cell in cells), options.decimal)
    names = header[: shape.width] if header else None
    path = PurePath(reading.name.lower().removesuffix(".gz"))
    from_archive = not header and path.stem.endswith(("_train", "_test"))
    # The UCR archive's files, in each of its formats, have the label first.
    like_it = from_archive or dialect.delimiter in "\t " or not path.suffix
    habit: Habit = "first" if like_it and not header else "ask"
    habit = "none" if reading.in_collection and not from_archive else habit
    empty_lines = sum(1 for _ in _EMPTY_LINE.finditer(text.content, 0, BLOCK))
    parted = 0 < empty_lines <= text.content.count(b"\n", 0, BLOCK) / _SHORTEST_TAKE
    sample = Sample(names, shape.width, head, rows, n_rows, notation, habit, from_archive, parted)
    return shape, sample


def _with_width(shape: Shape, text: Text, rows: list[list[str]], options: ReadOptions) -> Shape:
    width, uneven = table_width(rows)
    usual, count = Counter(map(filled_width, rows)).most_common(1)[0]
    if options.skip_bad_rows and count > len(rows) / 2:  # the odd rows are torn, and no series
        return replace(shape, width=filled_width(shape.header) if shape.header else usual)
    if shape.header:
        return replace(shape, width=max(1, filled_width(shape.header)), uneven=uneven)
    if uneven or any(filled_width(cells) < len(cells) for cells in rows):
        every = (cells for _, cells in shape.dialect.rows(text.lines(shape.first_line)))
        # The longest series may be anywhere.
        width = max(map(filled_width, filter(shape.is_data, every)), default=width)
    ends = (cells[filled_width(cells) - 1] for cells in rows)
    asked = str(options.label_column).lower() in ("last", "-1")
    varied = len(set(map(filled_width, rows))) > 1
    trails = uneven and varied and (asked or (not options.label_column and all(map(is_word, ends))))
    return replace(shape, width=width, uneven=uneven, label_trails=trails)
