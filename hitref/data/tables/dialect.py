"""How a table's lines split into cells, and which lines come before its data."""

import csv
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from hitref.data.numbers import is_number
from hitref.data.options import DELIMITERS, ReadOptions
from hitref.data.refusal import LIMITS, check_limit
from hitref.data.source import BLOCK, Line, Text

Row = tuple[int, list[str]]  # the line number and the cells

SAMPLE_LINES = 100
COMMENT_MARKS = ("#", "%", "//", "```")
_SPREADSHEET_ERRORS = ("#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!")
_LINES_IN_A_CELL = 8


def is_comment(cells: Sequence[str]) -> bool:
    first = cells[0].strip()
    return first.startswith(COMMENT_MARKS) and first not in _SPREADSHEET_ERRORS


def filled_width(cells: Sequence[str]) -> int:
    """The number of cells, not counting the empty ones that trailing separators leave."""
    width = len(cells)
    while width and not cells[width - 1].strip():
        width -= 1
    return width


@dataclass(frozen=True)
class Dialect:
    delimiter: str  # a space stands for any run of white space

    @property
    def name(self) -> str:
        names = {character: name for name, character in DELIMITERS.items()}
        return f"{names.get(self.delimiter, repr(self.delimiter))}-separated"

    def rows(self, lines: Iterable[Line]) -> Iterator[Row]:
        """The rows that hold anything."""
        source = iter(lines)
        ahead: deque[Line] = deque()
        while item := ahead.popleft() if ahead else next(source, None):
            number, line = item
            cells = self._split(line, number)
            if '"' in line:
                ahead.extend(islice(source, _LINES_IN_A_CELL - len(ahead)))
                # A quote that never closes properly is just a character of a label.
                cells = self._split_quoted(line, ahead) or cells
            if cells and (cells[0].strip() or filled_width(cells)):
                yield number, cells

    def _split(self, line: str, number: int) -> list[str]:
        cells = line.split(self.delimiter.strip(" ") or None, LIMITS["columns"][0])
        check_limit("columns", len(cells), number)
        return cells

    def _split_quoted(self, line: str, ahead: deque[Line]) -> list[str] | None:
        """Split by the rules of CSV, taking from `ahead` the lines that a quoted cell spans."""
        lines: tuple[str, ...] = (line, *(text for _, text in ahead))
        if self.delimiter == " ":
            lines = (line.replace("\t", " ").strip(),)
        reader = csv.reader(
            (f"{text}\n" for text in lines),
            delimiter=self.delimiter,
            skipinitialspace=True,
            strict=True,
        )
        try:
            cells = next(reader)
        except csv.Error:
            return None
        # Two stray quotes must not swallow the rows between them.
        if any(self.delimiter in cell for cell in cells if "\n" in cell):
            return None
        for _ in range(reader.line_num - 1):
            ahead.popleft()
        return cells


def find_dialect(text: Text, options: ReadOptions) -> Dialect:
    """The delimiter that shows the most digits as numbers, unless one is declared."""
    if options.separator:
        return Dialect(options.separator)
    if declared := re.match(rb'"?sep=([\t;|,:])', text.content):  # as Excel reads it
        return Dialect(declared[1].decode())
    lines = list(enumerate(line[:2000] for line in text.spread(30, 1)))

    def digits(delimiter: str) -> int:
        rows = (cells for _, cells in Dialect(delimiter).rows(lines) if len(cells) > 1)
        numbers = (cell.strip() for cells in rows for cell in cells if is_number(cell))
        # Between commas, "5 678" is likelier the ends of two numbers than one.
        return sum(len(number) for number in numbers if delimiter != "," or " " not in number)

    scores = {d: digits(d) for d in DELIMITERS.values() if d != options.decimal}
    best = max(scores, key=scores.__getitem__)
    everywhere = [d for d in "\t;|" if sum(d in line for _, line in lines) > 0.8 * len(lines)]
    if best == " " and (rivals := [d for d in everywhere if scores[d] > scores[" "] / 4]):
        # The spaces are inside labels, as in "class 1", unless they part numbers too.
        pieces = (cell.split() for _, line in lines for cell in line.split(rivals[0]))
        if not any(len(words) > 1 and all(map(is_number, words)) for words in pieces):
            best = rivals[0]
    return Dialect(best if scores[best] else ";" if options.decimal == "," else ",")


def first_rows(text: Text, dialect: Dialect) -> list[Row]:
    """Enough rows to get past any title and header, within a bounded amount of work."""
    rows: list[Row] = []
    cells = numeric = 0
    for row in islice(dialect.rows(text.lines()), 100 * SAMPLE_LINES):
        rows.append(row)
        cells += len(row[1])
        numeric += not is_comment(row[1]) and any(map(is_number, row[1]))
        if numeric >= SAMPLE_LINES or (numeric >= 4 and cells > BLOCK // 64):
            break
    return rows


def table_width(rows: Sequence[Sequence[str]]) -> tuple[int, bool]:
    """The number of columns in these rows, and whether the rows truly differ in length.

    One odd row among several is taken for damage, such as a file that was cut short.
    """
    counts = Counter(map(len, rows))
    usual = max(counts, key=lambda length: (counts[length], length))
    width = max(filled_width(cells) for cells in rows if len(cells) == usual)
    odd = sum(len(cells) < width or filled_width(cells) > width for cells in rows)
    uneven = odd > (max(1, len(rows) // 20) if len(rows) > 3 else 0)
    return (max(map(filled_width, rows)) if uneven else width), uneven
