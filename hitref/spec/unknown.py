"""Tell input that is unlike any class from its features. Every step is in integers."""

import numpy as np

from hitref.spec.model import FEATURE_RANGE, Array, Integers, Label, Model, require_model


def box_distances(values: Array, low: Integers, high: Integers, top: int) -> Integers:
    """d[b] = sum over i of min(how far values[i] lies outside low[b, i]..high[b, i], top).

    values: (series, watched feature). low, high: (box, watched feature). Gives (series, box).

    >>> box_distances(np.array([[0, 9]]), np.array([[1, 0], [0, 0]]), np.array([[3, 4], [0, 9]]), 4)
    array([[5, 0]])
    """
    whole = values.astype(np.int64)
    outside = (np.maximum(a - whole, whole - b) for a, b in zip(low, high, strict=True))
    return np.stack([np.clip(each, 0, top).sum(axis=1) for each in outside], axis=1)


def novelty(model: Model, features: Array) -> Integers:
    """Each series' distance from the nearest box. Above the model's limit, it is unknown."""
    require_model(model)
    if (rule := model.unknown) is None:
        raise ValueError("this model cannot answer unknown: train it with unknown=0.05")
    top = FEATURE_RANGE[model.precision][1]
    nearest: Integers = box_distances(features[:, rule.watched], rule.low, rule.high, top).min(1)
    return nearest


def unknown_label(labels: tuple[Label, ...]) -> Label:
    """The word among texts, and -1 among numbers; if -1 is a class, one less than the least.

    >>> unknown_label(("walk", "run")), unknown_label((0, 1)), unknown_label((-1, 1))
    ('unknown', -1, -2)
    """
    numbers = [label for label in labels if not isinstance(label, str)]
    if not numbers:
        return "unknown"
    return min(numbers) - 1 if -1 in numbers else -1
