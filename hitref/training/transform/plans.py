"""The two plans, which lay out branches before any data is seen: kernels, spacing and channels.

The paper's `Grid` has every kernel at every dilation, with P quantiles from each of S series. A
`GeometricPlan` has a given number of features, on kernels whose spans grow geometrically.
"""

from collections import Counter
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Any, Literal

import numpy as np

from hitref.spec import Branch, Filter, tap_offsets
from hitref.spec.channels import MOST_CHANNELS, draw_channels, kernels_of, on_channels
from hitref.spec.enhanced import UNFILTERED
from hitref.spec.model import Floats, Integers, Pooling, Window
from hitref.spec.validity import MAX_WIDTH

Spacing = Literal["uniform", "increasing", "decreasing", "random"]
Signal = Literal["plain", "smoothed", "envelope"]
ORDERS = (2, 4, 8, 16, 32)
FEWEST_POINTS = {False: 64, True: 24}  # that decimation leaves, by whether the plan is compact

cached_kernels = cache(kernels_of)

GOLDEN = (np.sqrt(5) - 1) / 2
# Steps that no simple ratio relates, so that each choice is even and independent of the others.
STEPS = np.sqrt([2, 3, 7, 11, 13, 19, 23]) % 1
THRESHOLDS = 0.06  # thresholds for a kernel of order 8, over the square root of the feature count
# From so many features on, fewer and deeper branches are as accurate, and quicker to fit and run.
LARGE, DEEPER = 8_000, 1.5
COMPACT_BRANCH = 16  # the fewest features in a branch of a compact plan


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


