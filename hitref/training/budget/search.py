"""Ways to spend a budget, and the choice among them on held-out training series."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hitref.spec.model import Array, Floats, Integers
from hitref.training.budget.limits import USUAL_FEATURES, Sizer
from hitref.training.calibration import HeldOut, design_effect
from hitref.training.examples import Examples
from hitref.training.pruning import Pruning, Student
from hitref.training.pruning.pool import Lesson, Pool
from hitref.training.pruning.selection import Prices, Ranking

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
    fills: bool = False  # no more features would fit
    bands: int = 0


def errors(examples: Examples, held: Integers, scores: Floats) -> tuple[Floats, Array, Floats]:
    """For each held-out series: its loss, whether its label is wrong, and its weight."""
    targets, weights = examples.targets[held], examples.each_weight[held]
    if examples.regression:
        return np.square(scores - targets).mean(axis=1), np.zeros(len(held)), weights
    # How far the right class's lead falls short is steadier than a count of mistakes.
    lead = scores[targets > 0] - np.where(targets > 0, -np.inf, scores).max(axis=1)
    return np.square(np.maximum(1 - lead, 0)), lead <= 0, weights


def candidates(sizer: Sizer, pool: Pool) -> Iterator[tuple[Candidate, Pruning]]:
    """The budget filled at each width of weights that gains features, then ever smaller models."""
    fixed = sizer.settings.weight_bits or pool.model.precision == "float32"
    widths = [sizer.widest] if fixed else [8, 4, 2, 1]
    prices = sizer.prices(widths[0])
    ranking = Ranking(pool, pool.whole, prices, sizer.affordable)
    most = min(sizer.settings.prune_to or ranking.size, ranking.size)
    count = sizer.most_that_fit(ranking.first, most, widths[0])
    one_more = sizer.cost(ranking.first(count + 1 + count // 100), widths[0])
    if fixed or count == most or one_more.flash <= sizer.budget.flash:
        sizes = [(count, widths[0])]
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
                sizes.append((count, bits))
    count, folds = sizes[0][0], fold_rankings(sizer, pool, prices)
    penalty, full = pool.penalty(ranking.first(min(count, 500))), len(sizes)
    while (count := count // 2) >= FEWEST:
        sizes.append((count, widths[0]))
    small = [count for count, _ in sizes[full:] if count < USUAL_FEATURES and one_more.instructions]

    for done, (count, bits) in enumerate(sizes):
        if small and count == small[0]:
            # A small model is worth having for its speed, which the first features of a large one
            # lack: they open the dearest branches, for later features to share.
            prices = sizer.prices_for_speed(count // 2)
            ranking = Ranking(pool, pool.whole, prices, sizer.affordable)
            folds = fold_rankings(sizer, pool, prices)
        if progress := sizer.settings.progress:
            progress(f"Trying models at {pool.model.precision}", done, len(sizes))
        flash, ram, instructions = cost = sizer.cost(ranking.first(count), bits)
        if done >= full and sizer.budget.load(cost) > 1:
            continue
        students = [Student.of(pool, fold, own.first(count), penalty, bits) for fold, own in folds]
        pruning = Pruning(pool, ranking, penalty, students)
        held_out = HeldOut.of(sizer.examples, *pruning.held_out_scores())
        figures = (held_out.accuracy, held_out.rmse) if held_out else (None, ())
        size = count, pool.model.precision, bits, flash, ram, instructions or None
        yield Candidate(*size, *figures, done < full, sizer.settings.bands or 0), pruning


def fold_rankings(sizer: Sizer, pool: Pool, prices: Prices) -> list[tuple[Lesson, Ranking]]:
    return [(fold, Ranking(pool, fold, prices, sizer.affordable)) for fold in pool.folds]


def best_of(tried: dict[Candidate, Pruning], examples: Examples, folds: Sequence[int]) -> Candidate:
    """By these folds, the cheapest candidate that is as good as the best. With no fold, the first.

    More features seldom do harm, and held-out series are few. So a candidate that leaves budget
    unspent has to prove itself: its losses count as if they were higher by their uncertainty.
    """
    listed = list(tried)
    if not folds:
        return listed[0]
    students = [[pruning.students[fold] for fold in folds] for pruning in tried.values()]
    losses, wrong, weights = np.stack(
        [np.hstack([errors(examples, s.fold.test, s.scores) for s in own]) for own in students], 1
    )
    losses, mistakes = losses * weights / weights.mean(), (wrong * weights).sum(axis=1)

    cluster = examples.hold_out.clusters()[np.hstack([s.fold.test for s in students[0]])]

    def most_excess(other: int) -> Floats:
        """How far each candidate's mean loss may well lie above the other's. The windows of a
        person or recording err alike, and so count for less than their number."""
        excess = losses - losses[other]
        alike = [design_effect((each - each.mean())[:, None], cluster) for each in excess]
        error = np.sqrt(excess.var(axis=1) * alike / excess.shape[1])
        bound: Floats = excess.mean(axis=1) + DOUBT * error
        return bound

    full = np.where([one.fills for one in tried], losses.mean(axis=1), np.inf).argmin()
    best = int(most_excess(int(full)).argmin())
    close = most_excess(best) <= EQUAL_SHARE * losses[best].mean() + EQUAL_LOSS
    equal = np.flatnonzero(close & (mistakes <= mistakes[best]))
    return min((listed[i] for i in equal), key=lambda one: (one.instructions or 0, one.flash))


def unflattered_students(tried: dict[Candidate, Pruning], examples: Examples) -> list[Student]:
    """Each fold's student of the candidate that the other folds choose.

    The winner's own would flatter it, since it won partly by luck on those very series.
    """
    folds = range(len(next(iter(tried.values())).students))
    chosen = (best_of(tried, examples, [k for k in folds if k != fold]) for fold in folds)
    return [tried[candidate].students[fold] for fold, candidate in enumerate(chosen)]
