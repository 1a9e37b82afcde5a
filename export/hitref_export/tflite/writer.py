"""Write each operation of a graph as TFLite operators."""

import math
from typing import Any

import numpy as np

from hitref_export import graph as g
from hitref_export import metadata
from hitref_export.graph import Graph, Tensor
from hitref_export.tflite.arithmetic import (
    FEATURE_SCALE,
    JUST_UNDER_ONE,
    arithmetic,
    saturating_bias,
)
from hitref_export.tflite.flatbuffer import Slot, pack
from hitref_export.tflite.operators import DEPTH, HEIGHT, WIDTH, Operators
from hitref_export.tflite.schema import schema

Padding = schema.Padding
SHORT_NAMES = {"subtract": "SUB", "multiply": "MUL", "divide": "DIV"}
POOLS = {"mean": "AVERAGE_POOL_2D", "max": "MAX_POOL_2D"}
PROBABILITY = {"float32": (None, 0), "int8": (1 / 256, -128), "int16": (1 / 32768, 0)}
# The integer softmax kernels abort or overflow if a step of the scores counts for less or more.
SOFTMAX_RANGE = {"int8": (2.0**-24, 16.0), "int16": (2.0**-32, 4.0)}
WIDENING = 2  # Vela 5.2 crashes for the U85 if QUANTIZE keeps its input's scale before a sum
LONGEST_FIELD = 32_767  # the kernels keep dilations and paddings in 16 bits


def layout(shape: tuple[int, ...]) -> tuple[int, ...]:
    return (1, 1, *shape[::-1]) if len(shape) == 2 else (1, *shape)


