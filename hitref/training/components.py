"""Narrow very many features to their principal components, so that ridge's matrix stays small.

Neighbouring features are alike, so each block of them is narrowed by itself, at little cost. Ridge
shrinks the directions of least variance most, and those are the ones that go.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hitref.series.collection import Total
from hitref.spec.model import Array, Floats, Integers
from hitref.training.features import Features

MANY_SERIES, MANY_FEATURES = 5_000, 15_000
COMPONENTS = 10_000
BLOCK = 512


def needs_narrowing(n_series: int, n_features: int) -> bool:
    return n_series > MANY_SERIES and n_features > MANY_FEATURES


@dataclass(frozen=True)
class Components:
    """Stands in for the features, and gives `project(features)` in their place."""

    features: Features
    mean: Floats
    bases: list[Floats]  # (feature of the block, component), with the standardizing folded in

    @staticmethod
    def of(features: Features, drawn: Integers, mean: Floats, deviation: Floats) -> "Components":
        """The components of most variance among the `drawn` series, whichever their blocks."""
        table, spectra = features.take(drawn), []
        blocks = [slice(first, first + BLOCK) for first in range(0, len(mean), BLOCK)]
        for block in blocks:
            z = ((table[:, block] - mean[block]) / deviation[block]).astype(np.float32)
            spectra.append(np.linalg.eigh(z.T @ z))
        least = np.sort(np.concatenate([values for values, _ in spectra]))[-COMPONENTS]
        bases = [
            (vectors[:, values >= least] / deviation[block, None]).astype(np.float32)
            for block, (values, vectors) in zip(blocks, spectra, strict=True)
        ]
        return Components(features, mean.astype(np.float32), bases)

    @property
    def size(self) -> int:
        return sum(basis.shape[1] for basis in self.bases)

    def widened(self, weights: Floats) -> Floats:
        """The weights on the features that give the same scores as these on the components."""
        parts = np.split(weights, np.cumsum([basis.shape[1] for basis in self.bases[:-1]]), axis=1)
        return np.hstack([part @ basis.T for part, basis in zip(parts, self.bases, strict=True)])

    def whole(self) -> Array:
        return np.vstack(self.total(appended, ()))

    def take(self, indices: Integers) -> Array:
        return project(self.mean, self.bases, self.features.take(indices))

    def total(self, add: Callable[..., Total], columns: Sequence[Array]) -> Total:
        return self.features.total(partial(add_projected, self.mean, self.bases, add), columns)


def project(mean: Floats, bases: list[Floats], features: Array) -> Floats:
    blocks = (slice(first, first + BLOCK) for first in range(0, len(mean), BLOCK))
    parts = zip(blocks, bases, strict=True)
    return np.hstack([(features[:, block] - mean[block]) @ basis for block, basis in parts])


def add_projected(
    mean: Floats,
    bases: list[Floats],
    add: Callable[..., Total],
    total: Any,
    rows: Array,
    *rest: Any,
) -> Total:
    return add(total, project(mean, bases, rows), *rest)


def appended(parts: list[Array] | None, rows: Array) -> list[Array]:
    return [*(parts or ()), rows]
