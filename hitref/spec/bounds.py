"""How far a correct float32 back end may lie from the specification.

A sum of products that has been through n float32 roundings, in any order, is wrong by at most
gamma(n) times the sum of the terms' magnitudes. Every bound here starts from that.
"""

from math import isqrt

import numpy as np

from hitref.spec.linear import head_inputs
from hitref.spec.model import EXACT, RATIOS, Array, Floats, KernelHead, LinearHead, Model, head_of
from hitref.spec.other_heads import beyond, leaves, similarities, standardise

UNDERFLOW = 2.0**-100  # covers a back end that flushes subnormal numbers to zero
APPROXIMATION = 2.0**-16  # allowed to a runtime's exp, tanh and power
SHORT_SUM = 256  # a sum of up to so many terms may be taken in any order


def gamma(roundings: int) -> float:
    return roundings / (EXACT - roundings)


def feature_bound(model: Model, features: Array) -> Floats:
    """Zero for integer features. A ratio sums T terms of one sign, and then divides."""
    relative = [
        np.full(
            len(b.thresholds),
            gamma(b.outputs(model.inner.window.length) + 4) * (b.pooling in RATIOS),
        )
        for b in model.branches
    ]
    bound: Floats = np.abs(features.astype(np.float64)) * np.concatenate(relative)
    return bound


def score_bound(model: Model, features: Array) -> Floats:
    """The bound on each score, (series, label), when float32 carries the head."""
    head, error = head_of(model), feature_bound(model, features)
    if isinstance(head, LinearHead):
        inputs = head_inputs(head, features, model.precision)
        return sum_bound(inputs, error, head.weights, head.bias, model.integer_scores)
    if isinstance(head, KernelHead):
        return kernel_bound(head, features, error)
    size = sum(np.abs(head.values[leaf]).astype(np.float64) for leaf in leaves(head, features))
    bound: Floats = gamma(len(head.roots) + 2) * (size + np.abs(head.bias)) + UNDERFLOW
    return bound


def sum_bound(inputs: Array, error: Floats, weights: Array, bias: Array, integers: bool) -> Floats:
    """The bound on a weighted sum of inputs that may each be wrong by `error`.

    In a trained head, thousands of terms all but cancel. The worst order, with all the positive
    ones first, would allow more error than the scores are large. So a long sum is allowed what it
    can lose when taken in order, or in blocks.
    """
    magnitudes, terms = np.abs(weights.astype(np.float64)).T, weights.shape[1]
    carried = error @ magnitudes
    size = np.abs(inputs) @ magnitudes + carried + np.abs(bias.astype(np.float64))
    rounding = gamma(min(terms, SHORT_SUM + 2 * isqrt(terms)) + 4) * size
    if terms > SHORT_SUM:
        running = largest_running_sum(inputs, weights, bias) + carried
        rounding = np.maximum(rounding, gamma(terms) * running + gamma(4) * size)
    return np.where(integers & (size <= EXACT), 0.0, rounding + carried + UNDERFLOW)


def largest_running_sum(inputs: Array, weights: Array, bias: Array) -> Floats:
    """The largest magnitude on the way to each sum, with the bias added first or last.

    >>> largest_running_sum(np.array([[5, 5, 1]]), np.array([[1, -1, 1]]), np.array([2]))
    array([[7.]])
    """
    columns = []
    for row, start in zip(weights.astype(np.float64), bias.astype(np.float64), strict=True):
        sums = np.cumsum(inputs * row, axis=1)
        ends = np.stack([sums.min(axis=1, initial=0), sums.max(axis=1, initial=0)])
        columns.append(np.abs([ends, ends + start]).max(axis=(0, 1)))
    return np.stack(columns, axis=1)


def kernel_bound(head: KernelHead, features: Array, error: Floats) -> Floats:
    """`error` is the features' own bound."""
    unscaled = gamma(3) * (np.abs(features.astype(np.float64)) + np.abs(head.mean)) + error
    z, error = standardise(head, features), unscaled * np.abs(head.scale)
    similar = similarities(head, z)
    moved = similarity_bound(head, z, error, similar)
    bound = sum_bound(similar, moved, head.weights, head.bias, integers=False)
    if head.drift is None:
        return bound
    size = np.abs(similar) @ np.abs(head.weights.T) + np.abs(head.bias) + bound
    error = error + gamma(2) * head.slack + gamma(1) * np.abs(z) * bool(head.slack)
    drifting = sum_bound(beyond(head, z), error, head.drift, 0 * head.bias, integers=False)
    total: Floats = bound + drifting + gamma(1) * size
    return total


def similarity_bound(head: KernelHead, z: Floats, error: Floats, similar: Floats) -> Floats:
    """Bound the argument of each similarity, then how far the similarity moves with it."""
    size, vectors = np.abs(z), np.abs(head.vectors.astype(np.float64))

    def terms(size: Floats) -> Array:
        inner: Array = size @ vectors.T
        if head.similarity != "rbf":
            return inner + abs(head.constant)
        return np.add(2 * inner, (size**2).sum(axis=1)[:, None] + (vectors**2).sum(axis=1))

    slack = (1 + gamma(z.shape[1] + 8)) * terms(size + error) - terms(size)
    if head.similarity == "rbf":
        moved = np.exp(np.minimum(np.log(np.maximum(similar, UNDERFLOW)) + slack, 80)) - similar
    elif head.similarity == "poly":
        argument = np.abs(z @ head.vectors.T.astype(np.float64) + head.constant)
        moved = (argument + slack) ** head.degree - argument**head.degree
    else:
        moved = np.minimum(slack, 2)
    bound: Floats = moved + APPROXIMATION * np.maximum(1, np.abs(similar))
    return bound
