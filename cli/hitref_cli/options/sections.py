"""Options that belong together: declared once, shown under a heading, and passed on as one."""

from collections.abc import Callable
from itertools import groupby, islice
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
        self.flags: dict[str, str] = {}  # by the name of the parameter
        self.decorators: list[Callable[..., Any]] = []

    def add(self, *flags: str, **attributes: Any) -> None:
        """As `click.option`."""
        self.flags[str(click.Option(flags, **attributes).name)] = flags[0]
        self.decorators.append(
            click.option(*flags, cls=_SectionOption, heading=self.heading, **attributes)
        )

    def __call__(self, function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(self.decorators):
            function = decorator(function)
        return function

    def take(self, options: dict[str, Any]) -> dict[str, Any]:
        """Remove this section's options from a command's, and return those that were given."""
        values = {name: options.pop(name) for name in self.flags}
        return {name: value for name, value in values.items() if value not in (None, ())}


class SeveralPaths(click.types.StringParamType):
    """For a repeatable option that also takes the words after it, as from `--test new/*.csv`."""


class SectionedCommand(click.Command):
    """Its help lists each section's options apart, and it knows `SeveralPaths`."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Repeat such an option before each further word, once the arguments have had theirs."""
        options = {
            flag: one for one in self.params if isinstance(one, click.Option) for flag in one.opts
        }
        wanted = sum(isinstance(one, click.Argument) for one in self.params)
        words, spelt, several = iter(args), [], None
        for word in words:
            if word == "--":
                spelt += [word, *words]
            elif word.startswith("-") and word != "-":
                option = options.get(word.partition("=")[0])
                several = option if option and isinstance(option.type, SeveralPaths) else None
                takes_next = option and not option.is_flag and "=" not in word
                spelt += [word, *islice(words, 1 if takes_next else 0)]
            elif several and wanted <= 0:
                spelt += [several.opts[0], word]
            else:
                spelt.append(word)
                wanted, several = wanted - 1, None
        return super().parse_args(ctx, spelt)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        def heading(option: click.Parameter) -> str:
            return getattr(option, "heading", "Options")

        options = [option for option in self.get_params(ctx) if isinstance(option, click.Option)]
        order = ["Options", *map(heading, options)]
        options.sort(key=lambda option: order.index(heading(option)))
        for title, members in groupby(options, heading):
            with formatter.section(title):
                formatter.write_dl([row for one in members if (row := one.get_help_record(ctx))])
