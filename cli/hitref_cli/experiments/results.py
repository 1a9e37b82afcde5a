"""A CSV of results that is filled row by row, so that a stopped run resumes."""

import csv
import io
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

from hitref.atomic import write_file

Row = dict[str, str]
FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r", "'")


def to_cell(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    try:
        float(text)
    except ValueError:
        return "'" * text.startswith(FORMULA_MARKS) + text
    return text


def select(rows: Iterable[Row], **where: Any) -> list[Row]:
    return [row for row in rows if all(row[k] == str(v) for k, v in where.items())]


class ResultFile:
    """`keys` are the columns that identify a row. Delete rows, or the file, to measure again."""

    def __init__(self, path: Path, keys: Sequence[str]) -> None:
        self.path, self.keys = path, tuple(keys)
        text = path.read_text("utf-8-sig", "replace") if path.exists() else ""
        self.rows: list[Row] = []
        reader = csv.DictReader(io.StringIO(text))
        for row in reader:
            if None in row or None in row.values() or not set(keys) <= set(row):
                raise self.damaged(reader.line_num)
            self.rows.append({name: cell.removeprefix("'") for name, cell in row.items()})

    def damaged(self, line: int) -> ValueError:
        return ValueError(
            f"{self.path}, line {line}: this is no row of results. Delete the line or the file to "
            "measure again"
        )

    def select(self, **where: Any) -> list[Row]:
        return select(self.rows, **where)

    def add(self, measured: Iterable[Mapping[str, Any]]) -> None:
        self.rows += [
            {k: f"{v:.6g}" if isinstance(v, float) else str(v) for k, v in values.items()}
            for values in measured
        ]
        self.rows.sort(key=self.key_of)
        self.write(self.rows)

    def key_of(self, row: Row) -> tuple[str, ...]:
        return tuple(row[name] for name in self.keys)

    def write(self, rows: Iterable[Row]) -> None:
        rows, text = sorted(rows, key=self.key_of), io.StringIO()
        columns = list(dict.fromkeys(column for row in rows for column in row))
        writer = csv.DictWriter(text, columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows({k: to_cell(v) for k, v in row.items()} for row in rows)
        write_file(self.path, text.getvalue().encode())

    def ensure(self, measure: Callable[[], Mapping[str, Any]], **key: Any) -> Row:
        """The row with this key, from `measure()` if it is not there yet."""
        if not self.select(**key):
            self.add([{**key, **measure()}])
        return self.select(**key)[0]

    def mean(self, column: str, **where: Any) -> float:
        return fmean(float(row[column]) for row in self.select(**where))
