"""Write an int8 graph so that rknn-toolkit2 keeps its arithmetic.

The toolkit takes any tensor whose zero point is 0 for symmetric, and stretches its scale by
128/127. That would round the samples a second time, and move every threshold. So:

- up to the features, a tensor holds its values negated: -127 to 128, with a zero point of -1;
- a kernel's weights are stored as 127 and -127, which the stretch leaves almost as they are.

The toolkit also fails on a quantised concatenation that feeds an ordinary convolution. So a
depthwise one, which only copies or negates, always stands between them.
"""

import numpy as np

from hitref.spec.model import Array
from hitref_export import graph as g
from hitref_export.graph import Tensor
from hitref_export.onnx.quantised import QuantisedWriter
from hitref_export.onnx.writer import geometry

NPU_INPUT = "npu_input"  # the tensor at which the toolkit is told to start
GAIN = 127


class MirroredWriter(QuantisedWriter):
    zero_point = -1

    def samples(self, series: str, sign: int = 1) -> str:
        return self.name(super().samples(series, -sign), NPU_INPUT)

    def emit(self, tensor: Tensor, *inputs: str) -> str:
        match op := tensor.operation:
            case g.Concatenate() if not isinstance(tensor.inputs[0].operation, g.Reduce):
                return self.pair(self.times(super().emit(tensor, *inputs), 1, tensor), "int8")
            case g.Flatten():
                self.zero_point = 0
                self.features = self.pair(self.times(inputs[0], -1, tensor), "int8")
                return super().emit(tensor, self.features)
            case g.Dense():
                operands = self.weights(op.weights[:, :, None], 1), self.stored(op.bias, "int32")
                x = self.features  # still an image, unless the head has a centre
                if not isinstance(tensor.inputs[0].operation, g.Flatten):
                    x = self.pair(self.node("Reshape", *inputs, self.integers(1, -1, 1, 1)), "int8")
                sums = self.node("Conv", x, *operands, kernel_shape=[1, 1])
                scores = self.node("Flatten", self.pair(sums, "int8", op.step))
                return self.pair(scores, "int8", op.step)
        return super().emit(tensor, *inputs)

    def times(self, x: str, sign: int, tensor: Tensor) -> str:
        weights = self.weights(np.full((tensor.shape[0], 1, 1), sign * GAIN), 1 / GAIN)
        return self.node("Conv", x, weights, kernel_shape=[1, 1], group=tensor.shape[0])

    def convolve(self, op: g.Convolve, x: str, source: Tensor) -> str:
        # A step's sum, less a half, is at least 63 from zero: four times that saturates.
        nudge, scale = (GAIN // 2, 4) if op.activation else (0, 1 / GAIN)
        weights = self.weights(GAIN * op.weights, scale)
        bias = self.stored(nudge - GAIN * op.bias, "int32", scale)
        return self.node("Conv", x, weights, bias, **geometry(op, source))

    def weights(self, values: Array, scale: float) -> str:
        """Unsigned, since x86 kernels without VNNI overflow on signed weights this large."""
        integers = self.constant(values[:, :, None].astype(np.int16) + 128, np.uint8)
        parameters = self.constant(scale), self.constant(128, np.uint8)
        return self.node("DequantizeLinear", integers, *parameters)
