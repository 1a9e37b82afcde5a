"""Options that belong together: declared once, shown under a heading, and passed on as one."""

from collections.abc import Callable
from itertools import groupby
from typing import Any

import click


class _SectionOption(click.Option):
    def __init__(self, *args: Any, heading: str, **attributes: Any) -> None:
        super().__init__(*args, **attributes)
        self.heading = heading


class Section:
    """A decorator that adds its options to a command."""

    def __init__(self, heading: str) -> None:
        self.heading = heading
        self.names: list[str] = []
        self.decorators: list[Callable[..., Any]] = []

    def add(self, *flags: str, **attributes: Any) -> None:
        """As `click.option`."""
        self.names.append(str(click.Option(flags, **attributes).name))
        self.decorators.append(
            click.option(*flags, cls=_SectionOption, heading=self.heading, **attributes)
        )

    def __call__(self, function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(self.decorators):
            function = decorator(function)
        return function

    def take(self, options: dict[str, Any]) -> dict[str, Any]:
        """Remove this section's options from a command's, and return those that were given."""
        values = {name: options.pop(name) for name in self.names}
        return {name: value for name, value in values.items() if value is not None}


class SectionedCommand(click.Command):
    """Its help lists each section's options apart."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        def heading(option: click.Parameter) -> str:
            return getattr(option, "heading", "Options")

        options = [option for option in self.get_params(ctx) if isinstance(option, click.Option)]
        order = ["Options", *map(heading, options)]
        options.sort(key=lambda option: order.index(heading(option)))
        for title, members in groupby(options, heading):
            with formatter.section(title):
                formatter.write_dl([row for one in members if (row := one.get_help_record(ctx))])