class Writer(Operators):
    """A convolution with a dilation of `fold_from` or more is written without one: see `fold`."""

    def __init__(self, fold_from: float = math.inf) -> None:
        super().__init__()
        self.fold_from = fold_from
        self.slots: dict[Tensor, Slot] = {}

    def write(self, graph: Graph, about: metadata.Metadata) -> bytes:
        for tensor in graph.tensors():
            if tensor not in self.slots:
                inputs = (self.slots[each] for each in tensor.inputs)
                self.slots[tensor] = self.emit(tensor, *inputs)
        named = {name: self.slots[t] for name, t in graph.named.items() if t in self.slots}
        for name, slot in named.items():
            slot.name = name
        outputs = [named[name] for name in graph.outputs]
        notes = {metadata.KEY: about.to_json().encode()}
        return metadata.seal(pack(self.operators, named["series"], outputs, notes))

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
            case g.Binary(function="subtract") if x.scale:
                return self.subtract(x, inputs[1], shape)
            case g.Unary() | g.Binary():
                name = SHORT_NAMES.get(op.function, op.function.upper())
                return self.apply(name, inputs, shape)
            case g.Clip():
                return self.clip(x, op.low, op.high)
            case g.Slice():
                return self.slice(x, last - op.axis, op.start, op.stop - op.start)
            case g.Take() if x.type == "float32":
                return self.apply("GATHER", [x, self.constant(op.indices)], shape, Axis=last)
            case g.Take():
                return self.take(x, op.indices.tolist())
            case g.Decimate():
                bounds = [0, 0, 0, 0], x.shape, [1, 1, op.stride, 1]
                return self.apply("STRIDED_SLICE", [x, *map(self.constant, bounds)], shape)
            case g.Pad():
                return self.pad(x, op.before, op.after)
            case g.Concatenate():
                return self.concatenate(inputs, last)
            case g.Unroll():
                return self.unroll(x, op.offsets)
            case g.Flatten():
                return self.reshape(x, shape)
            case g.Convolve() if op.dilation >= self.fold_from:
                return self.fold(op, x, shape)
            case g.Convolve():
                return self.slide(op, x, shape)
            case g.Slide():
                weights = np.tile(op.kernels, (x.shape[DEPTH], 1))[:, None]
                zeros = np.zeros(len(weights))
                each = g.Convolve(weights, zeros, depthwise=True, activation=op.activation)
                return self.convolve(each, x, shape, WIDTH, op.stride, Padding=Padding.VALID)
            case g.Cast() if tensor.type == "float32":
                return self.add("DEQUANTIZE", [x], Slot(shape, "float32"))
            case g.Cast():
                return self.add("QUANTIZE", [x], Slot(shape, tensor.type, 1.0))
            case g.Reduce(function="sum"):
                return self.apply("SUM", [x, self.constant([last - op.axis])], shape, KeepDims=True)
            case g.Reduce():
                window = {"FilterWidth": x.shape[2], "FilterHeight": 1, "StrideW": 1, "StrideH": 1}
                return self.apply(POOLS[op.function], [x], shape, **window, Padding=Padding.VALID)
            case g.Fraction():
                numerators = self.constant(op.numerators.T.reshape(shape), x.type, 1.0)
                scale = x.scale and x.scale * op.denominator
                return self.add("MUL", [x, numerators], Slot(shape, x.type, scale))
            case g.Widen():
                return self.add("QUANTIZE", [x], Slot(shape, "int16", 1 / WIDENING))
            case g.Dense():
                widened = isinstance(tensor.inputs[0].operation, g.Widen)
                return self.dense(op, x, shape, gain=WIDENING if widened else 1)
            case g.Rescale():
                x = self.add("DEQUANTIZE", [x], Slot(shape, "float32")) if x.scale else x
                x = self.apply("MUL", [x, self.constant([op.scale], "float32")], shape)
                return self.apply("ADD", [x, self.constant([op.offset], "float32")], shape)
            case g.Softmax():
                return self.softmax(x, op.sharpness)
        raise NotImplementedError(f"TFLite has no form of {type(op).__name__}")

    def subtract(self, x: Slot, y: Slot, shape: tuple[int, ...]) -> Slot:
        """Of integers. CMSIS-NN has a kernel for ADD, and none for SUB."""
        general = {"PotScaleInt16": False} if x.type == "int16" else {}
        values = np.frombuffer(y.data, np.dtype(y.type).newbyteorder("<"))
        # 128 is no int8, but it is 127 with a zero point of -1. An int16 has no zero point.
        zero_point = -1 if x.type == "int8" else 0
        negated = zero_point - values.astype(np.int32)
        if not y.data or negated.max() > np.iinfo(y.type).max:
            return self.apply("SUB", [x, y], shape, **general)
        y = self.constant(negated.reshape(y.shape), y.type, y.scale, zero_point)
        return self.apply("ADD", [x, y], shape, **general)

    def clip(self, x: Slot, low: float, high: float) -> Slot:
        x = self.apply("MAXIMUM", [x, self.constant([low], x.type, x.scale)], x.shape)
        if x.scale and high >= np.iinfo(x.type).max:
            return x
        return self.apply("MINIMUM", [x, self.constant([high], x.type, x.scale)], x.shape)

    def slide(self, op: g.Convolve, x: Slot, shape: tuple[int, ...]) -> Slot:
        span = op.dilation * (op.weights.shape[2] - 1)
        same = op.padding == (span // 2, span - span // 2) and 0 < span <= LONGEST_FIELD
        # ESP-NN's int8 convolution for the ESP32-S3 pads both ends alike. It takes no dilation.
        same &= not (x.type == "int8" and op.dilation == 1 and span % 2)
        x = x if same else self.pad(x, *op.padding)
        padding = Padding.SAME if same else Padding.VALID
        return self.convolve(op, x, shape, WIDTH, DilationWFactor=op.dilation, Padding=padding)

    def fold(self, op: g.Convolve, x: Slot, shape: tuple[int, ...]) -> Slot:
        """In rows as long as the dilation, the taps lie one below another."""
        length, outputs, kernels = x.shape[WIDTH] + sum(op.padding), shape[WIDTH], shape[DEPTH]
        spare = -length % op.dilation
        x = self.pad(x, op.padding[0], op.padding[1] + spare)
        x = self.reshape(x, (1, (length + spare) // op.dilation, op.dilation, x.shape[DEPTH]))
        folded = (1, (outputs + spare) // op.dilation, op.dilation, kernels)
        y = self.convolve(op, x, folded, HEIGHT, Padding=Padding.VALID)
        return self.slice(self.reshape(y, (1, 1, outputs + spare, kernels)), WIDTH, 0, outputs)

    def convolve(
        self,
        op: g.Convolve,
        x: Slot,
        shape: tuple[int, ...],
        along: int,
        stride: int = 1,
        **options: Any,
    ) -> Slot:
        # On one channel the two kinds are the same, but TFLite-Micro gives CMSIS-NN's depthwise
        # kernel for Helium too small a buffer there, and it overwrites other tensors.
        depthwise = op.depthwise and x.shape[DEPTH] > 1
        how = arithmetic(op.activation, x.type, x.scale)
        weights = op.weights.transpose((1, 2, 0) if depthwise else (0, 2, 1))
        weights = how.gain * np.expand_dims(weights, HEIGHT if along == WIDTH else WIDTH)
        scale = how.scale and x.scale and how.multiplier * how.scale / x.scale
        # Of the int16 kernels only CONV_2D takes a 32-bit bias, with which it is much faster.
        wide = depthwise and x.type == "int16"
        if x.type == "int16" and not wide:  # TensorFlow's kernel reads 64 bits unless it is told
            options["QuantizedBiasType"] = schema.TensorType.INT32
        return self.add(
            "DEPTHWISE_CONV_2D" if depthwise else "CONV_2D",
            self.operands(x, weights, how.gain * op.bias + how.nudge, scale, wide),
            Slot(shape, x.type, how.scale),
            StrideW=stride,
            StrideH=1,
            DepthMultiplier=shape[DEPTH] // x.shape[DEPTH] if depthwise else None,
            FusedActivationFunction=how.fused,
            **options,
        )

    def dense(self, op: g.Dense, x: Slot, shape: tuple[int, ...], gain: int) -> Slot:
        """The input holds `gain` times the graph's own integers."""
        wide, unit = x.type == "int16", JUST_UNDER_ONE if (x.type, op.step) == ("int8", 1) else 1
        bias = saturating_bias(op.weights, op.bias, op.step) if wide else op.bias
        operands = self.operands(
            x, op.weights, gain * bias, x.scale and unit / gain / x.scale, wide
        )
        return self.add("FULLY_CONNECTED", operands, Slot(shape, x.type, x.scale and op.step))

    def operands(
        self, x: Slot, weights: Any, bias: Any, scale: float | None, wide: bool
    ) -> list[Slot]:
        """The inputs of a weighted sum whose weights have this scale. A `wide` bias has 64 bits."""
        if not (scale and x.scale):
            return [x, self.constant(weights, "float32"), self.constant(bias, "float32")]
        bias = self.constant(bias, "int64" if wide else "int32", x.scale * scale)
        return [x, self.constant(weights, "int8", scale), bias]

    def softmax(self, scores: Slot, sharpness: float) -> Slot:
        if scores.scale:
            per_step = np.clip(sharpness * scores.scale, *SOFTMAX_RANGE[scores.type])
            sharpness = float(per_step) / scores.scale
        output = Slot(scores.shape, scores.type, *PROBABILITY[scores.type])
        return self.add("SOFTMAX", [scores], output, Beta=sharpness)
