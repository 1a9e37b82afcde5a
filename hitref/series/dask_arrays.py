"""Run a function on the chunks of a Dask array, on Dask's workers."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import dask
import dask.array

from hitref.spec.model import Array

CHUNKS_A_TASK = 8  # a total is far larger than a chunk of series, so each task folds several


def chunks_of(rows: Any, size: int) -> list[tuple[int, Any]]:
    """Each chunk's first index and its series, not yet computed. The chunks are those of a local
    run, so that float32 rounds in the same places."""
    blocks = rows.rechunk((size, *rows.shape[1:])).to_delayed().ravel()
    return list(zip(range(0, len(rows), size), blocks, strict=True))


def lazy_map(function: Callable[[int, Array], Array], rows: Any, size: int, like: Array) -> Any:
    """A Dask array of `function(first, chunk)`, whose rows are `like` those of this example."""
    parts = []
    for first, chunk in chunks_of(rows, size):
        shape = (min(size, len(rows) - first), *like.shape[1:])
        parts.append(
            dask.array.from_delayed(dask.delayed(function)(first, chunk), shape, like.dtype)
        )
    return dask.array.concatenate(parts)


def total(fold: Callable[..., Any], rows: Any, size: int, columns: Sequence[Array]) -> Any:
    """The sums of the two results of `fold([[first, chunk, its part of each column], ...])`."""
    chunks = [
        [at, chunk, [c[at : at + size] for c in columns]] for at, chunk in chunks_of(rows, size)
    ]
    task = dask.delayed(fold, nout=2)
    results = [task(chunks[at : at + CHUNKS_A_TASK]) for at in range(0, len(chunks), CHUNKS_A_TASK)]
    return dask.compute(*(tree_sum(parts) for parts in zip(*results, strict=True)))


def tree_sum(parts: Sequence[Any]) -> Any:
    if len(parts) == 1:
        return parts[0]
    half = len(parts) // 2
    return dask.delayed(operator.add)(tree_sum(parts[:half]), tree_sum(parts[half:]))
