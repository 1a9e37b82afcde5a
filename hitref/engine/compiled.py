"""Run the compiled kernel: choose each series' lane width, and share the series among threads."""

import os
from concurrent.futures import ThreadPoolExecutor
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from hitref.engine import kernel
from hitref.engine.packing import BLOCK, LANES, Packed, pack
from hitref.spec.model import FEATURE_RANGE, FEATURE_TYPE, Array, Integers, Model
from hitref.spec.samples import difference

_packed: WeakKeyDictionary[Model, Packed] = WeakKeyDictionary()


def thread_count(n_jobs: int | None) -> int:
    """As in scikit-learn: None is one thread, -1 is every core, -2 all but one."""
    if n_jobs is None or n_jobs > 0:
        return n_jobs or 1
    affinity = getattr(os, "sched_getaffinity", None)
    return max(1, (len(affinity(0)) if affinity else os.cpu_count() or 1) + 1 + n_jobs)


def aligned_zeros(size: int, dtype: Any) -> Array:
    """They start on a cache line, so that no load from a row of sums straddles two."""
    spare = np.zeros(size + 64, dtype)
    start = -spare.ctypes.data % 64 // spare.itemsize
    return spare[start : start + size]


def transform_block(model: Model, packed: Packed, samples: Integers, features: Array) -> None:
    series, channels, length = samples.shape
    used = 2 * channels * packed.stride
    # Whole vectors, and a spare one for the loads that run past the last output.
    signals = np.zeros((series, (used // LANES + 2) * LANES), np.int16)
    view = signals[:, :used].reshape(series, channels, 2, packed.stride)
    view[:, :, 0, packed.margin : packed.margin + length] = samples
    view[:, :, 1, packed.margin : packed.margin + length - 1] = difference(samples, model.precision)
    peak, size, top = packed.narrow_peak, features.shape[1], FEATURE_RANGE[model.precision][1]
    narrow = (signals.max(axis=1) <= peak) & (signals.min(axis=1) >= -peak)
    for tables, chosen in ((packed.narrow, narrow), (packed.wide, ~narrow)):
        rows, dtype = chosen.nonzero()[0], tables.limits.dtype
        if len(rows):
            work = aligned_zeros(packed.rows * BLOCK + signals.shape[1], dtype)
            space = work, np.empty(size, np.int32), np.empty(size, np.int64)
            chosen_signals = signals[rows].astype(dtype, copy=False)
            kernel.transform(features, rows, chosen_signals, tables, space, top)


def features(model: Model, samples: Integers, n_jobs: int | None) -> Array:
    if samples.shape[1:] != (model.window.channels, model.window.length):
        raise ValueError(f"samples of shape {samples.shape} do not fit the model's window")
    packed = _packed.get(model) or _packed.setdefault(model, pack(model))
    result = np.empty((len(samples), model.n_features), np.float32)
    threads = thread_count(n_jobs) if len(samples) > 1 else 1
    # Each block costs a wait for the interpreter's lock, so they are few, but of bounded size.
    blocks = threads * -(-len(samples) * samples.shape[1] * packed.stride // (threads * 2**18))
    step = max(1, -(-len(samples) // max(1, blocks)))
    starts = iter(range(0, len(samples), step))

    def work() -> None:
        for start in starts:
            block = slice(start, start + step)
            transform_block(model, packed, samples[block], result[block])

    if threads == 1:
        work()
    else:
        # Plain threads, since numba's own pool would change the process's settings.
        with ThreadPoolExecutor(threads - 1) as pool:
            others = [pool.submit(work) for _ in range(threads - 1)]
            work()
            for other in others:
                other.result()
    return result.astype(FEATURE_TYPE[model.precision], copy=False)
