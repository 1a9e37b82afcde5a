"""Branches: first where the taps fall, then, once there are samples, kernels and thresholds."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from hitref import spec
from hitref.spec import Branch, Filter
from hitref.spec.model import EXACT, POOLINGS, SAMPLE_RANGE, Integers, Pooling, Precision
from hitref.spec.transform import branch_signal, correlate
from hitref_conformance.strategies.scope import Choices, Scope

TAPS = {"complex": (4, 8, 16), "arbitrary": (1, 2, 3, 5, 9, 16)}
MOST_WEIGHTS = 511  # of a kernel: with 16-bit samples, more would leave no room for a threshold


@dataclass(frozen=True)
class Layout:
    """A branch's structure, without its arrays."""

    kernels: str
    offsets: tuple[int, ...]
    padding: tuple[int, int]
    difference: bool
    pooling: Pooling
    filter: Filter

    @property
    def lost(self) -> int:
        """A window has this many more points than a branch with no filter has outputs."""
        return self.difference + self.offsets[-1] - sum(self.padding)

    @property
    def shortest_window(self) -> int:
        gaps = max(self.offsets[-1] - sum(self.padding), -sum(min(0, n) for n in self.padding))
        return self.difference * self.filter.lag + self.filter.width + gaps * self.filter.stride


def make_layout(choices: Choices, scope: Scope, precision: Precision) -> Layout:
    kernels = choices.pick(scope.kernels)
    taps, dilation = choices.pick(TAPS.get(kernels, scope.orders)), choices.pick(scope.dilations)
    spacing, padding = choices.pick(scope.spacings), choices.pick(scope.paddings)
    difference = choices.pick(scope.differences)
    pooling = choices.pick([name for name in scope.poolings if name in POOLINGS[precision]])
    rng = choices.generator()
    chirp = np.arange(1, taps) * min(dilation, 2 if taps <= 16 else 1)
    zeros = {
        "uniform": np.full(taps - 1, dilation - 1),
        "increasing": chirp,
        "decreasing": chirp[::-1],
        "random": rng.integers(0, dilation + 1, taps - 1),
    }
    offsets = spec.tap_offsets(zeros[spacing].tolist())
    ends = make_padding(rng, padding, offsets[-1])
    filtered = rng.choice(scope.filters if precision == "float32" else scope.integer_filters)
    steps = make_filter(rng, difference) if filtered else Filter()
    return Layout(kernels, offsets, ends, difference, pooling, steps)


def make_filter(rng: Generator, difference: bool) -> Filter:
    lag = int(rng.choice([1, 2, 5])) if difference else 1
    width, stride = int(rng.choice([1, 2, 4, 16])), int(rng.choice([1, 2, 3, 8]))
    steps = Filter(lag, bool(rng.integers(2)), width, stride)
    return Filter(rectify=True) if steps == Filter() else steps


def make_padding(rng: Generator, kind: str, span: int) -> tuple[int, int]:
    if kind == "none":
        return 0, 0
    if kind == "same":
        return span // 2, span - span // 2
    ends = [int(rng.choice([0, span, int(rng.integers(span + 1))])) for _ in range(2)]
    if kind == "crop":
        for end in [[0], [1], [0, 1]][rng.integers(3)]:
            ends[end] = -int(rng.choice([1, 2, 9]))
    return ends[0], ends[1]


def make_branch(
    choices: Choices, layout: Layout, samples: Integers, precision: Precision
) -> Branch:
    density = choices.pick(("one feature", "one each", "uneven", "several each"))
    rng = choices.generator()
    channels, weights = make_kernels(rng, layout, samples.shape[1])
    kernels = len(weights)
    counts = {
        "one feature": np.arange(kernels) == rng.integers(kernels),
        "one each": np.ones(kernels),
        "uneven": rng.choice([0, 0, 1, 2, 5], kernels) + (np.arange(kernels) == kernels // 2),
        "several each": np.full(kernels, rng.integers(2, 4 if kernels > 8 else 10)),
    }
    kernel_of = np.repeat(np.arange(kernels, dtype=np.int32), counts[density].astype(int))
    shift = int(rng.choice([0, 0, 1, 2, 3, 5, 8, 15])) if layout.pooling == "max" else 0
    branch = Branch(
        *(weights, layout.offsets, kernel_of, np.zeros_like(kernel_of), channels),
        *(layout.padding, layout.difference, layout.pooling, shift, layout.filter),
    )
    return replace(branch, thresholds=make_thresholds(rng, branch, samples, precision))


def make_kernels(
    rng: Generator, layout: Layout, available: int
) -> tuple[tuple[int, ...], Integers]:
    """The channels that a branch reads, and its weights: (kernel, channel, tap)."""
    taps = len(layout.offsets)
    if layout.kernels == "complex":
        real = 2 * int(rng.integers(available // 2))
        return (real, real + 1), spec.complex_hadamard(taps)
    used = rng.integers(1, min(available, MOST_WEIGHTS // taps) + 1)
    channels = tuple(sorted(rng.choice(available, used, replace=False).tolist()))
    if layout.kernels == "arbitrary":
        return channels, rng.integers(-1, 2, (rng.integers(1, 8), used, taps), dtype=np.int8)
    signs = np.array([1, *rng.choice([1, -1], used - 1)], np.int8)
    rows = np.arange(taps)
    if rng.random() < 0.25:  # as pruning leaves them
        rows = np.sort(rng.choice(rows, rng.integers(1, taps + 1), replace=False))
    return channels, spec.hadamard(taps)[rows, None, :] * signs[:, None]


def make_thresholds(
    rng: Generator, branch: Branch, samples: Integers, precision: Precision
) -> Integers:
    """Mostly real outputs, or one below, so that an error of one in either direction shows."""
    outputs = correlate(branch_signal(samples, branch, precision), branch.weights, branch.offsets)
    count = len(branch.kernel_of)
    series, time = (rng.integers(size, size=count) for size in (len(samples), outputs.shape[-1]))
    ties = outputs[series, branch.kernel_of, time] - rng.integers(2, size=count)
    reach = int(np.abs(branch.weights).sum(axis=(1, 2)).max()) * -SAMPLE_RANGE[precision][0]
    limit = EXACT - reach
    extremes = rng.choice([0, -1, reach, -reach, -reach - 1, limit, -limit], count)
    chosen = np.where(rng.random(count) < 0.85, ties, extremes)
    return chosen.clip(-limit, limit).astype(np.int32)
