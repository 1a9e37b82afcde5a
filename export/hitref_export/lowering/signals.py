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
            return build.apply(g.Clip(0, self.range[1]), unary("abs", self.sums(lag, False, 1)))
        if not lag:
            return self.samples
        if self.samples.type != "float32":
            weights = np.tile([-1, 1], (self.samples.shape[0], 1, 1))
            return build.convolve(self.samples, weights, depthwise=True)
        return build.apply(g.Clip(*self.range), binary("subtract", *apart(self.samples, lag)))


def apart(signal: Tensor, lag: int) -> tuple[Tensor, Tensor]:
    """The later and the earlier point of every pair that lies `lag` apart."""
    length = signal.shape[1]
    return build.cut(signal, g.TIME, lag, length), build.cut(signal, g.TIME, 0, length - lag)
