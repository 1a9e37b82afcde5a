"""Order features by importance: fit ridge, drop the less important half, and fit again."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from hitref.spec.model import Array, Floats, Integers, Model
from hitref.training.features import FeatureStream
from hitref.training.linear import deviation_floor
from hitref.training.ridge import centred

MOST_SERIES = 1_500
STRENGTH = 0.5  # times the number of features
# Neighbouring features are alike, so the lesser of each pair counts for this share of its worth.
RUNNER_UP = 0.05


def branch_numbers(model: Model) -> Integers:
    """The branch of each feature."""
    sizes = [len(branch.thresholds) for branch in model.branches]
    return np.repeat(np.arange(len(sizes)), sizes)


@dataclass(frozen=True)
class Evidence:
    """Training series through a wide transform."""

    model: Model
    series: Integers  # their places among all the training series
    features: Array
    codes: Integers  # each series' class
    weights: Floats  # (series,), with a mean near 1

    @staticmethod
    def of(
        stream: FeatureStream, codes: Integers, weights: Floats | None, rng: np.random.Generator
    ) -> "Evidence":
        """All series that count or, of very many, a draw that leaves out no rare class."""
        weights = np.ones(len(codes)) if weights is None else weights
        order = rng.permutation(np.flatnonzero(weights))
        order = order[np.argsort(codes[order], kind="stable")]
        own, sizes = codes[order], np.bincount(codes[order])
        quota = np.ceil(sizes * min(1, MOST_SERIES / len(order)))
        drawn = np.sort(order[np.arange(len(own)) - np.searchsorted(own, own) < quota[own]])
        codes = np.unique(codes[drawn], return_inverse=True)[1]
        weights = weights[drawn] / weights[drawn].mean()
        return Evidence(stream.model, drawn, stream.take(drawn), codes, weights)

    def part(self, rows: Integers) -> "Evidence":
        columns: tuple[Array, ...] = (self.series, self.features, self.codes, self.weights)
        return Evidence(self.model, *(column[rows] for column in columns))

    def standardised(self) -> tuple[Floats, Floats]:
        """Features (feature, series) and targets (series, class), centred and weighted."""
        z = centred(self.features, self.weights)[1]
        deviation = np.sqrt(np.einsum("sf,sf->f", z, z) / self.weights.sum())
        z /= np.maximum(deviation, deviation_floor(self.model)).astype(np.float32)
        targets = self.codes[:, None] == np.arange(self.codes.max() + 1)
        return np.ascontiguousarray(z.T), centred(targets, self.weights)[1]


def ranking(evidence: Evidence, enough: int = 1, overhead: float = 0) -> Integers:
    """Features, best first. The first `enough` are in no careful order among themselves.

    `overhead` is what a branch costs besides its features, counted in features. The more it is,
    the sooner whole branches go.
    """
    z, targets = evidence.standardised()
    branch_of = branch_numbers(evidence.model)
    order = np.arange(len(z))
    count = len(order)
    while count > enough:
        alive = np.sort(order[:count])
        worth = importance(z[alive], targets)
        pairs = worth[: count // 2 * 2].reshape(-1, 2)
        pairs[np.arange(len(pairs)), pairs.argmin(axis=1)] *= RUNNER_UP
        shared = with_overhead(worth, branch_of[alive], overhead)
        order[:count] = alive[np.lexsort((-worth, branch_of[alive], -shared))]
        count = max(enough, count // 2)
    return order


def importance(z: Floats, targets: Floats) -> Floats:
    """The sum of each feature's squared ridge weights."""
    wide = len(z) > z.shape[1]
    gram = z.T @ z if wide else z @ z.T
    gram[np.diag_indices_from(gram)] += STRENGTH * len(z)
    solved = linalg.cho_solve(linalg.cho_factor(gram), targets if wide else z @ targets)
    return np.square(z @ solved if wide else solved, dtype=np.float64).sum(axis=1)


def with_overhead(worth: Floats, branch_of: Integers, overhead: float) -> Floats:
    """Worth for cost. A branch's best features share its overhead, and stay or go as one."""
    shared = worth.copy()
    for branch in np.unique(branch_of) if overhead else ():
        own = branch_of == branch
        totals = np.cumsum(-np.sort(-worth[own]))
        shared[own] = np.minimum(
            worth[own], (totals / (overhead + 1 + np.arange(len(totals)))).max()
        )
    return shared
