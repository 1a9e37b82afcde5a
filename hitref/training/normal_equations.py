"""Accumulate and solve ridge's normal equations, in memory that the series' count does not set."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hitref.spec.model import Array, Floats

PANEL = 512  # the upper triangle is kept as strips of this many rows


@dataclass(frozen=True)
class Moments:
    """Weighted sums over series. A chunk's products are float32 for speed; their sums are float64,
    so that the order in which chunks arrive does not matter."""

    weight: float
    features: Floats
    targets: Floats
    cross: Floats  # (feature, target)
    panels: list[Floats]

    @staticmethod
    def add(
        origin: Floats,
        deviation: Floats,
        total: "Moments | None",
        features: Array,
        targets: Floats,
        weights: Floats,
    ) -> "Moments":
        """Add a chunk. The panels of `total` are reused, so it must not be used again."""
        root = np.sqrt(weights, dtype=np.float32)
        z = np.subtract(features, origin, dtype=np.float32)
        z /= deviation
        z *= root[:, None]
        size = z.shape[1]
        starts = range(0, size, PANEL)
        if total is None:
            panels: list[Floats] = [np.zeros((min(PANEL, size - at), size - at)) for at in starts]
            total = Moments(0.0, np.zeros(1), np.zeros(1), np.zeros(1), panels)
        for at, panel in zip(starts, total.panels, strict=True):
            panel += z[:, at : at + PANEL].T @ z[:, at:]
        return Moments(
            total.weight + weights.sum(),
            total.features + root @ z,
            total.targets + weights @ targets,
            total.cross + z.T @ (targets * root[:, None]).astype(np.float32),
            total.panels,
        )

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(
            self.weight + other.weight,
            self.features + other.features,
            self.targets + other.targets,
            self.cross + other.cross,
            [a + b for a, b in zip(self.panels, other.panels, strict=True)],
        )

    def covariance(self) -> Floats:
        """The lower triangle of the centred z' z, in LAPACK's order."""
        size, mean = len(self.features), self.features / self.weight
        matrix = np.zeros((size, size), np.float32)
        for at, panel in zip(range(0, size, PANEL), self.panels, strict=True):
            rows = slice(at, at + PANEL)
            matrix[rows, at:] = panel - np.outer(self.features[rows], mean[at:])
        return matrix.T

    def cross_covariance(self) -> Floats:
        return self.cross - np.outer(self.features, self.targets / self.weight)


def solve(gram: Callable[[], Floats], right: Floats, alpha: float) -> tuple[Floats, float]:
    """Solve (gram() + alpha I) x = right, raising alpha if it is too weak for float32 to factor."""
    from scipy import linalg  # a small fit does without it

    while True:
        matrix = gram()
        alpha = max(alpha, 2e-8 * float(matrix.trace(dtype=np.float64)))
        np.fill_diagonal(matrix, matrix.diagonal() + np.float32(alpha))
        factor, failed = linalg.lapack.spotrf(matrix, lower=1, clean=0, overwrite_a=1)
        if not failed:
            return linalg.lapack.spotrs(factor, right, lower=1)[0], alpha
        del matrix, factor
        alpha *= 10
