"""What a format is told besides a file's bytes."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hitref.data.options import ReadOptions
from hitref.data.refusal import check_limit


class LeftOut(NamedTuple):
    file: str
    why: str  # the same words for all of one kind, so that they can be counted
    detail: str = ""
    rows: int = 0  # 0 for the whole file


@dataclass(frozen=True)
class Reading:
    name: str
    options: ReadOptions
    in_collection: bool = False  # the file is then one recording, unless it plainly holds series
    labelled_elsewhere: bool = False  # by a pattern or by intervals, so no column need be guessed
    # The files of a collection share these.
    spent: Counter[str] = field(default_factory=Counter)  # toward each limit, by earlier files
    precedents: dict[Any, Any] = field(default_factory=dict)  # so that like tables are read alike
    left_out: list[LeftOut] = field(default_factory=list)

    def check_limit(self, what: str, count: int) -> None:
        """Refuse a count that passes the limit together with the earlier files'."""
        check_limit(what, self.spent[what] + count)

    def spend(self, what: str, count: int) -> None:
        self.check_limit(what, count)
        self.spent[what] += count
