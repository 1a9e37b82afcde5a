"""Train the most accurate model that can be found within limits of flash, RAM and instructions.

What a model costs is the target's to say, so a `Budget` brings its own cost function.
"""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from hitref.spec.model import Integers, Model
from hitref.training.augmenting import augmented
from hitref.training.budget.limits import Budget, Cost, NoModelFits, Sizer
from hitref.training.budget.search import (
    Attempt,
    Candidate,
    Errors,
    attempts,
    best_of,
    unflattered_trials,
)
from hitref.training.calibration import HeldOut
from hitref.training.detection.alarms import fit_detector
from hitref.training.examples import Examples
from hitref.training.features import FeatureStream
from hitref.training.fit import add_unknown
from hitref.training.pruning import train_kept
from hitref.training.pruning.pool import Pool, Teacher
from hitref.training.pruning.subsets import branch_numbers, keep_features, kernel_numbers
from hitref.training.settings import ClassifierSettings, DetectorSettings, HeadSettings, Settings
from hitref.training.transform import fit_transform_model, generator
from hitref.training.transform.geometric import GeometricPlan
from hitref.training.transform.presets import make_plan

# A further precision is searched only if it brings the wide model's loss below this share. With
# groups any gain will do, as their strong penalty brings the losses close together.
WORTH_SEARCHING = 0.95


@dataclass(frozen=True)
class Found:
    model: Model
    cost: Cost
    held_out: HeldOut | None = None
    candidates: tuple[Candidate, ...] = ()


def train_to_budget(
    settings: Settings, examples: Examples, budget: Budget, precisions: Sequence[str]
) -> Found:
    """`precisions` are those to try, the cheapest first. Raises `NoModelFits` if none does."""
    # One seed gives each precision the same drawn series, which makes a fair contest.
    seed = int(generator(settings.random_state).integers(2**31))
    examples = augmented(examples, settings, generator(seed))
    sizers, tried, least_loss = [], list[Attempt](), np.inf
    for precision in precisions:
        stream, rng = wide_features(settings, examples, precision, seed), generator(seed)
        if isinstance(settings, DetectorSettings):
            sizers.append(sizer := Sizer(budget, settings, examples, stream.model))
            if sizer.affordable.any():
                return train_detector(settings, sizer, stream, rng)
            continue
        teacher = Teacher.of(stream, examples, rng)
        errors = Errors.of(examples, teacher.series[teacher.fit.held], teacher.fit.held_scores)
        loss = float(errors.loss @ errors.weight)
        sizers.append(sizer := Sizer(budget, settings, examples, teacher.stream.model))
        worth = 1 if teacher.grouped else WORTH_SEARCHING
        if loss < worth * least_loss and sizer.affordable.any():
            least_loss = loss
            tried += attempts(sizer, Pool.of(teacher, rng), cast(HeadSettings, settings).prune_to)
    if not tried:
        raise NoModelFits(min((sizer.smallest for sizer in sizers), key=budget.load))
    return train_winner(cast(HeadSettings, settings), tried, generator(seed))


def wide_features(
    settings: Settings, examples: Examples, precision: str, seed: int
) -> FeatureStream:
    """What is left of it will be small, so at any width it follows the plan of small models."""
    parameters = {**vars(settings), "precision": precision}
    plan = make_plan(parameters)
    if isinstance(plan, GeometricPlan):
        small = cast(GeometricPlan, make_plan({**parameters, "n_features": 1}))
        plan = replace(small, n_features=plan.n_features)
    model = fit_transform_model(examples.series, parameters, generator(seed), plan)
    return FeatureStream(model, examples.series, settings.n_jobs, settings.progress)


def train_winner(settings: HeadSettings, tried: list[Attempt], rng: np.random.Generator) -> Found:
    best, trials = best_of(tried, list(range(len(tried[0].trials)))), unflattered_trials(tried)
    sizer, count, settings = best.sizer, best.count, copy(settings)
    examples, budget, settings.weight_bits = sizer.examples, sizer.budget, best.bits
    if best.fills and budget.cost is not budget.quick_cost:
        most = min(settings.prune_to or best.ranking.size, best.ranking.size)
        count = sizer.most_that_fit(best.ranking.first, most, best.bits, count, quick=False)

    def train(kept: Integers) -> tuple[Model, HeldOut | None]:
        trained = train_kept(settings, examples, best.pool, kept, best.penalty, trials, rng)
        model = cast(Model, trained.model)  # every linear head can be stored
        if isinstance(settings, ClassifierSettings) and settings.unknown:
            model = add_unknown(model, settings, examples, budget.most_bounds)
        return model, trained.held_out

    found = within_budget(train, best.ranking.first(count), budget)
    return replace(found, candidates=tuple(one.summary() for one in tried))


def train_detector(
    settings: DetectorSettings, sizer: Sizer, stream: FeatureStream, rng: np.random.Generator
) -> Found:
    order = even_order(sizer, rng)
    count = sizer.most_that_fit(lambda count: order[:count], len(order), bits=8, quick=False)

    def train(kept: Integers) -> tuple[Model, None]:
        small, hold_out = keep_features(stream.model, kept), sizer.examples.hold_out
        features = replace(stream, model=small)
        return fit_detector(settings.head, settings.false_alarm_rate, features, rng, hold_out), None

    return within_budget(train, order[:count], sizer.budget)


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


def within_budget(
    train: Callable[[Integers], tuple[Model, HeldOut | None]], kept: Integers, budget: Budget
) -> Found:
    """A trained head may need wider sums than its stand-in did; then the last features go."""
    while True:
        model, held_out = train(kept)
        if budget.load(cost := budget.cost(model)) <= 1:
            return Found(model, cost, held_out)
        if len(kept) == 1:
            raise NoModelFits(cost)
        kept = kept[: int(len(kept) * 0.98)]
