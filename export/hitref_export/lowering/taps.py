"""Bring a branch's taps to a convolution, which knows only evenly spaced ones.

There are three ways for the other kinds of spacing:

    dense    one wide kernel with zeros between the taps
    slices   a slice of the signal for each tap, joined as channels, then a 1x1 convolution
    shifts   the same channels from two or three depthwise convolutions that only move samples

A dilated kernel may also be unrolled: one small convolution makes those channels, and the many
features then take a 1x1 convolution, for which every library has its fastest kernel. Where
speed matters more than size, `Unroll` makes the channels with no arithmetic, at any spacing.
"""

import math
from dataclasses import dataclass

import numpy as np

from hitref.spec import Branch
from hitref.spec.model import Array
from hitref_export import graph as g
from hitref_export.graph import Tensor
from hitref_export.lowering import build
from hitref_export.lowering.style import Style

# Prices are in bytes of file.
CONVOLUTION_PRICE, SLICE_PRICE = 200, 100
MOST_MIXED_CHANNELS = 64  # beyond this, slices pick channels more cheaply than a convolution
MOST_TRANSPOSED_CHANNELS = 2  # beyond this, a dilated convolution fetches them more cheaply


@dataclass(frozen=True)
class Taps:
    """A signal, and how to lay kernels over it."""

    signal: Tensor
    places: Array  # (channel, tap): the place of each weight in a flattened row of weights
    width: int = 1
    dilation: int = 1
    padding: tuple[int, int] = (0, 0)

    def correlate(
        self, kernels: Array, bias: Array | None = None, activation: g.Step | g.Shift | None = None
    ) -> Tensor:
        weights = np.zeros((len(kernels), self.signal.shape[0] * self.width), np.int8)
        weights[:, self.places] = kernels
        return build.convolve(
            self.signal,
            weights.reshape(len(kernels), -1, self.width),
            bias,
            dilation=self.dilation,
            padding=self.padding,
            activation=activation,
        )


def lay_taps(source: Tensor, branch: Branch, style: Style) -> Taps:
    """source: every channel of the samples, or of their differences."""
    before, after = branch.padding
    signal = pick_channels(source, np.array(branch.channels), style)
    signal = build.cut(signal, g.TIME, max(0, -before), signal.shape[1] - max(0, -after))
    padding = (max(0, before), max(0, after))

    channels, taps = branch.weights.shape[1:]
    dilation = math.gcd(*branch.offsets) or 1
    steps = np.array(branch.offsets) // dilation
    width = int(steps[-1]) + 1
    longest, widest = style.longest_dilation or math.inf, style.widest_kernel or math.inf
    column = channels * (1 if style.integers else 4)  # the bytes of one tap of one kernel
    stages = shift_stages(width, column * taps)
    prices = {"shifts": stages_price(stages, column * taps), "slices": SLICE_PRICE * (taps + 2)}
    form = min(prices, key=prices.__getitem__) if style.taps == "smallest" else style.taps
    if len(branch.thresholds) * column * (width - taps) <= min(prices.values()):
        form = "dense"
    if style.sliced_from is not None and len(branch.thresholds) >= style.sliced_from * taps:
        form = "slices"

    places = np.arange(channels * taps)
    outputs = signal.shape[1] + sum(padding) - branch.offsets[-1]
    cheap_already = width == taps and (taps == 1 or channels > MOST_TRANSPOSED_CHANNELS)
    if not cheap_already and outputs * taps >= (style.transposed_from or math.inf):
        padded = build.pad(signal, *padding)
        unrolled = build.apply(g.Unroll(branch.offsets), padded, shape=(len(places), outputs))
        return Taps(unrolled, places.reshape(channels, taps))
    if form == "dense" and dilation <= longest and width <= widest:
        dense = Taps(signal, np.arange(channels)[:, None] * width + steps, width, dilation, padding)
        depth = len(branch.thresholds) / len(places)
        if dilation == 1 or style.unrolled_from is None or depth < style.unrolled_from:
            return dense
        unrolled = dense.correlate(np.eye(len(places)).reshape(-1, channels, taps))
        return Taps(unrolled, places.reshape(channels, taps))
    if form == "shifts" and dilation * stages[-1][1] <= longest and max(stages)[0] <= widest:
        moved = shifted(build.pad(signal, *padding), steps, stages, dilation)
        return Taps(moved, places.reshape(channels, taps))
    signal = build.pad(signal, *padding)
    slices = [build.cut(signal, g.TIME, offset, offset + outputs) for offset in branch.offsets]
    return Taps(build.concatenate(slices, style.most_inputs), places.reshape(taps, channels).T)


def pick_channels(source: Tensor, channels: Array, style: Style) -> Tensor:
    runs = np.split(channels, np.flatnonzero(np.diff(channels) > 1) + 1)
    if style.gathers or len(runs) == 1:
        return build.take(source, channels)
    if source.shape[0] <= MOST_MIXED_CHANNELS:
        return build.convolve(source, np.eye(source.shape[0])[channels, :, None])
    return build.concatenate([build.take(source, run) for run in runs], style.most_inputs)


def shift_stages(width: int, column: int) -> list[tuple[int, int]]:
    """The cheapest chain of (width, dilation) that can move a sample by any step below `width`.

    Each stage moves by one digit of the step. Together they reach exactly `width` samples, so that
    the chain has as many outputs as the kernel that it stands for.
    """

    def chain(count: int) -> list[tuple[int, int]]:
        base, reach, stages = math.ceil(width ** (1 / count)), width - 1, []
        for dilation in (base**digit for digit in reversed(range(count))):
            # The finer stages must keep enough reach to fill this one's gaps.
            if moves := max(0, reach - (dilation - 1)) // dilation:
                stages.append((moves + 1, dilation))
                reach -= moves * dilation
        return stages[::-1] or [(1, 1)]

    return min(map(chain, range(1, 6)), key=lambda stages: stages_price(stages, column))


def stages_price(stages: list[tuple[int, int]], column: int) -> int:
    return sum(column * width + CONVOLUTION_PRICE for width, _ in stages)


def shifted(signal: Tensor, steps: Array, stages: list[tuple[int, int]], unit: int) -> Tensor:
    """Channel c * taps + i of the result is channel c of the signal, steps[i] * unit later."""
    left, digits = np.tile(steps, signal.shape[0]), []
    for width, dilation in reversed(stages):
        digits.append(np.minimum(left // dilation, width - 1))
        left = left - digits[-1] * dilation
    for (width, dilation), digit in zip(stages, reversed(digits), strict=True):
        weights = digit[:, None, None] == np.arange(width)
        signal = build.convolve(signal, weights, dilation=dilation * unit, depthwise=True)
    return signal
