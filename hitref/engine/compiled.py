"""Run the compiled kernel: choose each series' lane width, and share the series among threads."""

import os
from concurrent.futures import ThreadPoolExecutor
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from hitref.engine import kernel
from hitref.engine.packing import LANES, Packed, pack
from hitref.spec.model import FEATURE_RANGE, FEATURE_TYPE, Array, Integers, Model
from hitref.spec.samples import difference

_packed: WeakKeyDictionary[Model, Packed] = WeakKeyDictionary()


def thread_count(n_jobs: int | None) -> int:
    """As in scikit-learn: None is one thread, -1 is every core, -2 all but one."""
    if n_jobs is None or n_jobs > 0:
        return n_jobs or 1
    affinity = getattr(os, "sched_getaffinity", None)
    return max(1, (len(affinity(0)) if affinity else os.cpu_count() or 1) + 1 + n_jobs)


def aligned(rows: int, dtype: Any) -> Array:
    """Rows of lanes that start on a cache line, so that no load straddles two."""
    spare = np.empty(rows * LANES + 64, dtype)
    start = -spare.ctypes.data % 64 // spare.itemsize
    return spare[start : start + rows * LANES].reshape(rows, LANES)


def transform_block(model: Model, packed: Packed, samples: Integers, features: Array) -> None:
    series, channels, length = samples.shape
    # One spare row of zeros takes the kernel's overrun.
    signals = np.zeros((series, 2 * channels * packed.stride + kernel.UNROLL), np.int16)
    view = signals[:, : -kernel.UNROLL].reshape(series, channels, 2, packed.stride)
    view[:, :, 0, packed.margin : packed.margin + length] = samples
    view[:, :, 1, packed.margin : packed.margin + length - 1] = difference(samples, model.precision)
    peak = packed.narrow_peak
    narrow = (signals.max(axis=1) <= peak) & (signals.min(axis=1) >= -peak)
    for tables, chosen in ((packed.narrow, narrow), (packed.wide, ~narrow)):
        rows = chosen.nonzero()[0]
        if len(rows):
            kernel.transform(
                features,
                rows,
                signals[rows].astype(tables.weights.dtype, copy=False),
                tables,
                aligned(packed.rows + kernel.UNROLL, tables.weights.dtype),
                np.zeros((packed.slots, LANES), np.int32),
                np.zeros((packed.slots, LANES), np.int64),
                FEATURE_RANGE[model.precision][1],
            )


def features(model: Model, samples: Integers, n_jobs: int | None) -> Array:
    if samples.shape[1:] != (model.window.channels, model.window.length):
        raise ValueError(f"samples of shape {samples.shape} do not fit the model's window")
    packed = _packed.get(model) or _packed.setdefault(model, pack(model))
    result = np.empty((len(samples), model.n_features), np.float32)
    threads = thread_count(n_jobs) if len(samples) > 1 else 1
    # Several blocks a thread even out the load; small ones keep the signals in the cache.
    shares = 1 if threads == 1 else 4 * threads
    step = max(1, min(-(-len(samples) // shares), 2**18 // (samples.shape[1] * packed.stride)))

    def run(start: int) -> None:
        block = slice(start, start + step)
        transform_block(model, packed, samples[block], result[block])

    starts = range(0, len(samples), step)
    if threads == 1:
        list(map(run, starts))
    else:
        # Plain threads, since numba's own pool would change the process's settings.
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(run, starts))
    return result.astype(FEATURE_TYPE[model.precision], copy=False)
