"""From the series to the signal that each branch sees."""

from functools import cache

import numpy as np

from hitref.spec import Branch, Filter, Model
from hitref.spec.model import SAMPLE_RANGE
from hitref_export import graph as g
from hitref_export.graph import Tensor
from hitref_export.lowering import build
from hitref_export.lowering.build import binary, unary

FAR = 2.0**126


def quantize(series: Tensor, model: Model) -> Tensor:
    centred = binary("subtract", series, model.window.offset[:, None])
    if np.abs(model.window.offset.astype(np.float64) * model.window.scale).max() >= FAR:
        # An optimiser may multiply out (x - offset) * scale, which is exact unless it overflows.
        centred = build.apply(g.Clip(-FAR, FAR), centred)
    scaled = binary("multiply", centred, model.window.scale[:, None])
    return unary("round", build.apply(g.Clip(*SAMPLE_RANGE[model.sample_precision]), scaled))


class Signals:
    """Every channel under each filter. Branches share whatever steps they have in common."""

    def __init__(self, samples: Tensor, model: Model) -> None:
        self.samples, self.range = samples, SAMPLE_RANGE[model.precision]
        self.sums, self.filtered = cache(self._sums), cache(self._filtered)

    def of(self, branch: Branch) -> Tensor:
        return self.filtered(branch.difference * branch.filter.lag, branch.filter)

    def _filtered(self, lag: int, steps: Filter) -> Tensor:
        if self.samples.type != "float32" and steps.width > 1:
            return integer_average(self.sums(lag, steps.rectify, 1), steps)
        signal = self.sums(lag, steps.rectify, steps.width)
        if steps.stride > 1:
            shape = signal.shape[0], -(-signal.shape[1] // steps.stride)
            signal = build.apply(g.Decimate(steps.stride), signal, shape=shape)
        if steps.width > 1:
            signal = unary("floor", binary("multiply", signal, 1 / steps.width))
        return signal

    def _sums(self, lag: int, rectify: bool, width: int) -> Tensor:
        """The sums of `width` points, each from two sums of half as many. A lag of 0 is none."""
        if width > 1:
            return binary("add", *apart(self.sums(lag, rectify, width // 2), width // 2))
        if rectify:
            return self.saturated(unary("abs", self.sums(lag, False, 1)), 0)
        if not lag:
            return self.samples
        if self.samples.type != "float32" and lag == 1:
            weights = np.tile([-1, 1], (self.samples.shape[0], 1, 1))
            return build.convolve(self.samples, weights, depthwise=True)
        return self.saturated(binary("subtract", *apart(self.samples, lag)), self.range[0])

    def saturated(self, x: Tensor, low: int) -> Tensor:
        """An integer operation has saturated by itself."""
        return build.apply(g.Clip(low, self.range[1]), x) if x.type == "float32" else x


def integer_average(signal: Tensor, steps: Filter) -> Tensor:
    """No integer tensor holds the sums, so one strided convolution takes and floors them."""
    floor = g.Shift(steps.width.bit_length() - 1)
    shape = signal.shape[0], (signal.shape[1] - steps.width) // steps.stride + 1
    return build.apply(g.Slide(np.ones((1, steps.width)), steps.stride, floor), signal, shape=shape)


def apart(signal: Tensor, lag: int) -> tuple[Tensor, Tensor]:
    """The later and the earlier point of every pair that lies `lag` apart."""
    length = signal.shape[1]
    return build.cut(signal, g.TIME, lag, length), build.cut(signal, g.TIME, 0, length - lag)
