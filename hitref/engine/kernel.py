"""The compiled transform. One source serves 16-bit and 32-bit lanes; each compiles when needed.

Indices are unsigned where that spares numba's test for a negative one.
"""

from typing import Any

import numpy as np

from hitref.engine.jit import cached, inlined
from hitref.engine.lanes import load, minimum, splat, store
from hitref.engine.packing import BLOCK, LANES, MAX, MEAN_IN_8_BITS, PPV, Tables
from hitref.engine.pooling import Y, count_above, finish, pool
from hitref.spec.model import Array


@inlined
def moved(index: int, start: int, base: int) -> int:
    """A signal, which lies from `base` on, is read from the block's start; a row from its own."""
    return index + start * (index >= base)


@inlined
def hadamard4(work: Array, a: int, b: int, c: int, d: int, t: int) -> tuple[Any, ...]:
    p, q, r, s = load(work, a + t), load(work, b + t), load(work, c + t), load(work, d + t)
    p, q, r, s = p + q, p - q, r + s, r - s
    return p + r, q + s, p - r, q - s


@inlined
def store_pair(work: Array, index: int, rows_apart: int, a: Any, b: Any) -> None:
    store(work, index, a + b)
    store(work, index + rows_apart * BLOCK, a - b)


@inlined
def slide(work: Array, row: Array, start: int, positions: int, base: int) -> None:
    """Slide one Walsh-Hadamard transform of 2, 4 or 8 inputs along a block."""
    size, to = row[0], row[1]
    a, b = moved(row[2], start, base), moved(row[3], start, base)
    if size == 2:
        for t in range(0, positions, LANES):
            store_pair(work, to + t, 1, load(work, a + t), load(work, b + t))
        return
    c, d = moved(row[4], start, base), moved(row[5], start, base)
    if size == 4:
        for t in range(0, positions, LANES):
            p, q, r, s = hadamard4(work, a, b, c, d, t)
            store(work, to + t, p)
            store(work, to + t + BLOCK, q)
            store(work, to + t + 2 * BLOCK, r)
            store(work, to + t + 3 * BLOCK, s)
        return
    e, f = moved(row[6], start, base), moved(row[7], start, base)
    g, h = moved(row[8], start, base), moved(row[9], start, base)
    for t in range(0, positions, LANES):
        low, high = hadamard4(work, a, b, c, d, t), hadamard4(work, e, f, g, h, t)
        store_pair(work, to + t, 4, low[0], high[0])
        store_pair(work, to + t + BLOCK, 4, low[1], high[1])
        store_pair(work, to + t + 2 * BLOCK, 4, low[2], high[2])
        store_pair(work, to + t + 3 * BLOCK, 4, low[3], high[3])


@inlined
def read_kernel(kernels: Array, k: int, start: int, base: int, like: Any) -> tuple[Any, ...]:
    a, b = moved(kernels[k, 0], start, base), moved(kernels[k, 2], start, base)
    return a, splat(kernels[k, 1], like), b, kernels[k, 3]


@inlined
def sum_at(work: Array, a: int, sign: Any, b: int, vector: int) -> Any:
    return load(work, a + vector * LANES) + sign * load(work, b + vector * LANES)


@inlined
def count_block(vectors: int, block: tuple[int, ...], tables: Tables, space: Any) -> None:
    """Count a tile's PPVs over one block. `vectors` is a constant at each call, so the tests of it
    vanish, and a kernel's outputs meet all their thresholds straight from registers."""
    first_kernel, last_kernel, first, start, positions, base = block
    work, counts, _ = space
    # Lanes past the last output get the lowest value, which is above no threshold.
    inside = load(tables.ends, vectors * LANES - positions)
    for k in range(np.uintp(first_kernel), np.uintp(last_kernel)):
        a, sign, b, size = read_kernel(tables.kernels, k, start, base, inside)
        y0 = minimum(sum_at(work, a, sign, b, vectors - 1), inside)
        y1 = sum_at(work, a, sign, b, 0) if vectors > 1 else y0
        y2 = sum_at(work, a, sign, b, 1) if vectors > 2 else y0
        y3 = sum_at(work, a, sign, b, 2) if vectors > 3 else y0
        y4 = sum_at(work, a, sign, b, 3) if vectors > 4 else y0
        y5 = sum_at(work, a, sign, b, 4) if vectors > 5 else y0
        y6 = sum_at(work, a, sign, b, 5) if vectors > 6 else y0
        y7 = sum_at(work, a, sign, b, 6) if vectors > 7 else y0
        for j in range(np.uintp(first), np.uintp(first + size)):
            limit = splat(tables.limits[j], inside)
            counts[j] += (
                count_above(y0, limit)
                + count_above(y1, limit) * (vectors > 1)
                + count_above(y2, limit) * (vectors > 2)
                + count_above(y3, limit) * (vectors > 3)
                + count_above(y4, limit) * (vectors > 4)
                + count_above(y5, limit) * (vectors > 5)
                + count_above(y6, limit) * (vectors > 6)
                + count_above(y7, limit) * (vectors > 7)
            )
        first += size


