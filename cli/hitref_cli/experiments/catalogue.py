"""The paper's five experiments: which methods each one runs, and on which sets."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

from hitref.training.heads import HEADS
from hitref.training.settings import Settings
from hitref.training.transform.plans import Grid
from hitref.training.transform.presets import PRESETS, Plan, make_plan
from hitref_cli.experiments.cut_down import CutDownGrid
from hitref_cli.experiments.methods import Method, classify
from hitref_cli.experiments.one_class import BASELINES, detect
from hitref_cli.experiments.results import Row

LINEAR = ("ridge", "logistic")
TREES = ("tree", "boosting", "forest")
SVMS = tuple(head for head in HEADS if head.startswith("svm-"))
DETECTORS = ("ocsvm-linear", "ocsvm-rbf", "ls", "rls", "srls")

PAPER = {size: cast(Grid, PRESETS[f"paper-{size}"]) for size in ("0.5k", "3k", "8k")}
CUT_DOWN = {
    "0.5k": CutDownGrid(tuple(range(1, 7)), (0.95,), n_draws=1),
    "3k": CutDownGrid(tuple(range(1, 10)), (0.95,), n_draws=5),
    # The paper lists four quantiles here, but counts 7,560 features, which is two.
    "8k": CutDownGrid(tuple(range(1, 10)), (0.618, 0.95), n_draws=5),
}
# The settings of the authors' own repository.
AUTHORS = Grid(
    (1, 2, 4, 8, 16, 32), (0.25, 0.5, 0.75), n_draws=5, extents=("same",), average_thresholds=True
)
# The paper's first tuning knob is the number of drawn series. In paper-3k each gives 640 features.
DRAWS = {"0.6k": 1, "1.3k": 2, "3k": 5, "10k": 16, "20k": 32}
MUL_FEATURES = {"5k": 5_000, "10k": 10_000, "20k": 20_000}
PUBLISHED_MUL = {  # the paper's F1 at those three sizes, from one run
    "CricketY": (0.80, 0.79, 0.79),
    "CricketZ": (0.77, 0.79, 0.79),
    "EOGHorizontalSignal": (0.47, 0.52, 0.52),
    "FiftyWords": (0.79, 0.80, 0.78),
    "FordB": (0.81, 0.80, 0.79),
    "GestureMidAirD1": (0.72, 0.72, 0.71),
    "OliveOil": (0.89, 0.89, 0.93),
    "Worms": (0.80, 0.76, 0.81),
}


@dataclass(frozen=True)
class Entry:
    """One transform, and the heads that are fitted on it."""

    method: str
    size: str
    run: Method
    heads: tuple[str, ...] = ("ridge",)


@dataclass(frozen=True)
class Experiment:
    entries: tuple[Entry, ...]
    choose: Callable[[Sequence[Row]], Sequence[Row]] = list  # among the rows of sets.csv
    snrs: tuple[int | None, ...] = (None,)


def entry(method: str, size: str, plan: Plan, heads: tuple[str, ...] = ("ridge",)) -> Entry:
    return Entry(method, size, partial(classify, plan), heads)


def largest(sets: Sequence[Row]) -> list[Row]:
    return [max(sets, key=lambda row: int(row["train"]))]


def mul_plan(n_features: int) -> Plan:
    return make_plan(Settings("paper-mul", n_features))


def same_grid(n_draws: int) -> CutDownGrid:
    """The paper's "identical hyperparameters": 84 kernels give over five times the features."""
    return CutDownGrid(PAPER["3k"].dilations, PAPER["3k"].quantiles, n_draws)


EXPERIMENTS = {
    "heads": Experiment(
        (
            entry("paper", "0.5k", PAPER["0.5k"], LINEAR + SVMS + TREES),
            entry("paper", "3k", PAPER["3k"], LINEAR + SVMS + TREES),
            entry("paper", "8k", PAPER["8k"], LINEAR + SVMS),  # the paper grows no trees here
            *(entry("cut-down", size, plan, LINEAR) for size, plan in CUT_DOWN.items()),
            entry("authors", "0.3k", AUTHORS),
        )
    ),
    "scaling": Experiment(
        (
            *(
                entry("paper", size, replace(PAPER["3k"], n_draws=n_draws), LINEAR)
                for size, n_draws in DRAWS.items()
            ),
            *(
                entry("cut-down", size, same_grid(n_draws), LINEAR)
                for size, n_draws in {"3k": 1, "7k": 2, "17k": 5}.items()
            ),
        ),
        largest,
    ),
    "noise": Experiment(
        (
            entry("paper", "3k", PAPER["3k"], LINEAR),
            entry("cut-down", "3k", CUT_DOWN["3k"], LINEAR),
        ),
        snrs=tuple(range(20, 51, 5)),
    ),
    "one-class": Experiment(
        tuple(
            Entry(method, size, partial(detect, plans[size]), heads)
            for method, plans, heads in (
                ("paper", PAPER, DETECTORS + BASELINES),
                ("cut-down", CUT_DOWN, ("rls",)),
            )
            for size in ("0.5k", "3k")
        ),
        lambda sets: [row for row in sets if int(row["largest_class"]) > 1],
    ),
    "paper-mul": Experiment(
        tuple(entry("paper-mul", size, mul_plan(count)) for size, count in MUL_FEATURES.items()),
        lambda sets: [row for row in sets if row["dataset"] in PUBLISHED_MUL],
    ),
}
