"""Tell a table's title, comments and header from its data."""

import re
from collections.abc import Sequence
from itertools import pairwise
from statistics import median_low

from hitref.data.labels import LABEL_NAMES, as_western, canonical
from hitref.data.numbers import is_number, is_word
from hitref.data.refusal import InvalidData
from hitref.data.tables.dialect import Dialect, Row, filled_width, is_comment, table_width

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
