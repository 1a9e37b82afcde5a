"""Results go to standard output; messages and progress go to standard error."""

import json
import math
import re
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import click

_CONTROL = re.compile("[\0-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")

json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
force_option = click.option(
    "--force", is_flag=True, help="Replace even a file of your own, an edited export or a model."
)


def printable(text: object) -> str:
    r"""The text with control characters spelt out (`\n`), so that it cannot drive a terminal."""
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], str(text))


def say(message: str) -> None:
    """One line on standard error."""
    click.echo(printable(message), file=sys.stderr)  # a progress bar replaces sys.stderr


def print_json(report: Any) -> None:
    """The report as JSON. It may hold numpy values and paths."""

    def plain(value: Any) -> Any:
        return value.tolist() if hasattr(value, "tolist") else str(value)

    click.echo(json.dumps(report, indent=2, default=plain))


def print_fields(fields: Mapping[str, object]) -> None:
    """Names and values in two aligned columns."""
    width = max(map(len, fields))
    for name, value in fields.items():
        click.echo(printable(f"{name:<{width}}  {value}"))


def print_table(title: str, rows: Sequence[Sequence[object]]) -> None:
    """Aligned columns under a title. The first row is the header."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    click.echo(f"\n{title}")
    for row in cells:
        click.echo("  ".join(["", *map(str.ljust, row, widths)]).rstrip())


def in_words(facts: Mapping[str, Any]) -> dict[str, str]:
    """{"arena_bytes": 2048} becomes {"arena": "2,048 bytes"}."""
    return {
        name.removesuffix("_bytes").replace("_", " "): phrase(value)
        + " bytes" * name.endswith("_bytes")
        for name, value in facts.items()
    }


def phrase(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, Mapping):
        return ", ".join(f"{phrase(count)} {name}" for name, count in value.items()) or "none"
    if isinstance(value, list | tuple):
        return ", ".join(figure(v) if isinstance(v, float) else str(v) for v in value) or "none"
    return str(value)


def figure(value: float, scale: float | None = None) -> str:
    """A measurement to four digits of `scale`, by default of itself. Whole digits all stay.

    >>> figure(0.041637), figure(21078.2), figure(101325.26, scale=10)
    ('0.04164', '21,078', '101,325.26')
    """
    size = abs(scale or value)
    if not 1e-6 < size < 1e12:
        return f"{value:.4g}"
    text = f"{value:,.{max(0, 3 - math.floor(math.log10(size)))}f}"
    return text.rstrip("0").removesuffix(".") if "." in text else text


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """Gives `progress(stage, done, total)`, which draws a bar if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield lambda stage, done, total: None
        return

    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.SpinnerColumn(finished_text=" "),
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
    )
    console = Console(stderr=True, soft_wrap=True)
    with bars.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        tasks = {"": bar.add_task("Starting", total=None)}

        def progress(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                bar.remove_task(tasks.popitem()[1])
                tasks[stage] = bar.add_task(stage, total=None)
            bar.update(tasks[stage], completed=done, total=total)

        yield progress
