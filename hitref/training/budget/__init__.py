"""Train the most accurate model that can be found within limits of flash, RAM and instructions.

What a model costs is the target's to say, so a `Budget` brings its own cost function.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from hitref.spec.model import Floats, Integers, Model
from hitref.spec.validity import InvalidModel
from hitref.subsets import branch_numbers, keep_features, kernel_numbers
from hitref.training.augmenting import augmented
from hitref.training.budget.limits import Budget, NoModelFits, Sizer
from hitref.training.budget.search import (
    Candidate,
    best_of,
    candidates,
    errors,
    unflattered_students,
)
from hitref.training.detection.alarms import fit_detector
from hitref.training.examples import Examples
from hitref.training.features import FeatureStream
from hitref.training.fit import finished, monitored, transformed
from hitref.training.heads.fitting import Trained
from hitref.training.pruning import Pruning
from hitref.training.pruning.pool import Pool, Teacher
from hitref.training.settings import Settings, changed
from hitref.training.transform import generator
from hitref.training.transform.bands import check_bands
from hitref.training.transform.levels import without_and_with_levels
from hitref.training.transform.plans import GeometricPlan
from hitref.training.transform.presets import COMPACT, TO_CHOOSE_FROM, Plan, make_plan

# A further precision is searched only if it brings the wide model's loss below this share. With
# groups any gain will do, as their strong penalty brings the losses close together.
WORTH_SEARCHING = 0.95
WIDE_BANDS = 5_000  # features to choose from behind bands, unless their number is given
LONG_WINDOW, BANDS_TRIED = 256, (16, 32)  # from so many points on, these bands are tried too


def train_to_budget(
    settings: Settings, examples: Examples, budget: Budget, precisions: Sequence[str]
) -> tuple[Trained, tuple[Candidate, ...]]:
    """The winner, and all that was tried. `precisions` are those to try, the cheapest first.

    Raises `NoModelFits` if none does.
    """
    # One seed gives each precision the same drawn series, which makes a fair contest.
    seed = int(generator(settings.random_state).integers(2**31))
    examples = augmented(examples, settings, generator(seed))
    sizers, tried = dict[tuple[int, str], Sizer](), dict[Candidate, Pruning]()
    least_loss, refusals = dict[int, float](), list[InvalidModel]()
    for bands, precision in forms(settings, examples, precisions):
        own, rng = changed(settings, bands=bands, precision=precision), generator(seed)
        try:
            stream = transformed(own, examples, generator(seed), wide_plan(own))
        except InvalidModel as refusal:  # a window may be too long for one form, or too short
            refusals.append(refusal)
            continue
        sizers[bands, precision] = sizer = Sizer(budget, own, examples, stream.model)
        if (
            budget.load(sizer.cost(sizer.firsts[0], sizer.widest)) > 1
            and not sizer.affordable.any()
        ):
            continue
        if settings.task == "detection":
            return train_detector(sizer, stream, rng), ()
        teacher = Teacher.of(stream, examples, rng)
        loss = mean_loss(examples, teacher.series[teacher.fit.held], teacher.fit.held_scores)
        sizers[bands, precision] = sizer = replace(sizer, wide=teacher.stream.model)
        worth = 1 if teacher.grouped else WORTH_SEARCHING
        # A teacher seldom does worse than its students, so it must beat those of other forms.
        rivals = [pruning for one, pruning in tried.items() if one.bands != bands]
        bar = [mean_loss(examples, *each.held_out_scores()[:2]) for each in rivals]
        if loss < min([worth * least_loss.get(bands, np.inf), *bar]) and sizer.affordable.any():
            least_loss[bands] = loss
            tried.update(candidates(sizer, Pool.of(teacher, rng)))
    if not sizers:
        raise refusals[0]
    if not tried:
        raise NoModelFits(min((sizer.smallest for sizer in sizers.values()), key=budget.load))
    best = best_of(tried, examples, range(len(teacher.folds)))
    pruning = replace(tried[best], students=unflattered_students(tried, examples))
    sizer = sizers[best.bands, best.precision]
    return train_winner(sizer, best, pruning, generator(seed)), tuple(tried)


def forms(
    settings: Settings, examples: Examples, precisions: Sequence[str]
) -> list[tuple[int, str]]:
    """Each number of bands and precision to try, the likeliest first. No bands is 0.

    Levels fit 8 bits, so bands need only the cheapest precision. A detector has nothing to
    compare the forms on, and takes the first that fits.
    """
    raw = [(0, precision) for precision in precisions]
    if settings.bands is not None:
        return [(settings.bands, precisions[0])] if settings.bands else raw
    check_bands(settings)
    series = examples.series
    if max(np.shape(one)[-1] for one in series.take(range(min(16, len(series))))) < LONG_WINDOW:
        return raw
    banded = [(count, precisions[0]) for count in BANDS_TRIED]
    return banded + raw if series.source.is_sound else raw + banded[::-1]


def mean_loss(examples: Examples, held: Integers, scores: Floats) -> float:
    losses, _, weights = errors(examples, held, scores)
    return float(losses @ weights / (weights.sum() or 1))


def wide_plan(settings: Settings) -> Plan:
    """What is left of it will be small, so at any width it follows the plan of small models."""
    plan = make_plan(settings)
    if not isinstance(plan, GeometricPlan):
        return plan
    least, compact = changed(settings, n_features=1), COMPACT
    if settings.task == "classification" and not settings.bands:
        least = changed(least, smoothing=settings.smoothing in (None, True))
        compact = TO_CHOOSE_FROM
    small = cast(GeometricPlan, make_plan(least, compact))
    usual = min(plan.n_features, WIDE_BANDS) if settings.bands else plan.n_features
    return replace(small, n_features=settings.n_features or usual)


def train_winner(
    sizer: Sizer, best: Candidate, pruning: Pruning, rng: np.random.Generator
) -> Trained:
    settings, examples = changed(sizer.settings, weight_bits=best.weight_bits), sizer.examples
    budget, count, ranking = sizer.budget, best.features, pruning.ranking
    if best.fills and budget.cost is not budget.quick_cost:
        most = min(settings.prune_to or ranking.size, ranking.size)
        count = sizer.most_that_fit(ranking.first, most, best.weight_bits, count, quick=False)

    def train(count: int) -> Trained:
        trained = pruning.train(settings, examples, count, rng)
        return finished(settings, trained, examples, most_bounds=budget.most_bounds)

    return with_affordable_rule(settings, within_budget(train, count, budget), sizer)


def train_detector(sizer: Sizer, stream: FeatureStream, rng: np.random.Generator) -> Trained:
    def most_that_fit(order: Integers) -> int:
        return sizer.most_that_fit(lambda count: order[:count], len(order), bits=8, quick=False)

    settings, examples, order = sizer.settings, sizer.examples, even_order(sizer, rng)
    order, mixed = without_and_with_levels(sizer.wide, order)
    count = most_that_fit(order)
    # Levels need code of their own. They are left out if that would cost half the features.
    if len(mixed) > len(order) and 2 * (both := most_that_fit(mixed)) > count:
        order, count = mixed, both

    def train(count: int) -> Trained:
        small = replace(stream, model=keep_features(stream.model, order[:count]))
        model = fit_detector(settings, small, examples.hold_out, rng)
        return finished(settings, Trained(small.model, model), examples)

    return with_affordable_rule(settings, within_budget(train, count, sizer.budget), sizer)


def with_affordable_rule(settings: Settings, trained: Trained, sizer: Sizer) -> Trained:
    def fits(model: Model) -> bool:
        return sizer.budget.load(sizer.budget.cost(model)) <= 1

    return monitored(settings, trained, sizer.examples, affordable=fits)


def even_order(sizer: Sizer, rng: np.random.Generator) -> Integers:
    """Normal series cannot say which features an anomaly will move, so the choice is even.

    Branches take turns in a random order, each giving enough whole passes to repay its own price.
    """
    prices, model = sizer.prices(8), sizer.wide
    repaid = prices.branch.mean(axis=0) / (prices.each_pass.mean(axis=0) + 4 * prices.feature + 1)
    passes = 1 + int(np.ceil(repaid[np.isfinite(prices.room)].max()))
    branch_of, kernel_of = branch_numbers(model), kernel_numbers(model)
    each = (np.arange(len(kernel_of)) - kernel_of.searchsorted(kernel_of)) // 2
    pair = rng.permutation(kernel_of.max() // 2 + 1)[kernel_of // 2]
    within = np.lexsort((pair, each, branch_of))
    turn = (np.arange(len(branch_of)) - branch_of.searchsorted(branch_of)) // (4 * passes)
    order = within[np.lexsort((rng.permutation(len(model.branches))[branch_of], turn))]
    return order[sizer.affordable[order]]


def within_budget(train: Callable[[int], Trained], count: int, budget: Budget) -> Trained:
    """A trained head may need wider sums than its stand-in did; then the last features go."""
    while True:
        trained = train(count)
        cost = budget.cost(cast(Model, trained.model))  # every linear head can be stored
        if budget.load(cost) <= 1:
            return trained
        if count == 1:
            raise NoModelFits(cost)
        count = int(count * 0.98)
