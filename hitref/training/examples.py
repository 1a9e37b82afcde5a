"""What training learns from: checked series, labels or targets, weights, and the hold-out."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hitref.series.collection import Collection
from hitref.spec.model import Array, Floats, Integers, Label, TargetScale
from hitref.spec.validity import MAX_LABELS
from hitref.training.holdout import HoldOut

LARGEST_TARGET, SMALLEST_SPREAD = 1e30, 1e-20  # a model's offset and scale must fit float32


@dataclass(frozen=True)
class Examples:
    series: Collection
    labels: tuple[Label, ...]  # the classes, or a regression's targets; none for a detector
    codes: Integers  # each series' place in `labels`; all 0 if there are no classes
    weights: Floats | None
    hold_out: HoldOut
    classes: Array | None = None  # the labels in the user's own type
    values: Floats | None = None  # a regression's (series, target), standardized
    regression: TargetScale | None = None  # gives those values their units back

    @staticmethod
    def for_classes(
        X: Any, y: Any, sample_weight: Any = None, groups: Any = None, class_weight: Any = None
    ) -> "Examples":
        series = Collection.of(X)
        if y is None and series.source.targets:
            raise ValueError("the data set holds a regression's targets; use HitRocketRegressor")
        classes, labels, codes = encode_labels(series.source.y if y is None else y, len(series))
        weights = series_weights(classes, codes, class_weight, sample_weight)
        hold_out = HoldOut.of(series, classes[codes], groups)
        return Examples(series, labels, codes, weights, hold_out, classes)

    @staticmethod
    def for_targets(X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> "Examples":
        examples = Examples.for_normal(X, groups)
        source, count = examples.series.source, len(examples.series)
        weights = None if sample_weight is None else as_weights(sample_weight, count)
        if y is None:
            names, values = as_targets(source.y, count, weights, source.targets)
        else:
            names, values = as_targets(y, count, weights)
        mean = np.average(values, axis=0, weights=weights)
        deviation = np.sqrt(np.average((values - mean) ** 2, axis=0, weights=weights))
        units = TargetScale(tuple(mean.tolist()), tuple(deviation.tolist()))
        values = (values - mean) / deviation
        return replace(examples, labels=names, weights=weights, values=values, regression=units)

    @staticmethod
    def for_normal(X: Any, groups: Any = None) -> "Examples":
        series = Collection.of(X)
        codes = np.zeros(len(series), np.intp)
        return Examples(series, (), codes, None, HoldOut.of(series, None, groups))

    def part(self, rows: Integers) -> "Examples":
        """These series alone, and the classes that are among them. Not for a regression."""
        present, codes = np.unique(self.codes[rows], return_inverse=True)
        return Examples(
            Collection(self.series.take(rows), self.series.source.take(rows)),
            tuple(self.labels[code] for code in present) if self.labels else (),
            codes,
            None if self.weights is None else self.weights[rows],
            self.hold_out.part(rows),
            None if self.classes is None else self.classes[present],
        )

    @property
    def each_weight(self) -> Floats:
        return np.ones(len(self.codes)) if self.weights is None else self.weights

    @property
    def targets(self) -> Floats:
        """What ridge aims at: the values, or for each class 1 in its own series and else -1."""
        if self.values is not None:
            return self.values
        own = self.codes[:, None] == np.arange(len(self.labels))
        return np.where(own, np.float32(1), np.float32(-1))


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


def as_targets(
    y: Any, n_series: int, weights: Floats | None, names: tuple[str, ...] = ()
) -> tuple[tuple[str, ...], Floats]:
    """A regression's names, and its float64 values (series, target). pandas may give the names."""
    if y is None:
        raise ValueError("a regressor requires y to be passed, but the target y is None")
    if hasattr(y, "isna"):
        names = names or tuple(getattr(y, "columns", [getattr(y, "name", None)]))
        y = np.where(y.isna(), np.nan, y.to_numpy(object))
    y = np.asarray(y)
    if y.dtype.kind == "c":
        raise ValueError("Complex data not supported as a target; give its two parts as columns")
    if y.ndim not in (1, 2) or len(y) != n_series or not y.size:
        raise ValueError(f"there are {n_series} series, but the targets have shape {y.shape}")
    if y.dtype.kind not in "biuf" and (text := [v for v in y.flat if isinstance(v, str | bytes)]):
        raise ValueError(
            f"a target is text, such as {str(text[0])!r}, but a regression needs numbers. "
            "To predict labels, train a classifier"
        )
    values = y.astype(np.float64).reshape(n_series, -1)
    count = values.shape[1]
    if len({name for name in names if isinstance(name, str) and name}) != count:
        names = ("value",) if count == 1 else tuple(f"value{at}" for at in range(count))
    for name, column in zip(names, values.T, strict=True):
        target = "the target" if count == 1 else f"target {name!r}"
        if len(bad := np.flatnonzero(~(np.abs(column) < LARGEST_TARGET))):
            fault = "missing (NaN)" if np.isnan(column[bad[0]]) else "infinite, or beyond 1e30,"
            raise ValueError(
                f"{target} is {fault} in {len(bad):,} series, first in series {bad[0]}. "
                "Give each series a number, or leave those out"
            )
        counted = column if weights is None else column[weights > 0]
        if np.ptp(counted) < SMALLEST_SPREAD:
            raise ValueError(
                f"{target} is constant, {counted[0]:g} in all {len(counted):,} sample(s), so "
                "there is nothing to learn. Give series whose targets differ"
            )
    return names, values


def as_weights(sample_weight: Any, n_series: int) -> Floats:
    weights = np.asarray(sample_weight, np.float64)
    if weights.shape not in ((), (n_series,)):
        raise ValueError(f"sample_weight has shape {weights.shape}, but must be ({n_series},)")
    if not np.isfinite(weights).all() or (weights < 0).any():
        raise ValueError("weights must be finite and not negative")
    if not weights.any():
        raise ValueError("the weights are zero for all series")
    return weights * np.ones(n_series)


def series_weights(
    classes: Array, codes: Integers, class_weight: Any, sample_weight: Any
) -> Floats | None:
    """Each series' weight, or None if none is given."""
    if class_weight is None and sample_weight is None:
        return None
    from sklearn.utils.class_weight import compute_class_weight

    of_class = compute_class_weight(class_weight, classes=classes, y=classes[codes])
    weights = as_weights(of_class[codes], len(codes))
    weights *= as_weights(1 if sample_weight is None else sample_weight, len(codes))
    if len(np.unique(codes[weights > 0])) < 2:
        raise ValueError("the weights are zero for all series, or for all but one class")
    return weights
