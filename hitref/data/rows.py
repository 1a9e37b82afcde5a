"""Parse all of a table's rows, once its shape and its columns' roles are known."""

from array import array
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from hitref.data.columns import Columns
from hitref.data.dialect import COMMENT_MARKS, Dialect, Row, filled_width, is_comment
from hitref.data.labels import Codes, canonical, read_labels
from hitref.data.numbers import LARGEST, Notation, is_number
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
        unused = set(range(shape.width)) - set(roles.values)
        self.converters = {column: self.key_readers.get(column, len) for column in unused}
        self.value_columns = np.array(roles.values)

    def add_clean_block(self, number: int, lines: list[str]) -> bool:
        """The fast way, for lines with nothing unusual. It gives what `add_rows` would."""
        shape, delimiter = self.shape, self.shape.dialect.delimiter
        unusual = (*COMMENT_MARKS, *([delimiter.join(shape.header[:3])] if shape.header else []))
        if shape.label_trails or self.notation.decimal == "," or not lines[0].strip():
            return False
        if any(line.lstrip(" ").startswith(unusual) for line in lines):
            return False
        try:
            block = np.loadtxt(
                lines,
                delimiter=delimiter.strip(" ") or None,
                comments=None,
                converters=self.converters,
                ndmin=2,
            )
        except ValueError:
            return False
        if block.shape != (len(lines), shape.width):
            return False
        values = block.take(self.value_columns, axis=1)
        if (np.abs(values) > LARGEST).any():
            return False
        numbers = np.arange(number, number + len(lines))
        self.values.frombytes(values.tobytes())
        self.keys.frombytes(np.column_stack([numbers, block[:, list(self.key_readers)]]).tobytes())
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
            # A block that failed the fast way may have left codes that no row has.
            used, codes = np.unique(keys[roles.label].astype(np.int64), return_inverse=True)
            texts = list(self.codes[roles.label])
            labels, labelled = read_labels([texts[code] for code in used], codes, self.notation)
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
