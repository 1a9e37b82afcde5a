"""Write an integer graph in the operators that Qualcomm's Hexagon NPU computes exactly.

In its emulator, 8-bit convolutions that are scaled by a power of two are exact, and so are sums
over time. Three things need another form:

- It has no float32. So the input and the outputs are integers.
- Its mean rounds in a way of its own. So steps are counted, and a table gives each count's mean.
- A weighted sum of 16-bit values loses its low 8 bits. So every such sum is made a multiple of 256,
  by reading its input several times over.
"""

from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

from hitref.spec.model import SAMPLE_RANGE
from hitref.spec.transform import mean_in_8_bits
from hitref_export import graph as g
from hitref_export.graph import Graph, Tensor
from hitref_export.npu.quantized import QuantizedWriter, arithmetic, step_of
from hitref_export.onnx.writer import AXES, geometry, image

# The NPU computes in unsigned types. Few of its operators take a signed 16-bit tensor.
UNSIGNED = {"int8": ("uint8", 128), "int16": ("uint16", 32768)}
GAIN = 256  # of every 16-bit weighted sum
WEIGHT = 64  # the largest power of two that an 8-bit weight holds


class HexagonWriter(QuantizedWriter):
    unit = 1

    def add(self, graph: Graph) -> None:
        self.named = graph.named
        super().add(graph)

    def output(self, tensor: Tensor, latest: str) -> str:
        """Signed integers, as the specification has them."""
        signed = self.constant(step_of(tensor)), self.constant(0, tensor.type)
        return self.node("QuantizeLinear", latest, *signed)

    def declare(self, name: str, shape: list[Any]) -> onnx.ValueInfoProto:
        element = helper.np_dtype_to_tensor_dtype(np.dtype(self.named[name].type))
        return helper.make_tensor_value_info(name, element, shape)

    def pair(self, x: str, type: str, scale: float = 1) -> str:
        unsigned, zero_point = UNSIGNED[type]
        return self.rounded(x, scale, zero_point, unsigned)

    def stored(self, value: Any, type: str, scale: float = 1, zero_point: int = 0) -> str:
        """The NPU keeps one scale for each constant, so no two uses share one."""
        name = f"stored_{len(self.constants)}"
        self.constants[name] = numpy_helper.from_array(np.asarray(value, type), name)
        parameters = self.constant(scale), self.constant(zero_point, type)
        return self.node("DequantizeLinear", name, *parameters)

    def values(self, value: Any, type: str) -> str:
        """A constant that stands beside computed tensors, and so is unsigned too."""
        unsigned, zero_point = UNSIGNED[type]
        return self.stored(np.asarray(value, int) + zero_point, unsigned, 1, zero_point)

    def emit(self, tensor: Tensor, *inputs: str) -> str:
        match op := tensor.operation:
            case g.Input():
                signed = self.constant(1), self.constant(0, tensor.type)
                samples = self.pair(self.node("DequantizeLinear", "series", *signed), tensor.type)
                shape = self.integers(1, *image(tensor.shape))
                return self.pair(self.node("Reshape", samples, shape), tensor.type)
            case g.Constant():
                return self.values(op.value.reshape(image(tensor.shape)), tensor.type)
            case g.Reduce(function="mean"):
                return self.mean(inputs[0], tensor.inputs[0].shape[g.TIME])
            case g.Binary("maximum"):
                # It is followed by a clip at zero, which the NPU gets wrong after a Max. As at most
                # one side is positive, the sum of both sides' positive parts does the work of both.
                sides = (self.pair(self.node("Relu", side), tensor.type) for side in inputs)
                return self.pair(self.node("Add", *sides), tensor.type)
            case g.Clip():
                return inputs[0]
            case g.Dense() if tensor.type == "int16":
                return self.wide_dense(op, inputs[0], tensor.inputs[0])
        return super().emit(tensor, *inputs)

    def mean(self, steps: str, outputs: int) -> str:
        """The mean over time of steps that are -128 or 127."""
        # In units of 128, and with nothing below zero, such steps are 0 and 1.
        ones = self.rounded(steps, 128, 0, "uint16")
        total = self.node("ReduceSum", ones, self.integers(AXES[g.TIME]))
        total = self.rounded(total, 128, 0, "uint16")
        # A 16-bit product loses its low bits too, so 1/128 is stored as a large integer.
        count = self.node("Mul", total, self.stored([2**15], "uint16", 2.0**-22))
        count = self.rounded(count, 1, 0, "uint16")
        table = self.values(mean_in_8_bits(np.arange(outputs + 1), outputs), "int8")
        index = self.node("Cast", count, to=onnx.TensorProto.INT32)
        return self.pair(self.node("Gather", table, index), "int8")

    def repeated(self, x: str, source: Tensor, copies: int, scale: float = 1) -> str:
        """All of the channels, so many times over."""
        if copies == 1:
            return x
        repeats = self.integers(1, copies, *[1] * (len(image(source.shape)) - 1))
        return self.pair(self.node("Tile", x, repeats), source.type, scale)

    def convolve(self, op: g.Convolve, x: str, source: Tensor) -> str:
        gain, nudge, scale = arithmetic(op.activation, source.type)
        if source.type == "int8":
            return self.sums(op, x, source, gain, nudge, scale)
        kernels = op.weights
        if op.depthwise:
            share = len(kernels) // source.shape[0]
            kernels = kernels * np.eye(source.shape[0], dtype=int).repeat(share, 0)[:, :, None]
        copies = gain * GAIN // WEIGHT
        x = self.repeated(x, source, copies)
        repeated = np.tile(WEIGHT * kernels[:, :, None], (1, copies, 1, 1))
        weights = self.stored(repeated, "int8", scale / GAIN)
        bias = self.stored(GAIN * (gain * op.bias + nudge), "int32", scale / GAIN)
        sums = self.node("Conv", x, weights, bias, **geometry(op, source) | {"group": 1})
        if not isinstance(op.activation, g.Step):
            return sums
        positive = self.rounded(sums, 1, 0, "uint16")
        return self.node("Min", positive, self.stored([1], "uint16"))

    def wide_dense(self, op: g.Dense, x: str, source: Tensor) -> str:
        copies = head_copies(source)
        lift = GAIN // copies
        x = self.repeated(self.pair(x, "int16", 1 / lift), source, copies, 1 / lift)
        weights = self.stored(np.tile(op.weights, copies), "int8", 1 / copies)
        bias = self.stored(GAIN * op.bias.astype(int), "int32", 1 / GAIN)
        sums = self.node("Gemm", x, weights, bias, transB=1)
        # It divides a 16-bit sum well only by a power of two; the output takes it to the step.
        return self.pair(sums, "int16", power_of_two(op.step))


def power_of_two(least: int) -> int:
    return 1 << (least - 1).bit_length()


def head_copies(features: Tensor) -> int:
    """Counts leave their high bits unused. Moving them up gives most of the gain without copies."""
    return max(1, power_of_two(largest(features) + 1) * GAIN // 2**15)


def largest(tensor: Tensor) -> int:
    """A bound on the size of a 16-bit tensor's values."""
    match tensor.operation:
        case g.Flatten() | g.Concatenate():
            return max(map(largest, tensor.inputs))
        case g.Reduce(function="sum"):
            return tensor.inputs[0].shape[g.TIME] * largest(tensor.inputs[0])
        case g.Convolve(activation=g.Step()):
            return 1
        case g.Widen():
            return 128
    return SAMPLE_RANGE["int16"][1]
