"""Read a delimited table, such as `.csv`: look at a sample of its rows, then parse them all."""

import math
import re
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import PurePath

import numpy as np

from hitref.data.clock import pace_of
from hitref.data.dataset import Dataset
from hitref.data.labels import Codes, read_labels, read_names
from hitref.data.numbers import Dates, Notation, is_number, is_word, plain_numbers
from hitref.data.options import LeftOut, Reading, ReadOptions
from hitref.data.recording import Coded, Recording, edges_of
from hitref.data.refusal import LIMITS, InvalidData, PastLimit, check_limit
from hitref.data.source import BLOCK, Text
from hitref.data.tables import dialect as dialects
from hitref.data.tables.columns import from_columns
from hitref.data.tables.dialect import (
    COMMENT_MARKS,
    SAMPLE_LINES,
    Dialect,
    Row,
    filled_width,
    is_comment,
    split_header,
    table_width,
)
from hitref.data.tables.printed import stated_rate, tidy, without_names
from hitref.data.tables.roles import assign_roles
from hitref.data.tables.sample import Habit, Roles, Sample
from hitref.spec.model import Array

_EMPTY_LINE = re.compile(rb"\n[,; \t]*+(?=\n)")
_SAMPLE_CELLS = 2**13
_SHORTEST_TAKE = 8  # rows; empty lines that come more often are only spacing


@dataclass(frozen=True)
class Shape:
    """Which rows are data, and how wide they are."""

    dialect: Dialect
    first_line: int
    header: list[str] | None
    width: int
    marked_labels: bool  # a row may begin with a comment mark, as in "#1"
    uneven: bool = False  # rows may end early
    label_trails: bool = False  # they do, and each ends with its label
    torn: Sequence[int] = ()  # the lines between the header and the first whole row

    def is_data(self, cells: list[str]) -> bool:
        if is_comment(cells):
            numbers = sum(map(is_number, cells[1:]))
            return self.marked_labels and 2 * numbers >= min(len(cells), self.width) > 1
        return cells != self.header  # files that were joined repeat it

    def squared(self, cells: list[str]) -> list[str]:
        """A short row filled out to the table's width."""
        if not self.label_trails:
            return cells + [""] * (self.width - len(cells))
        *values, label = cells[: filled_width(cells)]
        return [*values, *[""] * (self.width - len(values) - 1), label]


def read_table(text: Text, reading: Reading) -> Dataset | Recording:
    dashed = tidy(text, reading.options)
    if names := without_names(text):
        options = replace(reading.options, delimiter="tab", layout=reading.options.layout or "log")
        reading = replace(reading, options=options)
    # Working a table out takes longer than parsing a short one, and a collection's are alike.
    if precedent := reading.precedents.get(("log", *names)):
        opening, shape, sample, roles = precedent
        if text.content.startswith(opening) and len(text.content) <= LIMITS["values"][0]:
            with suppress(InvalidData):
                strict = replace(reading, options=replace(reading.options, skip_bad_rows=False))
                return _parse(text, shape, sample, roles, dashed, strict)
    dialect = dialects.find_dialect(text, reading.options)
    text.check_size(dialect.delimiter)
    shape, sample = _survey(text, dialect, reading, names)
    roles = assign_roles(sample, reading)
    found = _parse(text, shape, sample, roles, dashed, reading)
    if roles.is_log and reading.in_collection and not shape.torn:
        *above, _ = text.content[:BLOCK].split(b"\n", shape.first_line - 1)
        reading.precedents["log", *names] = (b"\n".join([*above, b""]), shape, sample, roles)
    return found


def _parse(
    text: Text, shape: Shape, sample: Sample, roles: Roles, dashed: bool, reading: Reading
) -> Dataset | Recording:
    table, ids, gaps = _parse_rows(text, shape, roles, sample.notation, reading)
    if roles.is_log and gaps.any() and (dashed or (not ids and _parts_takes(gaps, table, reading))):
        table = replace(table, takes=Coded.of(np.cumsum(np.append(0, gaps))))
    account = [shape.dialect.name, "a header" if shape.header else "no header"]
    if sample.notation.decimal == ",":
        account.insert(1, "decimal commas")
    if shape.first_line > 1 + bool(shape.header):
        account.append(f"data from line {shape.first_line}")
    table = replace(table, account=tuple(account), rate=stated_rate(text, shape.first_line))
    return from_columns(table, ids, sample, roles, reading.options)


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
    pace = pace_of(steps)
    return not ((steps[gaps] >= 0) & (steps[gaps] <= 2 * (pace.step if pace else 0))).all()


def _survey(
    text: Text, dialect: Dialect, reading: Reading, known: list[str]
) -> tuple[Shape, Sample]:
    """Look at the first rows, and at some from all over the file."""
    options, opening = reading.options, dialects.first_rows(text, dialect)
    header, body = split_header(opening, dialect, False if known else options.header)
    header = known or header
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

    notation = Notation.of(rows, options.decimal, dialect.delimiter)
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


def _parse_rows(
    text: Text, shape: Shape, roles: Roles, notation: Notation, reading: Reading
) -> tuple[Recording, dict[int, Coded], Array]:
    """The rows, their ids, and for each row but the first whether an empty line comes before it."""
    parser = _Parser(shape, roles, notation, reading.options.skip_bad_rows)
    for number, lines in text.blocks(shape.first_line):
        if any('"' in line for line in lines):  # a quoted cell may run on into the next block
            parser.add_rows(shape.dialect.rows(text.lines(number)))
            break
        if not parser.add_clean_block(number, lines):
            parser.add_rows(shape.dialect.rows(enumerate(lines, number)))
    table, ids = parser.columns()
    assert table.lines is not None
    if parser.first_fault and parser.n_bad > len(table.lines):
        parser.first_fault.cause += ". Most rows are bad, which is too many to skip"
        raise parser.first_fault
    if reading.options.skip_bad_rows and (count := parser.n_bad + len(shape.torn)):
        detail = str(parser.first_fault or f"line {shape.torn[0]}").partition(". ")[0]
        reading.left_out.append(LeftOut(reading.name, "torn or foreign rows", detail, count))
    filled = np.arange(len(table.lines)) + np.searchsorted(parser.passed, table.lines)
    return table, ids, np.diff(table.lines - filled) > 0


