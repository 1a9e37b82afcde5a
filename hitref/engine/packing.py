"""Lay a model out as the flat tables that the compiled kernel walks.

A vector's lanes are positions in time, of one series or of several that are interleaved. The kernel
works in one array: first rows of partial sums, a block of positions each, and then the signals.
"""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hitref.engine.jit import MASK_REGISTERS
from hitref.engine.sums import FIRST_FREE, shared_sums
from hitref.spec.model import FEATURE_RANGE, SAMPLE_RANGE, Array, Branch, Model

LANES = 32
ROW = 8  # the 32-bit words that hold one feature's comparisons in a block
# Positions at a time. Their partial sums fit the first cache, and their masks, if any, a row.
BLOCK = (ROW if MASK_REGISTERS else 16) * LANES
TILE_WEIGHTS = 8192  # the most in a tile of several kernels, which bounds its rows
POOLINGS = ("ppv", "max", "mpv", "mipv", "lspv")
PPV, MAX, MPV, MIPV, LSPV = range(5)
MEAN_IN_8_BITS = 5


class Tables(NamedTuple):
    """A tile is some kernels of one branch. It takes the next rows of each table."""

    signals: Array  # (signal, [channel, lag or 0, rectify, width, stride, peak that lanes hold])
    tiles: Array  # (tile, [transforms, pairs, features, outputs, pooling, shift])
    transforms: Array  # (transform, [size, index of the first result, indices of 8 inputs])
    pairs: Array  # (pair, [indices of a and b, range of the tile's features on a + b, on a - b])
    thresholds: Array  # (feature,)
    limits: Array  # the thresholds again, clipped to the lanes' type
    ends: Array  # a vector of the lanes' highest value, then one of their lowest
    ramp: Array  # the positions of a block
    base: int  # where the signals begin in the work array
    together: int  # series that are interleaved, point by point: 1 or LANES
    margin: int  # zeros on each side of every signal
    stride: int  # the length of a signal with its margins
    top_sample: int
    top_feature: int


class Space(NamedTuple):
    """What one thread writes in."""

    work: Array
    line: Array  # one signal, in 32 bits, while it is filtered
    counts: Array  # (feature,)
    totals: Array  # (feature,)
    # A tile's comparisons in one block. Masks lie as (feature // LANES, vector, feature % LANES),
    # and sums of lanes as (feature, ROW).
    rows: Array


def paired(sums: Array, sizes: Array) -> Array:
    """Give the kernels a + b and a - b one row, so that neither needs a multiplication."""
    rows: dict[tuple[int, int, int], list[int]] = {}
    seen: Counter[tuple[int, int, bool]] = Counter()
    first = 0
    for (a, sign, b), size in zip(sums.tolist(), sizes.tolist(), strict=True):
        seen[a, b, sign < 0] += 1  # a kernel may occur twice
        row = rows.setdefault((a, b, seen[a, b, sign < 0]), [a, b, 0, 0, 0, 0])
        at = 4 if sign < 0 else 2
        row[at : at + 2] = first, first + size
        first += size
    return np.array(list(rows.values()), np.int64)


def signals_of(branch: Branch) -> list[tuple[int, ...]]:
    steps = branch.filter
    form = branch.difference * steps.lag, steps.rectify, steps.width, steps.stride
    return [(channel, *form) for channel in branch.channels]


def tiles_of(branch: Branch, signals: Array, together: int) -> Iterator[tuple[Array, Array]]:
    """Each tile's transforms and pairs. An index is still ~i for place i of the signals.

    signals: the place at which the signal of each of the branch's channels starts.
    """
    sizes = np.bincount(branch.kernel_of)
    used, sizes = sizes.nonzero()[0], sizes[sizes > 0]
    weights = branch.weights[used].transpose(0, 2, 1).reshape(len(used), -1)
    starts = np.add.outer(
        np.subtract(branch.offsets, branch.padding[0]) * together, signals
    ).ravel()

    def index(operands: Array) -> Array:
        return np.where(operands < 0, ~starts[np.maximum(~operands, 0)], operands * BLOCK)

    most = max(1, TILE_WEIGHTS // weights.shape[1])
    for first in range(0, len(used), most):
        chosen = tuple(map(tuple, weights[first : first + most].tolist()))
        transforms, sums = shared_sums(chosen, len(branch.channels))
        pairs = paired(sums, sizes[first : first + most])
        pairs[:, :2] = index(pairs[:, :2])
        yield np.column_stack([transforms[:, 0], index(transforms[:, 1:])]), pairs


def pack(model: Model, together: int = 1) -> tuple[Tables, Tables]:
    """The tables for 16-bit lanes, and those for 32-bit lanes."""
    margin = together * max(0, *(amount for branch in model.branches for amount in branch.padding))
    stride = together * model.window.length + 2 * margin
    tiles, parts = [], []
    numbers: dict[tuple[int, ...], int] = {}  # of the signals
    gains: Counter[tuple[int, ...]] = Counter()  # the most weights in a kernel that reads each
    for branch in model.branches:
        own, gain = signals_of(branch), int(np.abs(branch.weights).sum(axis=(1, 2)).max())
        gains |= dict.fromkeys(own, max(1, gain))
        starts = (
            np.array([numbers.setdefault(each, len(numbers)) for each in own]) * stride + margin
        )
        outputs, pooling = branch.outputs(model.window.length), POOLINGS.index(branch.pooling)
        if pooling == PPV and model.precision == "int8":
            pooling = MEAN_IN_8_BITS
        for part in tiles_of(branch, starts, together):
            tiles.append([*map(len, part), part[1][:, 2:].max(), outputs, pooling, branch.shift])
            parts.append(part)
    transforms, pairs = (np.concatenate(table) for table in zip(*parts, strict=True))
    rows = int((transforms[:, 0] + transforms[:, 1] // BLOCK).max(initial=FIRST_FREE))
    for indices in (transforms[:, 2:], pairs[:, :2]):
        indices[:] = np.where(indices < 0, rows * BLOCK + ~indices, indices)
    thresholds = np.concatenate([branch.thresholds for branch in model.branches])
    tops = SAMPLE_RANGE[model.precision][1], FEATURE_RANGE[model.precision][1]

    def in_lanes(dtype: type[np.int16] | type[np.int32]) -> Tables:
        low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
        return Tables(
            np.array([(*each, high // gains[each]) for each in numbers], np.int64),
            *(np.array(tiles, np.int64), transforms, pairs, thresholds),
            limits=thresholds.clip(low, high).astype(dtype),
            ends=np.repeat([high, low], LANES).astype(dtype),
            ramp=np.arange(BLOCK, dtype=dtype),
            base=rows * BLOCK,
            together=together,
            margin=margin,
            stride=stride,
            top_sample=tops[0],
            top_feature=tops[1],
        )

    return in_lanes(np.int16), in_lanes(np.int32)
