"""Run the compiled kernel: choose each series' lane width, and share the series among threads."""

import threading
from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from hitref.engine import batch_kernel, kernel
from hitref.engine.bands import inner_samples
from hitref.engine.packing import LANES, ROW, Space, Tables, pack
from hitref.engine.threads import run_on, thread_count
from hitref.spec.model import Array, Floats, Integers, Model

BLOCK_FEATURES = 2**17  # what a thread takes at a time fits the second cache
BLOCKS_EACH = 16  # at least, for each further thread, so that they all end together
LONGEST_INTERLEAVED = 1024  # points, beyond which one series fills the lanes well enough
FEWEST_INTERLEAVED = 24  # series; the other lanes then repeat some of them

_packed: WeakKeyDictionary[Model, tuple[Tables, Tables]] = WeakKeyDictionary()
_interleaved: WeakKeyDictionary[Model, Tables] = WeakKeyDictionary()
_suits: WeakKeyDictionary[Model, bool] = WeakKeyDictionary()
_own = threading.local()  # each thread keeps its spaces, which take as long to make as a short job


def aligned_zeros(size: int, dtype: Any) -> Array:
    """They start on a cache line, so that no load from a row of sums straddles two."""
    spare = np.zeros(size + 64, dtype)
    start = -spare.ctypes.data % 64 // spare.itemsize
    return spare[start : start + size]


def make_space(model: Model, tables: Tables) -> Space:
    # A spare vector follows the signals and the counts, for the loads that run past their ends.
    signals = len(tables.signals) * tables.stride
    counts = tables.together * len(tables.limits) + LANES
    return Space(
        work=aligned_zeros(tables.base + signals + LANES, tables.limits.dtype),
        line=aligned_zeros(tables.together * model.window.length + 2 * LANES, np.int32),
        counts=aligned_zeros(counts, np.int32 if tables.together == 1 else np.int16),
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
    model, samples = model.inner, inner_samples(model, samples)
    if samples.shape[1:] != (model.window.channels, model.window.length):
        raise ValueError(f"samples of shape {samples.shape} do not fit the model's window")
    threads = max(1, min(thread_count(n_jobs), len(samples)))
    share = len(samples) // (1 + BLOCKS_EACH * (threads - 1))
    interleave = len(samples) >= FEWEST_INTERLEAVED * threads and suits_interleaving(model)
    step = LANES if interleave else max(1, min(BLOCK_FEATURES // result.shape[1], share))
    starts = iter(range(0, len(samples), step))
    # After many full blocks, a few idle lanes cost less than packing the model a second way.
    fewest = 1 if len(samples) > 8 * LANES else FEWEST_INTERLEAVED

    def work() -> None:
        worker = Worker(model)
        for start in starts:
            rows, series = result[start : start + step], samples[start : start + step]
            if not (interleave and len(rows) >= fewest and worker.together(rows, series)):
                worker.one_by_one(rows, series)
            if adjust:
                adjust(rows)

    run_on(threads, work)


def suits_interleaving(model: Model) -> bool:
    if model not in _suits:
        counted = all(branch.pooling == "ppv" for branch in model.branches)
        small = model.window.length <= LONGEST_INTERLEAVED and model.window.channels <= LANES
        _suits[model] = counted and small and model.n_features >= batch_kernel.SQUARE
    return _suits[model]


class Worker:
    """One thread's kernels. Their tables and spaces are made when first needed."""

    def __init__(self, model: Model) -> None:
        self.model = model
        kept = vars(_own).setdefault("spaces", WeakKeyDictionary())
        self.spaces: dict[int, Space] = kept.setdefault(model, {})

    def space(self, tables: Tables) -> Space:
        if id(tables) not in self.spaces:
            self.spaces[id(tables)] = make_space(self.model, tables)
        return self.spaces[id(tables)]

    def together(self, rows: Floats, series: Integers) -> bool:
        """False if some series is too large for 16-bit lanes."""
        model = self.model
        if len(rows) < LANES:
            whole = np.empty((LANES, rows.shape[1]), np.float32)
            fits = self.together(whole, np.resize(series, (LANES, *series.shape[1:])))
            rows[:] = whole[: len(rows)]
            return fits
        tables = _interleaved.get(model) or _interleaved.setdefault(model, pack(model, LANES)[0])
        samples = series.transpose(1, 2, 0).astype(np.int16, order="C").reshape(series.shape[1], -1)
        return batch_kernel.transform(rows, samples, tables, self.space(tables))

    def one_by_one(self, rows: Floats, series: Integers) -> None:
        """In 16-bit lanes, and then in 32 for the series that are too large for those."""
        samples, pending = series.astype(np.int16, order="C"), np.ones(len(rows), bool)
        for tables in _packed.get(self.model) or _packed.setdefault(self.model, pack(self.model)):
            if pending.any():
                kernel.transform(rows, samples, pending, tables, self.space(tables))
