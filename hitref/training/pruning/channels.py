"""Find channels that tell people or recordings apart, but not classes.

Within each fold, take the covariances of a channel's features with the targets. If the channel
says something about the classes, they agree from fold to fold. If it only shows who was recorded,
each fold has its own, and a model that reads it fails on new people.
"""

import numpy as np

from hitref.spec.model import Array, Floats, Integers, Model
from hitref.spec.training import floors
from hitref.training.pruning.subsets import branch_numbers

CLEAR = 0.3  # no channel goes unless the best agrees this well, which chance does not give
WEAKEST = 0.25  # the least agreement that keeps a channel, as a share of the best channel's


def reliable_features(
    model: Model, features: Array, targets: Floats, folds: list[Integers]
) -> Integers:
    """The features that read no such channel. Each is judged by the branches that read it alone."""
    channels = np.arange(model.window.channels)
    reads = np.array([np.isin(channels, branch.channels) for branch in model.branches])
    reads = reads[branch_numbers(model)]  # (feature, channel)
    alone = reads & (reads.sum(axis=1, keepdims=True) == 1 + model.window.iq)
    if len(folds) < 2:
        return np.arange(model.n_features)
    covariances = np.array(
        [(targets[rows] - targets[rows].mean(axis=0)).T @ features[rows] for rows in folds]
    ) / np.maximum(features.std(axis=0, dtype=np.float32), floors(model))  # (fold, target, feature)
    within = np.square(covariances).sum(axis=(0, 1))
    between = (np.square(covariances.sum(axis=0)).sum(axis=0) - within) / (len(folds) - 1)
    agreement = between @ alone / np.maximum(within @ alone, 1e-9)  # a correlation, 1 at best
    weak = alone.any(axis=0) & (agreement < WEAKEST * agreement.max()) & (agreement.max() >= CLEAR)
    return np.flatnonzero(~reads[:, weak].any(axis=1))
