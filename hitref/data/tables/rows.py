"""Parse all of a table's rows, once its shape and its columns' roles are known."""

import math
from array import array
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from hitref.data.labels import Codes, read_labels, read_names
from hitref.data.numbers import Notation, is_number, plain_numbers
from hitref.data.reading import LeftOut, Reading
from hitref.data.recording import Coded, Recording
from hitref.data.refusal import InvalidData, PastLimit
from hitref.data.source import Text
from hitref.data.tables.dialect import COMMENT_MARKS, Dialect, Row, filled_width, is_comment
from hitref.data.tables.sample import Roles
from hitref.spec.model import Array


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


def parse_rows(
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
        self.wanted = [*roles.values, *roles.targets]
        self.codes = {c: Codes() for c in (roles.label, *roles.keys) if c is not None}
        self.key_readers: dict[int, Callable[[str], float]] = {
            column: codes.__getitem__ for column, codes in self.codes.items()
        }
        if roles.time is not None:
            self.key_readers[roles.time] = notation.time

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
                if fault.column in self.roles.targets:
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
        if (
            self.skip_bad
            and not self.roles.is_log
            and any(map(math.isnan, numbers[len(self.roles.values) :]))
        ):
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
        roles = self.roles
        lines, *rest = np.frombuffer(self.keys).reshape(-1, 1 + len(self.key_readers)).T
        keys = dict(zip(self.key_readers, rest, strict=True))
        texts = {c: (list(codes), keys[c].astype(np.int64)) for c, codes in self.codes.items()}
        numbers = np.frombuffer(self.values).reshape(-1, len(self.wanted))
        table = Recording(
            numbers[:, : len(roles.values)],
            "log",
            labels=None if roles.label is None else read_labels(*texts[roles.label], self.notation),
            targets=numbers[:, len(roles.values) :] if roles.targets else None,
            times=None if roles.time is None else keys[roles.time],
            lines=lines,
        )
        return table, {column: read_names(*texts[column]) for column in roles.keys}
