"""From the features to the scores, and from both to the answer."""

import numpy as np

from hitref.spec import KernelHead, LinearHead, Model, TreesHead, Unknown
from hitref.spec.model import EXACT, FEATURE_RANGE, Array, head_of
from hitref_export import graph as g
from hitref_export.graph import Tensor
from hitref_export.lowering import build
from hitref_export.lowering.build import binary, constant, unary

LOWEST_EXPONENT = -87  # exp is still a normal float32 here
ABOVE_EVERY_SCORE = 2.0**127


def lower_answers(model: Model, features: Tensor) -> dict[str, Tensor]:
    """Every output that follows from the vector of features, by name."""
    if model.regression:
        if features.type == "int8":
            features = Tensor(g.Widen(), (features,), features.shape, "int16")
        scores = lower_head(model, features)
        rescale = g.Rescale(np.array(model.regression.offset), np.array(model.regression.scale))
        return {"scores": scores, "values": Tensor(rescale, (scores,), scores.shape, "float32")}
    scores = lower_head(model, features)
    named = {"scores": scores, "probabilities": build.apply(g.Softmax(model.sharpness), scores)}
    if model.unknown:
        named["known"] = known(model.unknown, features, FEATURE_RANGE[model.precision][1])
        if scores.type == "float32":  # a last score, which wins if the series is not known
            last = binary("multiply", binary("subtract", named["known"], 0.5), -ABOVE_EVERY_SCORE)
            scores = build.concatenate([scores, last])
    return named | {"label": Tensor(g.ArgMax(), (scores,), (), "index")}


def known(rule: Unknown, features: Tensor, farthest: int) -> Tensor:
    """Positive if the features are near some box. The boxes lie along the time axis."""
    (column,) = features.inputs  # as the branches were joined, before they were flattened
    watched = build.take(column, rule.watched)
    below = binary("subtract", constant(rule.low.T, watched.type), watched)
    above = binary("subtract", watched, rule.high.T)
    outside = build.apply(g.Clip(0, farthest), binary("maximum", below, above))
    step = g.Step(-128, 127) if watched.type == "int8" else g.Step(0, 1)
    weights, bias = -np.ones((1, len(rule.watched), 1)), np.array([rule.limit + 1])
    near = build.convolve(outside, weights, bias, activation=step)
    return build.flatten(build.reduce("max", near))


def lower_head(model: Model, features: Tensor) -> Tensor:
    head = head_of(model)
    if isinstance(head, LinearHead):
        return linear(head, features, FEATURE_RANGE[model.precision][1])
    return kernel(head, features) if isinstance(head, KernelHead) else trees(head, features)


def linear(head: LinearHead, features: Tensor, farthest: int) -> Tensor:
    integers = features.type != "float32"
    if head.centre is not None:
        features = unary("abs", binary("subtract", features, head.centre))
        if not integers:
            features = build.apply(g.Clip(0, farthest), features)
    return build.dense(features, head.weights, head.bias, head.step if integers else 1)


def kernel(head: KernelHead, features: Tensor) -> Tensor:
    z = binary("multiply", binary("subtract", features, head.mean), head.scale)
    if head.similarity == "rbf":
        lengths = (head.vectors.astype(np.float64) ** 2).sum(axis=1)
        own_length = build.reduce("sum", binary("multiply", z, z), axis=0)
        exponent = binary("subtract", build.dense(z, 2 * head.vectors, -lengths), own_length)
        similar = unary("exp", build.apply(g.Clip(LOWEST_EXPONENT, 0), exponent))
    else:
        similar = inner = build.dense(z, head.vectors, np.full(len(head.vectors), head.constant))
        if head.similarity == "sigmoid":
            similar = unary("tanh", inner)
        else:
            # Products, because some runtimes' Pow fails on a negative base.
            for _ in range(head.degree - 1):
                similar = binary("multiply", similar, inner)
    scores = build.dense(similar, head.weights, head.bias)
    scores = unary("abs", scores) if head.absolute else scores
    if head.drift is None:
        return scores
    beyond = binary("maximum", binary("subtract", unary("abs", z), head.slack), 0)
    return binary("add", scores, build.dense(beyond, head.drift, 0 * head.bias))


def trees(head: TreesHead, features: Tensor) -> Tensor:
    """Walk all trees at once, a level at a time. A leaf leads back to itself."""
    leaf, nodes, shape = head.left < 0, np.arange(len(head.left)), (len(head.roots),)
    left, right = np.where(leaf, nodes, head.left), np.where(leaf, nodes, head.right)
    # Trees split on integers, so a whole limit decides the same, and no runtime flushes it to 0.
    limit = np.floor(np.clip(head.limit, -2 * EXACT, 2 * EXACT))
    columns: list[tuple[Array, g.Type]] = [(limit, "float32"), (left, "index"), (right, "index")]

    def descend(value: Tensor, *row: Tensor) -> Tensor:
        return Tensor(g.IfAtMost(), (value, *row), shape, "index")

    at_roots = [constant(column[head.roots], type) for column, type in columns]
    node = descend(build.take(features, head.feature[head.roots]), *at_roots)
    feature, tables = constant(head.feature, "index"), [constant(*column) for column in columns]
    for _ in range(depth(head) - 1):
        index, *row = (build.apply(g.Lookup(), t, node, shape=shape) for t in (feature, *tables))
        node = descend(build.apply(g.Pick(), features, index, shape=shape), *row)
    values = build.apply(g.Lookup(), constant(head.values), node, shape=(*shape, len(head.bias)))
    return binary("add", build.flatten(build.reduce("sum", values, axis=0)), head.bias)


def depth(head: TreesHead) -> int:
    """The most splits on the way from a root to a leaf."""
    level, splits = head.roots, 0
    while len(level := level[head.left[level] >= 0]):
        level, splits = np.concatenate([head.left[level], head.right[level]]), splits + 1
    return splits
