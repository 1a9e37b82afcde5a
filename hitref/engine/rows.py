"""Sum the lanes of many vectors at once, in a third of the steps that one at a time takes.

A row is 16 lanes of 16 bits, kept in `ROW` places of an int32 array. Its sum must fit 16 bits.
"""

from collections.abc import Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from hitref.engine.lanes import Lanes, address, resize
from hitref.engine.packing import LANES, ROW

INT32 = ir.IntType(32)
WORDS = ir.VectorType(INT32, ROW)


def pick(builder: Any, a: Any, b: Any, lanes: Iterable[int]) -> Any:
    """These lanes of a and b, laid end to end."""
    lanes = list(lanes)
    return builder.shuffle_vector(a, b, ir.VectorType(INT32, len(lanes))(lanes))


def add_halves(builder: Any, a: Any, b: Any) -> Any:
    """Add vectors of 32-bit words as twice as many 16-bit lanes."""
    halves = ir.VectorType(ir.IntType(16), 2 * a.type.count)
    total = builder.add(builder.bitcast(a, halves), builder.bitcast(b, halves))
    return builder.bitcast(total, a.type)


def merge(builder: Any, a: Any, b: Any, words: list[int], apart: int) -> Any:
    """One row with the sums of two, each in half as many words. `words` suit one x86 shuffle."""
    others = (word + apart for word in words)
    return add_halves(builder, pick(builder, a, b, words), pick(builder, a, b, others))


@intrinsic
def store_row(_: Any, array: Any, index: Any, lanes: Lanes) -> Any:
    """Fold the lanes into a row."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        small = resize(builder, args[2], lanes.bits, 16, Lanes(16).vector)
        row = builder.add(*(pick(builder, small, small, range(i, i + 16)) for i in (0, 16)))
        place = address(context, builder, array, *args[:2])
        builder.store(row, builder.bitcast(place, row.type.as_pointer()), align=1)

    return types.void(array, types.intp, lanes), emit


@intrinsic
def row_sums(_: Any, array: Any, index: Any) -> Any:
    """The sum of each of the `LANES` rows from this index on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.bitcast(address(context, builder, array, *args), WORDS.as_pointer())
        eights = []
        for start in range(0, LANES, 8):
            r = [builder.load(builder.gep(first, [INT32(start + i)]), align=1) for i in range(8)]
            r = [merge(builder, r[i], r[i + 4], [0, 1, 2, 3, 8, 9, 10, 11], 4) for i in range(4)]
            r = [merge(builder, r[i], r[i + 1], [0, 1, 8, 9, 4, 5, 12, 13], 2) for i in (0, 2)]
            eights.append(merge(builder, r[0], r[1], [0, 2, 8, 10, 4, 6, 12, 14], 1))
        low, high = (pick(builder, eights[i], eights[i + 1], range(16)) for i in (0, 2))
        words, by = pick(builder, low, high, range(LANES)), Lanes(32).vector([16] * LANES)
        return builder.ashr(add_halves(builder, words, builder.shl(words, by)), by)

    return Lanes(32)(array, types.intp), emit
