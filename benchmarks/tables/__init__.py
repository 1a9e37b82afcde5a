"""The manual's tables of figures, made from the result files.

In a page, `<!-- table: speed.fit -->` stands above the table that the function `fit` of this
folder's `speed.py` yields: a list of cells for each row, the heading first.
`python -m benchmarks.tables` writes them all, and a test fails if one is out of date.
"""

import pkgutil
import re
from collections.abc import Iterator
from pathlib import Path

Table = Iterator[list[str]]

ROOT = Path(__file__).parents[2]
MARKED = re.compile(r"^<!-- table: (\w+)\.(\w+) -->\n(?:\|.*\n)*", re.MULTILINE)


def pages() -> list[Path]:
    return [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def markdown(table: Table) -> str:
    heading, *rows = table
    lines = [f"| {' | '.join(row)} |".replace("|  ", "| ") for row in (heading, *rows)]
    return "\n".join([lines[0], "|---" * len(heading) + "|", *lines[1:], ""])


def up_to_date(text: str) -> str:
    """A page with each marked table made afresh."""

    def fresh(marked: re.Match[str]) -> str:
        table = pkgutil.resolve_name(f"{__name__}.{marked[1]}:{marked[2]}")()
        return marked[0].splitlines(keepends=True)[0] + markdown(table)

    return MARKED.sub(fresh, text)
