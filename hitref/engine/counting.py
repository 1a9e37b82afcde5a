"""The compiled kernel's PPV, where nearly all of its time goes.

Turning one feature's comparisons into a number costs about as much as making them. So each feature
gets a row of 256 bits, and many rows are counted at once. A row holds the comparisons' bits where
the processor has mask registers, and elsewhere the sums of their lanes.
"""

from typing import Any

import numpy as np

from hitref.engine.correlation import moved, output
from hitref.engine.jit import MASK_REGISTERS, inlined
from hitref.engine.lanes import above, bits_above, count_each, load, splat, store
from hitref.engine.packing import LANES, ROW, Space, Tables
from hitref.engine.rows import row_sums, store_row
from hitref.spec.model import Array


@inlined
def tally(total: Any, y: Any, limit: Any, vector: int, vectors: int, rows: Array, at: int) -> Any:
    if vector >= vectors:
        return total
    if MASK_REGISTERS:
        rows[at + np.uintp(vector * LANES)] = bits_above(y, limit)
        return total
    return total + above(y, limit)


@inlined
def hold_outputs(
    kernel: tuple[int, ...], own: tuple[int, int], vectors: int, inside: Any, tile: Any
) -> None:
    """The outputs stay in registers while the thresholds pass. `vectors` is a constant at each
    call, so the tests of it vanish. `own` is the kernel's range among the tile's features."""
    work, limits, rows = tile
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
        at = j // np.uintp(LANES) * np.uintp(ROW * LANES) + j % np.uintp(LANES)
        total = tally(total, y0, limit, 0, vectors, rows, at)
        total = tally(total, y1, limit, 1, vectors, rows, at)
        total = tally(total, y2, limit, 2, vectors, rows, at)
        total = tally(total, y3, limit, 3, vectors, rows, at)
        total = tally(total, y4, limit, 4, vectors, rows, at)
        total = tally(total, y5, limit, 5, vectors, rows, at)
        total = tally(total, y6, limit, 6, vectors, rows, at)
        total = tally(total, y7, limit, 7, vectors, rows, at)
        if not MASK_REGISTERS:
            store_row(rows, j * np.uintp(ROW), total)


@inlined
def count_four(
    kernel: tuple[int, ...], js: tuple[int, ...], vectors: int, inside: Any, tile: Any
) -> None:
    """Count for four features. The compiler merges those that repeat."""
    work, limits, rows = tile
    j0, j1, j2, j3 = np.uintp(js[0]), np.uintp(js[1]), np.uintp(js[2]), np.uintp(js[3])
    l0, l1 = splat(limits[j0], inside), splat(limits[j1], inside)
    l2, l3 = splat(limits[j2], inside), splat(limits[j3], inside)
    y = output(work, kernel, vectors - 1, vectors, inside)
    t0, t1, t2, t3 = above(y, l0), above(y, l1), above(y, l2), above(y, l3)
    for vector in range(vectors - 1):
        y = output(work, kernel, vector, vector + 2, inside)
        t0, t1, t2, t3 = t0 + above(y, l0), t1 + above(y, l1), t2 + above(y, l2), t3 + above(y, l3)
    store_row(rows, j0 * np.uintp(ROW), t0)
    store_row(rows, j1 * np.uintp(ROW), t1)
    store_row(rows, j2 * np.uintp(ROW), t2)
    store_row(rows, j3 * np.uintp(ROW), t3)


@inlined
def hold_thresholds(
    kernel: tuple[int, ...], own: tuple[int, int], vectors: int, inside: Any, tile: Any
) -> None:
    """For more outputs than fit the registers: a few thresholds stay, and the outputs pass."""
    j, end = own
    while j + 4 <= end:
        count_four(kernel, (j, j + 1, j + 2, j + 3), vectors, inside, tile)
        j += 4
    while j < end:
        other = min(j + 1, end - 1)
        count_four(kernel, (j, j, other, other), vectors, inside, tile)
        j += 2


@inlined
def count_block(held: int, block: tuple[int, ...], tables: Tables, space: Space) -> None:
    """Add one block to a tile's counts. `held` is its number of vectors, or 0 if they are too many
    to hold. Whole vectors of counts run past the tile's last feature, which is harmless: each tile
    starts its own afresh."""
    first_pair, last_pair, feature, features, start, positions = block
    vectors = held if held else (positions + LANES - 1) // LANES
    counts, rows = space.counts[np.uintp(feature) :], space.rows
    tile = space.work, tables.limits[np.uintp(feature) :], rows
    if start == 0:
        for j in range(0, features, LANES):
            store(counts, j, splat(0, load(counts, j)))
    inside = load(tables.ends, vectors * LANES - positions)
    for k in range(np.uintp(first_pair), np.uintp(last_pair)):
        pair = tables.pairs[k]
        a, b = moved(pair[0], start, tables.base), moved(pair[1], start, tables.base)
        if MASK_REGISTERS or held:
            hold_outputs((a, 1, b), (pair[2], pair[3]), vectors, inside, tile)
            hold_outputs((a, -1, b), (pair[4], pair[5]), vectors, inside, tile)
        else:
            hold_thresholds((a, 1, b), (pair[2], pair[3]), vectors, inside, tile)
            hold_thresholds((a, -1, b), (pair[4], pair[5]), vectors, inside, tile)
    for j in range(0, features, LANES):
        total = load(counts, j)
        if MASK_REGISTERS:
            for v in range(vectors):
                total = total + count_each(load(rows, j * ROW + v * LANES))
        else:
            total = total - row_sums(rows, j * ROW)
        store(counts, j, total)
