"""Make a wide model small: rank its features on training series, and keep the best."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from hitref.spec.model import Array, Floats, Integers, Model
from hitref.spec.validity import MAX_FEATURES
from hitref.training.features import FeatureStream
from hitref.training.heads.fitting import fit_head
from hitref.training.labels import encode_labels
from hitref.training.pruning.distilling import with_distilled_head
from hitref.training.pruning.ranking import MOST_SERIES, Evidence
from hitref.training.transform.presets import is_count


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


def fit_pruned(
    head: Any,
    stream: FeatureStream,
    evidence: Evidence,
    kept: Integers,
    y: Array,
    weights: Floats | None,
    rng: np.random.Generator,
) -> tuple[Model, Pipeline | None, Model | None]:
    """The transform of the kept features, and what `fit_head` gives for it.

    Ridge learns from the wide model, unless the series are too many to need that.
    """
    small, labels = keep_features(stream.model, kept), encode_labels(y, len(y))[1]
    few = len(y) <= MOST_SERIES and evidence.codes.max() + 1 == len(labels)
    if head == "ridge" and few and len(kept) < stream.model.n_features:
        return small, None, with_distilled_head(small, kept, stream, evidence, labels, rng)
    return small, *fit_head(head, replace(stream, model=small), y, weights, rng)
