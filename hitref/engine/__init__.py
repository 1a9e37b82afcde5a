"""The fast engine: the specification's features, bit for bit, from compiled SIMD code."""

import sys
from collections.abc import Callable, Iterator, Sized
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hitref import spec
from hitref.engine.bands import inner_samples, levels
from hitref.extras import MissingExtra
from hitref.series.collection import Collection, Progress
from hitref.spec import adapting, inference
from hitref.spec.bands import from_peak
from hitref.spec.event_rule import Evidence
from hitref.spec.linear import head_inputs
from hitref.spec.model import (
    FEATURE_TYPE,
    Array,
    Floats,
    Integers,
    Label,
    LinearHead,
    Model,
    require_model,
)
from hitref.spec.monitor import as_readings, rule_of
from hitref.spec.samples import to_samples

SLID_VALUES = 2**22  # samples and features of the sliding windows that are held at a time
HEAD_ROWS = 64  # widened to float64 at a time, so that they stay in the cache
# The specification makes about this many comparisons in the time that numba takes to load.
_comparisons_before_compiling = 300_000_000
BRANCH_COMPARISONS = 20_000  # and this many in the time that it takes to start on a branch
_head_weights: WeakKeyDictionary[Model, Array] = WeakKeyDictionary()


def compiled_features(model: Model, samples: Integers, n_jobs: int | None = 1) -> Array:
    """The features of quantized series, always from the compiled kernel."""
    if not can_compile():
        raise MissingExtra("the compiled engine needs numba, with NUMBA_DISABLE_JIT not set")
    from hitref.engine import compiled

    features = np.empty((len(samples), model.n_features), np.float32)
    compiled.fill(model, samples, features, n_jobs)
    return features.astype(FEATURE_TYPE[model.precision], copy=False)


def numpy_features(model: Model, samples: Integers) -> Array:
    return spec.sample_features(model.inner, inner_samples(model, samples))


def repays_compiling(model: Model, samples: Integers) -> bool:
    """Whether this job and the earlier ones together are worth loading numba for."""
    global _comparisons_before_compiling
    if "hitref.engine.compiled" in sys.modules:
        return True
    each = model.n_features * model.inner.window.length + BRANCH_COMPARISONS * len(model.branches)
    _comparisons_before_compiling -= len(samples) * each
    return _comparisons_before_compiling <= 0 and can_compile()


@cache
def can_compile() -> bool:
    """Not where numba is absent, or switched off by NUMBA_DISABLE_JIT. numpy then serves."""
    return find_spec("numba") is not None and not import_module("numba").config.DISABLE_JIT


def sample_features(model: Model, samples: Integers, n_jobs: int | None = 1) -> Array:
    """The features of quantized series. Until the work repays compiling, numpy does it."""
    if repays_compiling(model, samples):
        return compiled_features(model, samples, n_jobs)
    # In the compiled kernel's layout, so that a head's sums round alike after either.
    return np.ascontiguousarray(numpy_features(model, samples))


def float_features(
    model: Model,
    X: Any,
    adjust: Callable[[Floats], object] | None = None,
    n_jobs: int | None = 1,
    progress: Progress | None = None,
) -> Floats:
    """The features as float32, which `adjust` has changed in place, some rows at a time."""

    def fill(samples: Integers, rows: Floats) -> None:
        if repays_compiling(model, samples):
            from hitref.engine import compiled

            compiled.fill(model, samples, rows, n_jobs, adjust)
        else:
            rows[:] = numpy_features(model, samples)
            if adjust:
                adjust(rows)

    return Collection.of(X).table(model, fill, progress)


def head_scores(model: Model, features: Array) -> Array:
    """As `spec.head_scores`, with a linear head through BLAS. float64 holds its integer sums."""
    head = model.head
    if not isinstance(head, LinearHead):
        return inference.head_scores(model, features)
    if model not in _head_weights:
        _head_weights[model] = head.weights.T.astype(np.float64)
    sums = np.empty((len(features), len(head.bias)))
    for first in range(0, len(features), HEAD_ROWS):
        rows = slice(first, first + HEAD_ROWS)
        inputs = head_inputs(head, features[rows], model.precision).astype(np.float64, copy=False)
        sums[rows] = inputs @ _head_weights[model] + head.bias
    return sums.astype(np.int64) if model.integer_scores else sums


