"""The whole way from series to label. Start reading here."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hitref.spec import enhanced, heads, ppv
from hitref.spec.correlation import branch_signal, correlate
from hitref.spec.model import (
    FEATURE_RANGE,
    FEATURE_TYPE,
    Array,
    Branch,
    Floats,
    Integers,
    Model,
    Precision,
    require_model,
)
from hitref.spec.samples import to_samples
from hitref.spec.window import to_window


def quantize(model: Model, X: Any) -> Integers:
    """The integer samples: (series, channel, time)."""
    require_model(model)
    return to_samples(to_window(model.window, X), model.window, model.precision)


def features(model: Model, X: Any) -> Array:
    """Exactly what the head takes: (series, feature), branch after branch."""
    return sample_features(model, quantize(model, X))


def scores(model: Model, X: Any) -> Array:
    """The head's scores: (series, label)."""
    samples = quantize(model, X)
    parts = (sample_features(model, part) for part in blocks(samples, model.n_features))
    return np.concatenate([heads.head_scores(model, part) for part in parts])


def predict(model: Model, X: Any) -> Array:
    """One label for each series; of a regression, one value, or a row of them."""
    samples = quantize(model, X)
    parts = (sample_features(model, part) for part in blocks(samples, model.n_features))
    return np.concatenate([heads.answers(model, f, heads.head_scores(model, f)) for f in parts])


def probabilities(model: Model, X: Any) -> Floats:
    """The probability of each label: (series, label)."""
    require_model(model)
    if model.regression:
        raise ValueError("a regression gives values, and has no probabilities")
    return heads.softmax(scores(model, X), model.sharpness)


def sample_features(model: Model, samples: Integers) -> Array:
    """The features of series that are already quantized."""
    require_model(model)
    columns = []
    for branch in model.branches:
        size = (len(branch.thresholds) + branch.weights[0].size) * branch.outputs(samples.shape[-1])
        parts = [branch_features(part, branch, model.precision) for part in blocks(samples, size)]
        columns.append(np.concatenate(parts))
    return np.concatenate(columns, axis=1)


def branch_features(samples: Integers, branch: Branch, precision: Precision) -> Array:
    """Correlate, subtract each threshold from its kernel's outputs, and pool over time."""
    outputs = correlate(branch_signal(samples, branch, precision), branch.weights, branch.offsets)
    excess = outputs[:, branch.kernel_of] - branch.thresholds[:, None]
    return pool(excess, branch, precision).astype(FEATURE_TYPE[precision])


def pool(excess: Integers, branch: Branch, precision: Precision) -> Array:
    """excess: (series, feature, time)."""
    match branch.pooling:
        case "ppv" if precision == "int8":
            return ppv.mean_in_8_bits(ppv.count_positive(excess), excess.shape[-1])
        case "ppv":
            return ppv.count_positive(excess)
        case "max":
            return enhanced.largest(excess, branch.shift, *FEATURE_RANGE[precision])
        case "mpv":
            return enhanced.mean_positive(excess)
        case "mipv":
            return enhanced.mean_positive_index(excess)
        case "lspv":
            return enhanced.longest_positive_run(excess)


def blocks(samples: Integers, values_per_series: int) -> Iterator[Integers]:
    """Series are independent, so taking a few at a time changes nothing but the memory used."""
    step = max(1, 2**20 // values_per_series)
    return (samples[start : start + step] for start in range(0, max(1, len(samples)), step))
