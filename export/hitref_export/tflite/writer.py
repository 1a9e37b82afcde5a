"""Write a graph as TFLite operators. Signals are [1, 1, time, channel], and vectors [1, size].

Time lies on the width axis because Ethos-U pools at most 256 rows. In an integer graph every zero
point is 0, and every requantisation before the head is by a power of two, so none of them rounds.
"""

import math
from typing import Any

import numpy as np
from ai_edge_litert.schema_py_generated import ActivationFunctionType, Padding

from hitref.spec.model import Array
from hitref_export import graph as g
from hitref_export import metadata
from hitref_export.graph import Graph, Tensor
from hitref_export.tflite.flatbuffer import Operator, Slot, pack

# Each operator's table of options, and its version for float32, int8 and int16 tensors.
OPERATORS = {
    "ABS": ("AbsOptions", 1, 2, 3),
    "ADD": ("AddOptions", 1),
    "AVERAGE_POOL_2D": ("Pool2DOptions", 1, 2),
    "CONCATENATION": ("ConcatenationOptions", 1, 2, 3),
    "CONV_2D": ("Conv2DOptions", 1, 3, 4),
    "DEPTHWISE_CONV_2D": ("DepthwiseConv2DOptions", 2, 3, 5),
    "DIV": ("DivOptions", 1),
    "EXP": ("ExpOptions", 1),
    "FLOOR": ("", 1),
    "FULLY_CONNECTED": ("FullyConnectedOptions", 1, 4, 7),
    "GATHER": ("GatherOptions", 1),
    "MAXIMUM": ("MaximumMinimumOptions", 1),
    "MAX_POOL_2D": ("Pool2DOptions", 1, 2, 3),
    "MINIMUM": ("MaximumMinimumOptions", 1),
    "MUL": ("MulOptions", 1),
    "PAD": ("PadOptions", 1, 2, 3),
    "RESHAPE": ("", 1, 1, 1),
    "ROUND": ("", 1),
    "SLICE": ("SliceOptions", 1, 2, 4),
    "SOFTMAX": ("SoftmaxOptions", 1, 2, 3),
    "SUB": ("SubOptions", 1, 2, 5),
    "SUM": ("ReducerOptions", 1, 2, 2),
    "TANH": ("", 1),
}
HEIGHT, WIDTH = 1, 2
TYPES = ("float32", "int8", "int16")
SHORT_NAMES = {"subtract": "SUB", "multiply": "MUL", "divide": "DIV"}
POOLS = {"mean": "AVERAGE_POOL_2D", "max": "MAX_POOL_2D"}
BIAS_TYPE = {"float32": "float32", "int8": "int32", "int16": "int64"}
# A fused ReLU6 clips an int16 tensor of scale 6 to 0 and 1. Features that are joined share a scale.
FEATURE_SCALE = {"float32": None, "int8": 1.0, "int16": 6.0}
PROBABILITY = {"float32": (None, 0), "int8": (1 / 256, -128), "int16": (1 / 32768, 0)}
# The integer softmax kernels abort or overflow if a step of the scores counts for less or more.
SOFTMAX_RANGE = {"int8": (2.0**-24, 16.0), "int16": (2.0**-32, 4.0)}
# The int8 kernels multiply by 1 as by 2 and then a half, which wraps for a sum of 2^30 or more.
JUST_UNDER_ONE = 1 - 2.0**-24
LONGEST_FIELD = 32_767  # the kernels keep dilations and paddings in 16 bits


def layout(shape: tuple[int, ...]) -> tuple[int, ...]:
    return (1, 1, *shape[::-1]) if len(shape) == 2 else (1, *shape)


