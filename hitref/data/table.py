"""Read a delimited table: UCR `.tsv`, `.csv` and white-space `.txt`."""

import re
from dataclasses import replace
from pathlib import PurePath

from hitref.data.columns import from_columns
from hitref.data.dataset import Dataset
from hitref.data.dialect import (
    SAMPLE_LINES,
    Dialect,
    filled_width,
    find_dialect,
    first_rows,
    is_comment,
    table_width,
)
from hitref.data.header import plain_name, split_header
from hitref.data.numbers import Notation, is_word
from hitref.data.options import ReadOptions
from hitref.data.refusal import check_limit, quoted
from hitref.data.roles import assign_roles
from hitref.data.rows import Shape, parse_rows
from hitref.data.sample import Habit, Sample
from hitref.data.source import Text
from hitref.notice import notify

_TOTAL = re.compile(rb'(?:^|[\t;,|])"?((?:grand )?totals?|sum|average):?"?[\t;,| ]', re.IGNORECASE)
# Arduino's serial monitor puts this before each line, and it would hide the first channel.
_MONITOR_STAMP = re.compile(rb"^\d\d:\d\d:\d\d\.\d{3} -> ", re.MULTILINE)
_SAMPLE_CELLS = 2**13


def read_table(text: Text, name: str, options: ReadOptions) -> Dataset:
    if _MONITOR_STAMP.search(text.content, 0, 4096):
        text.content = _MONITOR_STAMP.sub(b"", text.content)
    dialect = find_dialect(text, options)
    text.check_size(dialect.delimiter)
    _drop_totals(text)
    shape, sample = _survey(text, dialect, name, options)
    roles = assign_roles(sample, options)
    dataset = from_columns(parse_rows(text, shape, roles, sample.notation), roles.is_log, options)

    account = [dialect.name, "a header" if shape.header else "no header"]
    if sample.notation.decimal == ",":
        account.insert(1, "decimal commas")
    if shape.first_line > 1 + bool(shape.header):
        account.append(f"data from line {shape.first_line}")
    account += [*roles.account(sample), *dataset.account]
    names = (
        [plain_name(sample.names[c]) for c in roles.values] if sample.names and roles.is_log else []
    )
    return replace(dataset, account=tuple(account), channel_names=tuple(names))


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


def _survey(text: Text, dialect: Dialect, name: str, options: ReadOptions) -> tuple[Shape, Sample]:
    """Look at the first rows, and at some from all over the file."""
    header, body = split_header(first_rows(text, dialect), dialect, options.header)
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
    notation = Notation.of((cell for cells in rows for cell in cells), options.decimal)
    names = header[: shape.width] if header else None
    habit: Habit = "first" if not header and _like_the_archive(name, dialect) else "ask"
    return shape, Sample(names, shape.width, head, rows, n_rows, notation, habit)


def _with_width(shape: Shape, text: Text, rows: list[list[str]], options: ReadOptions) -> Shape:
    width, uneven = table_width(rows)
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


def _like_the_archive(name: str, dialect: Dialect) -> bool:
    """The UCR archive's files, in each of its formats, have the label first."""
    path = PurePath(name.lower().removesuffix(".gz"))
    return dialect.delimiter in "\t " or not path.suffix or path.stem.endswith(("_train", "_test"))
