"""The compiled kernel's first step: the signals that the branches of a model read."""

import numpy as np

from hitref.engine.jit import inlined
from hitref.engine.lanes import load, store
from hitref.engine.packing import LANES, Space, Tables
from hitref.spec.model import Array


@inlined
def start_line(line: Array, x: Array, lag: int, rectify: int, top: int) -> None:
    """The samples or their differences, or the magnitudes of those."""
    low, high = np.int32(-top - 1), np.int32(top)
    if lag:
        for t in range(np.uintp(len(x) - lag)):
            line[t] = min(max(np.int32(x[t + np.uintp(lag)] - x[t]), low), high)
    else:
        for t in range(np.uintp(len(x))):
            line[t] = x[t]
    if rectify:
        for t in range(np.uintp(len(x) - lag)):
            line[t] = min(np.int32(abs(line[t])), high)


@inlined
def lay_out(series: Array, tables: Tables, space: Space) -> bool:
    """Write each signal into the work array. False if one could overflow the lanes."""
    work, line, together = space.work, space.line, tables.together
    for number in range(len(tables.signals)):
        signal = tables.signals[number]
        lag, width, stride = signal[1] * together, signal[3], signal[4]
        start_line(line, series[signal[0]], lag, signal[2], tables.top_sample)
        points, bits = series.shape[1] - lag, np.int32(0)
        while 1 << bits < width:  # each pass doubles the number of points that are summed
            points -= together << bits
            for t in range(0, points, LANES):
                store(line, t, load(line, t) + load(line, t + (together << bits)))
            bits += np.int32(1)
        if stride > 1:
            points = (points // together + stride - 1) // stride * together
            if together == 1:
                for t in range(np.uintp(points)):
                    line[t] = line[t * np.uintp(stride)]
            else:
                for t in range(0, points, LANES):
                    store(line, t, load(line, t * stride))
        at, peak = np.uintp(tables.base + tables.margin + number * tables.stride), np.int32(0)
        for t in range(np.uintp(points)):
            value = np.int32(line[t] >> bits)
            work[at + t] = value
            peak = max(peak, np.int32(abs(value)))
        if peak > signal[5]:
            return False
    return True
