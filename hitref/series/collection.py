"""Take series in whatever container the user has, and walk them in chunks of bounded size."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from hitref.notice import notify
from hitref.series.matching import channel_order, check_range, check_source
from hitref.series.source import Source, unpack
from hitref.spec import InvalidSeries, Model
from hitref.spec.model import SAMPLE_RANGE, SAMPLE_TYPE, Array, Floats, Integers, Window
from hitref.spec.samples import to_samples
from hitref.spec.window import as_channels, as_numbers, fit_series

Progress = Callable[[str, int, int], None]  # stage, series done, series in all
Fill = Callable[[Integers, Floats], None]  # quantized series, their rows of the result
Indices = Sequence[int] | Integers
Total = TypeVar("Total")

CHUNK_VALUES = 2**24  # features and samples held at once
CHECKED_VALUES = 2**22  # of new series, whose range is compared with training's
# An int8 scale gives up the outermost training samples on purpose, so a few may clip.
SATURATED_SHARE = {"int8": 0.05, "int16": 0.001, "float32": 0.001}


def chunk_size(model: Model) -> int:
    per_series = model.n_features + 4 * model.window.channels * model.window.length
    return max(1, CHUNK_VALUES // per_series)


def as_rows(X: Any) -> Any:
    """An array of two or three axes where there is one, without copying it; otherwise a list."""
    if hasattr(X, "toarray"):
        raise TypeError("sparse input is not supported: give a dense array, as from X.toarray()")
    if isinstance(X, list | tuple):
        if len({np.shape(series) for series in X}) > 1:
            return list(X)
    elif hasattr(X, "to_numpy") and hasattr(X, "isna"):  # pandas has its own missing value
        frame = X
        X = frame.to_numpy()
        if X.dtype == object:
            X = np.where(frame.isna(), np.nan, X)
    rows = np.asarray(X)
    if rows.dtype == object and rows.ndim == 1 and len(rows) and np.ndim(rows[0]):
        return as_rows(list(rows))
    return rows


def check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) not in (2, 3):
        raise InvalidSeries(
            f"X has shape {shape}, but must be (series, length) or (series, channels, length). "
            "Reshape your data with X[None] if it is one series"
        )
    if shape[0] and 0 in shape:
        raise InvalidSeries(
            f"the series are empty: 0 feature(s) (shape={shape}) while a minimum of 1 is required."
        )
    if not shape[0]:
        raise InvalidSeries(f"X holds no series: its shape is {shape}")


def to_window(window: Window, rows: Any, indices: Indices, seen: Counter[str]) -> Floats:
    """As `spec.to_window`, with whole arrays taken at once. `indices` name the rows."""
    shape = (window.channels, window.length)
    if isinstance(rows, np.ndarray) and rows.dtype.kind in "fiub":
        fits = rows.shape[1:] == shape or (1, *rows.shape[1:]) == shape
        if fits and not np.isnan(numbers := as_numbers(rows)).any():
            return numbers.reshape(len(rows), *shape)
    result = np.empty((len(rows), *shape), np.float32)
    for index, row in enumerate(rows):
        try:
            series = as_channels(row)
            result[index] = fit_series(window, series)
        except ValueError as error:
            raise InvalidSeries(f"series {indices[index]}: {error}") from None
        seen["gaps"] += has_gaps(window, series)
    return result


def has_gaps(window: Window, series: Floats) -> bool:
    missing = np.isnan(series)
    if window.rule == "exact":
        return bool(missing.any())
    ended = np.logical_and.accumulate(missing[:, ::-1].all(axis=0))[::-1]
    return bool((missing & ~ended).any())


def quantize(model: Model, rows: Any, indices: Indices, seen: Counter[str]) -> Integers:
    """As `spec.quantize`, counting in `seen` what the user should hear of."""
    samples = to_samples(
        to_window(model.window, rows, indices, seen), model.window, model.sample_precision
    )
    low, high = SAMPLE_RANGE[model.sample_precision]
    seen["saturated"] += int(np.count_nonzero((samples == low) | (samples == high)))
    seen["samples"] += samples.size
    return samples


def report(model: Model, seen: Counter[str]) -> None:
    if seen["gaps"]:
        notify(f"{seen['gaps']} series had missing values, which were interpolated")
    share = seen["saturated"] / max(1, seen["samples"])
    if share > SATURATED_SHARE[model.sample_precision]:
        notify(
            f"{share:.1%} of the samples saturate: they lie far outside the range that the model "
            "was trained on. Check their units and offset"
        )


class Collection:
    """Series in memory or memory-mapped. No method holds more than a chunk of them at once."""

    def __init__(self, rows: Any, source: Source | None = None) -> None:
        self.rows, self.source = rows, source or Source()
        if not isinstance(rows, list):
            check_shape(rows.shape)

    @staticmethod
    def of(X: Any) -> "Collection":
        if isinstance(X, Collection):
            return X
        if type(X).__module__.startswith("dask"):
            return DaskCollection(X)
        values, source = unpack(X)
        return Collection(as_rows(values), source)

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, indices: Indices) -> Any:
        if isinstance(self.rows, list):
            return [self.rows[index] for index in indices]
        return self.rows[np.asarray(indices)]

    def matched(self, window: Window) -> Any:
        """The rows, with their channels in the window's order. Says what is far off in them."""
        rows, order = self.rows, channel_order(window, self.source.channel_names)
        if order is not None:
            rows = [one[order] for one in rows] if isinstance(rows, list) else rows[:, order]
        check_source(window, self.source, order)
        if window.low is not None:
            step = 1 + len(rows) * window.channels * window.length // CHECKED_VALUES
            some = to_window(window, rows[::step], range(0, len(rows), step), Counter())
            check_range(window, some)
        return rows

    def chunks(self, model: Model, progress: Progress | None) -> Iterator[tuple[int, Integers]]:
        """Each chunk's first index and quantized series."""
        seen: Counter[str] = Counter()
        size, matched = chunk_size(model), self.matched(model.window)
        for first in range(0, len(self), size):
            rows = matched[first : first + size]
            yield first, quantize(model, rows, range(first, first + size), seen)
            if progress:
                progress("Transforming", min(first + size, len(self)), len(self))
        report(model, seen)

    def map(
        self, model: Model, function: Callable[[Integers], Array], progress: Progress | None = None
    ) -> Array:
        """Apply a function of quantized series that gives a row for each."""
        result = np.empty(0)
        for first, samples in self.chunks(model, progress):
            part = function(samples)
            if len(part) == len(self):
                result = part
                continue
            if first == 0:
                result = np.empty((len(self), *part.shape[1:]), part.dtype)
            result[first : first + len(part)] = part
        return result

    def table(self, model: Model, fill: Fill, progress: Progress | None = None) -> Floats:
        """As `map`, for float32 features, which `fill` writes in place to spare a copy."""
        result = np.empty((len(self), model.n_features), np.float32)
        for first, samples in self.chunks(model, progress):
            fill(samples, result[first : first + len(samples)])
        return result

    def total(
        self,
        model: Model,
        add: Callable[..., Total],
        columns: Sequence[Array],
        progress: Progress | None = None,
    ) -> Total:
        """Fold `add(total or None, samples, *columns)` over the chunks. Totals support `+`."""
        total: Any = None
        for first, samples in self.chunks(model, progress):
            total = add(total, samples, *(c[first : first + len(samples)] for c in columns))
        return total


