"""The linear head turns features (series, feature) into scores (series, label).

An integer head gives exact sums. A float head is evaluated in float64, which stands for the real
numbers.
"""

from dataclasses import dataclass

import numpy as np

from hitref.spec.samples import FEATURE_RANGE, Array, Floats, Frozen, Precision


@dataclass(frozen=True, eq=False)
class LinearHead(Frozen):
    """Weighted sums of the features."""

    weights: Array  # (label, feature): float32, or int8 at an integer precision
    bias: Array  # (label,): float32, or int32 at an integer precision
    centre: Array | None = None  # (feature,), of the features' own type; a detector may have one
    step: int = 1  # the sum that one unit of a requantized score stands for
    bits: int = 8  # of a weight; `few_bits` has the others


def linear_scores(head: LinearHead, features: Array, precision: Precision) -> Array:
    return weighted_sum(head_inputs(head, features, precision), head.weights, head.bias)


def head_inputs(head: LinearHead, features: Array, precision: Precision) -> Array:
    """The features or, given a centre, their distances from it, clipped to fit a feature."""
    wide = features.astype(np.float64 if precision == "float32" else np.int64)
    if head.centre is None:
        return wide
    distances: Array = np.minimum(np.abs(wide - head.centre), FEATURE_RANGE[precision][1])
    return distances


def weighted_sum(inputs: Array, weights: Array, bias: Array) -> Array:
    """s[c] = bias[c] + sum over j of weights[c, j] * inputs[j].

    >>> weighted_sum(np.array([[3, 1]]), np.int8([[1, -2], [0, 100]]), np.int32([5, 0]))
    array([[  6, 100]])
    """
    result: Array = inputs @ weights.T.astype(inputs.dtype) + bias
    return result


def softmax(scores: Array, sharpness: float) -> Floats:
    """p[c] is proportional to exp(sharpness * s[c]).

    >>> softmax(np.array([[0.0, 1.0]]), np.log(3))
    array([[0.25, 0.75]])
    """
    odds = np.exp(sharpness * (scores - scores.max(axis=1, keepdims=True)))
    result: Floats = odds / odds.sum(axis=1, keepdims=True)
    return result
