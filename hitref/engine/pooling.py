"""The compiled kernel's poolings, over a block of outputs stored in the work array."""

from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros

from hitref.engine import lanes
from hitref.engine.jit import inlined
from hitref.engine.lanes import above, bits_above, count_bits, load, splat, widen
from hitref.engine.packing import BLOCK, LANES, LSPV, MAX, MEAN_IN_8_BITS, MIPV, MPV, Space, Tables
from hitref.engine.sums import OUTPUTS
from hitref.spec.model import Array

Y = OUTPUTS * BLOCK  # where the outputs lie


@inlined
def longest_run(work: Array, vectors: int, limit: Any, run: int, best: int) -> tuple[int, int]:
    """Carry on the present run and the longest one, from each vector's bits."""
    for v in range(vectors):
        bits = bits_above(load(work, Y + v * LANES), limit)
        run += trailing_zeros(~bits)
        best = max(best, run)
        if bits != 2**LANES - 1:
            run = leading_zeros(~(bits << (64 - LANES)))
            if count_bits(bits) > best:
                inside = 0
                while bits:
                    bits, inside = bits & (bits >> 1), inside + 1
                best = max(best, inside)
    return run, best


@inlined
def total(work: Array, vectors: int, limit: Any, values: Array, first: int) -> int:
    """The sum of the values where the output is above the limit. A block's fits in 32 bits."""
    sums = widen(splat(0, limit))
    for v in range(vectors):
        chosen = above(load(work, Y + v * LANES), limit)
        sums = sums + widen(load(values, first + v * LANES) & chosen)
    return lanes.sum_of(sums)


@inlined
def largest(work: Array, vectors: int) -> int:
    best = load(work, Y)
    for v in range(vectors):
        best = lanes.maximum(best, load(work, Y + v * LANES))
    return lanes.largest_of(best)


@inlined
def pool(pooling: int, j: int, start: int, vectors: int, tables: Tables, space: Space) -> None:
    """Add the block of outputs that begins at `start` to feature j. LSPV counts its open run."""
    work, counts, totals = space.work, space.counts, space.totals
    limit = splat(tables.limits[j], load(work, Y))
    if pooling == MAX:
        totals[j] = max(totals[j], largest(work, vectors))
    elif pooling == LSPV:
        counts[j], totals[j] = longest_run(work, vectors, limit, counts[j], totals[j])
    else:
        count = 0
        for v in range(vectors):
            count += count_bits(bits_above(load(work, Y + v * LANES), limit))
        counts[j] += count
        values, at, lead = (work, Y, 0) if pooling == MPV else (tables.ramp, 0, count * start)
        totals[j] += lead + total(work, vectors, limit, values, at)


@inlined
def finish(
    pooling: int, count: int, total: int, threshold: int, outputs: int, shift: int, top: int
) -> float:
    """One feature, from its count and total."""
    if pooling == MEAN_IN_8_BITS:
        whole = 255 * count - 128 * outputs
        return np.trunc((whole + (outputs // 2 if whole > 0 else -(outputs // 2))) / outputs)
    if pooling == MAX:
        return min(max((total - threshold) >> shift, -top - 1), top)
    if pooling == MPV:
        return (total - count * threshold) / count if count else 0.0
    if pooling == MIPV:
        return total / count if count else -1.0
    return total
