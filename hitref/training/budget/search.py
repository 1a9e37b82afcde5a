"""Ways to spend a budget, and the choice among them on held-out training series."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hitref.spec.model import Array, Floats, Integers
from hitref.training.budget.limits import Cost, Sizer
from hitref.training.calibration import HeldOut
from hitref.training.examples import Examples
from hitref.training.pruning import Trial, held_out_scores
from hitref.training.pruning.pool import Pool
from hitref.training.pruning.selection import Ranking

NARROW = 2  # bits; where flash is short, features are ranked at this width's prices
WORTH_NARROWING = 1.1  # narrower weights are tried if they let in this many times the features
FEWEST = 10  # features in a candidate that leaves some of the budget unspent
# Two models are equal if their losses differ by less than the sum of these.
EQUAL_SHARE, EQUAL_LOSS = 0.02, 0.002
DOUBT = 2.0  # standard errors


@dataclass(frozen=True)
class Candidate:
    """A model that the search tried, and how it did on held-out series."""

    features: int
    precision: str
    weight_bits: int
    flash: int
    ram: int
    instructions: int | None
    accuracy: float | None
    rmse: tuple[float, ...]  # of a regression, for each target


class Errors(NamedTuple):
    """Of each held-out series."""

    loss: Floats
    wrong: Array
    weight: Floats

    @staticmethod
    def of(examples: Examples, held: Integers, scores: Floats) -> "Errors":
        targets = examples.targets[held]
        weights = np.ones(len(held)) if examples.weights is None else examples.weights[held]
        if examples.regression:
            return Errors(np.square(scores - targets).mean(axis=1), np.zeros(len(held)), weights)
        # How far the right class's lead falls short is steadier than a count of mistakes.
        lead = scores[targets > 0] - np.where(targets > 0, -np.inf, scores).max(axis=1)
        return Errors(np.square(np.maximum(1 - lead, 0)), lead <= 0, weights)


@dataclass(frozen=True)
class Attempt:
    """The first `count` features of a ranking, with a head of so many bits."""

    sizer: Sizer
    pool: Pool
    ranking: Ranking
    count: int
    bits: int
    fills: bool  # no more features would fit
    penalty: float
    trials: list[Trial]

    @cached_property
    def cost(self) -> Cost:
        return self.sizer.cost(self.ranking.first(self.count), self.bits)

    @cached_property
    def errors(self) -> list[Errors]:
        return [Errors.of(self.sizer.examples, t.fold.test, t.scores) for t in self.trials]

    def summary(self) -> Candidate:
        held_out = HeldOut.of(self.sizer.examples, *held_out_scores(self.pool, self.trials))
        figures = (held_out.accuracy, held_out.rmse) if held_out else (None, ())
        (flash, ram, instructions), precision = self.cost, self.pool.model.precision
        return Candidate(
            self.count, precision, self.bits, flash, ram, instructions or None, *figures
        )


def attempts(sizer: Sizer, pool: Pool, most: int | None) -> Iterator[Attempt]:
    """The budget filled at each width of weights that gains features, and then ever smaller models.

    `most` limits the features.
    """
    fixed = getattr(sizer.settings, "weight_bits", None) or pool.model.precision == "float32"
    widths = [sizer.widest] if fixed else [8, 4, 2, 1]
    prices = sizer.prices(widths[0])
    ranking = Ranking(pool, pool.whole, prices, sizer.affordable)
    most = min(most or ranking.size, ranking.size)
    count = sizer.most_that_fit(ranking.first, most, widths[0])
    one_more = sizer.cost(ranking.first(count + 1 + count // 100), widths[0])
    if fixed or count == most or one_more.flash <= sizer.budget.flash:
        sizes = [(count, widths[0], True)]
    else:
        prices, sizes = sizer.prices(NARROW), []
        ranking = Ranking(pool, pool.whole, prices, sizer.affordable)
        for bits in widths:
            # Packed weights need more code, so they may not fit where wider ones did.
            start = sizes[-1][0] if sizes else 1
            if sizes and sizer.budget.load(sizer.cost(ranking.first(start), bits)) > 1:
                continue
            count = sizer.most_that_fit(ranking.first, most, bits, start)
            if not sizes or count >= max(sizes[-1][0] * WORTH_NARROWING, FEWEST):
                sizes.append((count, bits, True))
    count = sizes[0][0]
    while (count := count // 2) >= FEWEST:
        sizes.append((count, widths[0], False))

    penalty = pool.penalty(ranking.first(min(sizes[0][0], 500)))
    folds = [(fold, Ranking(pool, fold, prices, sizer.affordable)) for fold in pool.folds]
    for done, (count, bits, fills) in enumerate(sizes):
        if progress := sizer.settings.progress:
            progress(f"Trying models at {pool.model.precision}", done, len(sizes))
        trials = [Trial.run(pool, fold, own.first(count), penalty, bits) for fold, own in folds]
        yield Attempt(sizer, pool, ranking, count, bits, fills, penalty, trials)


def best_of(tried: list[Attempt], folds: list[int]) -> Attempt:
    """By these folds, the cheapest attempt that is as good as the best. With no fold, the first.

    More features seldom do harm, and held-out series are few. So an attempt that leaves budget
    unspent has to prove itself: its losses count as if they were higher by their uncertainty.
    """
    if not folds:
        return tried[0]
    losses, wrong, weights = np.stack(
        [np.hstack([one.errors[fold] for fold in folds]) for one in tried], axis=1
    )
    losses, mistakes = losses * weights / weights.mean(), (wrong * weights).sum(axis=1)

    def most_excess(other: int) -> Floats:
        """How far each attempt's mean loss may well lie above the other's."""
        excess = losses - losses[other]
        bound: Floats = excess.mean(axis=1) + DOUBT * excess.std(axis=1) / excess.shape[1] ** 0.5
        return bound

    full = np.where([one.fills for one in tried], losses.mean(axis=1), np.inf).argmin()
    best = int(most_excess(int(full)).argmin())
    close = most_excess(best) <= EQUAL_SHARE * losses[best].mean() + EQUAL_LOSS
    equal = np.flatnonzero(close & (mistakes <= mistakes[best]))
    return min((tried[i] for i in equal), key=lambda one: (one.cost.instructions, one.cost.flash))


def unflattered_trials(tried: list[Attempt]) -> list[Trial]:
    """Each fold's trial of the attempt that the other folds choose.

    The winner's own trials would flatter it, since it won partly by luck on those very series.
    """
    folds = range(len(tried[0].trials))
    return [best_of(tried, [k for k in folds if k != fold]).trials[fold] for fold in folds]
