"""The benchmarks' CSV files, in `benchmarks/results/`. Each row names the commit that measured it.

A benchmark measures every row afresh, and each new row replaces the one with its key. With
HITREF_RESUME=1 it keeps the rows that are there, and measures only those that are lacking.
"""

import os
import subprocess
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from hitref_cli.experiments.results import ResultFile, Row

FOLDER = Path(__file__).parent / "results"
SOURCE = ("hitref", "export", "conformance", "cli", "benchmarks", ":!benchmarks/results")


@cache
def commit() -> str:
    """The checkout's commit, marked if the source differs from it."""

    def git(*arguments: str) -> str:
        return subprocess.check_output(
            ["git", *arguments], cwd=FOLDER.parents[1], text=True
        ).strip()

    changed = git("status", "--porcelain", "--", *SOURCE)
    return git("rev-parse", "--short=7", "HEAD") + ("-changed" if changed else "")


def recorded(name: str) -> ResultFile:
    """A file as it stands, for reading."""
    return ResultFile(FOLDER / f"{name}.csv", keys=())


class Results(ResultFile):
    """`rows` are those of this run, so that no summary mixes in an earlier one."""

    def __init__(self, name: str, keys: Sequence[str]) -> None:
        super().__init__(FOLDER / f"{name}.csv", keys)
        self.commit = commit()
        self.earlier: list[Row] = []
        if not os.environ.get("HITREF_RESUME"):
            self.earlier, self.rows = self.rows, []

    def add(self, measured: Iterable[Mapping[str, Any]]) -> None:
        super().add({**values, "commit": self.commit} for values in measured)

    def write(self, rows: Iterable[Row]) -> None:
        latest = {self.key_of(row): row for row in (*self.earlier, *rows)}
        super().write(latest.values())