class _Parser:
    """Collects the values, and for each row its keys: line number, label, time and ids."""

    def __init__(self, shape: Shape, roles: Roles, notation: Notation, skip_bad: bool) -> None:
        self.shape, self.roles, self.notation, self.skip_bad = shape, roles, notation, skip_bad
        self.values, self.keys = array("d"), array("d")
        self.passed = array("d")  # the lines that hold something, but no data
        self.n_bad = 0
        self.first_fault: InvalidData | None = None
        self.targets, self.dates = roles.all("target"), Dates(notation)
        self.wanted = [*roles.values, *self.targets]
        self.codes = {column: Codes() for column in (*roles.all("label"), *roles.keys)}
        self.key_readers: dict[int, Callable[[str], float]] = {
            column: codes.__getitem__ for column, codes in self.codes.items()
        }
        self.key_readers |= dict.fromkeys(roles.all("clock"), self.dates.read)

    def add_clean_block(self, number: int, lines: list[str]) -> bool:
        """The fast way, for lines with nothing unusual. It gives what `add_rows` would."""
        shape, delimiter = self.shape, self.shape.dialect.delimiter
        if shape.label_trails or self.notation.decimal == ",":
            return False
        if delimiter == " ":
            lines = [" ".join(line.split()) for line in lines]
        unusual = (*COMMENT_MARKS, *([delimiter.join(shape.header[:3])] if shape.header else []))
        if any(line.lstrip().startswith(unusual) for line in lines):
            return False
        # The values of a row stay one piece, between the cells before and after them.
        first, last = min(self.wanted), max(self.wanted)
        after = shape.width - 1 - last
        if any(first < column < last for column in self.key_readers):
            return False
        rows = [line.split(delimiter, first) for line in lines]
        for row in rows:
            row += row.pop().rsplit(delimiter, after)
        if set(map(len, rows)) != {first + 1 + after}:
            return False
        values = plain_numbers([row[first] for row in rows], delimiter)
        if values is None or values.shape != (len(rows), last - first + 1):
            return False
        keys: list[Sequence[float]] = [range(number, number + len(rows))]
        for column, read in self.key_readers.items():
            place = column if column < first else column - shape.width
            keys.append([read(row[place]) for row in rows])
        self.values.frombytes(values[:, np.array(self.wanted) - first].tobytes())
        self.keys.frombytes(np.array(keys, np.float64).T.tobytes())
        return True

    def add_rows(self, rows: Iterable[Row]) -> None:
        for line, cells in rows:
            try:
                if self.shape.is_data(cells):
                    self._add_row(line, cells)
                    continue
            except InvalidData as fault:
                if fault.column in self.targets:
                    fault.cause = f"the target {fault.cause.partition('. ')[0]}"
                if not self.skip_bad or isinstance(fault, PastLimit):
                    fault.cause += ". --skip-bad-rows leaves such rows out"
                    raise
                self.n_bad, self.first_fault = self.n_bad + 1, self.first_fault or fault
            self.passed.append(line)

    def _add_row(self, line: int, cells: list[str]) -> None:
        if len(cells) != self.shape.width or self.shape.label_trails:
            self._check_width(line, cells)
            cells = self.shape.squared(cells)
        numbers = self.notation.numbers([cells[c] for c in self.wanted], line, self.wanted)
        strict = self.skip_bad and not self.roles.is_log
        if strict and any(map(math.isnan, numbers[len(self.roles.values) :])):
            raise InvalidData("the target is missing", line)
        self.values.extend(numbers)
        self.keys.append(line)
        self.keys.extend([read(cells[c]) for c, read in self.key_readers.items()])

    def _check_width(self, line: int, cells: Sequence[str]) -> None:
        shape, filled = self.shape, filled_width(cells)
        usual = f"{'the header has' if shape.header else 'the others have'} {shape.width:,}"
        if filled > shape.width:
            raise InvalidData(
                f"this row has {filled:,} cells, but {usual}. Quote a label that holds the "
                "separator, or fill out shorter series with NaN",
                line,
            )
        if len(cells) < shape.width and (self.roles.is_log or not shape.uneven):
            raise InvalidData(
                f"this row has {len(cells):,} cell(s), but {usual}. If the file was cut short, "
                "drop the row; if the series is shorter, fill it out with NaN",
                line,
            )

    def columns(self) -> tuple[Recording, dict[int, Coded]]:
        roles, label, time = self.roles, self.roles.one("label"), self.roles.one("clock")
        lines, *rest = np.frombuffer(self.keys).reshape(-1, 1 + len(self.key_readers)).T
        keys = dict(zip(self.key_readers, rest, strict=True))
        texts = {c: (list(codes), keys[c].astype(np.int64)) for c, codes in self.codes.items()}
        numbers = np.frombuffer(self.values).reshape(-1, len(self.wanted))
        table = Recording(
            numbers[:, : len(roles.values)],
            "log",
            labels=None if label is None else read_labels(*texts[label], self.notation),
            targets=numbers[:, len(roles.values) :] if self.targets else None,
            times=None if time is None else self.dates.placed(keys[time]),
            lines=lines,
        )
        return table, {column: read_names(*texts[column]) for column in roles.keys}
