"""Write an integer graph as ONNX, with a QuantizeLinear and DequantizeLinear pair on every tensor.

Every zero point is 0. A tensor's real value is its integer, so nearly every scale is 1, and the
graph computes the same whether a runtime fuses the pairs into integer kernels or runs them in
float32.
"""

from typing import Any

import numpy as np

from hitref.spec import Window
from hitref_export import graph as g
from hitref_export.graph import Tensor
from hitref_export.onnx.writer import Writer, geometry, image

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


class QuantizedWriter(Writer):
    zero_point = 0  # of the tensors that are computed

    def __init__(self, window: Window, opset: int) -> None:
        super().__init__(opset)
        self.window = window

    def pair(self, x: str, type: str, scale: float = 1) -> str:
        return self.rounded(x, *self.parameters(type, scale))

    def parameters(self, type: str, scale: float) -> tuple[str, str]:
        return self.constant(scale), self.constant(self.zero_point, type)

    def rounded(self, x: str, scale: str, zero_point: str) -> str:
        integers = self.node("QuantizeLinear", x, scale, zero_point)
        return self.node("DequantizeLinear", integers, scale, zero_point)

    def stored(self, value: Any, type: str, scale: float = 1) -> str:
        parameters = self.constant(scale), self.constant(0, type)
        return self.node("DequantizeLinear", self.constant(value, type), *parameters)

    def emit(self, tensor: Tensor, *inputs: str) -> str:
        scale = 1.0
        match op := tensor.operation:
            case g.Input():
                return self.pair(self.samples(super().emit(tensor)), tensor.type)
            case g.Constant():
                return self.stored(op.value.reshape(image(tensor.shape)), tensor.type)
            case g.Rescale():
                return super().emit(tensor, *inputs)
            case g.Widen():
                return self.pair(inputs[0], tensor.type)
            case g.Dense():
                scale = op.step
            case g.Reduce(function="mean") if tensor.inputs[0].shape[g.TIME] % 2 == 0:
                scale = MEAN_SCALE
        return self.pair(super().emit(tensor, *inputs), tensor.type, scale)

    def samples(self, series: str, sign: int = 1) -> str:
        """The pair that follows rounds and clips as the specification does."""
        centred = self.node("Sub", series, self.constant(self.window.offset[:, None, None]))
        return self.node("Mul", centred, self.constant(sign * self.window.scale[:, None, None]))

    def convolve(self, op: g.Convolve, x: str, source: Tensor) -> str:
        gain, nudge, scale = arithmetic(op.activation, source.type)
        weights = self.stored(gain * op.weights[:, :, None], "int8", scale)
        bias = self.stored(gain * op.bias + nudge, "int32", scale)
        sums = self.node("Conv", x, weights, bias, **geometry(op, source))
        saturates = source.type == "int8" or not isinstance(op.activation, g.Step)
        return sums if saturates else self.clip(sums, 0, 1)

    def dense(self, op: g.Dense, x: str, source: Tensor) -> str:
        weights = op.weights
        if source.type == "int8" and np.abs(weights).max() > LARGEST_SAFE_WEIGHT:
            x = self.pair(self.node("Concat", x, x, axis=1), source.type)
            weights = np.hstack([weights // 2, weights - weights // 2])
        operands = self.stored(weights, "int8"), self.stored(op.bias, "int32")
        return self.node("Gemm", x, *operands, transB=1)
