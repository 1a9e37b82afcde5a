"""Turn scores into probabilities with one number, which leaves the chosen label as it is."""

import numpy as np

from hitref.spec.heads import softmax
from hitref.spec.model import Floats, Integers

FOLDS = 5
ENOUGH = 200  # held-out series, beyond which another fit does not repay its time


def held_out_folds(codes: Integers, rng: np.random.Generator) -> list[Integers]:
    """Series to hold out in turn. Every fold leaves some of each class behind."""
    order = rng.permutation(np.flatnonzero(np.bincount(codes)[codes] > 1))
    order = order[np.argsort(codes[order], kind="stable")]
    needed = -(-ENOUGH * FOLDS // max(1, len(order)))
    return [order[first::FOLDS] for first in range(min(FOLDS, needed, len(order)))]


def fit_sharpness(scores: Floats, codes: Integers, weights: Floats | None = None) -> float:
    """The softmax's sharpness with the least log loss on series that the head did not see.

    As in Platt scaling the truth is softened, as if one more series had been wrong and one more
    right. Otherwise a few series, all classified well, would claim certainty.
    """
    series, labels = scores.shape
    doubt = 1 / (series + 2)
    own = scores[np.arange(series), codes]
    expected = (1 - doubt) * own + doubt * (scores.sum(axis=1) - own) / (labels - 1)
    spread = float(np.ptp(scores, axis=1).mean()) or 1.0
    # The loss is convex, so halve the interval by the sign of its slope.
    low, high = 0.1 / spread, 1000 / spread
    for _ in range(20):
        middle = (low * high) ** 0.5
        slope = (softmax(scores, middle) * scores).sum(axis=1) - expected
        low, high = (low, middle) if np.average(slope, weights=weights) > 0 else (middle, high)
    return float(middle)
