"""The training features that a head is fitted on: held in memory, or computed chunk by chunk."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

from hitref import engine
from hitref.series.collection import Collection, Progress, Total, chunk_size, quantize
from hitref.spec.model import Array, Integers, Model


class Features(Protocol):
    def whole(self) -> Array:
        """All of them: (series, feature)."""

    def take(self, indices: Integers) -> Array:
        """Those of these series."""

    def total(self, add: Callable[..., Total], columns: Sequence[Array]) -> Total:
        """Fold `add(total or None, features, *columns)` over chunks of series."""


@dataclass(frozen=True)
class FeatureTable:
    features: Array

    def whole(self) -> Array:
        return self.features

    def take(self, indices: Integers) -> Array:
        return self.features[indices]

    def total(self, add: Callable[..., Total], columns: Sequence[Array]) -> Total:
        return add(None, self.features, *columns)


@dataclass(frozen=True)
class FeatureStream:
    model: Model
    collection: Collection
    n_jobs: int | None = 1
    progress: Progress | None = None

    def whole(self) -> Array:
        return np.asarray(engine.features(self.model, self.collection, self.n_jobs, self.progress))

    def take(self, indices: Integers) -> Array:
        parts = []
        for part in np.array_split(indices, -(-len(indices) // chunk_size(self.model))):
            # The pass over all series reports gaps, so this one keeps quiet.
            samples = quantize(self.model, self.collection.take(part), part, Counter())
            parts.append(engine.sample_features(self.model, samples, self.n_jobs))
        return np.concatenate(parts)

    def total(self, add: Callable[..., Total], columns: Sequence[Array]) -> Total:
        add_samples = partial(_add_samples, self.model, self.n_jobs, add)
        return self.collection.total(self.model, add_samples, columns, self.progress)


def _add_samples(
    model: Model,
    n_jobs: int | None,
    add: Callable[..., Total],
    total: Total | None,
    samples: Integers,
    *columns: Any,
) -> Total:
    return add(total, engine.sample_features(model, samples, n_jobs), *columns)
