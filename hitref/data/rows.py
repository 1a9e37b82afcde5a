"""Parse all of a table's rows, once its shape and its columns' roles are known."""

from array import array
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from hitref.data.columns import Columns
from hitref.data.dialect import COMMENT_MARKS, Dialect, Row, filled_width, is_comment
from hitref.data.labels import Codes, canonical, read_labels
from hitref.data.numbers import Notation, is_number, plain_numbers
from hitref.data.refusal import InvalidData
from hitref.data.roles import Roles
from hitref.data.source import Text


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


def parse_rows(text: Text, shape: Shape, roles: Roles, notation: Notation) -> Columns:
    parser = _Parser(shape, roles, notation)
    for number, lines in text.blocks(shape.first_line):
        if any('"' in line for line in lines):  # a quoted cell may run on into the next block
            parser.add_rows(shape.dialect.rows(text.lines(number)))
            break
        if not parser.add_clean_block(number, lines):
            parser.add_rows(shape.dialect.rows(enumerate(lines, number)))
    return parser.columns()


class _Parser:
    """Collects the values, and for each row its keys: line number, label, time and ids."""

    def __init__(self, shape: Shape, roles: Roles, notation: Notation) -> None:
        self.shape, self.roles, self.notation = shape, roles, notation
        self.values, self.keys = array("d"), array("d")
        self.codes = {c: Codes() for c in (roles.label, *roles.ids) if c is not None}
        self.key_readers: dict[int, Callable[[str], float]] = {
            column: codes.__getitem__ for column, codes in self.codes.items()
        }
        if roles.time is not None:
            self.key_readers[roles.time] = notation.time
        self.adjacent = list(roles.values) == list(range(roles.values[0], roles.values[-1] + 1))

    def add_clean_block(self, number: int, lines: list[str]) -> bool:
        """The fast way, for lines with nothing unusual. It gives what `add_rows` would."""
        shape, delimiter = self.shape, self.shape.dialect.delimiter
        if shape.label_trails or self.notation.decimal == "," or not self.adjacent:
            return False
        if delimiter == " ":
            lines = [" ".join(line.split()) for line in lines]
        unusual = (*COMMENT_MARKS, *([delimiter.join(shape.header[:3])] if shape.header else []))
        if any(line.lstrip().startswith(unusual) for line in lines):
            return False
        # The values of a row stay one piece, between the cells before and after them.
        first, last = self.roles.values[0], self.roles.values[-1]
        after = shape.width - 1 - last
        rows = [line.split(delimiter, first) for line in lines]
        for row in rows:
            row += row.pop().rsplit(delimiter, after)
        if set(map(len, rows)) != {first + 1 + after}:
            return False
        values = plain_numbers([row[first] for row in rows], delimiter)
        if values is None or values.shape != (len(rows), len(self.roles.values)):
            return False
        keys: list[Sequence[float]] = [range(number, number + len(rows))]
        for column, read in self.key_readers.items():
            place = column if column < first else column - shape.width
            keys.append([read(row[place]) for row in rows])
        self.values.frombytes(values.tobytes())
        self.keys.frombytes(np.array(keys, np.float64).T.tobytes())
        return True

    def add_rows(self, rows: Iterable[Row]) -> None:
        shape, wanted = self.shape, self.roles.values
        for line, cells in rows:
            if not shape.is_data(cells):
                continue
            if len(cells) != shape.width or shape.label_trails:
                self._check_width(line, cells)
                cells = shape.squared(cells)
            self.values.extend(self.notation.numbers([cells[c] for c in wanted], line, wanted))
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

    def columns(self) -> Columns:
        roles = self.roles
        lines, *rest = np.frombuffer(self.keys).reshape(-1, 1 + len(self.key_readers)).T
        keys = dict(zip(self.key_readers, rest, strict=True))
        labels = labelled = None
        if roles.label is not None:
            texts, codes = list(self.codes[roles.label]), keys[roles.label].astype(np.int64)
            labels, labelled = read_labels(texts, codes, self.notation)
        ids = []
        for column in roles.ids:
            same = Codes()
            merged = np.array([same[canonical(text)] for text in self.codes[column]], np.int64)
            ids.append(merged[keys[column].astype(np.int64)])
        return Columns(
            values=np.frombuffer(self.values).reshape(-1, len(roles.values)),
            labels=labels,
            labelled=labelled,
            times=None if roles.time is None else keys[roles.time],
            ids=ids,
            lines=lines,
        )
