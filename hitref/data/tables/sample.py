"""Some rows of a table as text, and the roles that its columns may have."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np

from hitref.data.labels import as_western
from hitref.data.numbers import LARGEST, Notation, is_missing, is_number, is_word
from hitref.data.options import Column
from hitref.data.refusal import InvalidData, as_argument, listed, quoted
from hitref.data.tables.dialect import name_and_unit, plain_name
from hitref.spec.model import Array

# What to do when the first column may as well be values as labels.
Habit = Literal["first", "ask", "none"]
# In a table of series, the role "channel" is that of the points.
Role = Literal[
    "channel", "label", "target", "clock", "second clock", "id", "group", "id and group",
    "channel name", "row name", "left out",
]  # fmt: skip
Verdict = tuple[Role, str]  # with its reason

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

    def steps(self, column: int, keys: Sequence[int] = ()) -> Array:
        """From each of the first rows to the next that has the same cells in the `keys`."""
        runs = defaultdict(list)
        for row in self.head:
            if len(row) > max([column, *keys]):
                runs[tuple(row[key] for key in keys)].append(self.notation.number(row[column]))
        steps = [np.diff(np.array(run, float).clip(-LARGEST, LARGEST)) for run in runs.values()]
        return (every := np.concatenate([[], *steps]))[~np.isnan(every)]

    def rises(self, column: int) -> bool:
        return len(steps := self.steps(column)) > 1 and bool((steps > 0).mean() >= 0.9)

    def is_clock(self, column: int, keys: Sequence[int] = ()) -> bool:
        """Whether the column runs forward throughout, though coarsely or with restarts."""
        steps = self.steps(column, keys)
        forward, back = steps[steps > 0], -steps[steps < 0]
        if len(back) > len(forward) / 9:
            return len(back) <= len(forward) / 2 and bool(back.min() >= 2 * np.median(forward))
        falls = [b < a for a, b in pairwise(self.numbers(column)[len(self.head) :])]
        return bool(keys or len(back)) or self.ticks(column) or sum(falls) <= len(falls) / 5

    def shares_times(self, column: int, clock: int) -> bool:
        """Whether about as many rows share each time as the column has values."""
        count = self.classes(column)
        rows = len(self.head) / max(1, len(set(self.cells(clock, head=True))))
        return count > 1 and count / 1.3 < rows < 1.3 * count and not self.is_steady(column)

    def alternates(self, column: int, keys: Sequence[int] = ()) -> bool:
        """Whether a few values take turns from row to row, as the tags of a long table do."""
        cells = self.cells(column, head=True)
        count = len(set(cells))
        if not 2 <= count <= len(cells) / 2 or self.is_steady(column):
            return False
        if self.is_text(column):
            return not any(self.follows(column, key) for key in keys)
        again = sum(a == b for a, b in zip(cells, cells[count:], strict=False))
        return self.classes(column) > 0 and 5 < again >= 0.8 * (len(cells) - count)

    def ticks(self, column: int) -> bool:
        """Whether the column rises in even steps, as no signal does for long."""
        if len(steps := self.steps(column)) < 15 or (usual := np.median(steps)) <= 0:
            return False
        return bool((np.abs(steps - usual) <= usual / 4).mean() >= 0.9)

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

    def distances(self, columns: Sequence[int]) -> tuple[float, float, float]:
        """How far a value usually is from those beside it, the one below, and the fourth below."""
        rows = [row for row in self.head[:30] if len(row) > max(columns)]
        if len(rows) < 8 or len(columns) < 2:
            return 0, 0, 0
        cells = [[self.notation.number(row[c]) for c in columns[:64]] for row in rows]
        table = np.array(cells, np.float64).clip(-LARGEST, LARGEST)

        def usual(table: Array, step: int) -> float:
            apart = np.abs(table[step:] - table[:-step])
            return float(np.median(known)) if (known := apart[~np.isnan(apart)]).size else 0.0

        # In a row of x y z x y z, the nearest value is a few columns on.
        beside = min(usual(table.T, step) for step in range(1, min(7, table.shape[1])))
        return beside, usual(table, 1), usual(table, 4)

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

    def name(self, column: int, *, unit: bool = True) -> str:
        """The column's name in the form in which names are compared, or nothing."""
        name = plain_name(self.names[column]) if self.names else ""
        return name if unit else name_and_unit(name)[0]

    def title(self, column: int) -> str:
        name = self.names[column].strip() if self.names else ""
        return quoted(as_western(name)) if name else str(column + 1)

    def argument(self, *columns: int) -> str:
        names = [self.names[column] if self.names else "" for column in columns]
        return as_argument([column + 1 for column in columns], names)

    def titles(self, columns: Sequence[int]) -> str:
        shown = [self.title(column) for column in columns[:6]]
        more = f" and {len(columns) - 6:,} more" if len(columns) > 6 else ""
        return f"column{'s' * (len(columns) > 1)} {', '.join(shown)}{more}"


@dataclass(frozen=True)
class Roles:
    """The one account of a table's columns: for each, its role and the reason for it."""

    of: Mapping[int, Verdict]
    is_log: bool = False  # a row is one sample of each channel, and not a series

    def given(self, role: Role, reason: str, *columns: int) -> "Roles":
        return replace(self, of={**self.of, **dict.fromkeys(columns, (role, reason))})

    def all(self, *roles: Role) -> list[int]:
        return [column for column, (role, _) in self.of.items() if role in roles]

    def one(self, *roles: Role) -> int | None:
        return next(iter(self.all(*roles)), None)

    def because(self, reason: str, *roles: Role) -> list[int]:
        return [column for column in self.all(*roles) if self.of[column][1] == reason]

    @cached_property
    def values(self) -> list[int]:
        return self.all("channel")

    @cached_property
    def keys(self) -> list[int]:
        """The columns that hold names."""
        return self.all("id", "id and group", "group", "channel name")

    def account(self, sample: Sample) -> list[str]:
        parts = {
            "channels in": self.values if self.is_log else [],
            "channels named in": self.all("channel name"),
            "labels in": self.all("label"),
            "targets in": self.all("target"),
            "time in": self.all("clock"),
            "ids in": self.all("id", "id and group"),
            "groups in": self.all("group", "id and group"),
            "without": sorted(self.all("second clock", "row name", "left out")),
        }
        told = [f"{role} {sample.titles(columns)}" for role, columns in parts.items() if columns]
        return ["one sample a row" if self.is_log else "one series a row", *told]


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
