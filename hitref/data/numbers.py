"""Read cells as numbers, as people write them. Every text format goes through here."""

import math
import re
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from itertools import chain

import numpy as np
import orjson

from hitref.data.refusal import InvalidData, quoted
from hitref.spec.model import Floats

MISSING = frozenset(["", "?", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", "none"])
LARGEST = 3.4028235e38  # of float32, in which a model takes its input

# Possessive, so that a long cell which is no number costs linear time.
PLAIN = re.compile(r"[+-]?(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?")
_ANY_NOTATION = re.compile(
    r"[+\-\u2212]?(?:(?:\d{1,3}(?:[,.' \u00a0\u202f]\d{3})++(?:[.,]\d++)?"
    r"|\d*+[.,]\d++|\d++\.?)(?:e[+-]?\d++)?|inf|infinity)",
    re.IGNORECASE,
)
_DAYTIME = re.compile(r"(\d\d?):(\d\d):(\d\d(?:[.,]\d++)?)")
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
        lists = orjson.loads(text.replace("NaN", "null") if "N" in text else text)
    except orjson.JSONDecodeError:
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
    def of(cells: Iterable[str], decimal: str | None) -> "Notation":
        """The notation that these cells show, unless the user has named the decimal mark."""
        if decimal:
            return Notation(decimal, certain=True)
        marked = [cell.strip() for cell in cells if "," in cell or "." in cell]
        if not any("," in cell for cell in marked):
            return Notation()
        marked = [cell for cell in marked if is_number(cell)]
        last = (max(".,", key=cell.rfind) for cell in marked if not _EITHER_WAY.fullmatch(cell))
        if marks := list(last):
            return Notation(max(".,", key=marks.count))
        if doubtful := next((cell for cell in marked if "," in cell), None):
            raise InvalidData(
                f"the comma in {quoted(doubtful)} may mark decimals or thousands. "
                "Name the decimal mark with --decimal , or --decimal ."
            )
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

    def time(self, cell: str) -> float:
        """A number as it is, and an ISO 8601 time or a time of day in seconds; otherwise NaN."""
        plain = self.decimal == "." and PLAIN.fullmatch(cell)
        if (value := float(cell) if plain else self.number(cell)) is not None:
            return value if math.isfinite(value) else math.nan
        if daytime := _DAYTIME.fullmatch(cell.strip()):
            hours, minutes, seconds = (float(part.replace(",", ".")) for part in daytime.groups())
            return 3600 * hours + 60 * minutes + seconds
        try:
            moment = datetime.fromisoformat(cell.strip())
        except ValueError:
            return math.nan
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
