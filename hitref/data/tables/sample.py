"""Some rows of a table as text, and the roles that its columns may have."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median
from typing import Literal

import numpy as np

from hitref.data.labels import as_western
from hitref.data.numbers import LARGEST, Notation, is_missing, is_number, is_word
from hitref.data.options import Column
from hitref.data.refusal import InvalidData, listed, quoted
from hitref.data.tables.dialect import name_and_unit, plain_name
from hitref.spec.model import Array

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
    from_archive: bool = False  # its name ends as those of the UCR archive do
    parted: bool = False  # empty lines or dashes part it into takes
    clocks: Sequence[int] = ()  # the columns whose type is a time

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

    def ticks(self, column: int) -> bool:
        """Whether the column rises in even steps, as no signal does for long."""
        steps = [b - a for a, b in pairwise(self.numbers(column, head=True))]
        if len(steps) < 15 or (usual := median(steps)) <= 0:
            return False
        return sum(abs(step - usual) <= usual / 4 for step in steps) >= 0.9 * len(steps)

    def keeps_rising(self, column: int, clock: int | None = None) -> bool:
        """Whether it mostly rises through the whole table, or as often as a clock that restarts."""

        def share(column: int) -> float:
            values = self.numbers(column)[len(self.head) - 1 :]
            return sum(b > a for a, b in pairwise(values)) / (len(values) - 1) if values[1:] else 1

        return share(column) >= 0.8 * (1 if clock is None else share(clock))

    def follows(self, column: int, other: int) -> bool:
        """Whether each value of the other column always comes with one value of this one."""
        pairs = {
            (r[other].strip(), r[column].strip()) for r in self.rows if len(r) > max(column, other)
        }
        return len(pairs) == len(dict(pairs))

    def runs_down(self, columns: Sequence[int]) -> bool:
        """Whether a value is far closer to the one below it than to those beside it."""
        rows = [row for row in self.head[:30] if len(row) > max(columns)]
        cells = [[self.notation.number(row[c]) for c in columns[:64]] for row in rows]
        table = np.array(cells, np.float64).clip(-LARGEST, LARGEST)
        if len(rows) < 8 or len(columns) < 2:
            return False

        def usual(differences: Array) -> float:
            known = np.abs(differences[~np.isnan(differences)])
            return float(np.median(known)) if known.size else 0.0

        # In a row of x y z x y z, the nearest value is a few columns on.
        steps = range(1, min(7, table.shape[1]))
        beside = min(usual(table[:, step:] - table[:, :-step]) for step in steps)
        return usual(np.diff(table, axis=0)) < beside / 4

    def classes(self, column: int) -> int:
        """How many different values a column has, if they could be classes; otherwise 0."""
        cells, values = self.cells(column), self.numbers(column)
        whole = all(value % 1 == 0 for value in values)
        complete = 2 * len(cells) > len(self.rows)
        return len({*values, *filter(is_word, cells)}) if whole and complete else 0

    def is_steady(self, column: int | None, changes: float = 1 / 4) -> bool:
        """Whether the column keeps its value for long stretches, as a log's labels do."""
        cells = [] if column is None else self.cells(column, head=True)
        return sum(a != b for a, b in pairwise(cells)) <= changes * len(cells)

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


@dataclass(frozen=True)
class Roles:
    values: Sequence[int]
    label: int | None = None
    time: int | None = None
    ids: Sequence[int] = ()  # they tell a log's takes apart
    group: int | None = None
    targets: Sequence[int] = ()
    is_log: bool = False  # a row is one sample of each channel, and not a series

    @property
    def keys(self) -> list[int]:
        """The columns that hold names."""
        return [column for column in dict.fromkeys([*self.ids, self.group]) if column is not None]

    def account(self, sample: Sample) -> list[str]:
        parts = ["one sample a row" if self.is_log else "one series a row"]
        taken = {*self.values, self.label, self.time, *self.keys, *self.targets}
        for role, columns in {
            "channels in": self.values if self.is_log else [],
            "labels in": [] if self.label is None else [self.label],
            "targets in": self.targets,
            "time in": [] if self.time is None else [self.time],
            "ids in": self.ids,
            "groups in": [] if self.group is None else [self.group],
            "without": [column for column in range(sample.width) if column not in taken],
        }.items():
            if columns:
                parts.append(f"{role} {sample.titles(columns)}")
        return parts


def find_column(wanted: Column, names: Sequence[str] | None, width: int, flag: str) -> int | None:
    """The index of a column that the user named; None for "none". A name goes before a number."""
    if isinstance(wanted, str):
        plain = [plain_name(name) for name in names or ()]
        bare = [name_and_unit(name)[0] for name in plain]
        spellings = ((names or [], wanted), (plain, plain_name(wanted)), (bare, plain_name(wanted)))
        for among, name in spellings:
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


def wildcard(text: str) -> re.Pattern[str]:
    """A name in which * stands for any text."""
    return re.compile(".*".join(map(re.escape, re.split(r"\*+", text))), re.IGNORECASE)


def find_columns(
    wanted: Sequence[Column] | str, names: Sequence[str] | None, width: int, flag: str = "--columns"
) -> list[int]:
    """As `find_column`, for a list such as "x,y,z", "2..7" or "acc*"."""
    found: list[int] = []
    for item in wanted.split(",") if isinstance(wanted, str) else wanted:
        spanned = isinstance(item, str) and item not in (names or ())
        if spanned and "*" in str(item):
            known = wildcard(str(item).strip())
            matches = [c for c, name in enumerate(names or ()) if known.fullmatch(name.strip())]
            if not matches:
                raise InvalidData(
                    f"{flag} {quoted(str(item))} matches none of its columns: "
                    f"{listed(names or ()) or 'they have no names'}"
                )
            found += [column for column in matches if column not in found]
            continue
        ends = [
            find_column(e, names, width, flag)
            for e in (str(item).split("..", 1) if spanned else [item])
        ]
        if ends[0] is None or ends[-1] is None or ends[0] > ends[-1]:
            raise InvalidData(f"{flag} {quoted(str(item))} selects no column")
        found += range(ends[0], ends[-1] + 1)
    return found
