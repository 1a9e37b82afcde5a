"""Read cells as numbers, as people write them. Every text format goes through here."""

import math
import re
from array import array
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from itertools import chain, zip_longest

import numpy as np

from hitref.data.refusal import InvalidData, quoted
from hitref.data.source import parse_json
from hitref.spec.model import Array, Floats

MISSING = frozenset(["", "?", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", "none"])
LARGEST = 3.4028235e38  # of float32, in which a model takes its input

# Possessive, so that a long cell which is no number costs linear time.
PLAIN = re.compile(r"[+-]?(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?")
_ANY_NOTATION = re.compile(
    r"[+\-\u2212]?(?:(?:\d{1,3}(?:[,.' \u00a0\u202f]\d{3})++(?:[.,]\d++)?"
    r"|\d*+[.,]\d++|\d++\.?)(?:e[+-]?\d++)?|inf|infinity)",
    re.IGNORECASE,
)
_DAYTIME = re.compile(
    r"(?<!\d)(\d{1,3}):(\d\d?)(?::(\d\d?))?(?:[.,:](\d++))? ?(?:([ap])\.?m\.?)?"
    r"(?: ?[a-z]*[+-]\d\d:?\d\d$)?",
    re.ASCII,
)
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE_ORDERS = [
    order.format(year).strip()
    for year in ("%Y", "%y", "")
    for order in ("{} %m %d", "%d %m {}", "%m %d {}", "%d %b {}", "%b %d {}", "{} %b %d")
]
_THOUSANDS = re.compile(r"[+\-\u2212]?[1-9]\d{0,2}(?:\.\d{3})++")
_WHICH_MARK = "may mark decimals or thousands. Name the mark with --decimal , or --decimal ."
_EITHER_WAY = re.compile(r"[+\-\u2212]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return _ANY_NOTATION.fullmatch(cell.strip()) is not None


def is_word(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell)


def plain_numbers(rows: Sequence[str], delimiter: str = ",") -> Floats | None:
    """Rows of equally many numbers as (row, number), or None if any is not written plainly.

    JSON's numbers are the plain ones. orjson rounds them as float() does, and is faster than
    numpy.loadtxt: docs/data.md has the measurement.
    """
    foreign = 'tf"[]{' if delimiter == "," else 'tf"[]{,'  # JSON would take these too
    if any(map("".join(rows).__contains__, foreign)):
        return None
    text = f"[[{'],['.join(rows)}]]".replace(delimiter, ",")
    try:
        lists = parse_json(text.replace("NaN", "null") if "N" in text else text)
    except ValueError:
        return None
    if len(set(map(len, lists))) > 1 or not lists[0]:
        return None
    values = np.fromiter(chain.from_iterable(lists), np.float64, len(lists) * len(lists[0]))
    return None if (np.abs(values) > LARGEST).any() else values.reshape(len(lists), -1)


@dataclass(frozen=True)
class Notation:
    decimal: str = "."
    certain: bool = False  # the user named the mark, so the other one can only group thousands

    @staticmethod
    def of(rows: Sequence[Sequence[str]], decimal: str | None, delimiter: str) -> "Notation":
        """The notation that these cells show, unless the user has named the decimal mark."""
        if decimal:
            return Notation(decimal, certain=True)
        marked = [cell.strip() for cells in rows for cell in cells if "," in cell or "." in cell]
        if not any("," in cell for cell in marked):
            if marked and delimiter != ",":
                _check_points(rows, marked)
            return Notation()
        marked = [cell for cell in marked if is_number(cell)]
        last = (max(".,", key=cell.rfind) for cell in marked if not _EITHER_WAY.fullmatch(cell))
        if marks := list(last):
            return Notation(max(".,", key=marks.count))
        if doubtful := next((cell for cell in marked if "," in cell), None):
            raise InvalidData(f"the comma in {quoted(doubtful)} {_WHICH_MARK}")
        return Notation()

    @cached_property
    def _grouped(self) -> re.Pattern[str]:
        group = "[" + {".": ",", ",": "."}[self.decimal] + "' \u00a0\u202f]"
        return re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:{group}\d{{3}})++(?:[{self.decimal}]\d++)?")

    def number(self, cell: str) -> float | None:
        """The cell's value, NaN if it is missing, or None if it is no number in this notation."""
        text = cell.strip().replace("\u2212", "-")
        if text.lower() in MISSING:
            return math.nan
        if self._grouped.fullmatch(text) and (self.certain or not _EITHER_WAY.fullmatch(text)):
            text = re.sub(rf"[^\d+\-{self.decimal}]", "", text)
        if self.decimal == ",":
            text = text.translate({ord(","): ".", ord("."): ","})
        infinite = text.lower().lstrip("+-") in ("inf", "infinity") and is_number(text)
        return float(text) if infinite or PLAIN.fullmatch(text) else None

    def numbers(
        self, cells: Sequence[str], line: int | None, columns: Sequence[int] | None = None
    ) -> Sequence[float]:
        """The cells' values. `columns` says where in the line each cell stood."""
        values = self._all_at_once(cells)
        if values is None:
            values = array("d")
            for index, cell in enumerate(cells):
                value = self.number(cell)
                if value is None or abs(value) > LARGEST:
                    column = index if columns is None else columns[index]
                    raise InvalidData(self._complaint(cell, value), line, column)
                values.append(value)
        return values

    def _all_at_once(self, cells: Sequence[str]) -> "array[float] | None":
        joined = "\0".join(cells)
        if "_" in joined or (self.decimal == "," and "." in joined):  # float() would take both
            return None
        try:
            plain = (cell.replace(",", ".") for cell in cells) if self.decimal == "," else cells
            values = array("d", map(float, plain))
        except ValueError:
            return None
        return None if any(map(LARGEST.__lt__, map(abs, values))) else values

    def _complaint(self, cell: str, value: float | None) -> str:
        shown = quoted(cell.strip())
        if value is not None:
            return f"{shown} is infinity, or beyond float32 (3.4e38). Leave a missing value empty"
        if is_number(cell):
            return (
                f"{shown} is not clear in a file whose decimal mark is {quoted(self.decimal)}. "
                "Write it as the others, or name the decimal mark with --decimal"
            )
        return f"{shown} is not a number. Leave a missing value empty"


def _check_points(rows: Sequence[Sequence[str]], marked: Sequence[str]) -> None:
    """Refuse 1.172 in a column with 852, if no cell shows that points mark decimals."""
    if all(_THOUSANDS.fullmatch(cell) or not is_number(cell) for cell in marked):
        for column, cells in enumerate(zip_longest(*rows, fillvalue="")):
            pointed = next(filter(_THOUSANDS.fullmatch, map(str.strip, cells)), None)
            if pointed and any(re.fullmatch(r"\s*-?[1-9]\d\d\s*", cell) for cell in cells):
                raise InvalidData(f"the point in {quoted(pointed)} {_WHICH_MARK}", None, column)


class Dates:
    """Reads a column of times: numbers as they are, and dates and times of day as seconds.

    Whether 03/04 is in March or April shows only in the whole column, so `placed` adds the days.
    """

    def __init__(self, notation: Notation) -> None:
        self.notation, self.codes, self.days = notation, {"": 0}, array("i")

    def read(self, cell: str) -> float:
        """The cell's time without any such day, or NaN."""
        day, cell = "", cell.strip()
        plain = self.notation.decimal == "." and PLAIN.fullmatch(cell)
        if (time := float(cell) if plain else self.notation.number(cell)) is None:
            try:
                moment = datetime.fromisoformat(cell)
                time = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
            except ValueError:
                day, time = _day_and_time(cell[:80])
        self.days.append(self.codes.setdefault(day, len(self.codes)))
        return time if math.isfinite(time) else math.nan

    def placed(self, times: Array, rows: Array | slice = slice(None)) -> Array:
        """`times` are all that were read. Of the orders that fit, the least jumpy one wins."""
        if len(self.codes) == 1:
            return times[rows]
        days, fitting = np.array(self.days)[rows], []
        for order in _DATE_ORDERS:
            with suppress(ValueError):
                dates = (datetime.strptime(day, order) for day in list(self.codes)[1:])
                fitting.append([0, *(date.replace(tzinfo=UTC).timestamp() for date in dates)])
        # Days in a language that is not known follow one another as they are met.
        starts = np.array(fitting) if fitting else 86400.0 * np.arange(len(self.codes))[None]
        met = days[np.flatnonzero(np.diff(days, prepend=-1))]
        return times[rows] + starts[np.abs(np.diff(starts[:, met])).sum(1).argmin(), days]


def read_times(cells: Sequence[str], decimal: str = ".") -> Array:
    dates = Dates(Notation(decimal))
    return dates.placed(np.array([dates.read(cell) for cell in cells]))


def _day_and_time(cell: str) -> tuple[str, float]:
    """Such as ("14 mar 2024", 36000) for "Thu, 14-March-2024 10:00 AM". Alone, 01:30 is 90 s."""
    found = _DAYTIME.search(cell := cell.lower())
    rest = cell[: found.start()] + " " + cell[found.end() :] if found else cell
    words = (word if word.isdigit() else word[:3] for word in re.findall(r"[0-9]+|[a-z]+", rest))
    day = " ".join(word for word in words if word.isdigit() or word in MONTHS)
    if not found:
        return (day, 0) if day.count(" ") in (1, 2) else ("", math.nan)
    hours, minutes, seconds, fraction, half = found.groups()
    if seconds is None and not (day or half):
        hours, minutes, seconds = "0", hours, minutes
    hour = int(hours) % 12 + 12 * (half == "p") if half else int(hours)
    return day, 3600 * hour + 60 * int(minutes) + float(f"{seconds or 0}.{fraction or 0}")
