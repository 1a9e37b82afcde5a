"""The compiled transform. One source serves 16-bit and 32-bit lanes; each compiles when needed.

Indices are unsigned where that spares numba's test for a negative one.
"""

import numpy as np

from hitref.engine.correlation import moved, output, slide
from hitref.engine.counting import count_block
from hitref.engine.jit import MASK_REGISTERS, cached, inlined
from hitref.engine.lanes import load, store
from hitref.engine.packing import BLOCK, LANES, MAX, MEAN_IN_8_BITS, PPV, Space, Tables
from hitref.engine.pooling import Y, finish, pool
from hitref.engine.signals import lay_out
from hitref.spec.model import Array


@inlined
def pool_block(pooling: int, block: tuple[int, ...], tables: Tables, space: Space) -> None:
    """Add one block to a tile of another pooling, which reads the outputs from the work array."""
    first_pair, last_pair, feature, _, start, positions = block
    work, vectors = space.work, (positions + LANES - 1) // LANES
    inside = load(tables.ends, vectors * LANES - positions)
    for k in range(np.uintp(first_pair), np.uintp(last_pair)):
        pair = tables.pairs[k]
        a, b = moved(pair[0], start, tables.base), moved(pair[1], start, tables.base)
        for half in range(2):
            for v in range(vectors):
                store(work, Y + v * LANES, output(work, (a, 1 - 2 * half, b), v, vectors, inside))
            first, last = feature + pair[2 + 2 * half], feature + pair[3 + 2 * half]
            for j in range(np.uintp(first), np.uintp(last)):
                pool(pooling, j, start, vectors, tables, space)


@inlined
def run_tile(tile: Array, firsts: tuple[int, ...], tables: Tables, space: Space) -> None:
    (first_transform, first_pair, feature), outputs, pooling = firsts, tile[3], tile[4]
    for start in range(0, outputs, BLOCK):
        positions = min(BLOCK, outputs - start)
        for t in range(np.uintp(first_transform), np.uintp(first_transform + tile[0])):
            slide(space.work, tables.transforms[t], start, positions, tables.base)
        block = first_pair, first_pair + tile[1], feature, tile[2], start, positions
        if pooling != PPV and pooling != MEAN_IN_8_BITS:
            pool_block(pooling, block, tables, space)
        elif not MASK_REGISTERS and positions > 5 * LANES:
            count_block(np.intp(0), block, tables, space)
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


@inlined
def write_features(out: Array, tables: Tables, space: Space) -> None:
    counts, totals = space.counts, space.totals
    for j in range(np.uintp(len(out))):
        out[j] = counts[j]
    feature = 0
    for tile in tables.tiles:
        outputs, pooling, shift = tile[3], tile[4], tile[5]
        if pooling != PPV:
            for j in range(np.uintp(feature), np.uintp(feature + tile[2])):
                threshold, top = tables.thresholds[j], tables.top_feature
                out[j] = finish(pooling, counts[j], totals[j], threshold, outputs, shift, top)
        feature += tile[2]


@cached
def transform(
    features: Array, samples: Array, pending: Array, tables: Tables, space: Space
) -> None:
    """Fill the pending rows of `features`. A series too large for these lanes stays pending."""
    counts, totals = space.counts, space.totals
    for row in range(len(samples)):
        if not pending[row] or not lay_out(samples[row], tables, space):
            continue
        at = pair = feature = 0
        for tile in tables.tiles:
            if tile[4] != PPV:
                for j in range(np.uintp(feature), np.uintp(feature + tile[2])):
                    counts[j], totals[j] = 0, -(2**62) if tile[4] == MAX else 0
            run_tile(tile, (at, pair, feature), tables, space)
            at, pair, feature = at + tile[0], pair + tile[1], feature + tile[2]
        write_features(features[row], tables, space)
        pending[row] = False
