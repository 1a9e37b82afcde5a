"""Make a wide model small: rank its features on training series, and keep the best."""

from dataclasses import replace
from typing import Any

import numpy as np

from hitref.fitting.features import FeatureStream
from hitref.fitting.presets import is_count
from hitref.pruning.ranking import Evidence, ranking
from hitref.spec.model import Floats, Integers, Model
from hitref.spec.validity import MAX_FEATURES


def check_prune_to(count: Any) -> None:
    if count is not None and not is_count(count, MAX_FEATURES):
        raise ValueError(
            f"prune_to is {count!r}, but must be a whole number from 1 to {MAX_FEATURES:,}"
        )


def keep_features(model: Model, kept: Integers) -> Model:
    """A transform with only these features, in their old order. A branch without any goes."""
    wanted = np.zeros(model.n_features, bool)
    wanted[kept] = True
    ends = np.cumsum([len(branch.thresholds) for branch in model.branches])
    branches = [
        replace(branch, kernel_of=branch.kernel_of[own], thresholds=branch.thresholds[own])
        for branch, own in zip(model.branches, np.split(wanted, ends[:-1]), strict=True)
        if own.any()
    ]
    return Model(model.precision, model.window, tuple(branches))


def pruned(
    stream: FeatureStream,
    count: int,
    codes: Integers,
    weights: Floats | None,
    rng: np.random.Generator,
) -> FeatureStream:
    """The same series, through a transform of at most `count` features."""
    if count >= stream.model.n_features:
        return stream
    order = ranking(Evidence.of(stream, codes, weights, rng), enough=count)
    return replace(stream, model=keep_features(stream.model, order[:count]))
