"""hitref's own plan: a given number of features, on kernels whose spans grow geometrically."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from hitref.spec.channels import MOST_CHANNELS, draw_channels
from hitref.spec.model import Pooling, Window
from hitref.training.transform.geometry import (
    BranchShape,
    Signal,
    Spacing,
    UnfittedBranch,
    filter_for,
    same_length,
    spaced,
    with_inserted_zero,
)

GOLDEN = (np.sqrt(5) - 1) / 2
# Steps that no simple ratio relates, so that each choice is even and independent of the others.
STEPS = np.sqrt([2, 3, 7, 11, 13, 19, 23]) % 1
THRESHOLDS = 0.06  # thresholds for a kernel of order 8, over the square root of the feature count
COMPACT_BRANCH = 16  # the fewest features in a branch of a compact plan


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
            if signal != "plain" and difference:  # wide differences, 16 at once, would pass 16 bits
                order = min(order, max(8, min(self.orders)))
            size = min(order * self.thresholds_each(order, pooling), self.n_features - done)
            scale = ((done + size / 2) / self.n_features) ** self.short_span_bias
            gap = max(1, (window.length - difference - 1) / (order - 1)) ** scale
            steps = filter_for(signal, difference, gap, window.length)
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
        return max(1, round(each))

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
