"""Find channels that tell people or recordings apart, but not classes.

Within each fold, take the covariances of a channel's features with the targets. If the channel
says something about the classes, they agree from fold to fold. If it only shows who was recorded,
each fold has its own, and a model that reads it fails on new people.
"""

import numpy as np

from hitref.spec.model import Array, Floats, Integers, Model
from hitref.training.pruning.subsets import branch_numbers

CLEAR = 0.3  # no channel goes unless the best agrees this well, which chance does not give
WEAKEST = 0.25  # the least agreement that keeps a channel, as a share of the best channel's


def reliable_features(model: Model, z: Floats, targets: Floats, folds: list[Integers]) -> Array:
    """A mask of the features that read no such channel. z: standardized, (feature, series)."""
    channels = np.arange(model.window.channels)
    reads = np.array([np.isin(channels, branch.channels) for branch in model.branches])
    reads = reads[branch_numbers(model)]  # (feature, channel)
    alone = reads & (reads.sum(axis=1, keepdims=True) == 1 + model.window.iq)
    agreed = agreement(z, targets, folds, alone) if len(folds) > 1 else np.zeros(len(channels))
    weak = alone.any(axis=0) & (agreed < WEAKEST * agreed.max()) & (agreed.max() >= CLEAR)
    return ~reads[:, weak].any(axis=1)


def agreement(z: Floats, targets: Floats, folds: list[Integers], alone: Array) -> Floats:
    """For each channel, the mean correlation between two folds' covariances: 1 at best."""
    covariances = np.array(
        [z[:, rows] @ (targets[rows] - targets[rows].mean(axis=0)) for rows in folds]
    )
    within = np.square(covariances).sum(axis=(0, 2))
    between = (np.square(covariances.sum(axis=0)).sum(axis=1) - within) / (len(folds) - 1)
    shares: Floats = between @ alone / np.maximum(within @ alone, 1e-9)
    return shares
