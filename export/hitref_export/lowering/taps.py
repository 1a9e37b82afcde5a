"""Bring a branch's taps to a convolution, which knows only evenly spaced ones.

    dense       one dilated kernel, with zeros between any taps that are not evenly spaced

The other forms make a channel of each tap, so that the features take a 1x1 convolution:

    slices      a slice of the signal for each tap, joined as channels
    shifts      two or three depthwise convolutions that only move samples
    unrolled    one small dense convolution that only moves samples
    transposed  the operation `Unroll`, which copies rows and transposes them
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hitref.spec import Branch
from hitref.spec.model import Array
from hitref_export import graph as g
from hitref_export.graph import Tensor
from hitref_export.lowering import build
from hitref_export.lowering.style import Style

Form = Literal["dense", "slices", "shifts", "unrolled", "transposed"]

# Prices are in bytes of file.
CONVOLUTION_PRICE, SLICE_PRICE = 200, 100
MOST_MIXED_CHANNELS = 64  # beyond this, slices pick channels more cheaply than a convolution
MOST_TRANSPOSED_CHANNELS = 2  # beyond this, a dilated convolution fetches them more cheaply
LONGEST_TRANSPOSED = 2**13  # with Helium, CMSIS-NN finds eight rows at once by 16-bit offsets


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
    padded = build.pad(signal, *padding)
    outputs = padded.shape[1] - branch.offsets[-1]

    channels, taps = branch.weights.shape[1:]
    places = np.arange(channels * taps).reshape(channels, taps)
    dilation, steps = spacing(branch)
    match choose_form(branch, outputs, style):
        case "dense" | "unrolled" as form:
            width = int(steps[-1]) + 1
            dense = Taps(
                signal, np.arange(channels)[:, None] * width + steps, width, dilation, padding
            )
            if form == "dense":
                return dense
            return Taps(dense.correlate(np.eye(places.size).reshape(-1, channels, taps)), places)
        case "shifts":
            return Taps(shifted(padded, steps, stages_for(branch, style), dilation), places)
        case "transposed":
            moved = build.apply(g.Unroll(branch.offsets), padded, shape=(places.size, outputs))
            return Taps(moved, places)
        case "slices":
            slices = [build.cut(padded, g.TIME, at, at + outputs) for at in branch.offsets]
            return Taps(build.concatenate(slices), places.reshape(taps, -1).T)


def spacing(branch: Branch) -> tuple[int, Array]:
    """The greatest dilation that reaches every tap, and each tap's offset in steps of it."""
    dilation = math.gcd(*branch.offsets) or 1
    return dilation, np.array(branch.offsets) // dilation


def choose_form(branch: Branch, outputs: int, style: Style) -> Form:
    features, (channels, taps) = len(branch.thresholds), branch.weights.shape[1:]
    dilation, steps = spacing(branch)
    width = int(steps[-1]) + 1
    fetched_cheaply = width == taps and (taps == 1 or channels > MOST_TRANSPOSED_CHANNELS)
    repaid = outputs * taps >= (style.transposed_from or math.inf) and not fetched_cheaply
    if repaid and outputs * channels <= LONGEST_TRANSPOSED:
        return "transposed"
    if style.sliced_from is not None and features >= style.sliced_from * taps:
        return "slices"

    column, stages = tap_bytes(branch, style), stages_for(branch, style)
    prices = {"shifts": stages_price(stages, column * taps), "slices": SLICE_PRICE * (taps + 2)}
    wanted = min(prices, key=prices.__getitem__) if style.taps == "smallest" else style.taps
    if features * column * (width - taps) <= min(prices.values()):
        wanted = "dense"

    longest, widest = style.longest_dilation or math.inf, style.widest_kernel or math.inf
    if wanted == "dense" and dilation <= longest and width <= widest:
        deep = style.unrolled_from is not None and features >= style.unrolled_from * channels * taps
        return "unrolled" if deep and dilation > 1 else "dense"
    if wanted == "shifts" and dilation * stages[-1][1] <= longest and max(stages)[0] <= widest:
        return "shifts"
    return "slices"


def tap_bytes(branch: Branch, style: Style) -> int:
    """Of one tap of one kernel."""
    return len(branch.channels) * (1 if style.integers else 4)


def stages_for(branch: Branch, style: Style) -> list[tuple[int, int]]:
    width = int(spacing(branch)[1][-1]) + 1
    return shift_stages(width, tap_bytes(branch, style) * len(branch.offsets))


def pick_channels(source: Tensor, channels: Array, style: Style) -> Tensor:
    runs = np.split(channels, np.flatnonzero(np.diff(channels) > 1) + 1)
    if style.gathers or len(runs) == 1:
        return build.take(source, channels)
    if source.shape[0] <= MOST_MIXED_CHANNELS:
        return build.convolve(source, np.eye(source.shape[0])[channels, :, None])
    return build.concatenate([build.take(source, run) for run in runs])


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
