"""Write an int8 graph so that rknn-toolkit2 keeps its arithmetic.

The toolkit takes any tensor whose zero point is 0 for symmetric, and stretches its scale by
128/127. That would round the samples a second time, and move every threshold. So:

- up to the features, a tensor holds its values negated: -127 to 128, with a zero point of -1;
- a kernel's weights are stored as 127 and -127, which the stretch leaves almost as they are.

The toolkit also fails on a quantized concatenation that feeds an ordinary convolution. So a
depthwise one, which only copies or negates, always stands between them.
"""

import numpy as np
from onnx import TensorProto

from hitref.spec import Window
from hitref.spec.model import Array
from hitref_export import graph as g
from hitref_export.graph import Graph, Tensor
from hitref_export.npu.quantized import QuantizedWriter, arithmetic
from hitref_export.onnx.writer import Writer, geometry

NPU_OUTPUT = "npu_output"  # of a regression: the tensor at which the toolkit is told to stop
GAIN = 127
PIECES = 257  # so many 8-bit ranges, end to end, cover a 16-bit score


class MirroredWriter(QuantizedWriter):
    unit, zero_point = 1, -1

    def __init__(self, window: Window, opset: int, joined: Tensor) -> None:
        """joined: the features of all branches, (feature, 1). From there on, nothing is negated."""
        super().__init__(window, opset)
        self.joined = joined

    def samples(self, series: str, sign: int = 1) -> str:
        return super().samples(series, -sign)

    def add(self, graph: Graph) -> None:
        Writer.add(self, graph)  # with a unit of 1, each tensor is its own output

    def emit(self, tensor: Tensor, *inputs: str) -> str:
        match op := tensor.operation:
            case g.Concatenate() if not isinstance(tensor.inputs[0].operation, g.Reduce):
                result = self.pair(self.times(super().emit(tensor, *inputs), 1, tensor), "int8")
            case g.Binary("subtract") if isinstance(tensor.inputs[0].operation, g.Constant):
                # The toolkit would leave that on the CPU. Only a positive difference is used.
                opposite = super().emit(tensor, *reversed(inputs))
                result = self.pair(self.times(opposite, -1, tensor), "int8")
            case g.Reduce(function="max") if self.zero_point:
                largest = super().emit(tensor, *inputs)  # of the values plus 1: see `convolve`
                result = self.pair(self.times(largest, -1, tensor, plus=1), "int8")
            case g.Widen():
                result = inputs[0]
            case g.Dense():
                result = self.head(op, inputs[0], tensor.inputs[0])
            case _:
                result = super().emit(tensor, *inputs)
        if tensor is self.joined:
            self.zero_point = 0
            result = self.features = self.pair(self.times(result, -1, tensor), "int8")
        return result

    def times(self, x: str, sign: int, tensor: Tensor, plus: int = 0) -> str:
        count = tensor.shape[0]
        weights = self.weights(np.full((count, 1, 1), sign * GAIN), 1 / GAIN)
        bias = [self.stored(np.full(count, plus * GAIN), "int32", 1 / GAIN)] if plus else []
        return self.node("Conv", x, weights, *bias, kernel_shape=[1, 1], group=count)

    def convolve(self, op: g.Convolve, x: str, source: Tensor) -> str:
        if self.zero_point == 0:
            return self.sums(op, x, source, *arithmetic(op.activation, "int8"))
        # A step's sum, less a half, is at least 63 from zero: four times that saturates.
        gain, (nudge, scale) = GAIN, (GAIN // 2, 4) if op.activation else (0, 1 / GAIN)
        if isinstance(op.activation, g.Shift):
            # No pooling takes a minimum, so these are not negated. They are floored, plus 1 to fit.
            divisor = GAIN << op.activation.bits
            gain, nudge, scale = -GAIN, (divisor + GAIN) // 2, 1 / divisor
        weights = self.weights(gain * op.weights, scale)
        bias = self.stored(nudge - gain * op.bias, "int32", scale)
        return self.node("Conv", x, weights, bias, **geometry(op, source))

    def head(self, op: g.Dense, x: str, source: Tensor) -> str:
        if isinstance(source.operation, g.Unary):  # the distances from a centre
            x = self.pair(self.node("Reshape", x, self.integers(1, -1, 1, 1)), "int8")
        else:
            x = self.features
        if source.type == "int8":
            return self.scores(x, op.weights, op.bias, op.step)
        # The chip gives only 8 bits. Each piece saturates outside its own 255 steps of the score.
        starts = 255 * (np.arange(PIECES) - PIECES // 2) * op.step
        bias = (op.bias[:, None] - starts).ravel()
        pieces = self.scores(x, op.weights.repeat(PIECES, axis=0), bias, op.step)
        pieces = self.node("Reshape", self.name(pieces, NPU_OUTPUT), self.integers(1, -1, PIECES))
        total = self.node("ReduceSum", pieces, self.integers(2), keepdims=0)
        steps = self.node("Round", self.node("Div", total, self.constant(op.step)))
        score = self.node("Cast", self.node("Add", steps, self.constant(128)), to=TensorProto.INT32)
        return self.node("DequantizeLinear", score, self.constant(op.step))

    def scores(self, x: str, weights: Array, bias: Array, step: int) -> str:
        operands = self.weights(weights[:, :, None], 1), self.stored(bias, "int32")
        sums = self.node("Conv", x, *operands, kernel_shape=[1, 1])
        return self.pair(self.node("Flatten", self.pair(sums, "int8", step)), "int8", step)

    def weights(self, values: Array, scale: float) -> str:
        """Unsigned, since x86 kernels without VNNI overflow on signed weights this large."""
        return self.stored(values[:, :, None].astype(np.int16) + 128, "uint8", scale, 128)
