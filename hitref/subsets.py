"""Name a model's features by their branches and kernels, and cut it down to some of them."""

from dataclasses import replace

import numpy as np

from hitref.spec import Branch, KernelHead, LinearHead, Model
from hitref.spec.enhanced import UNFILTERED
from hitref.spec.model import Integers


def branch_numbers(model: Model) -> Integers:
    """The branch of each feature."""
    sizes = [len(branch.thresholds) for branch in model.branches]
    return np.repeat(np.arange(len(sizes)), sizes)


def kernel_numbers(model: Model) -> Integers:
    """The kernel of each feature, counted over all branches. Each branch starts at an even number,
    so kernels 2j and 2j + 1, which C computes together, differ in the last bit alone."""
    most = 2 * max(len(branch.weights) for branch in model.branches)
    return np.concatenate([n * most + b.kernel_of for n, b in enumerate(model.branches)])


def is_filtered(branch: Branch) -> bool:
    return branch.filter != UNFILTERED


def is_level(branch: Branch) -> bool:
    """Whether its features follow one channel's level: the largest sum of evenly spaced samples."""
    taps, gaps = len(branch.offsets), set(np.diff(branch.offsets))
    summing = branch.weights.shape[:2] == (1, 1) and bool((branch.weights == 1).all())
    regular = taps.bit_count() == len(gaps) == 1 and branch.padding == (0, 0)
    plain = not branch.difference and not is_filtered(branch)
    return branch.pooling == "max" and summing and regular and plain


def keep_features(model: Model, kept: Integers) -> Model:
    """The model with only these features, in their old order. A branch without any goes.

    A linear or kernel head and the boxes of "unknown" lose the others, and are not fitted again.
    """
    wanted = np.zeros(model.n_features, bool)
    wanted[kept] = True
    ends = np.cumsum([len(branch.thresholds) for branch in model.branches])
    branches = tuple(
        replace(branch, kernel_of=branch.kernel_of[own], thresholds=branch.thresholds[own])
        for branch, own in zip(model.branches, np.split(wanted, ends[:-1]), strict=True)
        if own.any()
    )
    head, boxes = model.head, model.unknown
    if isinstance(head, LinearHead):
        centre = None if head.centre is None else head.centre[wanted]
        head = replace(head, weights=head.weights[:, wanted], centre=centre)
    elif isinstance(head, KernelHead):
        mean, scale, vectors = head.mean[wanted], head.scale[wanted], head.vectors[:, wanted]
        drift = None if head.drift is None else head.drift[:, wanted]
        head = replace(head, mean=mean, scale=scale, vectors=vectors, drift=drift)
    elif head is not None:
        raise ValueError("trees cannot lose the features that they split on")
    if boxes is not None:
        still = wanted[boxes.watched]
        watched = (wanted.cumsum() - 1)[boxes.watched[still]].astype(np.int32)
        boxes = replace(boxes, watched=watched, low=boxes.low[:, still], high=boxes.high[:, still])
    return replace(model, branches=branches, head=head, unknown=boxes)