def filter_for(signal: Signal, difference: bool, gap: float, length: int, fewest: int) -> Filter:
    """A filter about as wide as the gap between taps, so that no sample between them is missed."""
    width = power_of_two(min(1.25 * gap, length / 4, MAX_WIDTH))
    if signal == "plain" or length < 4:
        return UNFILTERED
    if signal == "smoothed" and difference:  # the sum of neighbouring differences
        lag, width_left = width, 1
    else:
        lag, width_left = max(1, width // 4) if difference else 1, width
    stride = power_of_two(min(width / 2, length / fewest))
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


@dataclass(frozen=True)
class Grid:
    dilations: tuple[int, ...]
    quantiles: tuple[float, ...]
    n_draws: int
    orders: tuple[int, ...] = (16,)
    spacings: tuple[Spacing, ...] = ("uniform",)
    differences: tuple[bool, ...] = (False,)
    poolings: tuple[Pooling, ...] = ("ppv",)
    extents: tuple[str, ...] = ("valid",)
    average_thresholds: bool = False
    insert_zero: bool = False

    def branches(
        self, window: Window, n_series: int, rng: np.random.Generator
    ) -> list[UnfittedBranch]:
        drawn = np.resize(rng.permutation(n_series), self.n_draws)
        draws = drawn[None] if self.average_thresholds else drawn[:, None]
        settings = product(
            self.differences,
            self.orders,
            self.spacings,
            self.poolings,
            self.extents,
            self.dilations,
        )
        branches = []
        for index, (difference, order, spacing, pooling, extent, dilation) in enumerate(settings):
            offsets, padding = spaced(order, spacing, dilation - 1, rng), (0, 0)
            # A dilation that does not fit is padded, so that the feature count always holds.
            if extent == "same" or offsets[-1] >= window.length - difference:
                padding = same_length(offsets[-1])
                if self.insert_zero:
                    offsets, padding = with_inserted_zero(offsets, int(rng.integers(order + 1)))
            shape = BranchShape(
                offsets,
                padding,
                difference,
                pooling,
                draw_channels(window.channels // (1 + window.iq), index, rng),
            )
            # Max has no threshold, so one feature a kernel says it all.
            sizes = (1, 1) if pooling == "max" else (len(self.quantiles), len(draws))
            kernel_of, level, draw = np.indices((order, *sizes)).reshape(3, -1)
            levels = np.array(self.quantiles)[level]
            branches.append(UnfittedBranch(shape.branch(kernel_of, window.iq), levels, draws[draw]))
        return branches


@dataclass(frozen=True)
class GeometricPlan:
    """Each tuple lists the choices for a branch; a repeated entry is chosen more often."""

    n_features: int
    orders: tuple[int, ...] = (8, 16)
    spacings: tuple[Spacing, ...] = ("uniform",)
    differences: tuple[bool, ...] = (False, True)
    poolings: tuple[Pooling, ...] = ("ppv",)
    extents: tuple[str, ...] = ("valid", "same")  # or "part" of the series
    signals: tuple[Signal, ...] = ("plain",)
    most_channels: int = MOST_CHANNELS  # that one branch adds up
    insert_zero: bool = False
    whole_zeros: bool = False  # increasing spacing grows by a whole number of zeros
    short_span_bias: float = 1.0  # exponent; above 1, short spans get more of the features
    low_order_bias: float = 0.0  # exponent; above 0, kernels of few taps get more thresholds
    compact: bool = False  # few branches, and thresholds in pairs: cheap on a microcontroller
    deep: bool = False  # a large model has more thresholds for each kernel

    def branches(
        self, window: Window, n_series: int, rng: np.random.Generator
    ) -> list[UnfittedBranch]:
        branches = []
        level = rng.random()
        for shape, size in self.shapes(window, rng).items():
            order = len(shape.offsets)
            # If the features do not divide evenly, the kernels that get one more are drawn.
            kernel_of = np.sort(np.resize(rng.permutation(order), size))
            levels = (level + GOLDEN * np.arange(1, size + 1)) % 1
            level = levels[-1]
            drawn = rng.integers(n_series, size=max(4, -(-size // order)))
            draws = np.resize(drawn, size)[:, None]
            branches.append(UnfittedBranch(shape.branch(kernel_of, window.iq), levels, draws))
        return branches

    def shapes(self, window: Window, rng: np.random.Generator) -> Counter[BranchShape]:
        """The number of features of each shape, from the shortest kernels to the longest."""
        choices = (self.orders, self.spacings, self.differences, self.poolings, self.extents)
        phases, lead = rng.random(len(STEPS)), int(rng.integers(window.channels))
        sizes: Counter[BranchShape] = Counter()
        n_channels, done, turn = window.channels // (1 + window.iq), 0, 0
        while done < self.n_features:
            turn += 1
            at = (phases + turn * STEPS) % 1
            chosen: list[Any] = [c[int(u * len(c))] for c, u in zip(choices, at, strict=False)]
            order, spacing, difference, pooling, extent = chosen
            signal = self.signals[int(at[6] * len(self.signals))]
            difference |= signal == "envelope"
            if difference and (signal != "plain" or self.deep):  # 16 at once could pass 16 bits
                order = min(order, max(8, min(self.orders)))
            size = min(order * self.thresholds_each(order, pooling), self.n_features - done)
            scale = ((done + size / 2) / self.n_features) ** self.short_span_bias
            gap = max(1, (window.length - difference - 1) / (order - 1)) ** scale
            steps = filter_for(signal, difference, gap, window.length, FEWEST_POINTS[self.compact])
            length = steps.points(window.length, difference)
            gap = max(1, min(gap / steps.stride, (length - 1) / (order - 1)))
            offsets, padding = self.taps(order, spacing, extent, gap, length, at[5], rng)
            channels = draw_channels(n_channels, lead + turn, rng, self.most_channels)
            sizes[BranchShape(offsets, padding, difference, pooling, channels, steps)] += size
            done += size
        return sizes

    def thresholds_each(self, order: int, pooling: Pooling) -> int:
        """Thresholds for each kernel. They grow as fast as the branches do."""
        if pooling == "max":
            return 1
        each = THRESHOLDS * self.n_features**0.5 * (8 / order) ** self.low_order_bias
        if self.compact:
            return 2 * max(round(each / 2), -(-COMPACT_BRANCH // (2 * order)))
        return max(1, round(each * (DEEPER if self.deep and self.n_features >= LARGE else 1)))

    def taps(
        self,
        order: int,
        spacing: Spacing,
        extent: str,
        gap: float,
        length: int,
        where: float,
        rng: np.random.Generator,
    ) -> tuple[tuple[int, ...], tuple[int, int]]:
        """Offsets and padding. `gap` is the mean distance between taps, in a signal of `length`."""
        zeros = gap - 1
        if spacing in ("increasing", "decreasing"):
            zeros = zeros * 2 / order
            zeros = int(zeros) if self.whole_zeros else zeros
        offsets = spaced(order, spacing, zeros, rng)
        span = offsets[-1]
        if extent == "valid" and span < length:
            return offsets, (0, 0)
        before, after = same_length(span)
        if extent == "part":
            parts = int(rng.integers(2, 5))
            size = -(-length // parts)
            start = int(where * parts) * (length - size) // max(1, parts - 1)
            return offsets, (before - start, after - (length - start - size))
        if self.insert_zero:
            return with_inserted_zero(offsets, int(rng.integers(order + 1)))
        return offsets, (before, after)