@inlined
def pool_block(pooling: int, block: tuple[int, ...], tables: Tables, space: Any) -> None:
    """The same for any other pooling, which reads the outputs from the work array."""
    first_kernel, last_kernel, first, start, positions, base = block
    work, vectors = space[0], (positions + LANES - 1) // LANES
    inside, end = load(tables.ends, vectors * LANES - positions), Y + (vectors - 1) * LANES
    for k in range(np.uintp(first_kernel), np.uintp(last_kernel)):
        a, sign, b, size = read_kernel(tables.kernels, k, start, base, inside)
        for v in range(vectors):
            store(work, Y + v * LANES, sum_at(work, a, sign, b, v))
        store(work, end, minimum(load(work, end), inside))
        for j in range(np.uintp(first), np.uintp(first + size)):
            pool(pooling, j, start, vectors, tables, space)
        first += size


@inlined
def run_tile(tile: Array, firsts: tuple[int, ...], base: int, tables: Tables, space: Any) -> None:
    (first_transform, first_kernel, feature), outputs, pooling = firsts, tile[3], tile[4]
    for start in range(0, outputs, BLOCK):
        positions = min(BLOCK, outputs - start)
        for t in range(np.uintp(first_transform), np.uintp(first_transform + tile[0])):
            slide(space[0], tables.transforms[t], start, positions, base)
        block = first_kernel, first_kernel + tile[1], feature, start, positions, base
        if pooling != PPV and pooling != MEAN_IN_8_BITS:
            pool_block(pooling, block, tables, space)
        elif positions > 7 * LANES:
            count_block(np.intp(8), block, tables, space)
        elif positions > 6 * LANES:
            count_block(np.intp(7), block, tables, space)
        elif positions > 5 * LANES:
            count_block(np.intp(6), block, tables, space)
        elif positions > 4 * LANES:
            count_block(np.intp(5), block, tables, space)
        elif positions > 3 * LANES:
            count_block(np.intp(4), block, tables, space)
        elif positions > 2 * LANES:
            count_block(np.intp(3), block, tables, space)
        elif positions > LANES:
            count_block(np.intp(2), block, tables, space)
        else:
            count_block(np.intp(1), block, tables, space)


@cached
def transform(
    features: Array, series: Array, signals: Array, tables: Tables, space: Any, top: int
) -> None:
    """Fill these rows of `features`, one for each row of `signals`.

    `space` is the work array, and a count and a total for each feature.
    """
    work, counts, totals = space
    base = len(work) - signals.shape[1]
    for row in range(len(series)):
        for t in range(0, signals.shape[1], LANES):
            store(work, base + t, load(signals[row], t))
        out, at, kernel, feature = features[series[row]], 0, 0, 0
        for tile in tables.tiles:
            outputs, pooling, shift = tile[3], tile[4], tile[5]
            own = range(np.uintp(feature), np.uintp(feature + tile[2]))
            for j in own:
                counts[j] = 0
            if pooling != PPV:
                for j in own:
                    totals[j] = -(2**62) if pooling == MAX else 0
            run_tile(tile, (at, kernel, feature), base, tables, space)
            if pooling == PPV:
                for j in own:
                    out[j] = counts[j]
            else:
                for j in own:
                    threshold = tables.thresholds[j]
                    out[j] = finish(pooling, counts[j], totals[j], threshold, outputs, shift, top)
            at, kernel, feature = at + tile[0], kernel + tile[1], feature + tile[2]