class Writer:
    """A convolution with a dilation of `fold_from` or more is written without one: see `fold`."""

    def __init__(self, fold_from: float = math.inf) -> None:
        self.fold_from = fold_from
        self.operators: list[Operator] = []
        self.constants: dict[object, Slot] = {}
        self.last_pad: tuple[object, Slot] | None = None

    def write(self, graph: Graph, about: metadata.Metadata) -> bytes:
        slots: dict[Tensor, Slot] = {}
        for tensor in graph.tensors():
            slots[tensor] = self.emit(tensor, *(slots[each] for each in tensor.inputs))
        named = {name: slots[tensor] for name, tensor in graph.named.items() if tensor in slots}
        for name, slot in named.items():
            slot.name = name
        outputs = [named[name] for name in graph.outputs]
        notes = {metadata.KEY: about.to_json().encode()}
        return pack(self.operators, named["series"], outputs, notes)

    def add(self, name: str, inputs: list[Slot], shape: tuple[int, ...], **options: Any) -> Slot:
        """Add an operator whose output has the type and the scale of its first input."""
        output = Slot(shape, inputs[0].type, inputs[0].scale)
        options_type, *versions = OPERATORS[name]
        version: Any = versions[TYPES.index(output.type)]
        self.operators.append(Operator(name, version, inputs, output, str(options_type), options))
        return output

    def constant(self, value: Any, type: str = "int32", scale: float | None = None) -> Slot:
        array = np.asarray(value).astype(np.dtype(type).newbyteorder("<"))
        key = (array.shape, type, scale, 0, array.tobytes())
        return self.constants.setdefault(key, Slot(*key))

    def emit(self, tensor: Tensor, *inputs: Slot) -> Slot:
        """Add the operators of one operation, and return its result."""
        shape, op = layout(tensor.shape), tensor.operation
        if isinstance(op, g.Input):
            return Slot(shape, tensor.type, None if tensor.type == "float32" else 1.0)
        if isinstance(op, g.Constant):
            value = op.value.T.reshape(shape)
            return self.constant(value, tensor.type, FEATURE_SCALE[tensor.type])
        x, last = inputs[0], len(shape) - 1
        match op:
            case g.Unary() | g.Binary():
                name = SHORT_NAMES.get(op.function, op.function.upper())
                general = {"PotScaleInt16": False} if (name, x.type) == ("SUB", "int16") else {}
                return self.add(name, [*inputs], shape, **general)
            case g.Clip():
                raised = self.add("MAXIMUM", [x, self.constant([op.low], x.type)], shape)
                return self.add("MINIMUM", [raised, self.constant([op.high], x.type)], shape)
            case g.Slice():
                begin = [op.start * (axis == last - op.axis) for axis in range(last + 1)]
                return self.slice(x, begin, shape)
            case g.Take():
                return self.add("GATHER", [x, self.constant(op.indices)], shape, Axis=last)
            case g.Pad():
                return self.pad(x, op.before, op.after)
            case g.Concatenate():
                return self.add("CONCATENATION", [*inputs], shape, Axis=last)
            case g.Flatten():
                return self.reshape(x, shape)
            case g.Convolve():
                return (
                    self.fold(op, x, shape)
                    if op.dilation >= self.fold_from
                    else self.slide(op, x, shape)
                )
            case g.Reduce(function="sum"):
                return self.add("SUM", [x, self.constant([last - op.axis])], shape, KeepDims=True)
            case g.Reduce():
                window = {"FilterWidth": x.shape[2], "FilterHeight": 1, "StrideW": 1, "StrideH": 1}
                return self.add(POOLS[op.function], [x], shape, **window, Padding=Padding.VALID)
            case g.Dense():
                return self.dense(op, x, shape)
            case g.Softmax():
                return self.softmax(x, op.sharpness)
        raise NotImplementedError(f"TFLite has no form of {type(op).__name__}")

    def reshape(self, x: Slot, shape: tuple[int, ...]) -> Slot:
        return self.add("RESHAPE", [x, self.constant(shape)], shape)

    def slice(self, x: Slot, begin: list[int], shape: tuple[int, ...]) -> Slot:
        if shape == x.shape:
            return x
        return self.add("SLICE", [x, self.constant(begin), self.constant(shape)], shape)

    def pad(self, x: Slot, before: int, after: int) -> Slot:
        """The parts of a branch follow one another, and share one padded signal."""
        if not before and not after:
            return x
        if not self.last_pad or self.last_pad[0] != (x, before, after):
            amounts = self.constant([[0, 0], [0, 0], [before, after], [0, 0]])
            shape = (1, 1, before + x.shape[2] + after, x.shape[3])
            self.last_pad = (x, before, after), self.add("PAD", [x, amounts], shape)
        return self.last_pad[1]

    def operands(self, x: Slot, weights: Any, bias: Any, scale: float | None) -> list[Slot]:
        """The inputs of a weighted sum whose weights have this scale."""
        return [
            x,
            self.constant(weights, "int8" if scale else "float32", scale),
            self.constant(bias, BIAS_TYPE[x.type], x.scale and scale and x.scale * scale),
        ]

    def slide(self, op: g.Convolve, x: Slot, shape: tuple[int, ...]) -> Slot:
        span = op.dilation * (op.weights.shape[2] - 1)
        same = op.padding == (span // 2, span - span // 2) and 0 < span <= LONGEST_FIELD
        x = x if same else self.pad(x, *op.padding)
        padding = Padding.SAME if same else Padding.VALID
        return self.convolve(op, x, shape, WIDTH, DilationWFactor=op.dilation, Padding=padding)

    def fold(self, op: g.Convolve, x: Slot, shape: tuple[int, ...]) -> Slot:
        """In rows as long as the dilation, the taps lie one below another."""
        length = x.shape[2] + sum(op.padding)
        spare = -length % op.dilation
        x = self.pad(x, op.padding[0], op.padding[1] + spare)
        x = self.reshape(x, (1, (length + spare) // op.dilation, op.dilation, x.shape[3]))
        folded = (1, (shape[2] + spare) // op.dilation, op.dilation, shape[3])
        y = self.convolve(op, x, folded, HEIGHT, Padding=Padding.VALID)
        return self.slice(self.reshape(y, (1, 1, shape[2] + spare, shape[3])), [0, 0, 0, 0], shape)

    def convolve(
        self, op: g.Convolve, x: Slot, shape: tuple[int, ...], along: int, **options: Any
    ) -> Slot:
        gain, nudge, multiplier, activation = arithmetic(op.activation, x.type)
        scale = FEATURE_SCALE[x.type] if op.activation else x.scale
        weights = op.weights.transpose((1, 2, 0) if op.depthwise else (0, 2, 1))
        weights = np.expand_dims(weights, HEIGHT if along == WIDTH else WIDTH)
        weight_scale = scale and x.scale and multiplier * scale / x.scale
        output = self.add(
            "DEPTHWISE_CONV_2D" if op.depthwise else "CONV_2D",
            self.operands(x, gain * weights, gain * op.bias + nudge, weight_scale),
            shape,
            StrideW=1,
            StrideH=1,
            DepthMultiplier=shape[3] // x.shape[3] if op.depthwise else None,
            FusedActivationFunction=activation,
            **options,
        )
        output.scale = scale
        return output

    def dense(self, op: g.Dense, x: Slot, shape: tuple[int, ...]) -> Slot:
        unit = JUST_UNDER_ONE if (x.type, op.step) == ("int8", 1) else 1
        bias = saturating_bias(op.weights, op.bias, op.step) if x.type == "int16" else op.bias
        operands = self.operands(x, op.weights, bias, x.scale and unit / x.scale)
        scores = self.add("FULLY_CONNECTED", operands, shape)
        scores.scale = x.scale and float(op.step)
        return scores

    def softmax(self, scores: Slot, sharpness: float) -> Slot:
        if scores.scale:
            per_step = np.clip(sharpness * scores.scale, *SOFTMAX_RANGE[scores.type])
            sharpness = float(per_step) / scores.scale
        output = self.add("SOFTMAX", [scores], scores.shape, Beta=sharpness)
        output.scale, output.zero_point = PROBABILITY[scores.type]
        return output


def saturating_bias(weights: Array, bias: Array, step: int) -> Array:
    """A bias that saturates an int16 score whatever the features may come nearer, and not wrap."""
    enough = 2**15 * (np.abs(weights).sum(axis=1, dtype=np.int64) + 2 * step)
    return np.clip(bias, -enough, enough)


def arithmetic(activation: g.Step | g.Shift | None, type: str) -> tuple[int, int, float, int]:
    """(gain, nudge, multiplier, fused), for fused((gain * sum + nudge) * multiplier)."""
    none, relu6 = ActivationFunctionType.NONE, ActivationFunctionType.RELU6
    match activation, type:
        case g.Step(), "int8":
            return 2, -1, 128, none  # an odd number times 128 saturates, one way or the other
        case g.Step(), "int16":
            return 1, 0, 1, relu6
        case g.Step(), _:
            return 8, 0, 1, relu6  # a power of two keeps float32 sums exact
        case g.Shift(bits), _:
            # This never lands on a half, so it is a floor whether a kernel rounds once or twice.
            return 4, 2 - 2 ** (bits + 1), 2.0 ** -(bits + 2), none
    return 1, 0, 1, none