class DaskCollection(Collection):
    """Walks the same chunks on Dask. Results are lazy, and notices are given on the workers."""

    def __init__(self, rows: Any) -> None:
        if hasattr(rows, "to_dask_array"):
            rows = rows.to_dask_array(lengths=True)
        super().__init__(rows.compute_chunk_sizes() if np.isnan(rows.size) else rows)

    def take(self, indices: Indices) -> Any:
        return self.rows[np.asarray(indices)].compute()

    def map(
        self, model: Model, function: Callable[[Integers], Array], progress: Progress | None = None
    ) -> Any:
        from hitref.series import dask_arrays

        def run(first: int, rows: Array) -> Array:
            seen: Counter[str] = Counter()
            samples = quantize(model, rows, range(first, first + len(rows)), seen)
            report(model, seen)
            return function(samples)

        shape = (1, model.window.channels, model.window.length)
        example = function(np.zeros(shape, SAMPLE_TYPE[model.sample_precision]))
        return dask_arrays.lazy_map(run, self.rows, chunk_size(model), example)

    def table(self, model: Model, fill: Fill, progress: Progress | None = None) -> Any:
        def filled(samples: Integers) -> Array:
            fill(samples, rows := np.empty((len(samples), model.n_features), np.float32))
            return rows

        return self.map(model, filled)

    def total(
        self,
        model: Model,
        add: Callable[..., Total],
        columns: Sequence[Array],
        progress: Progress | None = None,
    ) -> Total:
        from hitref.series import dask_arrays

        fold = partial(fold_chunks, model, add)
        total, seen = dask_arrays.total(fold, self.rows, chunk_size(model), columns)
        report(model, seen)
        return total


def fold_chunks(
    model: Model, add: Callable[..., Any], chunks: list[Any]
) -> tuple[Any, Counter[str]]:
    """Changes none of its inputs, so Dask may run it again when a worker dies."""
    total, seen = None, Counter[str]()
    for first, rows, columns in chunks:
        total = add(total, quantize(model, rows, range(first, first + len(rows)), seen), *columns)
    return total, seen
