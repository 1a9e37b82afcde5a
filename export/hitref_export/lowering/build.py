"""Make tensors: each function works out its result's shape, and skips what would do nothing."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hitref.spec.model import Array
from hitref_export import graph as g
from hitref_export.graph import Tensor


def apply(operation: g.Operation, *inputs: Tensor, shape: tuple[int, ...] | None = None) -> Tensor:
    """A tensor of the first input's type and, unless told, of its shape."""
    return Tensor(operation, inputs, inputs[0].shape if shape is None else shape, inputs[0].type)


def constant(value: Any, type: g.Type = "float32") -> Tensor:
    array = np.asarray(value, np.int64 if type == "index" else type)
    return Tensor(g.Constant(array), (), array.shape, type)


def unary(function: Any, x: Tensor) -> Tensor:
    return apply(g.Unary(function), x)


def binary(function: Any, x: Tensor, other: Tensor | Array | float) -> Tensor:
    y = other if isinstance(other, Tensor) else constant(other, x.type)
    return apply(g.Binary(function), x, y, shape=np.broadcast_shapes(x.shape, y.shape))


def resized(x: Tensor, axis: int, size: int) -> tuple[int, ...]:
    return (*x.shape[:axis], size, *x.shape[axis + 1 :])


def cut(x: Tensor, axis: int, start: int, stop: int) -> Tensor:
    if (start, stop) == (0, x.shape[axis]):
        return x
    return apply(g.Slice(axis, start, stop), x, shape=resized(x, axis, stop - start))


def take(x: Tensor, indices: Array) -> Tensor:
    if (np.diff(indices) == 1).all():
        return cut(x, g.CHANNEL, int(indices[0]), int(indices[-1]) + 1)
    return apply(g.Take(indices), x, shape=resized(x, g.CHANNEL, len(indices)))


def pad(x: Tensor, before: int, after: int) -> Tensor:
    if not before and not after:
        return x
    return apply(g.Pad(before, after), x, shape=(x.shape[0], before + x.shape[1] + after))


def concatenate(parts: Sequence[Tensor]) -> Tensor:
    """Join along the channels."""
    if len(parts) == 1:
        return parts[0]
    size = sum(part.shape[0] for part in parts)
    return apply(g.Concatenate(), *parts, shape=resized(parts[0], g.CHANNEL, size))


def convolve(x: Tensor, weights: Array, bias: Array | None = None, **options: Any) -> Tensor:
    bias = np.zeros(len(weights)) if bias is None else bias
    operation = g.Convolve(weights.astype(np.int8), bias.astype(np.int64), **options)
    length = x.shape[1] + sum(operation.padding) - operation.dilation * (weights.shape[2] - 1)
    return apply(operation, x, shape=(len(weights), length))


def reduce(function: Any, x: Tensor, axis: int = g.TIME) -> Tensor:
    if x.shape[axis] == 1:
        return x
    return apply(g.Reduce(function, axis), x, shape=resized(x, axis, 1))


def flatten(x: Tensor) -> Tensor:
    return apply(g.Flatten(), x, shape=(int(np.prod(x.shape)),))


def dense(x: Tensor, weights: Array, bias: Array, step: int = 1) -> Tensor:
    return apply(g.Dense(weights, bias, step), x, shape=(len(weights),))
