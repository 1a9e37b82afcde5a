"""Tell input that is unlike any class from its features, with any head."""

from dataclasses import dataclass

import numpy as np

from hitref.spec.samples import FEATURE_RANGE, Array, Frozen, Integers, Precision

Label = str | int | float | bool


@dataclass(frozen=True, eq=False)
class Unknown(Frozen):
    """Boxes around the features of known input. A series far from all of them is "unknown"."""

    watched: Integers  # int32 (watched feature,), rising: the features that the boxes bound
    low: Integers  # int32 (box, watched feature)
    high: Integers  # likewise
    limit: int  # the greatest distance from a box at which a series is still known


def nearest_distance(boxes: Unknown, features: Array, precision: Precision) -> Integers:
    """Each series' distance from the nearest box. features: (series, feature)."""
    values, top = features[:, boxes.watched], FEATURE_RANGE[precision][1]
    nearest: Integers = box_distances(values, boxes.low, boxes.high, top).min(axis=1)
    return nearest


def box_distances(values: Array, low: Integers, high: Integers, top: int) -> Integers:
    """d[b] = sum over i of min(how far values[i] lies outside low[b, i]..high[b, i], top).

    values: (series, watched feature). low, high: (box, watched feature). Gives (series, box).

    >>> box_distances(np.array([[0, 9]]), np.array([[1, 0], [0, 0]]), np.array([[3, 4], [0, 9]]), 4)
    array([[5, 0]])
    """
    whole = values.astype(np.int64)
    outside = (np.maximum(a - whole, whole - b) for a, b in zip(low, high, strict=True))
    return np.stack([np.clip(each, 0, top).sum(axis=1) for each in outside], axis=1)


def unknown_label(labels: tuple[Label, ...]) -> Label:
    """The word among texts, and -1 among numbers; if -1 is a class, one less than the least.

    >>> unknown_label(("walk", "run")), unknown_label((0, 1)), unknown_label((-1, 1))
    ('unknown', -1, -2)
    """
    numbers = [label for label in labels if not isinstance(label, str)]
    if not numbers:
        return "unknown"
    return min(numbers) - 1 if -1 in numbers else -1
