"""Lay a model out as the flat tables that the compiled kernel walks.

A vector's lanes are positions in time, so one series alone fills them. The kernel works in one
array: first rows of partial sums, a block of positions each, and then the signals of one series.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hitref.engine.sums import FIRST_FREE, shared_sums
from hitref.spec.model import Array, Branch, Model

LANES = 32
BLOCK = 8 * LANES  # positions at a time: their outputs fit registers, and the rows the first cache
TILE_WEIGHTS = 8192  # the most in a tile of several kernels, which bounds its rows
POOLINGS = ("ppv", "max", "mpv", "mipv", "lspv")
PPV, MAX, MPV, MIPV, LSPV = range(5)
MEAN_IN_8_BITS = 5


class Tables(NamedTuple):
    """A tile is some kernels of one branch. It takes the next rows of each table."""

    tiles: Array  # (tile, [transforms, kernels, features, outputs, pooling, shift])
    transforms: Array  # (transform, [size, index of the first result, indices of 8 inputs])
    kernels: Array  # (kernel, [index of a, sign, index of b, features]): it is a + sign * b
    thresholds: Array  # (feature,)
    limits: Array  # the thresholds again, clipped to the lanes' type
    ends: Array  # a vector of the lanes' highest value, then one of their lowest
    ramp: Array  # the positions of a block


class Packed(NamedTuple):
    narrow: Tables  # 16-bit lanes
    wide: Tables  # 32-bit lanes
    margin: int  # zeros on each side of every signal
    stride: int  # the length of a signal with its margins
    rows: int  # of partial sums, before the signals
    narrow_peak: int  # samples and differences up to this cannot overflow 16-bit lanes


def tiles_of(branch: Branch, margin: int, stride: int) -> Iterator[tuple[Array, Array]]:
    """Each tile's transforms and kernels. An index is still ~i for place i of the signals."""
    sizes = np.bincount(branch.kernel_of)
    used, sizes = sizes.nonzero()[0], sizes[sizes > 0]
    weights = branch.weights[used].transpose(0, 2, 1).reshape(len(used), -1)
    signals = (2 * np.array(branch.channels) + branch.difference) * stride
    starts = np.add.outer(branch.offsets, signals).ravel() + margin - branch.padding[0]

    def index(operands: Array) -> Array:
        return np.where(operands < 0, ~starts[np.maximum(~operands, 0)], operands * BLOCK)

    most = max(1, TILE_WEIGHTS // weights.shape[1])
    for first in range(0, len(used), most):
        chosen = tuple(map(tuple, weights[first : first + most].tolist()))
        transforms, sums = shared_sums(chosen, len(branch.channels))
        kernels = np.column_stack([index(sums), sizes[first : first + most]])
        kernels[:, 1] = sums[:, 1]
        yield np.column_stack([transforms[:, 0], index(transforms[:, 1:])]), kernels


def pack(model: Model) -> Packed:
    margin = max(0, *(amount for branch in model.branches for amount in branch.padding))
    stride = model.window.length + 2 * margin
    tiles, parts = [], []
    for branch in model.branches:
        outputs, pooling = branch.outputs(model.window.length), POOLINGS.index(branch.pooling)
        if pooling == PPV and model.precision == "int8":
            pooling = MEAN_IN_8_BITS
        for part in tiles_of(branch, margin, stride):
            tiles.append([*map(len, part), part[1][:, 3].sum(), outputs, pooling, branch.shift])
            parts.append(part)
    transforms, kernels = (np.concatenate(table) for table in zip(*parts, strict=True))
    rows = int((transforms[:, 0] + transforms[:, 1] // BLOCK).max(initial=FIRST_FREE))
    for indices in (transforms[:, 2:], kernels[:, 0:3:2]):
        indices[:] = np.where(indices < 0, rows * BLOCK + ~indices, indices)
    thresholds = np.concatenate([branch.thresholds for branch in model.branches])

    def in_lanes(dtype: type[np.int16] | type[np.int32]) -> Tables:
        low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
        limits, ends = thresholds.clip(low, high), np.repeat([high, low], LANES)
        typed = (table.astype(dtype) for table in (limits, ends, np.arange(BLOCK)))
        return Tables(np.array(tiles, np.int64), transforms, kernels, thresholds, *typed)

    gain = max(int(np.abs(branch.weights).sum(axis=(1, 2)).max()) for branch in model.branches)
    return Packed(
        in_lanes(np.int16), in_lanes(np.int32), margin, stride, rows, 32767 // max(gain, 1)
    )
