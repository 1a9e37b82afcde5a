"""How a table's lines split into cells, and which of them are its title, comments and header."""

import csv
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from statistics import median_low

from hitref.data.labels import LABEL_NAMES, as_western, canonical
from hitref.data.numbers import MONTHS, is_number, is_word
from hitref.data.options import DELIMITERS, ReadOptions
from hitref.data.refusal import LIMITS, InvalidData, check_limit
from hitref.data.source import BLOCK, Line, Text

Row = tuple[int, list[str]]  # the line number and the cells

SAMPLE_LINES = 100
COMMENT_MARKS = ("#", "%", "//", "```")
SPREADSHEET_ERRORS = ("#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!")
_LINES_IN_A_CELL = 8
# Its spaces would pass for separators.
_SPELT_DATE = re.compile(
    rf"(?i)(\b\d\d? )?\b({'|'.join(MONTHS)})[a-z]* +(\d\d?,? )?([\d:]{{8}} )?\d{{4}}"
)


def is_comment(cells: Sequence[str]) -> bool:
    first = cells[0].strip()
    return first.startswith(COMMENT_MARKS) and first not in SPREADSHEET_ERRORS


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
    lines = list(enumerate(_SPELT_DATE.sub("date", line[:2000]) for line in text.spread(30, 1)))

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


TIME_NAMES = re.compile(r"(.*[ _])?(time|date)(stamp|time)?([ _]?[(\[].*|[ _][a-zµ]{1,7})?")

GROUP_NAMES = re.compile(r"(subject|user|person|participant)([ _-]?(id|name|no|number))?")

_WITH_UNIT = re.compile(r"(.*\S)\s*[(\[]([^()\[\]\d][^()\[\]]{0,15}|1/\w{1,8})[)\]]")
_NO_DATA = (
    "it holds no rows of numbers. Give a table with one series or one sample a row, "
    "or name its separator with --delimiter"
)


def plain_name(name: str) -> str:
    """The form in which column names are compared."""
    return canonical(as_western(name[:200])).casefold()


def name_and_unit(title: str) -> tuple[str, str]:
    """Such as ("x", "m/s^2") for "x (m/s^2)". The unit is empty if there is none."""
    found = _WITH_UNIT.fullmatch(title := " ".join(title[:200].split()))
    return (found[1], found[2].strip()) if found else (title, "")


def split_header(
    rows: Sequence[Row], dialect: Dialect, header: bool | None
) -> tuple[list[str] | None, Sequence[Row]]:
    """The column names, if there are any, and the rows from the first row of data on."""
    start = _data_start([cells for _, cells in rows])
    above, body = [cells for _, cells in rows[:start]], rows[start:]
    if header is False:
        return None, body
    data = [cells for _, cells in body if not is_comment(cells)] or [body[0][1]]
    names = _names_above(above, data, dialect)
    if names is None and (header or (len(data) > 1 and _is_numbered_header(body[0], data[1:]))):
        if header and above and filled_width(above[-1]) > 1 and not is_comment(above[-1]):
            return above[-1], body
        names, body = body[0][1], body[1:]
    if not body:
        raise InvalidData(_NO_DATA)
    return names, body


