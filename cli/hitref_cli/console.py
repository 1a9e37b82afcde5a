"""Results go to standard output; messages and progress go to standard error."""

import json
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import click

_CONTROL = re.compile("[\0-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")

json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
force_option = click.option(
    "--force", is_flag=True, help="Replace even a file that hitref did not write."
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
        click.echo(f"{name:<{width}}  {printable(value)}")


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
