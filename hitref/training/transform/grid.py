"""The paper's plan: every kernel at every dilation, with P quantiles from each of S series."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from hitref.spec.channels import draw_channels
from hitref.spec.model import Pooling, Window
from hitref.training.transform.geometry import (
    BranchShape,
    Spacing,
    UnfittedBranch,
    same_length,
    spaced,
    with_inserted_zero,
)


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