def _data_start(rows: Sequence[Sequence[str]]) -> int:
    numbers = [sum(map(is_number, cells)) for cells in rows]
    numeric = [index for index, count in enumerate(numbers) if count]
    # A line with a comment mark is data only if its mark begins a label, as in "#1".
    plain = [index for index in numeric if not is_comment(rows[index])]
    candidates = plain or [index for index in numeric if len(rows[index][0].strip()) > 1]
    if not candidates:
        raise InvalidData(_NO_DATA)
    lower = candidates[len(candidates) // 2 :][:15]
    usual_words = median_low(sum(map(is_word, rows[index])) for index in lower)
    usual_numbers = median_low(numbers[index] for index in lower)
    marked_labels = is_word(rows[lower[0]][0])

    start = None
    for index, cells in enumerate(rows):
        extra_words = sum(map(is_word, cells)) - usual_words
        whole = extra_words <= 0 and numbers[index] >= usual_numbers
        if is_comment(cells) and not (whole and marked_labels):
            continue
        if not numbers[index] or extra_words > numbers[index]:
            if extra_words > 0 and numbers[index] < usual_numbers:
                start = None  # a header: what came before, such as "Rate,100", was no data
        elif whole:
            return index if start is None else start
        elif start is None and (extra_words <= 0 or 2 * numbers[index] > usual_numbers):
            start = index  # a short or a damaged row, unless a header follows
    return candidates[0] if start is None else start


def _is_known(name: str) -> bool:
    return any(names.fullmatch(plain_name(name)) for names in (LABEL_NAMES, TIME_NAMES))


def _names_above(
    above: Sequence[list[str]], data: Sequence[Sequence[str]], dialect: Dialect
) -> list[str] | None:
    """Of the last rows above the data, the one that best names its columns: not the units."""
    width, uneven = table_width(data)
    fitting = []
    for cells in reversed(above[-3:]):
        commented = is_comment(cells)
        if commented:  # as numpy.savetxt writes a header
            first = cells[0].lstrip("#%/` ")
            cells = [first, *cells[1:]] if first or dialect.delimiter != " " else cells[1:]
        filled = filled_width(cells)
        prose = commented or dialect.delimiter == " "
        if filled == width - 1 and not commented and is_counter([row[0] for row in data], 2):
            fitting.append(["", *cells])  # R gives its column of row numbers no name
        elif filled == width or (not prose and (filled > width or (uneven and filled > 2))):
            fitting.append(cells)
        elif filled > 1 and not prose and not fitting and any(map(_is_known, cells)):
            fitting.append(cells)  # it does not fit, and parsing will say so
    return max(fitting, key=lambda c: (any(map(_is_known, c)), len(set(c) - {""})), default=None)


def is_counter(cells: Sequence[str], fewest: int) -> bool:
    """Whether the cells count up from 0 or from 1."""
    if len(cells) < fewest or cells[0].strip() not in ("0", "1"):
        return False
    return all(cell.strip() == str(n) for n, cell in enumerate(cells, int(cells[0].strip())))


def _is_numbered_header(row: Row, data: Sequence[Sequence[str]]) -> bool:
    """pandas names columns 0, 1, 2, and a spectrum's are wavelengths. Is this such a row?"""
    line, cells = row
    cells = cells[: filled_width(cells)]
    numbers = [cell.strip() for cell in cells if is_number(cell)]
    words = [(index, cell) for index, cell in enumerate(cells) if is_word(cell)]
    below = {i: [other[i] for other in data if i < len(other)] for i, _ in words[:4]}
    if any(word in below[i] for i, word in words[:4]):
        return False  # its label comes again
    if any(_is_known(word) for _, word in words[:4]):
        return True
    spans = [
        numbers,
        *(
            s
            for s, end in ((numbers[1:], 0), (numbers[:-1], -1))
            if numbers and numbers[end] == "0"
        ),
    ]
    counts = any(is_counter(span, 1 if not cells[0].strip() else 2) for span in spans)
    nameless = not cells[0].strip() or any(
        not any(map(is_word, column)) for column in below.values()
    )
    if counts and nameless:
        return True
    from_zero_or_long = len(numbers) >= 8 or (len(numbers) >= 3 and numbers[0] == "0")
    if counts and from_zero_or_long and not all(_is_whole(other) for other in data[:20]):
        return True
    if (counts and from_zero_or_long) or (words and len(data) >= 8 and _is_axis(numbers)):
        raise InvalidData(
            "this row may be a header or a series. Say which with --header or --no-header", line
        )
    return False


def _is_whole(cells: Sequence[str]) -> bool:
    return not any(is_number(cell) and ("." in cell or "," in cell) for cell in cells)


def _is_axis(numbers: Sequence[str]) -> bool:
    try:
        steps = [b - a for a, b in pairwise(float(n.replace(",", ".")) for n in numbers)]
    except ValueError:
        return False
    return len(steps) >= 7 and max(steps) - min(steps) < 0.1 * abs(steps[0])
