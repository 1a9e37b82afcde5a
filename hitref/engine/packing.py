"""Lay a model out as the flat tables that the compiled kernel walks.

A vector's lanes are kernels, so a tile of 16 kernels moves along time together, every pooling is
one loop over time, and one series alone already fills the lanes. A slot is one threshold for each
lane. A branch of 8 kernels or fewer repeats them across the lanes, and so needs fewer slots.
"""

from typing import NamedTuple

import numpy as np

from hitref.spec.model import Array, Branch, Model

LANES = 16
POOLINGS = ("ppv", "max", "mpv", "mipv", "lspv")
PPV, MAX, MPV, MIPV, LSPV = range(5)
MEAN_IN_8_BITS = 5


class Tables(NamedTuple):
    """Each tile takes the next rows of each table, as many as its own row says."""

    tiles: Array  # (tile, [taps, stages, slots, features, stages' span, outputs, pooling, shift])
    positions: Array  # for a tap, where it starts in the signals; for a stage, its distance
    weights: Array  # (tap or stage, lane)
    limits: Array  # (slot, lane): thresholds, clipped to the lanes' type
    places: Array  # (feature,): slot * LANES + lane, within its tile
    thresholds: Array  # (feature,)


class Packed(NamedTuple):
    narrow: Tables  # 16-bit lanes
    wide: Tables  # 32-bit lanes
    margin: int  # zeros on each side of every signal
    stride: int  # the length of a signal with its margins
    rows: int  # the longest run of outputs, before its stages
    slots: int  # the most in one tile
    narrow_peak: int  # samples and differences up to this cannot overflow 16-bit lanes


def split_stages(weights: Array, offsets: Array) -> tuple[Array, Array, list[tuple[int, Array]]]:
    """Factor kernels into a short correlation and stages `y[t] += sign * y[t + distance]`.

    This is the sliding Walsh-Hadamard transform: the second half of a Sylvester kernel is its
    first half times a sign. It stops where the spacing or the weights do not repeat.
    """
    stages: list[tuple[int, Array]] = []
    while len(offsets) > 2 and len(offsets) % 2 == 0:
        half = len(offsets) // 2
        if (offsets[half:] - offsets[:half] != offsets[half]).any():
            break
        first, second = weights[..., :half], weights[..., half:]
        sign = np.sign((first * second).sum(axis=(1, 2)))
        if (first * sign[:, None, None] != second).any():
            break
        stages.append((int(offsets[half]), sign))
        weights, offsets = first, offsets[:half]
    return weights, offsets, stages


def pack_tile(model: Model, branch: Branch, chosen: Array, margin: int, stride: int) -> Tables:
    """The tables of the chosen features of a branch, which use 16 kernels at most."""
    kernels, first, kernel = np.unique(
        branch.kernel_of[chosen], return_index=True, return_inverse=True
    )
    rank = np.arange(len(kernel)) - first[kernel]
    slot, copy = np.divmod(rank, LANES // len(kernels))
    places = slot * LANES + copy * len(kernels) + kernel
    limits = np.zeros((slot.max() + 1, LANES), np.int32)
    limits.flat[places] = branch.thresholds[chosen]

    lanes = branch.weights[kernels[np.arange(LANES) % len(kernels)]]
    weights, offsets, stages = split_stages(lanes, np.array(branch.offsets))
    signals = 2 * np.array(branch.channels) + branch.difference
    starts = (signals[:, None] * stride + margin - branch.padding[0] + offsets).ravel()
    distances = [distance for distance, _ in stages]

    pooling = POOLINGS.index(branch.pooling)
    if pooling == PPV and model.precision == "int8":
        pooling = MEAN_IN_8_BITS
    sizes = [len(starts), len(stages), len(limits), len(places), sum(distances)]
    return Tables(
        tiles=np.array([[*sizes, branch.outputs(model.window.length), pooling, branch.shift]]),
        positions=np.array([*starts.tolist(), *distances]),
        weights=np.vstack([weights.reshape(LANES, -1).T, *(sign for _, sign in stages)]),
        limits=limits,
        places=places,
        thresholds=branch.thresholds[chosen],
    )


def pack(model: Model) -> Packed:
    margin = max(0, *(amount for branch in model.branches for amount in branch.padding))
    stride = model.window.length + 2 * margin
    parts = [
        pack_tile(model, branch, branch.kernel_of // LANES == tile, margin, stride)
        for branch in model.branches
        for tile in sorted(set((branch.kernel_of // LANES).tolist()))
    ]
    tables = Tables(*(np.concatenate(rows).astype(np.int64) for rows in zip(*parts, strict=True)))

    def in_lanes(dtype: type[np.int16] | type[np.int32]) -> Tables:
        limits = tables.limits.clip(np.iinfo(dtype).min, np.iinfo(dtype).max)
        weights, limits = (np.ascontiguousarray(table, dtype) for table in (tables.weights, limits))
        return tables._replace(weights=weights, limits=limits)

    _, _, slots, _, spans, outputs, _, _ = tables.tiles.T
    gain = max(int(np.abs(branch.weights).sum(axis=(1, 2)).max()) for branch in model.branches)
    return Packed(
        narrow=in_lanes(np.int16),
        wide=in_lanes(np.int32),
        margin=margin,
        stride=stride,
        rows=int((spans + outputs).max()),
        slots=int(slots.max()),
        narrow_peak=32767 // max(gain, 1) if outputs.max() <= 32767 else -1,
    )
