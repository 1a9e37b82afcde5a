"""Check the labels and weights of training series."""

from typing import Any

import numpy as np

from hitref.spec.model import Array, Floats, Integers, Label
from hitref.spec.validity import MAX_LABELS


def as_labels(y: Array) -> Array:
    """Integers and text need no check, and so no import of scikit-learn."""
    if y.ndim == 1 and y.dtype.kind in "biuU":
        return y
    from sklearn.utils import column_or_1d
    from sklearn.utils.multiclass import check_classification_targets

    y = column_or_1d(y, warn=True)
    if y.dtype == object and len({isinstance(label, str) for label in y}) > 1:
        raise ValueError("the labels mix text with numbers or missing values; make them all text")
    check_classification_targets(y)
    return y


def encode_labels(y: Any, n_series: int) -> tuple[Array, tuple[Label, ...], Integers]:
    """The classes as given, the same as plain values for a model, and each series' class index."""
    if y is None:
        raise ValueError("a classifier requires y to be passed, but the target y is None")
    y = as_labels(np.asarray(y))
    if len(y) != n_series:
        raise ValueError(f"there are {n_series} series but {len(y)} labels")
    classes, codes = np.unique(y, return_inverse=True)
    labels = tuple(np.array(classes.tolist()).tolist())
    if len(labels) < 2:
        raise ValueError(
            f"every series has the label {labels[0]!r}, and one class is too few for a classifier"
        )
    if len(labels) > MAX_LABELS:
        raise ValueError(f"{len(labels):,} classes pass the limit of {MAX_LABELS:,}")
    return classes, labels, codes


def series_weights(
    classes: Array, codes: Integers, class_weight: Any, sample_weight: Any
) -> Floats | None:
    """Each series' weight, or None if none is given."""
    if class_weight is None and sample_weight is None:
        return None
    from sklearn.utils.class_weight import compute_class_weight

    weights = np.asarray(1.0 if sample_weight is None else sample_weight, np.float64)
    if weights.shape not in ((), codes.shape):
        raise ValueError(f"sample_weight has shape {weights.shape}, but must be {codes.shape}")
    weights = weights * compute_class_weight(class_weight, classes=classes, y=classes[codes])[codes]
    if not np.isfinite(weights).all() or (weights < 0).any():
        raise ValueError("weights must be finite and not negative")
    if len(np.unique(codes[weights > 0])) < 2:
        raise ValueError("the weights are zero for all series, or for all but one class")
    return weights
