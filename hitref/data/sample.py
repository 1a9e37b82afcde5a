"""Some rows of a table as text, from which the roles of its columns are guessed."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from hitref.data.header import plain_name
from hitref.data.labels import as_western
from hitref.data.numbers import Notation, is_missing, is_number, is_word
from hitref.data.options import Column
from hitref.data.refusal import InvalidData, quoted

# What to do when the first column may as well be values as labels.
Habit = Literal["first", "ask", "none"]

# A number with a unit, or a negative one as accountants write it: 0.5 V, $1.25, 7%, (3) or 3-.
_ADORNED = re.compile(r"\s*+\W{0,2}\d++(?:[.,]\d++ ?[^\d.]{0,5}|[)%-])\s*+")


@dataclass(frozen=True)
class Sample:
    names: Sequence[str] | None
    width: int
    head: Sequence[Sequence[str]]  # the first rows, in order
    rows: Sequence[Sequence[str]]  # from all over the table
    n_rows: int  # at most
    notation: Notation
    habit: Habit

    def cells(self, column: int, *, head: bool = False) -> list[str]:
        rows = self.head if head else self.rows
        return [row[column] for row in rows if column < len(row) and not is_missing(row[column])]

    def numbers(self, column: int, *, head: bool = False) -> list[float]:
        values = map(self.notation.number, self.cells(column, head=head))
        return [value for value in values if value is not None]

    def is_text(self, column: int) -> bool:
        """Mostly words. A few words among numbers are damage, which parsing will point at."""
        cells = self.cells(column)
        if not cells or all(map(is_number, cells[:2] + cells[-2:])):
            return False
        words = list(filter(is_word, cells))
        if len(set(words)) > len(words) / 2 and all(map(_ADORNED.fullmatch, words)):
            return False  # readings, which must not be left out as remarks
        return 2 * len(words) > len(cells)

    def is_blank(self, column: int) -> bool:
        return not any(row[column].strip() for row in self.rows if column < len(row))

    def repeats(self, column: int) -> bool:
        cells = self.cells(column)
        return len(set(cells)) < len(cells)

    def rises(self, column: int) -> bool:
        steps = [b > a for a, b in pairwise(self.numbers(column, head=True))]
        return len(steps) > 1 and sum(steps) >= 0.9 * len(steps)

    def never_falls(self, column: int) -> bool:
        """As `rises`, for a clock that may tick more slowly than the samples come."""
        steps = [b >= a for a, b in pairwise(self.numbers(column, head=True))]
        return len(set(self.cells(column))) > 2 and sum(steps) >= 0.9 * len(steps)

    def classes(self, column: int) -> int:
        """How many different values a column has, if they could be classes; otherwise 0."""
        cells, values = self.cells(column), self.numbers(column)
        whole = all(value % 1 == 0 for value in values)
        complete = 2 * len(cells) > len(self.rows)
        return len({*values, *filter(is_word, cells)}) if whole and complete else 0

    def is_steady(self, column: int | None) -> bool:
        """Whether the column keeps its value for long stretches, as a log's labels do."""
        cells = [] if column is None else self.cells(column, head=True)
        return sum(a != b for a, b in pairwise(cells)) <= len(cells) / 4

    def is_numbered(self, columns: Sequence[int]) -> bool:
        """Whether the names differ only in a number, as the points of a series do."""
        names = [self.names[column] for column in columns] if self.names else []
        return len({re.sub(r"[\d.]+", "0", name.strip().lower()) for name in names}) == 1

    def title(self, column: int) -> str:
        name = self.names[column].strip() if self.names else ""
        return quoted(as_western(name)) if name else str(column + 1)

    def titles(self, columns: Sequence[int]) -> str:
        shown = [self.title(column) for column in columns[:6]]
        more = f" and {len(columns) - 6:,} more" if len(columns) > 6 else ""
        return f"column{'s' * (len(columns) > 1)} {', '.join(shown)}{more}"


def find_column(wanted: Column, names: Sequence[str] | None, width: int, flag: str) -> int | None:
    """The index of a column that the user named; None for "none". A name goes before a number."""
    if isinstance(wanted, str):
        plain = [plain_name(name) for name in names or ()]
        for among, name in ((names or [], wanted), (plain, plain_name(wanted))):
            if among.count(name) > 1:
                raise InvalidData(f"two columns are named {quoted(wanted)}. Give {flag} a number")
            if name in among:
                return among.index(name)
    word = str(wanted).strip().lower()
    if word == "none":
        return None
    word = {"first": "1", "last": "-1"}.get(word, word)
    if re.fullmatch(r"-?[0-9]{1,9}", word) and 1 <= abs(number := int(word)) <= width:
        return number - 1 if number > 0 else width + number
    known = ", ".join(quoted(as_western(name)) for name in (names or ())[:8])
    raise InvalidData(
        f"it has no column {quoted(str(wanted))}. Give {flag} a number from 1 to {width:,}"
        + (f", or a name: {known}{', ...' * (width > 8)}" if known else "")
    )


def find_columns(
    wanted: Sequence[Column] | str, names: Sequence[str] | None, width: int
) -> list[int]:
    """As `find_column`, for a list such as "x,y,z" or "2..7"."""
    found: list[int] = []
    for item in wanted.split(",") if isinstance(wanted, str) else wanted:
        spanned = isinstance(item, str) and item not in (names or ())
        ends = [
            find_column(e, names, width, "--columns")
            for e in (str(item).split("..", 1) if spanned else [item])
        ]
        if ends[0] is None or ends[-1] is None or ends[0] > ends[-1]:
            raise InvalidData(f"--columns {quoted(str(item))} selects no column")
        found += range(ends[0], ends[-1] + 1)
    return found
