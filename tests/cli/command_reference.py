"""Write docs/commands.md from the commands' own help: `python -m tests.cli.command_reference`."""

import inspect
import re
import textwrap
from pathlib import Path

import click

from hitref_cli.main import main
from hitref_cli.options import reading

PAGE = Path(__file__).parents[2] / "docs" / "commands.md"
INTRODUCTION = """\
# Commands

<!-- Written by `python -m tests.cli.command_reference`. Do not edit. -->

Results go to standard output, and messages and progress to standard error. `hitref COMMAND --help`
prints that command's part of this page, and `hitref --version` the release.

| Exit status | Meaning |
|---|---|
| 0 | Success |
| 1 | A check failed |
| 2 | Bad usage or input, with the cause on standard error |
| 130 | Interrupted |

An output never replaces an input, and replaces an older output only once it is whole."""
READING = "Reading data"


def table(title, rows):
    lines = [f"| {name} | {text} |".replace("\n", " ") for name, text in rows]
    return "\n".join([f"| {title} | |", "|---|---|", *lines])


def option_table(title, options, context):
    records = filter(None, (option.get_help_record(context) for option in options))
    cells = ((f"`{flags}`", " ".join(text.split())) for flags, text in records)
    return table(title, ([cell.replace("|", r"\|") for cell in row] for row in cells))


def paragraphs(text):
    """click keeps the layout of a paragraph that begins with a backspace."""
    for paragraph in filter(None, inspect.cleandoc(text or "").split("\n\n")):
        if paragraph.startswith("\b"):
            block = re.sub(r"\A\x08\n(\w+:\n)?", "", paragraph)
            yield f"```text\n{textwrap.dedent(block)}\n```"
        else:
            yield paragraph


def page():
    commands = {name: main.get_command(None, name) for name in main.list_commands(None)}
    summaries = [(f"[`{n}`](#hitref-{n})", c.get_short_help_str(200)) for n, c in commands.items()]
    parts, reading_table = [INTRODUCTION, table("Command", summaries)], ""
    for name, command in commands.items():
        context = click.Context(command, info_name=name)
        usage = " ".join(command.collect_usage_pieces(context))
        parts += [f"## hitref {name}", f"`hitref {name} {usage}`", *paragraphs(command.help)]
        sections = {}
        for option in command.params:
            if isinstance(option, click.Option):
                sections.setdefault(getattr(option, "heading", "Option"), []).append(option)
        shared = sections.pop(reading.OPTIONS.heading, None)
        parts += [option_table(title, options, context) for title, options in sections.items()]
        parts += paragraphs(command.epilog)
        if shared:
            parts.append(f"It also takes the options for [{READING.lower()}](#reading-data).")
            reading_table = option_table("Option", shared, context)
    guide = "Each is worked out from the file unless given; [the page on data](data.md) says how."
    return "\n\n".join([*parts, f"## {READING}", guide, reading_table]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
