"""The parts of a branch that need no data: its kernels, channels, spacing and padding."""

from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np

from hitref.spec import Branch, Filter, tap_offsets
from hitref.spec.channels import kernels_of, on_channels
from hitref.spec.enhanced import UNFILTERED
from hitref.spec.model import Floats, Integers, Pooling
from hitref.spec.validity import MAX_WIDTH

Spacing = Literal["uniform", "increasing", "decreasing", "random"]
Signal = Literal["plain", "smoothed", "envelope"]
ORDERS = (2, 4, 8, 16, 32)
FEWEST_POINTS = 64  # that decimation leaves of a window

cached_kernels = cache(kernels_of)


@dataclass(frozen=True)
class BranchShape:
    """A branch but for its thresholds. Equal shapes in a plan merge into one branch."""

    offsets: tuple[int, ...]
    padding: tuple[int, int]
    difference: bool
    pooling: Pooling
    signed_channels: tuple[tuple[int, int], ...]  # (channel, sign); an I/Q pair is one channel
    filter: Filter = UNFILTERED

    def branch(self, kernel_of: Integers, iq: bool) -> Branch:
        weights, channels = on_channels(cached_kernels(len(self.offsets), iq), self.signed_channels)
        return Branch(
            weights=weights,
            offsets=self.offsets,
            kernel_of=kernel_of.astype(np.int32),
            thresholds=np.zeros(len(kernel_of), np.int32),
            channels=channels,
            padding=self.padding,
            difference=self.difference,
            pooling=self.pooling,
            filter=self.filter,
        )


@dataclass(frozen=True)
class UnfittedBranch:
    """A branch whose thresholds are still to be read from training series."""

    branch: Branch
    levels: Floats  # (feature,): the quantile that each threshold is
    draws: Integers  # (feature, draw): the series whose quantiles are averaged for it


def spaced(order: int, spacing: Spacing, zeros: float, rng: np.random.Generator) -> tuple[int, ...]:
    """Tap offsets. `zeros` is the count in each gap if uniform, in the smallest gap if
    increasing or decreasing, and in the average gap if random."""
    gaps = order - 1
    if spacing == "uniform":
        return tap_offsets([int(zeros)] * gaps)
    if spacing == "random":
        cuts = np.sort(rng.integers(0, int(zeros * gaps), gaps - 1, endpoint=True))
        return tap_offsets(np.diff([0, *cuts, int(zeros * gaps)]))
    rising = (zeros * np.arange(1, order)).astype(int)
    return tap_offsets(rising if spacing == "increasing" else rising[::-1])


def filter_for(signal: Signal, difference: bool, gap: float, length: int) -> Filter:
    """A filter about as wide as the gap between taps, so that no sample between them is missed."""
    width = power_of_two(min(1.25 * gap, length / 4, MAX_WIDTH))
    if signal == "plain" or length < 4:
        return UNFILTERED
    if signal == "smoothed" and difference:  # the sum of neighbouring differences
        lag, width_left = width, 1
    else:
        lag, width_left = max(1, width // 4) if difference else 1, width
    stride = power_of_two(min(width / 2, length / FEWEST_POINTS))
    return Filter(lag, signal == "envelope", width_left, stride)


def power_of_two(most: float) -> int:
    """The largest that is at most this, or else 1."""
    return 1 << max(1, int(most)).bit_length() - 1


def same_length(span: int) -> tuple[int, int]:
    """Padding that gives as many outputs as there are samples."""
    return span // 2, span - span // 2


def with_inserted_zero(
    offsets: tuple[int, ...], place: int
) -> tuple[tuple[int, ...], tuple[int, int]]:
    """Insert a zero before tap `place` (0 to L), so that the kernel's length is odd.

    Returns the offsets and the symmetric padding that keeps the series' length. A zero at either
    end is no tap, so it comes off that end's padding. An odd kernel is left as it is.
    """
    span = offsets[-1]
    if span % 2 == 0:
        return offsets, same_length(span)
    half = (span + 1) // 2
    if place in (0, len(offsets)):
        return offsets, (half - (place == 0), half - (place != 0))
    return tuple(offset + (tap >= place) for tap, offset in enumerate(offsets)), (half, half)
