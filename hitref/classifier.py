"""The HIT-ROCKET classifier."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from sklearn.base import ClassifierMixin

from hitref import engine
from hitref.collection import Collection, Progress
from hitref.estimator import PARAMETERS, HitRocketEstimator
from hitref.fitting.labels import encode_labels, series_weights
from hitref.fitting.linear import with_ridge_head
from hitref.fitting.transform import generator
from hitref.spec.heads import softmax
from hitref.spec.model import Array


class HitRocketClassifier(ClassifierMixin, HitRocketEstimator):
    __doc__ = f"""Classify series of shape (series, length) or (series, channels, length).

    After `fit`, `model_` is the `Model` to save or export, and `classes_` holds the labels.

    Parameters
    ----------
    head : str
        "ridge".
    class_weight : dict or "balanced"
        The weight of each class in fitting the head.{PARAMETERS}"""

    def __init__(
        self,
        preset: str = "default",
        n_features: int | None = None,
        *,
        precision: str = "float32",
        head: Any = "ridge",
        class_weight: Mapping[Any, float] | str | None = None,
        n_jobs: int | None = 1,
        random_state: Any = None,
        kernel_order: int | Sequence[int] | None = None,
        dilations: Sequence[int] | None = None,
        quantiles: Sequence[float] | None = None,
        n_draws: int | None = None,
        average_thresholds: bool | None = None,
        padding: bool | None = None,
        insert_zero: bool = False,
        spacing: str | Sequence[str] | None = None,
        difference: bool | None = None,
        pooling: str | Sequence[str] | None = None,
        length_rule: str | None = None,
        streaming: bool = False,
        progress: Progress | None = None,
    ) -> None:
        self._keep(locals())

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        if self.head != "ridge":
            raise ValueError(f"head is {self.head!r}, but must be ridge")
        collection, rng = Collection.of(X), generator(self.random_state)
        classes, labels, codes = encode_labels(y, len(collection))
        weights = series_weights(classes, codes, self.class_weight, sample_weight)
        features = self._fit_features(collection, rng)
        self.model_ = with_ridge_head(features.model, features, codes, labels, weights, rng)
        self.classes_ = classes
        return self

    def _from_scores(self, X: Any, finish: Any) -> Array:
        model, collection = self._model_for(X)
        return engine.map_features(
            model,
            collection,
            lambda features: finish(engine.head_scores(model, features)),
            self.n_jobs,
            self.progress,
        )

    def predict(self, X: Any) -> Array:
        return self._from_scores(X, lambda scores: self.classes_[scores.argmax(axis=1)])

    def predict_proba(self, X: Any) -> Array:
        return self._from_scores(X, lambda scores: softmax(scores, self.model_.sharpness))

    def decision_function(self, X: Any) -> Array:
        """The scores as log odds: a column for each class, or one value if there are two."""

        def log_odds(scores: Array) -> Array:
            margins = np.diff(scores, axis=1)[:, 0] if scores.shape[1] == 2 else scores
            return margins * self.model_.sharpness

        return self._from_scores(X, log_odds)
