"""The compiled kernel's PPV, where nearly all of its time goes.

`vectors` is a constant at each call, so the tests of it vanish, and a kernel's outputs meet all
their thresholds straight from registers. Where comparisons give bits, moving those to a scalar
register costs as much as comparing. So they are stored, and counted for many features at once.
Elsewhere the comparisons' lanes are added up.
"""

from typing import Any

import numpy as np

from hitref.engine.correlation import moved, output
from hitref.engine.jit import inlined
from hitref.engine.lanes import (
    above,
    bits_above,
    count_each,
    has_mask_registers,
    load,
    small_sum_of,
    splat,
    store,
)
from hitref.engine.packing import BLOCK, LANES, Space, Tables
from hitref.spec.model import Array


@inlined
def tally(total: Any, y: Any, limit: Any, vector: int, vectors: int, masks: Array, at: int) -> Any:
    if vector >= vectors:
        return total
    if has_mask_registers():
        masks[at + np.uintp(vector * LANES)] = bits_above(y, limit)
        return total
    return total + above(y, limit)


@inlined
def count_kernel(
    kernel: tuple[int, ...], own: tuple[int, int], vectors: int, inside: Any, tile: Any
) -> None:
    """`own` is the kernel's range among the tile's features."""
    work, limits, counts, masks = tile
    if own[0] >= own[1]:
        return
    y0 = output(work, kernel, 0, vectors, inside)
    y1 = output(work, kernel, 1, vectors, inside)
    y2 = output(work, kernel, 2, vectors, inside)
    y3 = output(work, kernel, 3, vectors, inside)
    y4 = output(work, kernel, 4, vectors, inside)
    y5 = output(work, kernel, 5, vectors, inside)
    y6 = output(work, kernel, 6, vectors, inside)
    y7 = output(work, kernel, 7, vectors, inside)
    for j in range(np.uintp(own[0]), np.uintp(own[1])):
        limit, total = splat(limits[j], inside), splat(0, inside)
        at = j // np.uintp(LANES) * np.uintp(BLOCK) + j % np.uintp(LANES)
        total = tally(total, y0, limit, 0, vectors, masks, at)
        total = tally(total, y1, limit, 1, vectors, masks, at)
        total = tally(total, y2, limit, 2, vectors, masks, at)
        total = tally(total, y3, limit, 3, vectors, masks, at)
        total = tally(total, y4, limit, 4, vectors, masks, at)
        total = tally(total, y5, limit, 5, vectors, masks, at)
        total = tally(total, y6, limit, 6, vectors, masks, at)
        total = tally(total, y7, limit, 7, vectors, masks, at)
        if not has_mask_registers():
            counts[j] -= small_sum_of(total)


@inlined
def count_block(vectors: int, block: tuple[int, ...], tables: Tables, space: Space) -> None:
    """Add one block to a tile's counts. Whole vectors of them run past the tile's last feature,
    which is harmless: each tile starts its own afresh."""
    first_pair, last_pair, feature, features, start, positions = block
    counts, masks = space.counts[np.uintp(feature) :], space.masks
    tile = space.work, tables.limits[np.uintp(feature) :], counts, masks
    if start == 0:
        for j in range(0, features, LANES):
            store(counts, j, splat(0, load(counts, j)))
    inside = load(tables.ends, vectors * LANES - positions)
    for k in range(np.uintp(first_pair), np.uintp(last_pair)):
        pair = tables.pairs[k]
        a, b = moved(pair[0], start, tables.base), moved(pair[1], start, tables.base)
        count_kernel((a, 1, b), (pair[2], pair[3]), vectors, inside, tile)
        count_kernel((a, -1, b), (pair[4], pair[5]), vectors, inside, tile)
    if has_mask_registers():
        for j in range(0, features, LANES):
            total = load(counts, j)
            for v in range(vectors):
                total = total + count_each(load(masks, j * (BLOCK // LANES) + v * LANES))
            store(counts, j, total)
