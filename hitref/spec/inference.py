"""The whole way from series to label."""

from typing import Any

import numpy as np

from hitref.spec import other_heads, unknown
from hitref.spec.bands import band_samples
from hitref.spec.linear import LinearHead, linear_scores
from hitref.spec.model import Model, head_of, require_model
from hitref.spec.samples import FEATURE_RANGE, FEATURE_TYPE, Array, Floats, Integers, to_samples
from hitref.spec.transform import branch_features
from hitref.spec.window import to_window


def quantize(model: Model, X: Any) -> Integers:
    """The integer samples: (series, channel, time)."""
    require_model(model)
    return to_samples(to_window(model.window, X), model.window, model.sample_precision)


def features(model: Model, X: Any) -> Array:
    """Exactly what the head takes: (series, feature), branch after branch."""
    return sample_features(model, quantize(model, X))


def scores(model: Model, X: Any) -> Array:
    """The head's scores: (series, label)."""
    return head_scores(model, features(model, X))


def predict(model: Model, X: Any) -> Array:
    """One label for each series; of a regression, one value, or a row of them."""
    found = features(model, X)
    return answers(model, found, head_scores(model, found))


def probabilities(model: Model, X: Any) -> Floats:
    """The probability of each label: (series, label)."""
    require_model(model)
    return model.task.probabilities(scores(model, X))


def sample_features(model: Model, samples: Integers) -> Array:
    """The features of series that are already quantized, one window at a time, as on a device."""
    require_model(model)
    result = np.empty((len(samples), model.n_features), FEATURE_TYPE[model.precision])
    for index, window in enumerate(samples):
        if model.bands:
            window = band_samples(window, model.bands)
        parts = [branch_features(window, branch, model.precision) for branch in model.branches]
        result[index] = np.concatenate(parts)
    return result


def head_scores(model: Model, features: Array) -> Array:
    """One score for each label."""
    head = head_of(model)
    if isinstance(head, LinearHead):
        return linear_scores(head, features, model.precision)
    return other_heads.scores(head, features)


def label_indices(model: Model, features: Array, scores: Array) -> Integers:
    """The index of the highest score, the first if tied; for "unknown", the number of labels."""
    best: Integers = scores.argmax(axis=1)
    if model.unknown is None:
        return best
    return np.where(novelty(model, features) > model.unknown.limit, len(model.labels), best)


def answers(model: Model, features: Array, scores: Array) -> Array:
    """What `predict` gives for these features and their scores."""
    return model.task.answers(scores, label_indices(model, features, scores))


def requantize(model: Model, scores: Integers) -> Integers:
    """clip(floor(s / step + 1/2)): integer scores in the width of a feature, as TFLite has them.

    Eight bits are too coarse for a measurement, so a regression's scores always have sixteen.
    """
    head = head_of(model)
    step = head.step if isinstance(head, LinearHead) else 1
    width = "int16" if model.regression else model.precision
    return np.clip((2 * scores + step) // (2 * step), *FEATURE_RANGE[width])


def novelty(model: Model, features: Array) -> Integers:
    """How unlike every class each series is. Above the model's limit, it is unknown."""
    require_model(model)
    if model.unknown is None:
        raise ValueError("this model cannot answer unknown: train it with unknown=0.05")
    return unknown.nearest_distance(model.unknown, features, model.precision)
