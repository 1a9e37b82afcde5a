"""Walk the chunks of a Dask array on Dask, with the same code that walks them locally."""

import operator
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import dask
import dask.array
import numpy as np

from hitref.series.collection import (
    Collection,
    Fill,
    Indices,
    Progress,
    Total,
    chunk_size,
    quantize,
    report,
)
from hitref.spec.model import SAMPLE_TYPE, Array, Integers, Model

CHUNKS_A_TASK = 8  # a total is far larger than a chunk of series, so each task folds several


class DaskCollection(Collection):
    def __init__(self, rows: Any) -> None:
        if hasattr(rows, "to_dask_array"):
            rows = rows.to_dask_array(lengths=True)
        super().__init__(rows.compute_chunk_sizes() if np.isnan(rows.size) else rows)

    def take(self, indices: Indices) -> Any:
        return self.rows[np.asarray(indices)].compute()

    def blocks(self, model: Model) -> Any:
        """Whole series, in the chunks of a local run, so that float32 rounds in the same places."""
        return self.rows.rechunk((chunk_size(model), *self.rows.shape[1:]))

    def map(
        self, model: Model, function: Callable[[Integers], Array], progress: Progress | None = None
    ) -> Any:
        """A lazy Dask array. Notices are given on the workers."""
        shape = (1, model.window.channels, model.window.length)
        probe = function(np.zeros(shape, SAMPLE_TYPE[model.precision]))
        blocks = self.blocks(model)
        starts = np.cumsum([0, *blocks.chunks[0]]).tolist()
        run = dask.delayed(partial(map_chunk, model, function))
        parts = [
            dask.array.from_delayed(run(block, first), (size, *probe.shape[1:]), probe.dtype)
            for block, first, size in zip(
                blocks.to_delayed().ravel(), starts, blocks.chunks[0], strict=False
            )
        ]
        return dask.array.concatenate(parts)

    def table(self, model: Model, fill: Fill, progress: Progress | None = None) -> Any:
        return self.map(model, partial(filled_rows, model, fill))

    def total(
        self,
        model: Model,
        add: Callable[..., Total],
        columns: Sequence[Array],
        progress: Progress | None = None,
    ) -> Total:
        size = chunk_size(model)
        chunks = [
            [index * size, block, [c[index * size : (index + 1) * size] for c in columns]]
            for index, block in enumerate(self.blocks(model).to_delayed().ravel())
        ]
        fold = dask.delayed(partial(fold_chunks, model, add), nout=2)
        results = [
            fold(chunks[at : at + CHUNKS_A_TASK]) for at in range(0, len(chunks), CHUNKS_A_TASK)
        ]
        total, seen = dask.compute(*(tree_sum(parts) for parts in zip(*results, strict=True)))
        report(model, seen)
        return total


def filled_rows(model: Model, fill: Fill, samples: Integers) -> Array:
    rows = np.empty((len(samples), model.n_features), np.float32)
    fill(samples, rows)
    return rows


def map_chunk(
    model: Model, function: Callable[[Integers], Array], rows: Array, first: int
) -> Array:
    seen: Counter[str] = Counter()
    samples = quantize(model, rows, range(first, first + len(rows)), seen)
    report(model, seen)
    return function(samples)


def fold_chunks(
    model: Model, add: Callable[..., Total], chunks: list[Any]
) -> tuple[Total | None, Counter[str]]:
    """Changes none of its inputs, so Dask may run it again when a worker dies."""
    total, seen = None, Counter[str]()
    for first, rows, columns in chunks:
        total = add(total, quantize(model, rows, range(first, first + len(rows)), seen), *columns)
    return total, seen


def tree_sum(parts: Sequence[Any]) -> Any:
    if len(parts) == 1:
        return parts[0]
    half = len(parts) // 2
    return dask.delayed(operator.add)(tree_sum(parts[:half]), tree_sum(parts[half:]))
