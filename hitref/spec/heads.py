"""Heads turn features (series, feature) into scores (series, label).

Integer heads give exact sums. Float heads are evaluated in float64, standing for the real numbers.
"""

import numpy as np

from hitref.spec.model import (
    FEATURE_RANGE,
    Array,
    Floats,
    Head,
    Integers,
    KernelHead,
    Label,
    LinearHead,
    Model,
    Regression,
    TreesHead,
    require_model,
)
from hitref.spec.parts import weight_codes as weight_codes
from hitref.spec.unknown import novelty, unknown_label


def head_of(model: Model) -> Head:
    require_model(model)
    if model.head is None:
        raise ValueError("this model is a transform without a head: it has features but no scores")
    return model.head


def head_scores(model: Model, features: Array) -> Array:
    """One score for each label."""
    head = head_of(model)
    if isinstance(head, LinearHead):
        return weighted_sum(linear_inputs(model, head, features), head.weights, head.bias)
    if isinstance(head, KernelHead):
        sums = weighted_sum(
            similarities(head, standardise(head, features)), head.weights, head.bias
        )
        return np.abs(sums) if head.absolute else sums
    total = sum(head.values[leaf].astype(np.float64) for leaf in leaves(head, features))
    return np.add(total, head.bias)


def weighted_sum(inputs: Array, weights: Array, bias: Array) -> Array:
    """s[c] = bias[c] + sum over j of weights[c, j] * inputs[j].

    >>> weighted_sum(np.array([[3, 1]]), np.int8([[1, -2], [0, 100]]), np.int32([5, 0]))
    array([[  6, 100]])
    """
    result: Array = inputs @ weights.T.astype(inputs.dtype) + bias
    return result


def linear_inputs(model: Model, head: LinearHead, features: Array) -> Array:
    """The features or, given a centre, their distances from it, clipped to fit a feature."""
    wide = features.astype(np.int64 if model.integer_scores else np.float64)
    if head.centre is None:
        return wide
    distances: Array = np.minimum(np.abs(wide - head.centre), FEATURE_RANGE[model.precision][1])
    return distances


def requantize(model: Model, scores: Integers) -> Integers:
    """clip(floor(s / step + 1/2)): integer scores in the width of a feature, as TFLite has them.

    Eight bits are too coarse for a measurement, so a regression's scores always have sixteen.
    """
    head = head_of(model)
    step = head.step if isinstance(head, LinearHead) else 1
    width = "int16" if model.regression else model.precision
    return np.clip((2 * scores + step) // (2 * step), *FEATURE_RANGE[width])


def standardise(head: KernelHead, features: Array) -> Floats:
    result: Floats = (features.astype(np.float64) - head.mean) * head.scale
    return result


def similarities(head: KernelHead, z: Floats) -> Floats:
    """exp(-|z - v|^2), (z . v + constant)^degree or tanh(z . v + constant), for each vector v."""
    vectors = head.vectors.astype(np.float64)
    inner = z @ vectors.T
    result: Floats
    if head.similarity == "rbf":
        result = np.exp(2 * inner - (z**2).sum(axis=1)[:, None] - (vectors**2).sum(axis=1))
    elif head.similarity == "poly":
        result = (inner + head.constant) ** head.degree
    else:
        result = np.tanh(inner + head.constant)
    return result


def leaves(head: TreesHead, features: Array) -> Integers:
    """The leaf that each series reaches in each tree: (tree, series)."""
    series = np.arange(len(features))
    node = np.repeat(head.roots[:, None], len(features), axis=1)
    while (inner := head.left[node] >= 0).any():
        goes_left = features[series, head.feature[node]] <= head.limit[node]
        node = np.where(inner, np.where(goes_left, head.left[node], head.right[node]), node)
    return node


def label_indices(model: Model, features: Array, scores: Array) -> Integers:
    """The index of the highest score, the first if tied; for "unknown", the number of labels."""
    best: Integers = scores.argmax(axis=1)
    if model.unknown is None:
        return best
    return np.where(novelty(model, features) > model.unknown.limit, len(model.labels), best)


def label_table(labels: tuple[Label, ...], unknown: bool) -> Array:
    """The answer that each index stands for."""
    return np.array((*labels, unknown_label(labels)) if unknown else labels)


def target_values(regression: Regression, scores: Array) -> Floats:
    """v[c] = offset[c] + scale[c] * s[c], in float64.

    >>> target_values(Regression(offset=(101325.0,), scale=(0.25,)), np.array([[-6]]))
    array([[101323.5]])
    """
    values: Floats = np.array(regression.offset) + np.array(regression.scale) * scores
    return values


def answers(model: Model, features: Array, scores: Array) -> Array:
    """For each series its label or, of a regression, its value: a row of them if there are many."""
    if model.regression is None:
        table = label_table(model.labels, model.unknown is not None)
        labels: Array = table[label_indices(model, features, scores)]
        return labels
    values = target_values(model.regression, scores)
    return values[:, 0] if len(model.labels) == 1 else values


def softmax(scores: Array, sharpness: float) -> Floats:
    """p[c] is proportional to exp(sharpness * s[c]).

    >>> softmax(np.array([[0.0, 1.0]]), np.log(3))
    array([[0.25, 0.75]])
    """
    odds = np.exp(sharpness * (scores - scores.max(axis=1, keepdims=True)))
    result: Floats = odds / odds.sum(axis=1, keepdims=True)
    return result
