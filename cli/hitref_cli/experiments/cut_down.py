"""The paper's baseline: MiniRocket's kernels, with HIT-ROCKET's grid in place of its own plan."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from hitref.spec.model import Branch, Integers, Window
from hitref.training.transform.plans import Grid, UnfittedBranch, same_length

TAPS = 9


def kernels() -> Integers:
    """The 84 ways to give three of nine taps the weight 2, and the others -1.

    A model's weights end at 1, so the series comes in twice: (kernel, 2, tap), summed over axis 1.
    """
    high = np.array([np.isin(range(TAPS), taps) for taps in combinations(range(TAPS), 3)])
    return np.stack([np.where(high, 1, -1), high], axis=1).astype(np.int8)


@dataclass(frozen=True)
class CutDownGrid(Grid):
    """Takes two equal channels. All but the kernels is as in the paper's presets."""

    def branches(
        self, window: Window, n_series: int, rng: np.random.Generator
    ) -> list[UnfittedBranch]:
        weights, drawn = kernels(), np.resize(rng.permutation(n_series), self.n_draws)
        sizes = (len(weights), len(self.quantiles), self.n_draws)
        kernel_of, level, draw = np.indices(sizes, np.int32).reshape(3, -1)
        branches = []
        for dilation in self.dilations:
            offsets = tuple(range(0, TAPS * dilation, dilation))
            branch = Branch(weights, offsets, kernel_of, np.zeros_like(kernel_of), channels=(0, 1))
            if offsets[-1] >= window.length:
                branch = replace(branch, padding=same_length(offsets[-1]))
            branches.append(
                UnfittedBranch(branch, np.array(self.quantiles)[level], drawn[draw, None])
            )
        return branches
