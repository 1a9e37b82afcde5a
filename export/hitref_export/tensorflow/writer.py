"""Write a float32 graph with TensorFlow's operators. Signals are [batch, 1, time, channel]."""

from typing import Any

import numpy as np
import tensorflow as tf

from hitref_export import graph as g
from hitref_export.graph import Graph, Tensor

REDUCTIONS = {"sum": tf.reduce_sum, "max": tf.reduce_max, "mean": tf.reduce_mean}
AXES = {g.CHANNEL: 3, g.TIME: 2}


def write(graph: Graph) -> tf.Module:
    public = {tensor: name for name, tensor in graph.named.items() if tensor.inputs}

    def run(series: tf.Tensor) -> dict[str, tf.Tensor]:
        values: dict[Tensor, tf.Tensor] = {}
        for tensor in graph.tensors():
            values[tensor] = emit(tensor, *([values[each] for each in tensor.inputs] or [series]))
            if tensor in public:
                values[tensor] = tf.identity(values[tensor], public[tensor])
        return {name: values[graph.named[name]] for name in graph.outputs}

    signature = tf.TensorSpec([None, *graph.named["series"].shape], tf.float32, "series")

    class HitRocketModule(tf.Module):
        @tf.function(input_signature=[signature], autograph=False)
        def __call__(self, series: tf.Tensor) -> dict[str, tf.Tensor]:
            return run(series)

    return HitRocketModule()


def emit(tensor: Tensor, x: tf.Tensor, *others: tf.Tensor) -> tf.Tensor:
    def axis(number: int) -> int:
        return AXES[number] if len(x.shape) == 4 else 1 + number

    match op := tensor.operation:
        case g.Input():
            return tf.transpose(x, [0, 2, 1])[:, None]
        case g.Constant():
            return tf.constant(op.value)
        case g.Unary():
            return getattr(tf.math, op.function)(x)
        case g.Binary():
            return getattr(tf.math, op.function)(*operands(tensor, x, *others))
        case g.Clip():
            return clip(x, op.low, op.high)
        case g.Slice():
            begin, size = [0] * len(x.shape), [-1] * len(x.shape)
            begin[axis(op.axis)], size[axis(op.axis)] = op.start, op.stop - op.start
            return tf.slice(x, begin, size)
        case g.Decimate():
            return x[:, :, :: op.stride]
        case g.Take():
            return tf.gather(x, op.indices, axis=axis(g.CHANNEL))
        case g.Pad():
            return pad(x, op.before, op.after)
        case g.Concatenate():
            return tf.concat([x, *others], axis(g.CHANNEL))
        case g.Flatten():
            return tf.reshape(x, [-1, *tensor.shape])
        case g.Convolve():
            # Unlike tf.nn.convolution, this keeps its dilation and adds no space-to-batch.
            weights, dilations = floats(op.weights.T[None]), [1, op.dilation]
            sums = tf.nn.conv2d(pad(x, *op.padding), weights, 1, "VALID", dilations=dilations)
            sums = tf.nn.bias_add(sums, floats(op.bias))
            return clip(sums, 0, 1) if op.activation else sums
        case g.Slide():
            weights = floats(np.tile(op.kernels.T[None, :, None], (1, 1, x.shape[3], 1)))
            return tf.nn.depthwise_conv2d(x, weights, [1, op.stride, op.stride, 1], "VALID")
        case g.Reduce():
            return REDUCTIONS[op.function](x, axis(op.axis), keepdims=True)
        case g.Dense():
            return tf.nn.bias_add(tf.matmul(x, floats(op.weights.T)), floats(op.bias))
        case g.Widen() | g.Cast():
            return x
        case g.Rescale():
            return x * floats(op.scale) + floats(op.offset)
        case g.Softmax():
            return tf.nn.softmax((x - tf.reduce_max(x, 1, keepdims=True)) * op.sharpness)
        case g.ArgMax():
            return tf.argmax(x, 1)
        case g.Lookup():
            return tf.gather(x, others[0])
        case g.Pick():
            return tf.gather(x, others[0], batch_dims=1)
        case g.IfAtMost():
            return tf.where(x <= others[0], *others[1:])


def operands(tensor: Tensor, *values: tf.Tensor) -> list[tf.Tensor]:
    """A constant that meets a signal takes the signal's order of axes."""
    return [
        floats(source.operation.value.T)
        if isinstance(source.operation, g.Constant) and len(source.shape) == 2
        else value
        for source, value in zip(tensor.inputs, values, strict=True)
    ]


def floats(array: Any) -> tf.Tensor:
    return tf.constant(np.asarray(array, np.float32))


def clip(x: tf.Tensor, low: float, high: float) -> tf.Tensor:
    return tf.maximum(tf.minimum(x, floats(high)), floats(low))


def pad(x: tf.Tensor, before: int, after: int) -> tf.Tensor:
    return tf.pad(x, [[0, 0], [0, 0], [before, after], [0, 0]]) if before or after else x
