"""A CSV of results that a benchmark fills row by row, so that a stopped run resumes."""

import csv
import io
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from hitref.atomic import write_file

FOLDER = Path(__file__).parent / "results"


class Results:
    """`keys` are the columns that identify a row. Delete rows, or the file, to measure again."""

    def __init__(self, name: str, keys: Sequence[str]) -> None:
        self.path, self.keys = FOLDER / f"{name}.csv", tuple(keys)
        text = self.path.read_text(encoding="utf-8") if self.path.exists() else ""
        self.rows: list[dict[str, str]] = list(csv.DictReader(io.StringIO(text)))

    def select(self, **where: Any) -> list[dict[str, str]]:
        return [row for row in self.rows if all(row[k] == str(v) for k, v in where.items())]

    def ensure(self, measure: Callable[[], Mapping[str, Any]], **key: Any) -> dict[str, str]:
        """The row with this key, from `measure()` if it is not there yet."""
        if found := self.select(**key):
            return found[0]
        values = {**key, **measure()}
        row = {k: f"{v:.6g}" if isinstance(v, float) else str(v) for k, v in values.items()}
        self.rows = sorted([*self.rows, row], key=lambda row: [row[k] for k in self.keys])
        text = io.StringIO()
        columns = list(dict.fromkeys(column for row in self.rows for column in row))
        writer = csv.DictWriter(text, columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows(self.rows)
        write_file(self.path, text.getvalue().encode())
        return row

    def mean(self, column: str, **where: Any) -> float:
        values = [float(row[column]) for row in self.select(**where)]
        return sum(values) / len(values)
