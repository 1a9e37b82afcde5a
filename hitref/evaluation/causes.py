"""Which channels raised a detector's anomaly score."""

from typing import Any

import numpy as np

from hitref import engine
from hitref.spec.model import Array, Floats, KernelHead, LinearHead, Model, require_model
from hitref.spec.other_heads import standardise

ROUNDS = 30


def channel_shares(model: Model, X: Any, n_jobs: int | None = 1) -> Floats:
    """Each channel's share in how far a series lies from normal: (series, channel).

    A row adds up to 1, or is all 0 if no feature is unusual. A branch that adds several channels
    blames each in proportion to what all branches say of it, as found by expectation-maximization.
    """
    require_model(model)
    if not tells_causes(model):
        raise ValueError("only a detector with a centre or a kernel head can name channels")
    sizes = np.array([len(branch.thresholds) for branch in model.branches])
    reads = np.zeros((len(sizes), model.inner.window.channels))
    for row, branch in zip(reads, model.branches, strict=True):
        row[list(branch.channels)] = 1
    seen = np.maximum(1, sizes @ reads)

    def shares(features: Array) -> Floats:
        excess = np.add.reduceat(unusual(model, features), sizes.cumsum() - sizes, axis=1)
        blame = np.ones((len(features), len(seen)))
        for _ in range(ROUNDS):
            rate = blame / seen
            blame = rate * ((excess / np.maximum(rate @ reads.T, 1e-300)) @ reads)
        blame = blame.reshape(len(features), model.window.channels, -1).sum(axis=2)  # its bands
        result: Floats = blame / np.maximum(blame.sum(axis=1, keepdims=True), 1e-300)
        return result

    return np.asarray(engine.map_features(model, X, shares, n_jobs))


def tells_causes(model: Model) -> bool:
    """A single plane has no normal value for each feature."""
    centred = isinstance(model.head, LinearHead) and model.head.centre is not None
    return model.detector and (centred or isinstance(model.head, KernelHead))


def unusual(model: Model, features: Array) -> Floats:
    """The square of how far each feature lies beyond twice the distance that is normal."""
    head = model.head
    if isinstance(head, KernelHead):
        distances, usual = np.abs(standardise(head, features)), np.abs(head.vectors).mean()
    else:
        assert isinstance(head, LinearHead) and head.centre is not None
        distances = np.abs(features.astype(np.float64) - head.centre) * head.weights[1]
        usual = head.bias[0] / model.n_features
    beyond: Floats = np.square(np.maximum(distances - 2 * usual, 0))
    return beyond
