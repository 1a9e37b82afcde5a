"""The compiled transform for many short series: a vector holds one position of 32 series.

Within one short series, much of each vector is idle, and summing its lanes costs as much as the
comparisons. Here the series are interleaved point by point, so each lane keeps its own count.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from hitref.engine.correlation import moved, slide
from hitref.engine.jit import cached, inlined
from hitref.engine.lanes import address, count_down, load, splat, store
from hitref.engine.packing import BLOCK, LANES, MEAN_IN_8_BITS, Space, Tables
from hitref.engine.pooling import finish
from hitref.engine.rows import pick
from hitref.engine.signals import lay_out
from hitref.spec.model import Array

SQUARE = 8  # counts are turned into rows of features in squares of this side
STRIP = 64  # features at a time, whose counts stay in the first cache meanwhile


@intrinsic
def write_square(_: Any, features: Any, row: Any, column: Any, counts: Any) -> Any:
    """features[row + i, column + j] = -counts[(column + j) * LANES + row + i], over a square."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        small, floats = (ir.VectorType(kind, SQUARE) for kind in (ir.IntType(16), ir.FloatType()))
        table, index = context.make_array(features)(context, builder, args[0]), args[1].type
        first = builder.add(builder.mul(args[2], index(LANES)), args[1])
        places = (builder.add(first, index(j * LANES)) for j in range(SQUARE))
        pointers = (address(context, builder, counts, args[3], place) for place in places)
        lines = [builder.load(builder.bitcast(p, small.as_pointer()), align=2) for p in pointers]
        halves = [0, 8, 1, 9, 2, 10, 3, 11], [4, 12, 5, 13, 6, 14, 7, 15]
        for _ in range(3):  # three perfect shuffles transpose it
            lines = [pick(builder, lines[i], lines[i + 4], h) for i in range(4) for h in halves]
        width = builder.extract_value(table.shape, 1)
        for i, line in enumerate(lines):
            place = builder.add(builder.mul(builder.add(args[1], index(i)), width), args[2])
            pointer = builder.bitcast(builder.gep(table.data, [place]), floats.as_pointer())
            builder.store(builder.sitofp(builder.neg(line), floats), pointer, align=4)

    return types.void(features, types.intp, types.intp, counts), emit


@inlined
def count_four(kernel: tuple[int, ...], js: tuple[int, ...], positions: int, tile: Any) -> None:
    """Count down for four features. The compiler merges those that repeat."""
    (a, sign, b), (work, limits, counts) = kernel, tile
    j0, j1, j2, j3 = np.uintp(js[0]), np.uintp(js[1]), np.uintp(js[2]), np.uintp(js[3])
    t0, t1 = load(counts, js[0] * LANES), load(counts, js[1] * LANES)
    t2, t3 = load(counts, js[2] * LANES), load(counts, js[3] * LANES)
    l0, l1 = splat(limits[j0], t0), splat(limits[j1], t0)
    l2, l3 = splat(limits[j2], t0), splat(limits[j3], t0)
    for t in range(0, positions, LANES):
        p, q = load(work, a + t), load(work, b + t)
        y = p + q if sign > 0 else p - q
        t0, t1 = count_down(t0, y, l0), count_down(t1, y, l1)
        t2, t3 = count_down(t2, y, l2), count_down(t3, y, l3)
    store(counts, js[0] * LANES, t0)
    store(counts, js[1] * LANES, t1)
    store(counts, js[2] * LANES, t2)
    store(counts, js[3] * LANES, t3)


@inlined
def count_kernel(kernel: tuple[int, ...], j: int, end: int, positions: int, tile: Any) -> None:
    while j + 4 <= end:
        count_four(kernel, (j, j + 1, j + 2, j + 3), positions, tile)
        j += 4
    while j < end:
        other = min(j + 1, end - 1)
        count_four(kernel, (j, j, other, other), positions, tile)
        j += 2


@inlined
def write_rows(features: Array, first: int, end: int, counts: Array) -> None:
    """The last square overlaps the one before it, so that none passes the end of a row."""
    for row in range(0, LANES, SQUARE):
        for column in range(first, end, SQUARE):
            write_square(features, row, min(column, features.shape[1] - SQUARE), counts)


@cached
def transform(features: Array, samples: Array, tables: Tables, space: Space) -> bool:
    """Fill 32 rows of PPVs. samples: (channel, time * 32). False if they overflow the lanes."""
    if not lay_out(samples, tables, space):
        return False
    counts, at, first_pair, feature, written = space.counts, 0, 0, 0, 0
    for tile in tables.tiles:
        for j in range(feature, feature + tile[2]):
            store(counts, j * LANES, splat(0, load(counts, 0)))
        own = space.work, tables.limits[np.uintp(feature) :], counts[np.uintp(feature * LANES) :]
        for start in range(0, tile[3] * LANES, BLOCK):
            positions = min(BLOCK, tile[3] * LANES - start)
            for t in range(np.uintp(at), np.uintp(at + tile[0])):
                slide(space.work, tables.transforms[t], start, positions, tables.base)
            for k in range(np.uintp(first_pair), np.uintp(first_pair + tile[1])):
                pair = tables.pairs[k]
                a, b = moved(pair[0], start, tables.base), moved(pair[1], start, tables.base)
                count_kernel((a, 1, b), pair[2], pair[3], positions, own)
                count_kernel((a, -1, b), pair[4], pair[5], positions, own)
        at, first_pair, feature = at + tile[0], first_pair + tile[1], feature + tile[2]
        while written + STRIP <= feature:
            write_rows(features, written, written + STRIP, counts)
            written += STRIP
    write_rows(features, written, feature, counts)

    if tables.tiles[0, 4] == MEAN_IN_8_BITS:
        for out in features:
            feature = 0
            for tile in tables.tiles:
                for j in range(np.uintp(feature), np.uintp(feature + tile[2])):
                    out[j] = finish(MEAN_IN_8_BITS, np.int32(out[j]), 0, 0, tile[3], 0, 0)
                feature += tile[2]
    return True
