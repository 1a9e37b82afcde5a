"""The HIT-ROCKET classifier."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from hitref import engine
from hitref.estimators.base import PARAMETERS, HitRocketEstimator
from hitref.series.collection import Collection, Progress
from hitref.spec.heads import softmax
from hitref.spec.model import Array, Model
from hitref.training.heads import UnsavedHead
from hitref.training.heads.fitting import fit_head
from hitref.training.heads.pipelines import check_head
from hitref.training.labels import encode_labels, series_weights
from hitref.training.pruning import check_prune_to, fit_pruned
from hitref.training.pruning.ranking import Evidence, ranking
from hitref.training.transform import generator


def head_has(method: str) -> Callable[[Any], bool]:
    """A stored head has every method; any other has only its own."""
    return lambda self: getattr(self, "_model", True) is not None or hasattr(self.head_, method)


class HitRocketClassifier(ClassifierMixin, HitRocketEstimator):
    __doc__ = f"""Classify series of shape (series, length) or (series, channels, length).

    After `fit`, `model_` is the `Model` to save or export, and `classes_` holds the labels. `head_`
    is the fitted scikit-learn pipeline (None for ridge), which takes the features of
    `transform_model_`, the same model without its head.

    Parameters
    ----------
    head : str or scikit-learn classifier
        "ridge", "logistic", "svm-linear", "svm-rbf", "svm-poly", "svm-sigmoid", "tree", "boosting"
        or "forest". A classifier of your own has a `model_` if it is linear, a two-class or
        one-vs-rest SVM, or made of trees.
    class_weight : dict or "balanced"
        The weight of each class in fitting the head.
    prune_to : int
        Start with `n_features`, and keep this many of the most important.{PARAMETERS}"""

    def __init__(
        self,
        preset: str = "default",
        n_features: int | None = None,
        *,
        precision: str = "float32",
        head: Any = "ridge",
        class_weight: Mapping[Any, float] | str | None = None,
        prune_to: int | None = None,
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
        check_head(self.head)
        check_prune_to(self.prune_to)
        collection, rng = Collection.of(X), generator(self.random_state)
        classes, _, codes = encode_labels(y, len(collection))
        weights = series_weights(classes, codes, self.class_weight, sample_weight)
        features = self._fit_features(collection, rng)
        y, count = classes[codes], self.prune_to
        if count is None or count >= features.model.n_features:
            fitted = features.model, *fit_head(self.head, features, y, weights, rng)
        else:
            evidence = Evidence.of(features, codes, weights, rng)
            kept = ranking(evidence, enough=count)[:count]
            fitted = fit_pruned(self.head, features, evidence, kept, y, weights, rng)
        self.transform_model_, self.head_, self._model = fitted
        self.classes_ = classes if self.head_ is None else self.head_.classes_
        return self

    @property
    def model_(self) -> Model:  # type: ignore[override]
        check_is_fitted(self)
        if self._model is None:
            assert self.head_ is not None  # ridge always has a model
            raise UnsavedHead(
                f"the head {type(self.head_[-1]).__name__} has no linear, kernel or trees form, so "
                "a model cannot hold it. Use a named head, pickle this classifier, or export it "
                "through skl2onnx with hitref_export.to_onnx(classifier)"
            )
        return self._model

    def _fitted_model(self) -> Model:
        check_is_fitted(self)
        return self._model or self.transform_model_

    def _apply(self, X: Any, method: str, finish: Callable[[Array], Array]) -> Array:
        """Finish the model's scores or, if no model holds the head, call the head's own method."""
        model, collection = self._model_for(X)

        def from_features(features: Array) -> Array:
            if model.head is None:
                return getattr(self.head_, method)(features.astype(np.float32))
            return finish(engine.head_scores(model, features))

        return engine.map_features(model, collection, from_features, self.n_jobs, self.progress)

    def predict(self, X: Any) -> Array:
        return self._apply(X, "predict", lambda scores: self.classes_[scores.argmax(axis=1)])

    @available_if(head_has("predict_proba"))
    def predict_proba(self, X: Any) -> Array:
        """Probabilities, calibrated on training series that the head had not seen."""
        return self._apply(X, "predict_proba", lambda s: softmax(s, self.model_.sharpness))

    @available_if(head_has("decision_function"))
    def decision_function(self, X: Any) -> Array:
        """The scores as log odds: a column for each class, or one value if there are two."""

        def log_odds(scores: Array) -> Array:
            margins = np.diff(scores, axis=1)[:, 0] if scores.shape[1] == 2 else scores
            return margins * self.model_.sharpness

        return self._apply(X, "decision_function", log_odds)
