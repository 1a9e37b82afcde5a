"""The compiled kernel's correlation: partial sums, and a vector of a kernel's outputs."""

from typing import Any

from hitref.engine.jit import inlined
from hitref.engine.lanes import load, minimum, store
from hitref.engine.packing import BLOCK, LANES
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
def output(work: Array, kernel: tuple[int, ...], vector: int, vectors: int, inside: Any) -> Any:
    """One vector of a + sign * b. `inside` gives the lanes past the last output the lowest value,
    which is above no threshold."""
    if vector >= vectors:
        return inside
    a, sign, b = kernel
    p, q = load(work, a + vector * LANES), load(work, b + vector * LANES)
    y = p + q if sign > 0 else p - q
    return minimum(y, inside) if vector == vectors - 1 else y
