"""Forward selection: add the feature that lowers ridge's loss most for its price, and repeat.

With the chosen features projected out, a feature z lowers the loss by |z . residual|^2 over
(z . z + alpha). Projecting all features at every step would be slow. So each round draws up a
shortlist from the residual alone, and then chooses several features exactly within it.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hitref.spec.model import Array, Floats, Integers, Model
from hitref.subsets import branch_numbers, kernel_numbers
from hitref.training.pruning.pool import Lesson, Pool
from hitref.training.ridge import centred

SHARED = 0.5  # a feature is charged this much of a cost that later features will share
SCARCITY = 4  # exponent; the larger, the more the scarcest resource alone counts

PENALTY = 0.3  # for each unit of the rows' weight
SHORTLIST = 300
LARGEST_ROUND = 100
ONE_BY_ONE = 1_500  # beyond so many features the choice hardly matters, and whole branches follow


@dataclass(frozen=True)
class Prices:
    """What a device pays. The last axis of each array is the resource: flash, RAM, instructions.

    A runtime may count several features in one pass over a branch's outputs. C counts two for each
    kernel of a pair, so the first of those four pays for the pass.
    """

    setup: Floats  # (branch, resource): code and buffers, of which only the largest is paid
    branch: Floats  # (branch, resource)
    each_pass: Floats  # (branch, resource)
    feature: Floats  # (resource,)
    room: Floats  # (resource,): what the budget leaves for all these
    least_weight: Floats  # (resource,): how much each counts even while there is room to spare


class Bill:
    """Adds up the prices of the features chosen so far."""

    def __init__(self, model: Model, prices: Prices) -> None:
        self.prices = prices
        self.branch_of, self.kernel_of = branch_numbers(model), kernel_numbers(model)
        self.used = np.zeros(len(model.branches), bool)
        self.counts = np.zeros(self.kernel_of.max() + 2, int)  # of each kernel's chosen features
        self.setup = np.zeros_like(prices.room)
        # So that the first choice has something to be measured against.
        self.spent = (prices.branch + 2 * prices.each_pass).mean(axis=0) + 8 * prices.feature
        self.reweigh()

    def reweigh(self) -> None:
        """Fold the resources into one price, in which those that are running out count most."""
        prices = self.prices
        shares = self.spent / prices.room
        weights = np.maximum((shares / (shares.max() or 1)) ** SCARCITY, prices.least_weight)
        rates = weights / np.maximum(self.spent, 1)
        opening = prices.branch + np.maximum(prices.setup - self.setup, 0)
        self.branch_price = SHARED * opening @ rates
        self.pass_price = SHARED * prices.each_pass @ rates
        self.feature_price = max(float(prices.feature @ rates), 1e-12)

    def needs_pass(self, features: Integers) -> Integers:
        kernels = self.kernel_of[features]
        own = self.counts[kernels]
        needs: Integers = (own % 2 == 0) & (own >= self.counts[kernels ^ 1])
        return needs

    def price(self, features: Integers) -> Floats:
        """What each of these would add, if it were chosen next."""
        branches = self.branch_of[features]
        opening = self.branch_price[branches] * ~self.used[branches]
        price: Floats = opening + self.pass_price[branches] * self.needs_pass(features)
        return price + self.feature_price

    def add(self, feature: Integers) -> None:
        prices, branch = self.prices, self.branch_of[feature]
        self.spent += prices.feature + prices.each_pass[branch] * self.needs_pass(feature)
        if not self.used[branch]:
            self.spent += prices.branch[branch] + np.maximum(prices.setup[branch] - self.setup, 0)
            self.setup = np.maximum(self.setup, prices.setup[branch])
        self.used[branch] = True
        self.counts[self.kernel_of[feature]] += 1


def equal_prices(model: Model) -> Prices:
    """Every feature costs the same, and nothing else costs anything."""
    free, one = np.zeros((len(model.branches), 1)), np.ones(1)
    return Prices(free, free, free, one, one, one)


class Ranking:
    """A pool's features, best first. They are found only as they are asked for."""

    def __init__(
        self, pool: Pool, lesson: Lesson, prices: Prices | None = None, allowed: Array | None = None
    ) -> None:
        free = np.ones(len(pool.z), bool) if allowed is None else allowed.copy()
        bill = Bill(pool.model, prices or equal_prices(pool.model))
        self.size, self.found = int(free.sum()), np.arange(0)
        self.rounds = forward_selection(pool, lesson, bill, free)

    def first(self, count: int) -> Integers:
        while len(self.found) < min(count, self.size):
            self.found = np.append(self.found, next(self.rounds))
        return self.found[:count]


def forward_selection(pool: Pool, lesson: Lesson, bill: Bill, free: Array) -> Iterator[Integers]:
    """Each round's features, until none is `free`."""
    alpha = PENALTY * float(lesson.weights.sum())
    root = np.sqrt(lesson.weights)[:, None]
    residual = targets = centred(lesson.scores, lesson.weights)[1]
    basis = np.empty((0, len(lesson.rows)), np.float32)  # ridge's hat matrix is basis' basis
    spread = np.zeros((targets.shape[1], pool.z.shape[1]), np.float32)  # 0 outside the lesson
    while len(left := np.flatnonzero(free)):
        spread[:, lesson.rows] = (root * residual).T
        bill.reweigh()
        worth = np.square(spread @ pool.z.T).sum(axis=0)[left] / bill.price(left)
        if len(basis) >= ONE_BY_ONE:
            branches = bill.branch_of[left]
            mean_worth = np.bincount(branches, worth)[branches] / np.bincount(branches)[branches]
            yield left[np.argsort(-mean_worth, kind="stable")]
            return
        shortlist = left[np.argsort(-worth, kind="stable")[:SHORTLIST]]
        z = pool.centred_rows(lesson, shortlist)
        overlap = z @ basis.T
        gram = z @ z.T - overlap @ overlap.T + alpha * np.eye(len(z))
        count = min(max(6, len(basis) // 2), LARGEST_ROUND, len(z))
        chosen = choose(shortlist, gram, z @ residual, bill, count)

        whitening = np.linalg.inv(np.linalg.cholesky(gram[np.ix_(chosen, chosen)]))
        added = whitening.astype(np.float32) @ (z[chosen] - overlap[chosen] @ basis)
        residual = residual - added.T @ (added @ targets)
        basis = np.vstack([basis, added])
        free[shortlist[chosen]] = False
        yield shortlist[chosen]


def choose(shortlist: Integers, gram: Floats, products: Floats, bill: Bill, count: int) -> Integers:
    """Places in the shortlist, by a Cholesky factorization that pivots on worth for price.

    `products` (feature, target) are the features' inner products with the residual.
    """
    chosen, factor = np.zeros(count, int), np.zeros((count, len(gram)))
    norms, products = gram.diagonal().copy(), products.astype(np.float64)
    for step in range(count):
        worth = np.einsum("ft,ft->f", products, products) / (norms * bill.price(shortlist))
        worth[chosen[:step]] = -1
        chosen[step] = best = worth.argmax()
        bill.add(shortlist[best])
        size = np.sqrt(norms[best])
        factor[step] = column = (gram[best] - factor[:step, best] @ factor[:step]) / size
        products -= column[:, None] * (products[best] / size)
        norms -= column**2
        norms[chosen[: step + 1]] = 1
    return chosen
