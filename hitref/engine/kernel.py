"""The compiled transform. One source serves 16-bit and 32-bit lanes; each compiles when needed."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from hitref.engine.lanes import above, load, maximum, splat, store, widen
from hitref.engine.packing import LANES, LSPV, MAX, MEAN_IN_8_BITS, MIPV, MPV, PPV, Tables
from hitref.spec.model import Array

UNROLL = 4  # positions, or slots, that one pass of a loop takes
OPTIONS = {"nogil": True, "error_model": "numpy"}
step = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)


def cached(function: Callable[..., None]) -> Any:
    try:
        return numba.njit(cache=True, **OPTIONS)(function)
    except RuntimeError:  # neither the install nor the user's cache folder can be written
        return numba.njit(**OPTIONS)(function)


@step
def correlate(y: Array, rows: int, signals: Array, tables: Tables, first: int, taps: int) -> None:
    """y[t] = sum of weights[tap] * signals[positions[tap] + t]. Overruns `rows` by up to 3."""
    weights, positions = tables.weights, tables.positions
    for t in range(0, rows, UNROLL):
        a = b = c = d = splat(0, load(weights, first))
        for tap in range(first, first + taps):
            # An unsigned index spares numba's test for a negative one.
            weight, at = load(weights, tap), positions[np.uintp(tap)] + t
            a = a + weight * splat(signals[np.uintp(at)], weight)
            b = b + weight * splat(signals[np.uintp(at + 1)], weight)
            c = c + weight * splat(signals[np.uintp(at + 2)], weight)
            d = d + weight * splat(signals[np.uintp(at + 3)], weight)
        store(y, t, a)
        store(y, t + 1, b)
        store(y, t + 2, c)
        store(y, t + 3, d)


@step
def count(counts: Array, y: Array, outputs: int, limits: Array, first: int, slots: int) -> None:
    """Count the outputs above each slot's thresholds, four slots for each load of an output."""
    whole = slots - slots % UNROLL
    for slot in range(0, whole, UNROLL):
        at = first + slot
        p, q = load(limits, at), load(limits, at + 1)
        r, s = load(limits, at + 2), load(limits, at + 3)
        a = b = c = d = splat(0, p)
        for t in range(outputs):
            value = load(y, t)
            a, b = a - above(value, p), b - above(value, q)
            c, d = c - above(value, r), d - above(value, s)
        store(counts, slot, a)
        store(counts, slot + 1, b)
        store(counts, slot + 2, c)
        store(counts, slot + 3, d)
    for slot in range(whole, slots):
        p = load(limits, first + slot)
        a = splat(0, p)
        for t in range(outputs):
            a = a - above(load(y, t), p)
        store(counts, slot, a)


@step
def total(totals: Array, slot: int, y: Array, outputs: int, limit: Any, pooling: int) -> None:
    """What the enhanced poolings need beside the count, for one slot."""
    zero, one = splat(0, limit), splat(1, limit)
    if pooling == MAX:
        best = load(y, 0)
        for t in range(outputs):
            best = maximum(best, load(y, t))
        store(totals, slot, best)
    elif pooling == LSPV:
        run = best = zero
        for t in range(outputs):
            run = (run + one) & above(load(y, t), limit)
            best = maximum(best, run)
        store(totals, slot, best)
    elif pooling == MPV:
        wide = widen(zero)
        for t in range(outputs):
            value = load(y, t)
            wide = wide + widen(value & above(value, limit))
        store(totals, slot, wide)
    else:
        wide, index = widen(zero), zero
        for t in range(outputs):
            wide = wide + widen(index & above(load(y, t), limit))
            index = index + one
        store(totals, slot, wide)


@step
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


@cached
def transform(
    features: Array,
    series: Array,
    signals: Array,
    tables: Tables,
    y: Array,
    counts: Array,
    totals: Array,
    top: int,
) -> None:
    """Fill these rows of `features`, one for each row of `signals`. The rest is work space."""
    for row in range(len(series)):
        out, signal = features[series[row]], signals[row]
        weight = limit = feature = 0
        for tile in tables.tiles:
            taps, stages, slots, size, span = tile[0], tile[1], tile[2], tile[3], tile[4]
            outputs, pooling, shift = tile[5], tile[6], tile[7]

            rows = outputs + span
            correlate(y, rows, signal, tables, weight, taps)
            weight += taps
            for _ in range(stages):
                sign, distance = load(tables.weights, weight), tables.positions[weight]
                rows -= distance
                for t in range(rows):
                    store(y, t, load(y, t) + sign * load(y, t + distance))
                weight += 1

            if pooling != MAX and pooling != LSPV:
                count(counts, y, outputs, tables.limits, limit, slots)
            if pooling != PPV and pooling != MEAN_IN_8_BITS:
                for slot in range(slots):
                    total(totals, slot, y, outputs, load(tables.limits, limit + slot), pooling)
            limit += slots

            for index in range(np.uintp(feature), np.uintp(feature + size)):
                place = tables.places[index]
                at = np.uintp(place // LANES), np.uintp(place % LANES)
                if pooling == PPV:
                    out[index] = counts[at]
                else:
                    threshold = tables.thresholds[index]
                    out[index] = finish(
                        pooling, counts[at], totals[at], threshold, outputs, shift, top
                    )
            feature += size
