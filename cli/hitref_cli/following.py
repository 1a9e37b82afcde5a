"""Read a recording from standard input as its lines arrive, as they do from a serial port.

The first lines go to the reader of files, which finds each column's role. Later lines are only
split, and their numbers taken from the same places.
"""

import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np

from hitref.data.numbers import is_missing
from hitref.data.refusal import quoted
from hitref.notice import notify
from hitref.spec.model import Array, Floats

FIRST_LINES = 100  # at the most; no event can come before a window's lines anyway
NUMBER = re.compile(r"(?<![\w.])[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|\bnan\b")
SPLITTERS: tuple[Callable[[str], list[str]], ...] = (
    lambda line: line.split(","),
    lambda line: re.split(r"[;\t|]", line),
    str.split,
    NUMBER.findall,  # for such as "x=1 y=2"
)


@dataclass(frozen=True)
class Columns:
    """Where a line holds each channel."""

    split: Callable[[str], list[str]]
    count: int  # of a line's cells
    places: Sequence[int]

    def reading(self, line: str) -> list[float] | None:
        """None for a line that is torn, or is no reading."""
        cells = self.split(line)
        if len(cells) != self.count:
            return None
        numbers = [number(cells[place]) for place in self.places]
        return None if None in numbers else [value for value in numbers if value is not None]


def number(cell: str) -> float | None:
    cell = cell.strip().strip('"')
    with suppress(ValueError):
        value = float(cell.replace(",", "."))
        return None if abs(value) > np.finfo(np.float32).max.item() else value
    return np.nan if is_missing(cell) else None


def first_lines(window: int) -> bytes:
    return b"".join(islice(iter(sys.stdin.buffer.readline, b""), min(max(window, 8), FIRST_LINES)))


def find_columns(start: bytes, values: Array, names: Sequence[str]) -> Columns | None:
    """The cells of these lines that the reader made `values` of, (channel, time), if any did."""
    lines = [line for line in start.decode(errors="replace").splitlines() if line.strip()]
    for split in SPLITTERS:
        rows = [split(line) for line in lines]
        alike = [row for row in rows if len(row) == len(rows[-1])][-values.shape[1] :]
        table = np.array([[number(cell) for cell in row] for row in alike], float).T
        titles = next(
            ([cell.strip() for cell in row] for row in rows if names and names[0] in row), []
        )
        places: list[int] = []
        for channel, own in enumerate(values):
            same = [
                place
                for place, column in enumerate(table)
                if place not in places
                and len(column) == len(own)
                and np.allclose(column, own, rtol=1e-6, atol=0, equal_nan=True)
            ]
            # Channels that are alike so far, such as two that rest at 0, differ by their titles.
            named = [p for p in same if titles[p : p + 1] == list(names[channel : channel + 1])]
            places += (named or same)[:1]
        if len(places) == len(values):
            return Columns(split, len(rows[-1]), places)
    return None


def later_readings(columns: Columns) -> Iterator[Floats]:
    """Each line's reading, (channel, 1)."""
    skipped = 0
    for raw in iter(sys.stdin.buffer.readline, b""):
        line = raw.decode(errors="replace").rstrip("\r\n")
        if (reading := columns.reading(line)) is not None:
            yield np.array(reading, np.float32)[:, None]
        elif line.strip() and (skipped := skipped + 1) == 1:
            notify(
                f"the line {quoted(line)} is no reading. It is left out, as others like it will be"
            )
