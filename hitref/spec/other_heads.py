"""The paper's other heads: kernel machines and trees. They are always float32."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from hitref.spec.linear import weighted_sum
from hitref.spec.samples import Array, Floats, Frozen, Integers


@dataclass(frozen=True, eq=False)
class KernelHead(Frozen):
    """Weighted sums of the similarities between the standardised features and stored vectors."""

    similarity: Literal["rbf", "poly", "sigmoid"]
    mean: Floats  # float32 (feature,)
    scale: Floats  # float32 (feature,), with the similarity's width folded in
    vectors: Floats  # float32 (vector, feature)
    weights: Floats  # float32 (label, vector)
    bias: Floats  # float32 (label,)
    constant: float = 0.0  # added to the inner product by "poly" and "sigmoid"
    degree: int = 1  # of "poly"
    absolute: bool = False  # scores are distances to a hyperplane, whichever the side
    # float32 (label, feature): weighs how far the standardised features lie beyond `slack`. A
    # similarity falls to 0 and stays there, while this term goes on growing.
    drift: Floats | None = None
    slack: float = 0.0


@dataclass(frozen=True, eq=False)
class TreesHead(Frozen):
    """Sums of the leaves that decision trees reach. All trees share one table of nodes."""

    roots: Integers  # int32 (tree,)
    feature: Integers  # int32 (node,)
    limit: Floats  # float32 (node,): go left if the feature is at most this
    left: Integers  # int32 (node,): a later node, or -1 at a leaf
    right: Integers  # int32 (node,): likewise
    values: Floats  # float32 (node, label), read at leaves only
    bias: Floats  # float32 (label,)


def scores(head: KernelHead | TreesHead, features: Array) -> Floats:
    """From features (series, feature) to scores (series, label), in float64."""
    if isinstance(head, KernelHead):
        z = standardise(head, features)
        sums = weighted_sum(similarities(head, z), head.weights, head.bias)
        sums = np.abs(sums) if head.absolute else sums
        return sums if head.drift is None else weighted_sum(beyond(head, z), head.drift, sums)
    total = sum(head.values[leaf].astype(np.float64) for leaf in leaves(head, features))
    return np.add(total, head.bias)


def standardise(head: KernelHead, features: Array) -> Floats:
    result: Floats = (features.astype(np.float64) - head.mean) * head.scale
    return result


def beyond(head: KernelHead, z: Floats) -> Floats:
    result: Floats = np.maximum(np.abs(z) - head.slack, 0)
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
