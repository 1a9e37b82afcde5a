"""What a budget allows, and what a transform would cost once it has a head."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hitref.spec.model import FEATURE_TYPE, Array, Branch, Integers, LinearHead, Model, Unknown
from hitref.subsets import branch_numbers, is_filtered, keep_features
from hitref.training.detection.alarms import LABELS
from hitref.training.examples import Examples
from hitref.training.pruning.selection import Prices
from hitref.training.settings import Settings
from hitref.training.unknown import MOST_BOUNDS, SERIES_A_BOX, plan_boxes

# Without a limit of its own a resource still counts this much, beside the scarcest one.
LEAST_WEIGHT = np.array([0.05, 0.0, 0.1])
USUAL_FEATURES = 200
SIGNAL_SHARE = 0.5  # of a filtered signal, which one branch pays; others will read it too
BOXES_SHARE = 0.15  # of the flash, for the boxes of `unknown`


class Cost(NamedTuple):
    flash: int  # bytes
    ram: int  # bytes
    instructions: int  # for one window; 0 where the target cannot say


class NoModelFits(ValueError):
    def __init__(self, smallest: Cost) -> None:
        super().__init__(smallest)
        self.smallest = smallest


@dataclass(frozen=True)
class Budget:
    flash: float  # infinite if there is no limit
    ram: float
    instructions: float
    cost: Callable[[Model], Cost]
    quick_cost: Callable[[Model], Cost]  # never less than `cost`; the search calls it often

    @property
    def limits(self) -> Array:
        return np.array([self.flash, self.ram, self.instructions])

    def load(self, cost: Cost) -> float:
        """The largest share of a limit that is used."""
        return float((cost / self.limits).max())

    @property
    def most_bounds(self) -> int:
        return int(min(BOXES_SHARE * self.flash / 2, MOST_BOUNDS))


@dataclass(frozen=True)
class Sizer:
    """Costs parts of a wide transform. A head's cost does not depend on what it has learnt."""

    budget: Budget
    settings: Settings
    examples: Examples
    wide: Model
    usual_features: int = USUAL_FEATURES  # the size of the model within which a branch is priced
    alone_by_shape: dict[object, Cost] = field(default_factory=dict)

    def cost(self, kept: Integers, bits: int, *, quick: bool = True) -> Cost:
        model = self.with_head(keep_features(self.wide, kept), bits)
        if self.settings.unknown:
            model = self.with_boxes(model)
        return self.budget.quick_cost(model) if quick else self.budget.cost(model)

    def with_head(self, model: Model, bits: int) -> Model:
        labels, regression = self.examples.labels, self.examples.regression
        integer, largest = model.precision != "float32", 2 ** min(bits, 7) - 1
        # Rows as training makes them, since C stores neither a row of zeros nor a mirrored one.
        rows = [0, 1] if not labels else [-1, 1] if len(labels) == 2 else [1] * len(labels)
        weights = np.outer([1] * len(labels) if regression else rows, [largest] * model.n_features)
        centred = self.settings.head == "centroid"
        head = LinearHead(
            weights.astype(np.int8 if integer else np.float32),
            np.ones(len(rows), np.int32 if integer else np.float32),
            np.ones(model.n_features, FEATURE_TYPE[model.precision]) if centred else None,
            step=2**30 if integer else 1,
            bits=bits,
        )
        # Metadata spells out the step and the sharpness, so these have the most digits.
        return replace(
            model,
            head=head,
            labels=labels or LABELS,
            sharpness=1.0000000000000003e-05,
            detector=not labels,
            regression=regression,
        )

    def with_boxes(self, model: Model) -> Model:
        watched, most = plan_boxes(model, len(model.labels), self.budget.most_bounds)
        boxes = np.clip(np.bincount(self.examples.codes) // SERIES_A_BOX, 1, most).sum()
        low = np.zeros((boxes, len(watched)), np.int32)
        return replace(model, unknown=Unknown(watched, low, low + 1, limit=1))

    @cached_property
    def firsts(self) -> Integers:
        """(branch, 1): each branch's first feature."""
        return np.unique(branch_numbers(self.wide), return_index=True)[1][:, None]

    @cached_property
    def widest(self) -> int:
        return self.settings.weight_bits or 8

    @cached_property
    def alone(self) -> Array:
        """(branch, resource): the cost of a model with just one feature, of that branch."""
        shapes, known = list(map(shape_of, self.wide.branches)), self.alone_by_shape
        for shape, first in zip(shapes, self.firsts, strict=True):
            if shape not in known:
                known[shape] = self.cost(first, self.widest)
        return np.array([known[shape] for shape in shapes])

    @cached_property
    def affordable(self) -> Array:
        """A mask of the features whose branch does not break the budget by itself."""
        loads = (self.alone / self.budget.limits).max(axis=1)
        fits = loads <= 1
        if not fits.any():
            fits[loads.argmin()] = self.budget.load(self.smallest) <= 1
        return fits[branch_numbers(self.wide)]

    @cached_property
    def smallest(self) -> Cost:
        lightest = (self.alone / self.budget.limits).max(axis=1).argmin()
        return self.cost(self.firsts[lightest], self.widest, quick=False)

    def probe(self, *branches: Branch, bits: int) -> Array:
        """The cost of these branches in a model of a usual size, without boxes.

        The size matters: C gives a tiny model tiny buffers, in which long kernels are slow.
        """
        model = self.with_head(replace(self.wide, branches=(self.filler, *branches)), bits)
        return np.array(self.budget.quick_cost(model), float)

    @cached_property
    def filler(self) -> Branch:
        """The simplest branch, with a usual number of features."""
        simplest = min(
            self.wide.branches, key=lambda b: (is_filtered(b), len(b.channels), b.difference)
        )
        return with_kernels(simplest, np.zeros(self.usual_features, int))

    def feature_price(self, bits: int) -> Array:
        """What a feature costs that needs no further pass: a kernel's second, beside its first."""
        branch = max(self.wide.branches, key=lambda branch: len(branch.weights))
        kernels = np.arange(len(branch.weights))
        one, two = (self.probe(with_kernels(branch, kernels.repeat(n)), bits=bits) for n in (1, 2))
        price: Array = np.maximum(two - one, 0) / len(kernels)
        return price

    @cached_property
    def branch_prices(self) -> Array:
        """(3, branch, resource): a branch of one feature, a second such branch, and a pass."""
        feature, measured = self.feature_price(self.widest), {}
        for branch in self.wide.branches:
            if shape_of(branch) not in measured:
                kernels = np.arange(len(branch.weights)).repeat(4)
                least, full = with_kernels(branch, kernels[:1]), with_kernels(branch, kernels)
                one, two, whole = (
                    self.probe(*parts, bits=self.widest) for parts in ([least], [least] * 2, [full])
                )
                further = max(len(branch.weights) - 1, 1)  # passes; a level has just one kernel
                passes = (whole - one - (len(kernels) - 1) * feature) / further
                measured[shape_of(branch)] = one, two - one, np.maximum(passes, 0)
        return np.stack([measured[shape_of(branch)] for branch in self.wide.branches], axis=1)

    def prices(self, bits: int) -> Prices:
        one, another, each_pass = self.branch_prices
        branch = np.maximum(another - each_pass - self.feature_price(self.widest), 0)
        setup = one - another - (one - another).min(axis=0)
        # A signal's code is paid once, but each signal takes its own RAM and time.
        signal = setup * np.outer(list(map(is_filtered, self.wide.branches)), [0, 1, 1])
        setup, branch = setup - signal, branch + SIGNAL_SHARE * signal
        room = np.maximum(self.budget.limits - self.alone.min(axis=0), 1)
        return Prices(setup, branch, each_pass, self.feature_price(bits), room, LEAST_WEIGHT)

    def prices_for_speed(self, features: int) -> Prices:
        """For a model of about this size, in which time counts as much as the scarcest resource."""
        small = replace(self, usual_features=features)
        return replace(small.prices(self.widest), least_weight=np.append(LEAST_WEIGHT[:2], 1))

    def most_that_fit(
        self,
        first: Callable[[int], Integers],
        most: int,
        bits: int,
        start: int = 1,
        *,
        quick: bool = True,
    ) -> int:
        """How many of the `first(count)` features fit, to within 1%. `start` are known to."""

        def passed(count: int) -> Array:
            return np.greater(self.cost(first(count), bits, quick=quick), self.budget.limits)

        low = high = count = start
        while count < most:
            count = min(count + 16 + count // 2, most)
            flash, ram, time = passed(count)
            if not (flash or ram or time):
                low = high = count
            elif low == high:
                high = count
            # A tiny model has tiny buffers, and may be slower than a larger one.
            if flash or ram or (time and count >= self.usual_features):
                break
        while high - low > max(1, low // 100):
            middle = (low + high) // 2
            low, high = (low, middle) if passed(middle).any() else (middle, high)
        return low


def with_kernels(branch: Branch, kernel_of: Integers) -> Branch:
    """The branch with other features: one for each of these kernels."""
    thresholds = np.resize(branch.thresholds, len(kernel_of))
    return replace(branch, kernel_of=kernel_of.astype(np.int32), thresholds=thresholds)


def shape_of(branch: Branch) -> tuple[object, ...]:
    """Branches of one shape cost about the same, whichever channels they read."""
    signal = len(branch.channels), branch.difference, branch.filter
    return *signal, branch.offsets, branch.padding, branch.pooling
