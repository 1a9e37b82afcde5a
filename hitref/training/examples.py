"""What training learns from: checked series, labels or targets, weights, and the hold-out."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hitref.series.collection import Collection
from hitref.spec.model import Array, Floats, Integers, Label, TargetScale
from hitref.training.holdout import HoldOut
from hitref.training.labels import as_targets, as_weights, encode_labels, series_weights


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

    @property
    def targets(self) -> Floats:
        """What ridge aims at: the values, or for each class 1 in its own series and else -1."""
        if self.values is not None:
            return self.values
        own = self.codes[:, None] == np.arange(len(self.labels))
        return np.where(own, np.float32(1), np.float32(-1))
