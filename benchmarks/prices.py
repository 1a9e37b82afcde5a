"""Fit the prices of `hitref_export.c.timing` to an emulated Cortex-M4's counts.

Each generated model is built at -Os and -O2, and run on a loud window and a quiet one. A linear
program then finds the prices whose sums cover every count most closely. It prints them, and records
how closely the prices in use cover the same counts. If a change to the C runtime takes the least of
those ratios below 1, copy the printed prices.
"""

import argparse
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np
from scipy.optimize import linprog

from benchmarks.results import Results
from hitref.spec.model import Floats, Model
from hitref_conformance.c.costs import Counted
from hitref_export.c import timing
from hitref_export.c.timing import Steps
from tests.c.models import at_its_dearest, generated

LOUDNESS = ("loud", "quiet")  # of the first two series that come with a generated model
MARGIN = 1.02  # for the models that the fit has not seen
OVERHEAD = 1000  # instructions, so that the tiniest models do not decide the closeness

Observation = tuple[Steps, int]  # the steps that one call takes, and its instructions


@cache
def model_of(seed: int) -> tuple[Model, Floats]:
    """Every other model streams, and one in six has filters. The tests' seeds start at 1,000."""
    model, X = generated(seed, streams=streams(seed), filters=seed % 6 == 0)
    return at_its_dearest(model), X


def streams(seed: int) -> bool:
    return seed % 2 == 1


def measure(seed: int, level: str) -> dict[str, int]:
    model, X = model_of(seed)
    counted, row = Counted(model, [level], streams(seed)), {}
    for loudness, window in zip(LOUDNESS, X, strict=False):
        row[f"window_{loudness}"] = counted.window(window)
        if streams(seed):
            row[f"push_{loudness}"] = counted.push(window)
            row[f"answer_{loudness}"] = counted.answer()
    return row


def observations(rows: Sequence[Mapping[str, Any]], call: str) -> Iterator[Observation]:
    for row, (number, loudness) in product(rows, enumerate(LOUDNESS)):
        if count := row.get(f"{call}_{loudness}"):
            model, X = model_of(int(row["seed"]))
            if call == "answer":
                yield timing.answer_steps(model), int(count)
            else:
                steps = timing.window_steps if call == "window" else timing.push_steps
                yield steps(model, X[number : number + 1]), int(count)


def fit(seen: Sequence[Observation]) -> dict[str, float]:
    """Minimize the largest ratio of a bound to its count, plus the mean one.

    Assembly is counted exactly, and keeps its price of 1. The others are rounded up to halves.
    """
    free = [name for name in timing.PRICES if name != "assembly" and any(s[name] for s, _ in seen)]
    taken = np.array([[steps[name] for name in free] for steps, _ in seen], float)
    fixed = np.array([steps["assembly"] for steps, _ in seen])
    counts = np.array([count for _, count in seen], float)
    sizes = (counts + OVERHEAD)[:, None]
    # The unknowns are the prices, and then the largest ratio.
    found = linprog(
        np.r_[(taken / sizes).mean(axis=0), 1],
        A_ub=np.block([[-taken, 0 * sizes], [taken, -sizes]]),
        b_ub=np.r_[MARGIN * (fixed - counts), -fixed],
    )
    return dict(zip(free, (np.ceil(2 * found.x[:-1].round(6)) / 2).tolist(), strict=True))


def closeness(seen: Sequence[Observation]) -> dict[str, float]:
    """Of the prices that are in use: the ratios of their bounds to the counts.

    The greatest leaves out the tiniest calls, which the compiler all but settles beforehand.
    """
    ratios = [timing.price(steps) / count for steps, count in seen]
    large = [ratio for ratio, (_, count) in zip(ratios, seen, strict=True) if count > OVERHEAD]
    return {"least": min(ratios), "median": float(np.median(ratios)), "most": max(large)}


def main(models: int) -> None:
    counts = Results("prices_counts", ("seed", "level"))
    for seed, level in product(range(models), ("-Os", "-O2")):
        counts.ensure(partial(measure, seed, level), seed=seed, level=level)
    seen = {call: list(observations(counts.rows, call)) for call in ("window", "push", "answer")}
    Results("prices", ("call",)).add(
        {"call": call, "counts": len(some), **closeness(some)} for call, some in seen.items()
    )
    # A stream's answer shares its last steps with a window.
    for name, price in (fit(seen["window"] + seen["answer"]) | fit(seen["push"])).items():
        print(f'    "{name}": {price:g},  # in use: {timing.PRICES[name]:g}')


if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--models", type=int, default=160, help="how many to generate")
    main(options.parse_args().models)
