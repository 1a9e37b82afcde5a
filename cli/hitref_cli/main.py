"""The `hitref` command: finds its subcommands, and turns bad input into one line and status 2."""

import io
import pkgutil
import sys
import warnings
from importlib import import_module
from typing import Any

import click

from hitref import __version__
from hitref.extras import MissingExtra
from hitref_cli import INTERRUPTED, commands
from hitref_cli.console import say

# Listed first, in this order.
WORKFLOW = ("demo", "data", "train", "evaluate", "predict", "adapt", "export", "verify", "inspect")
BAD_INPUT = 2


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        names = {module.name for module in pkgutil.iter_modules(commands.__path__)}
        return [name for name in WORKFLOW if name in names] + sorted(names - set(WORKFLOW))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        return import_module(f"{commands.__name__}.{cmd_name}").command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        found = ((name, self.get_command(ctx, name)) for name in self.list_commands(ctx))
        with formatter.section("Commands"):  # click would cut the longer summaries short
            formatter.write_dl([(name, c.get_short_help_str(200)) for name, c in found if c])

    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):  # its code page may lack a label's letters
            sys.stdout.reconfigure(errors="backslashreplace")
        shown: set[str] = set()

        def show_once(message: Warning | str, *_where: Any, **_how: Any) -> None:
            if (text := one_line(message)) not in shown:
                shown.add(text)
                say(f"Note: {text}")

        with warnings.catch_warnings():
            warnings.showwarning = show_once
            try:
                return super().invoke(ctx)
            except BrokenPipeError:
                raise  # as in `hitref predict ... | head`; click ends quietly
            except (ValueError, OSError, MissingExtra, MemoryError) as error:
                say(f"Error: {explain(error)}")
                ctx.exit(BAD_INPUT)
            except KeyboardInterrupt:
                say("Interrupted.")
                ctx.exit(INTERRUPTED)


def one_line(message: object) -> str:
    return " ".join(line.strip() for line in str(message).splitlines())


def explain(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory. Use fewer series or features, or a machine with more memory"
    if isinstance(error, OSError) and error.strerror:
        return one_line(f"{error.filename}: {error.strerror}" if error.filename else error.strerror)
    return one_line(error)


@click.group(
    "hitref",
    cls=Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Exit status: 0 success, 1 a check failed, 2 bad usage or input.",
)
@click.version_option(__version__, prog_name="hitref", message="%(prog)s %(version)s")
def main() -> None:
    """Classify time series with HIT-ROCKET, and run the model bit for bit on small devices.

    `hitref demo` shows the whole job. `hitref COMMAND --help` explains a command.
    """
