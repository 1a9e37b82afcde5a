"""Forward selection: add the feature that lowers ridge's loss most for its price, and repeat.

With the chosen features projected out, a feature z lowers the loss by |z . residual|^2 over
(z . z + alpha). Projecting all features at every step would be slow. So each round draws up a
shortlist from the residual alone, and then chooses several features exactly within it.
"""

from collections.abc import Iterator

import numpy as np

from hitref.spec.model import Array, Floats, Integers
from hitref.training.pruning.pool import Pool, Split
from hitref.training.pruning.prices import Bill, Prices, equal_prices
from hitref.training.ridge import centred

# For each unit of the rows' weight. A strong penalty favours features that hold for new people.
PENALTY, GROUPS_PENALTY = 0.3, 0.5
SHORTLIST = 300
LARGEST_ROUND = 100
ONE_BY_ONE = 1_500  # beyond so many features the choice hardly matters, and whole branches follow


class Ranking:
    """A pool's features, best first. They are found only as they are asked for."""

    def __init__(
        self, pool: Pool, split: Split, prices: Prices | None = None, allowed: Array | None = None
    ) -> None:
        free = np.ones(len(pool.z), bool) if allowed is None else allowed.copy()
        bill = Bill(pool.model, prices or equal_prices(pool.model))
        self.size, self.found = int(free.sum()), np.arange(0)
        self.rounds = forward_selection(pool, split, bill, free)

    def first(self, count: int) -> Integers:
        while len(self.found) < min(count, self.size):
            self.found = np.append(self.found, next(self.rounds))
        return self.found[:count]


def forward_selection(pool: Pool, split: Split, bill: Bill, free: Array) -> Iterator[Integers]:
    """Each round's features, until none is `free`."""
    alpha = (GROUPS_PENALTY if pool.grouped else PENALTY) * float(split.weights.sum())
    root = np.sqrt(split.weights)[:, None]
    residual = targets = centred(split.scores, split.weights)[1]
    basis = np.empty((0, len(split.rows)), np.float32)  # ridge's hat matrix is basis' basis
    spread = np.zeros((targets.shape[1], pool.z.shape[1]), np.float32)  # 0 outside the split
    while len(left := np.flatnonzero(free)):
        spread[:, split.rows] = (root * residual).T
        bill.reweigh()
        worth = np.square(spread @ pool.z.T).sum(axis=0)[left] / bill.price(left)
        if len(basis) >= ONE_BY_ONE:
            branches = bill.branch_of[left]
            mean_worth = np.bincount(branches, worth)[branches] / np.bincount(branches)[branches]
            yield left[np.argsort(-mean_worth, kind="stable")]
            return
        shortlist = left[np.argsort(-worth, kind="stable")[:SHORTLIST]]
        z = pool.centred_rows(split, shortlist)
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