def map_features(
    model: Model,
    X: Any,
    finish: Callable[[Array], Array],
    n_jobs: int | None = 1,
    progress: Progress | None = None,
) -> Array:
    """Apply `finish` to the features of X, a chunk at a time. A Dask array gives a Dask array."""
    require_model(model)
    return Collection.of(X).map(
        model, lambda samples: finish(sample_features(model, samples, n_jobs)), progress
    )


def features(
    model: Model, X: Any, n_jobs: int | None = 1, progress: Progress | None = None
) -> Array:
    """As `spec.features`."""
    require_model(model)
    if model.precision == "float32":
        return float_features(model, X, None, n_jobs, progress)
    return map_features(model, X, np.asarray, n_jobs, progress)


def scores(model: Model, X: Any, n_jobs: int | None = 1, progress: Progress | None = None) -> Array:
    """As `spec.scores`."""
    return map_features(model, X, lambda part: head_scores(model, part), n_jobs, progress)


def predict(
    model: Model, X: Any, n_jobs: int | None = 1, progress: Progress | None = None
) -> Array:
    """As `spec.predict`."""
    return map_features(
        model,
        X,
        lambda part: inference.answers(model, part, head_scores(model, part)),
        n_jobs,
        progress,
    )


def sliding_features(
    model: Model, recording: Any, hop: int, n_jobs: int | None = 1
) -> Iterator[Array]:
    """The features of a recording's windows, `hop` readings apart, some at a time."""
    readings, inner = as_readings(model.window, recording), model.inner
    length, size = model.window.length, inner.window.channels * inner.window.length
    count = max(1, SLID_VALUES // (size + model.n_features + hop * len(readings)))
    starts = range(0, readings.shape[1] - length + 1, hop)
    for some in (starts[first : first + count] for first in range(0, len(starts), count)):
        part = readings[None, :, some[0] : some[-1] + length]
        samples = to_samples(part, model.window, model.sample_precision)
        if model.bands:  # the windows share their frames
            samples = levels(samples, model.bands)
        slid = sliding_window_view(samples[0], inner.window.length, axis=1)
        windows = slid[:, :: hop // model.frame].swapaxes(0, 1)
        windows = from_peak(windows, model.bands).astype(np.int16) if model.bands else windows
        yield sample_features(inner, np.ascontiguousarray(windows), n_jobs)


def events(model: Model, recording: Any, n_jobs: int | None = 1) -> list[tuple[int, Label]]:
    """As `spec.events`."""
    rule, names = rule_of(model), model.task.names
    evidence, reported = Evidence(rule, model.detector), list[int | None]()
    for values in sliding_features(model, recording, rule.hop, n_jobs):
        found = head_scores(model, values)
        reported += map(
            evidence.weigh, found, inference.label_indices(model, values, found).tolist()
        )
    last = model.window.length - 1
    return [(last + n * rule.hop, names[at]) for n, at in enumerate(reported) if at is not None]


def adapt(
    model: Model, X: Any, y: Any = None, n_jobs: int | None = 1, progress: Progress | None = None
) -> Model:
    """As `spec.adapt`. A `Dataset` brings a classifier its labels."""
    adapting.adaptable_head(model)
    if isinstance(X, Sized) and not len(X):
        return spec.adapt(model, X, y)  # which says that there are too few windows
    series = Collection.of(X)
    y = own_labels(model, series.source.y if y is None and not model.detector else y)
    adapting.check_lesson(model, len(series), y)
    found = np.asarray(features(model, series, n_jobs, progress))
    return adapting.adapt_to_features(model, found, y)


def own_labels(model: Model, y: Any) -> Any:
    """Labels as the model spells them: to it, 1, 1.0 and "1" are one. Others stay as they are."""
    from hitref.data.labels import canonical  # the readers are slow to import

    if np.ndim(y) != 1:
        return y
    own = {canonical(label): label for label in model.labels}
    given = np.asarray(y).tolist()
    spelt = {
        one: one if one in model.labels else own.get(canonical(one), one) for one in set(given)
    }
    return np.array([spelt[one] for one in given], object)
