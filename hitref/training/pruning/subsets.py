"""Name a transform's features, and cut it down to some of them."""

from dataclasses import replace

import numpy as np

from hitref.spec.model import Integers, Model


def branch_numbers(model: Model) -> Integers:
    """The branch of each feature."""
    sizes = [len(branch.thresholds) for branch in model.branches]
    return np.repeat(np.arange(len(sizes)), sizes)


def kernel_numbers(model: Model) -> Integers:
    """The kernel of each feature, counted over all branches. Each branch starts at an even number,
    so kernels 2j and 2j + 1, which C computes together, differ in the last bit alone."""
    most = 2 * max(len(branch.weights) for branch in model.branches)
    return np.concatenate([n * most + b.kernel_of for n, b in enumerate(model.branches)])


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
