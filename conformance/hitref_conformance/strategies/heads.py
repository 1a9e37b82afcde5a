"""Heads sized to the features that they will see, so that scores neither vanish nor overflow."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from hitref.spec import Head, KernelHead, LinearHead, Model, TreesHead
from hitref.spec.linear import head_inputs
from hitref.spec.model import FEATURE_RANGE, RATIOS, Array, Label
from hitref_conformance.strategies.scope import Choices, Scope

AWKWARD_TEXT = ("walk", 'a "b", c', "*/ \\ %s??/", "größe 步", "", "007")


def add_head(choices: Choices, scope: Scope, transform: Model, features: Array) -> Model:
    kind = choices.pick(scope.heads)
    if kind == "none":
        return transform
    detector = kind != "trees" and choices.pick(scope.detectors)
    count = 2 if detector else choices.pick(scope.labels)
    tied = not detector and choices.pick((False, False, True))
    rng = choices.generator()
    head: Head
    if kind == "trees":
        head = trees_head(rng, transform, features, count)
    elif kind in ("linear", "centre"):
        head = linear_head(rng, transform, features, count, centred=kind == "centre")
    else:
        head = kernel_head(rng, kind, features, count, absolute=detector and rng.random() < 0.7)
    if tied:
        head = tie_labels(rng, head)
    if detector and not isinstance(head, TreesHead):  # its first score is the constant limit
        head = replace(head, weights=head.weights * (np.arange(2) > 0)[:, None])
    sharpness = float(rng.choice([0.1, 1, 4])) / getattr(head, "step", 1)
    labels = make_labels(rng, count)
    return replace(transform, head=head, labels=labels, sharpness=sharpness, detector=detector)


def make_labels(rng: Generator, count: int) -> tuple[Label, ...]:
    text = (*AWKWARD_TEXT, *(f"class {number}" for number in range(count)))
    options: list[tuple[Label, ...]] = [
        tuple(range(count)),
        tuple(range(count - 2, -2, -1)),
        tuple(number / 2 for number in range(count)),
        text[:count],
        (False, True) if count == 2 else text[count - 1 :: -1],
    ]
    return options[rng.integers(len(options))]


def tie_labels(rng: Generator, head: Head) -> Head:
    """Give each label a twin with the same score, so that the best score is nearly always tied."""
    count = len(head.bias)
    twin = rng.permutation(count) % max(1, count // 2)
    if isinstance(head, TreesHead):
        return replace(head, values=head.values[:, twin], bias=head.bias[twin])
    return replace(head, weights=head.weights[twin], bias=head.bias[twin])


def linear_head(
    rng: Generator,
    transform: Model,
    features: Array,
    labels: int,
    centred: bool,
    bits: int = 8,
    top_score: int | None = None,  # of a requantized score, if not a feature's
) -> LinearHead:
    shape = (labels, features.shape[1])
    low, high = FEATURE_RANGE[transform.precision]
    centre = None
    if centred:
        near = features[rng.integers(len(features))] + rng.choice([0, 0, 1, -2.5], shape[1])
        far = rng.choice([low, high], shape[1])  # so that some distances clip
        centre = np.where(rng.random(shape[1]) < 0.85, near, far).clip(low, high)
        centre = centre.astype(features.dtype)
    if transform.precision == "float32":
        sizes = np.abs(features).max(axis=0) + 1 if rng.random() < 0.8 else 1
        reals = rng.normal(size=shape) * (rng.random(shape) < 0.9) / sizes
        offsets = rng.normal(size=labels)
        return LinearHead(reals.astype(np.float32), offsets.astype(np.float32), centre)

    options = [range(-127, 128), range(-127, 128), (-127, 127), (-1, 0, 1), (127,)]
    weights = rng.choice(options[rng.integers(len(options))], shape).astype(np.int8)
    if bits < 8:
        codes = rng.choice(range(1 - 2**bits, 2**bits, 2), shape)
        weights = (codes << rng.integers(8 - bits, size=shape[1])).astype(np.int8)
    head = LinearHead(weights, np.zeros(labels, np.int32), centre)
    sized = replace(transform, head=head, labels=tuple(range(labels)))
    sums = head_inputs(head, features, sized.precision) @ weights.T.astype(np.int64)
    room = 2**31 - 1 - 128 * 127 * shape[1]
    biases = [
        rng.integers(-3, 4, labels) - sums[0],  # the first series all but ties
        rng.integers(-3, 4, labels) - sums.mean(axis=0).astype(int),
        rng.integers(-1000, 1000, labels),
        rng.choice([-room, room, 0], labels),
    ]
    bias = biases[rng.choice(4, p=[0.3, 0.3, 0.3, 0.1])].clip(-room, room).astype(np.int32)
    snug = int(np.abs(sums + bias).max()) // (top_score or high) + 1  # the largest score just fits
    step = rng.choice([snug, snug, snug, 1 + snug // 3, 1, 2, 2 * snug + 1, 2**30])
    return LinearHead(weights, bias, centre, min(int(step), 2**30), bits)


def kernel_head(
    rng: Generator, similarity: Any, features: Array, labels: int, absolute: bool
) -> KernelHead:
    values, vectors = features.astype(np.float64), rng.integers(1, 7)
    mean = values.mean(axis=0)
    scale = rng.choice([0.3, 1, 2]) / (values.std(axis=0) + 1) / np.sqrt(len(mean))
    stored = (values[rng.integers(len(values), size=vectors)] - mean) * scale
    stored += rng.choice([0, 0.3]) * rng.normal(size=stored.shape) / np.sqrt(len(mean))
    arrays = (mean, scale, stored, rng.normal(size=(labels, vectors)), rng.normal(size=labels))
    mean, scale, stored, weights, bias = (array.astype(np.float32) for array in arrays)
    constant = 0.0 if similarity == "rbf" else float(rng.choice([0, 1, -0.5]))
    degree = int(rng.choice([1, 2, 3, 3, 8])) if similarity == "poly" else 1
    return KernelHead(similarity, mean, scale, stored, weights, bias, constant, degree, absolute)


def trees_head(rng: Generator, transform: Model, features: Array, labels: int) -> TreesHead:
    """Limits tie with real features, or lie half a unit off. A tree may be a single leaf."""
    ratio = [b.pooling in RATIOS for b in transform.branches for _ in b.thresholds]
    usable = np.flatnonzero(~np.array(ratio))
    left: list[int] = []
    right: list[int] = []

    def grow(depth: int) -> int:
        node = len(left)
        left.append(-1)
        right.append(-1)
        if depth and len(usable) and rng.random() < 0.85:
            left[node], right[node] = grow(depth - 1), grow(depth - 1)
        return node

    roots = [grow(int(rng.integers(1, 5))) for _ in range(rng.integers(1, 5))]
    nodes = len(left)
    feature = rng.choice(usable, nodes) if len(usable) else np.zeros(nodes, int)
    seen = features[rng.integers(len(features), size=nodes), feature]
    return TreesHead(
        roots=np.array(roots, np.int32),
        feature=feature.astype(np.int32),
        limit=(seen + rng.choice([0, 0, 0.5, -0.5], nodes)).astype(np.float32),
        left=np.array(left, np.int32),
        right=np.array(right, np.int32),
        values=rng.normal(size=(nodes, labels)).astype(np.float32),
        bias=(rng.normal(size=labels) * rng.integers(2)).astype(np.float32),
    )
