"""`--min-accuracy`, by which a user's CI fails on a worse model."""

from collections.abc import Mapping

import click

from hitref_cli.console import say
from hitref_cli.options.recipe import Recipe

min_accuracy_option = click.option(
    "--min-accuracy",
    type=click.FloatRange(0, 1),
    metavar="X",
    help="Exit with 1 if the accuracy is below X: that on the test series, or else the held-out. "
    "With --events, their F1.",
)


def check_measurable(least: float | None, recipe: Recipe) -> None:
    """Before the long work."""
    if least != least:
        raise ValueError("--min-accuracy must be a number from 0 to 1")
    if least is not None and recipe.kind.task == "regression":
        raise ValueError("a regression has no accuracy. Leave out --min-accuracy, and read --json")


def require_accuracy(least: float | None, figures: Mapping[str, object], events: bool) -> None:
    """After every output, so that the worse model can be looked at."""
    if least is None:
        return
    # Nearly every window is background, so a model that finds no event is still accurate.
    name, key = ("events' F1", "event_f1") if events else ("accuracy", "accuracy")
    if not isinstance(accuracy := figures.get(key), float):
        raise ValueError(
            f"no {name} could be measured for --min-accuracy. Give labelled --test data"
        )
    if accuracy < least:
        say(f"The {name}, {accuracy:.4f}, is below --min-accuracy {least:g}")
        raise SystemExit(1)
