"""Run the compiled kernel: choose each series' lane width, and share the series among threads."""

from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from hitref.engine import kernel
from hitref.engine.packing import LANES, ROW, Space, Tables, pack
from hitref.engine.threads import run_on, thread_count
from hitref.spec.model import Array, Floats, Integers, Model

BLOCK_FEATURES = 2**17  # what a thread takes at a time fits the second cache
BLOCKS_EACH = 16  # at least, for each further thread, so that they all end together

_packed: WeakKeyDictionary[Model, tuple[Tables, Tables]] = WeakKeyDictionary()


def aligned_zeros(size: int, dtype: Any) -> Array:
    """They start on a cache line, so that no load from a row of sums straddles two."""
    spare = np.zeros(size + 64, dtype)
    start = -spare.ctypes.data % 64 // spare.itemsize
    return spare[start : start + size]


def make_space(model: Model, tables: Tables) -> Space:
    # A spare vector follows the signals and the counts, for the loads that run past their ends.
    signals = len(tables.signals) * tables.stride
    return Space(
        work=aligned_zeros(tables.base + signals + LANES, tables.limits.dtype),
        line=aligned_zeros(model.window.length + 2 * LANES, np.int32),
        counts=np.empty(len(tables.limits) + LANES, np.int32),
        totals=np.empty(len(tables.limits), np.int64),
        rows=aligned_zeros((int(tables.tiles[:, 2].max()) + LANES) * ROW, np.int32),
    )


def fill(
    model: Model,
    samples: Integers,
    result: Floats,
    n_jobs: int | None,
    adjust: Callable[[Floats], object] | None = None,
) -> None:
    """Write the features. `adjust` changes each block of rows while the cache still holds it."""
    if samples.shape[1:] != (model.window.channels, model.window.length):
        raise ValueError(f"samples of shape {samples.shape} do not fit the model's window")
    widths = _packed.get(model) or _packed.setdefault(model, pack(model))
    threads = max(1, min(thread_count(n_jobs), len(samples)))
    share = len(samples) // (1 + BLOCKS_EACH * (threads - 1))
    step = max(1, min(BLOCK_FEATURES // result.shape[1], share))
    starts = iter(range(0, len(samples), step))

    def work() -> None:
        spaces: dict[int, Space] = {}
        for start in starts:
            rows = result[start : start + step]
            series = samples[start : start + step].astype(np.int16, order="C")
            pending = np.ones(len(rows), bool)
            for width, tables in enumerate(widths):
                if width not in spaces:
                    spaces[width] = make_space(model, tables)
                kernel.transform(rows, series, pending, tables, spaces[width])
                if not pending.any():
                    break
            if adjust:
                adjust(rows)

    run_on(threads, work)
