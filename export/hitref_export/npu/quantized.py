"""Write an integer graph as ONNX, with a QuantizeLinear and DequantizeLinear pair on every tensor.

Every zero point is 0, and nearly every scale is a power of two. So the graph computes the same
whether a runtime fuses the pairs into integer kernels or runs them in float32.
"""

from typing import Any

import numpy as np

from hitref.spec import Window
from hitref.spec.model import FEATURE_RANGE
from hitref_export import graph as g
from hitref_export.graph import Graph, Tensor
from hitref_export.onnx.writer import Writer, geometry, image

# An NPU would apply the offset and the scale in float16, so its compiler should start after them.
NPU_INPUT = "npu_input"
# QuantizeLinear takes a half to even, and the specification's mean takes it away from zero. A scale
# this little below 1 moves every half outwards, and no other mean past a half.
MEAN_SCALE = 1 - 2.0**-22
MOST_MEAN_OUTPUTS = 16_384  # beyond these, a mean may lie too near a half for float32
# Without VNNI, x86 kernels add two products of a feature and a weight in 16 bits, saturating.
LARGEST_SAFE_WEIGHT = 64


def arithmetic(activation: g.Step | g.Shift | None, type: str) -> tuple[int, int, float]:
    """(gain, nudge, scale): a convolution gives round((gain * sum + nudge) * scale)."""
    match activation:
        case g.Step() if type == "int8":
            return 2, -1, 128  # an odd number times 128 saturates, one way or the other
        case g.Shift(bits) if bits:
            return 2, 1 - 2**bits, 2.0 ** -(bits + 1)  # a floor, as it never lands on a half
    return 1, 0, 1


def step_of(tensor: Tensor) -> int:
    """What one unit of the tensor counts for."""
    return tensor.operation.step if isinstance(tensor.operation, g.Dense) else 1


class QuantizedWriter(Writer):
    # The real value of the integer 1, in every computed tensor. Some NPUs hold sums in float16, and
    # so small a unit keeps them within its range.
    unit = 2.0**-8
    zero_point = 0

    def __init__(self, window: Window, opset: int) -> None:
        super().__init__(opset)
        self.window = window

    def add(self, graph: Graph) -> None:
        public = {tensor: name for name, tensor in graph.named.items()}
        names: dict[Tensor, str] = {}
        for tensor in graph.tensors():
            names[tensor] = self.emit(tensor, *(names[each] for each in tensor.inputs))
            if tensor.inputs and tensor in public:
                self.name(self.output(tensor, names[tensor]), public[tensor])

    def output(self, tensor: Tensor, latest: str) -> str:
        """A named tensor as the caller sees it: its integers times their step."""
        if tensor.type == "float32":
            return latest
        integers, _, *zero_point = self.nodes[-1].input
        return self.node("DequantizeLinear", integers, self.constant(step_of(tensor)), *zero_point)

    def pair(self, x: str, type: str, scale: float = 1) -> str:
        return self.rounded(x, scale * self.unit, self.zero_point, type)

    def rounded(self, x: str, scale: float, zero_point: int, type: str) -> str:
        parameters = self.constant(scale), self.constant(zero_point, type)
        integers = self.node("QuantizeLinear", x, *parameters)
        return self.node("DequantizeLinear", integers, *parameters)

    def stored(self, value: Any, type: str, scale: float = 1, zero_point: int = 0) -> str:
        parameters = self.constant(scale), self.constant(zero_point, type)
        return self.node("DequantizeLinear", self.constant(value, type), *parameters)

    def clip(self, x: str, low: float, high: float) -> str:
        return super().clip(x, low * self.unit, high * self.unit)

    def emit(self, tensor: Tensor, *inputs: str) -> str:
        scale: float = step_of(tensor)
        match op := tensor.operation:
            case g.Input():
                return self.pair(self.samples(super().emit(tensor)), tensor.type)
            case g.Constant():
                return self.stored(op.value.reshape(image(tensor.shape)), tensor.type, self.unit)
            case g.Widen():
                return self.pair(inputs[0], tensor.type)
            case g.Rescale():
                scaled = self.node("Mul", *inputs, self.constant(op.scale / self.unit))
                return self.node("Add", scaled, self.constant(op.offset))
            case g.Reduce(function="mean") if tensor.inputs[0].shape[g.TIME] % 2 == 0:
                scale = MEAN_SCALE
        return self.pair(super().emit(tensor, *inputs), tensor.type, scale)

    def samples(self, series: str, sign: int = 1) -> str:
        """The pair that follows rounds and clips as the specification does."""
        centred = self.node("Sub", series, self.constant(self.window.offset[:, None, None]))
        scale = self.constant(sign * self.unit * self.window.scale[:, None, None])
        return self.name(self.node("Mul", centred, scale), NPU_INPUT)

    def convolve(self, op: g.Convolve, x: str, source: Tensor) -> str:
        if not isinstance(op.activation, g.Step):
            return self.sums(op, x, source, *arithmetic(op.activation, source.type))
        if source.type == "int16":
            return self.clip(self.sums(op, x, source, 1, 0, 1), 0, 1)
        # The sums lie at least 16 from zero, and 64 times that saturates with room for float16's
        # errors. One convolution could do both, but nncase would overflow its bias, and ESP-DL
        # cannot scale a sum up.
        sums = self.pair(self.sums(op, x, source, 32, -16, 1), "int8")
        return self.node("Mul", sums, self.stored([64], "int8"))

    def sums(
        self, op: g.Convolve, x: str, source: Tensor, gain: int, nudge: int, scale: float
    ) -> str:
        """(gain * sum + nudge) * scale."""
        weights = self.stored(gain * op.weights[:, :, None], "int8", scale)
        bias = self.stored(gain * op.bias + nudge, "int32", scale * self.unit)
        return self.node("Conv", x, weights, bias, **geometry(op, source))

    def dense(self, op: g.Dense, x: str, source: Tensor) -> str:
        weights = op.weights
        if source.type == "int8" and np.abs(weights).max() > LARGEST_SAFE_WEIGHT:
            x = self.pair(self.node("Concat", x, x, axis=1), source.type)
            weights = np.hstack([weights // 2, weights - weights // 2])
        operands = self.stored(weights, "int8"), self.stored(op.bias, "int32", self.unit)
        return self.node("Gemm", x, *operands, transB=1)


class ByteWriter(QuantizedWriter):
    """An int8 graph with no 16-bit tensor, which would need opset 21 and which ST's compiler lacks.

    A regression's scores have 16 bits, so they leave the head as float32, and are rounded there.
    """

    def emit(self, tensor: Tensor, *inputs: str) -> str:
        match op := tensor.operation:
            case g.Widen():
                return inputs[0]
            case g.Dense() if tensor.type == "int16":
                (features,) = tensor.inputs[0].inputs
                step = self.constant(op.step * self.unit)
                steps = self.node("Div", self.dense(op, inputs[0], features), step)
                steps = Writer.clip(self, self.node("Round", steps), *FEATURE_RANGE["int16"])
                return self.node("Mul", steps, step)
        return super().emit(tensor, *inputs)

    def output(self, tensor: Tensor, latest: str) -> str:
        if tensor.type != "int16":
            return super().output(tensor, latest)
        return self.node("Mul", self.nodes[-1].input[0], self.constant(step_of(tensor)))
