"""Thresholds and poolings. No comparison is needed: a clipped integer sum is a step."""

from dataclasses import dataclass

import numpy as np

from hitref.spec.model import EXACT, FEATURE_RANGE, SAMPLE_RANGE, Array, Branch, Precision
from hitref_export import graph as g
from hitref_export.graph import Tensor
from hitref_export.lowering import build
from hitref_export.lowering.build import binary, reduce, unary
from hitref_export.lowering.style import Style
from hitref_export.lowering.taps import Taps


@dataclass(frozen=True)
class Pooled:
    """Some features, (feature, 1); or steps pooled over so many `outputs`, for `finish_ppv`."""

    values: Tensor
    outputs: int = 0


@dataclass(frozen=True)
class Part:
    """Consecutive features of one branch, computed together."""

    taps: Taps
    branch: Branch
    features: Array
    precision: Precision
    style: Style

    @property
    def reach(self) -> Array:
        """For each feature, the furthest from zero that its kernel's outputs can lie."""
        weights = np.abs(self.branch.weights).sum(axis=(1, 2), dtype=np.int64)
        return weights[self.branch.kernel_of[self.features]] * -SAMPLE_RANGE[self.precision][0]

    def excess(self, activation: g.Step | g.Shift | None = None) -> tuple[Tensor, Array]:
        """Outputs less thresholds, and the channel of that signal in which each feature lies."""
        kernel_of = self.branch.kernel_of[self.features]
        thresholds = self.branch.thresholds[self.features].astype(np.int64)
        kernels = self.branch.weights
        if isinstance(activation, g.Step):
            # A threshold beyond every output may come nearer, which keeps accumulators small.
            thresholds = np.clip(thresholds, -self.reach - 1, self.reach)

        if not thresholds_apart(kernel_of, kernels[0].size, self.style):
            repeated = self.taps.correlate(kernels[kernel_of], -thresholds, activation)
            return repeated, np.arange(len(kernel_of))
        # Every kernel gets as many places as the busiest, and the spare ones are dropped later.
        used, first, row, counts = np.unique(kernel_of, True, True, True)
        most = counts.max()
        places = row * most + np.arange(len(row)) - first[row]
        bias = np.zeros(len(used) * most, np.int64)
        bias[places] = -thresholds
        outputs, ones = self.taps.correlate(kernels[used]), np.ones((len(bias), 1, 1))
        return build.convolve(outputs, ones, bias, depthwise=True, activation=activation), places


def thresholds_apart(kernel_of: Array, kernel_size: int, style: Style) -> bool:
    """Whether these features' thresholds go in a depthwise convolution of their own."""
    counts = np.unique(kernel_of, return_counts=True)[1]
    price = len(counts) * (kernel_size + counts.max() * style.depthwise_price)
    return style.thresholds == "depthwise" and price < len(kernel_of) * kernel_size


def pool(part: Part) -> Pooled:
    if part.style.integers:
        return pool_integers(part)
    if part.branch.pooling == "ppv":
        above, places = part.excess(g.Step(0, part.style.step_height))
        return Pooled(build.take(reduce(part.style.counting, above), places), above.shape[1])
    excess, places = part.excess()
    if part.branch.pooling == "max":
        return Pooled(build.take(largest(excess, part.branch.shift, part.precision), places))
    enhanced = {"mpv": mean_positive, "mipv": mean_positive_index, "lspv": longest_positive_run}
    above = build.apply(g.Clip(0, 1), excess)
    return Pooled(build.take(enhanced[part.branch.pooling](excess, above), places))


def pool_integers(part: Part) -> Pooled:
    if part.branch.pooling == "max":
        # Shifting and clipping keep the order, so they may come before the maximum.
        return Pooled(reduce("max", part.excess(g.Shift(part.branch.shift))[0]))
    if part.precision == "int8":
        return Pooled(reduce("mean", part.excess(g.Step(-128, 127))[0]))
    above = part.excess(g.Step(0, part.style.step_height))[0]
    if part.style.counting == "mean" and mean_holds_count(part, above.shape[1]):
        return Pooled(reduce("mean", above), above.shape[1])
    return Pooled(reduce("sum", part.excess(g.Step(0, 1))[0]))


def mean_holds_count(part: Part, outputs: int) -> bool:
    """Whether an int16 count can be had from the rounded mean of steps of the style's height.

    The mean is off by at most a half, and the count that `Fraction` makes of it by at most
    (outputs / 2 + 1) / height. A step multiplies the excess by the height, in 32 bits.
    """
    height, thresholds = part.style.step_height, part.branch.thresholds[part.features]
    excess = part.reach + np.minimum(np.abs(thresholds), part.reach + 1)
    return outputs + 2 < height and height * int(excess.max()) < 2**31


def finish_ppv(steps: Tensor, outputs: Array, precision: Precision, style: Style) -> Tensor:
    """Turn the pooled steps of many branches into features at once. outputs: (feature, 1)."""
    if style.integers:
        return build.apply(g.Fraction(outputs, style.step_height), steps)
    count = steps
    if style.counting == "mean" or style.step_height != 1:
        factor = (outputs if style.counting == "mean" else 1) / style.step_height
        count = unary("round", binary("multiply", steps, factor))
    return mean_in_8_bits(count, outputs) if precision == "int8" else count


def mean_in_8_bits(count: Tensor, outputs: Array) -> Tensor:
    """The specification's rounded mean, from float32 operations alone."""
    total = binary("subtract", binary("multiply", count, 255), 128 * outputs)
    # The total is whole already. Rounding it stops an optimiser from merging the two products.
    total = unary("round", total)
    # Only an even number of outputs can give a half. A factor just too large takes that away from
    # zero, and is too small a change to carry any other mean past a half.
    factor = (1 + (outputs % 2 == 0) * 2.0**-23) / outputs
    return unary("round", binary("multiply", total, factor))


def largest(excess: Tensor, shift: int, precision: Precision) -> Tensor:
    value = reduce("max", excess)
    if shift:
        value = unary("floor", binary("multiply", value, 2.0**-shift))
    if precision != "float32":
        value = build.apply(g.Clip(*FEATURE_RANGE[precision]), value)
    return value


def mean_positive(excess: Tensor, above: Tensor) -> Tensor:
    total = reduce("sum", build.apply(g.Clip(0, EXACT), excess))
    return binary("divide", total, binary("maximum", reduce("sum", above), 1))


def mean_positive_index(excess: Tensor, above: Tensor) -> Tensor:
    count = reduce("sum", above)
    divisor = binary("maximum", count, 1)
    total = reduce("sum", binary("multiply", above, np.arange(above.shape[1])[None]))
    # count - divisor is -1 if nothing is positive, and otherwise 0.
    return binary("divide", binary("add", total, binary("subtract", count, divisor)), divisor)


def longest_positive_run(excess: Tensor, above: Tensor) -> Tensor:
    """Each position less the last break before it, which a doubling scan finds."""
    length = above.shape[1]
    position = np.arange(1, length + 1)[None]
    last_break = binary("multiply", binary("subtract", above, 1), -position)
    for delay in (2**power for power in range((length - 1).bit_length())):
        earlier = build.pad(build.cut(last_break, g.TIME, 0, length - delay), delay, 0)
        last_break = binary("maximum", last_break, earlier)
    return reduce("max", binary("subtract", build.constant(position), last_break))
