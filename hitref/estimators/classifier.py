"""The HIT-ROCKET classifier."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from sklearn import config_context
from sklearn.base import ClassifierMixin
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from hitref import engine
from hitref.estimators.base import HitRocketEstimator, documented
from hitref.spec.inference import answers
from hitref.spec.linear import softmax
from hitref.spec.model import Array, Model
from hitref.training.fit import train
from hitref.training.heads import UnsavedHead
from hitref.training.settings import ClassifierSettings, HeadSettings


def head_has(method: str) -> Callable[[Any], bool]:
    """A stored head has every method; any other has only its own."""
    return lambda self: getattr(self, "_model", True) is not None or hasattr(self.head_, method)


class HitRocketClassifier(ClassifierMixin, HitRocketEstimator, ClassifierSettings):
    __doc__ = documented(
        """Classify series of shape (series, length) or (series, channels, length).

        After `fit`, `model_` is the `Model` to save or export, and `classes_` holds the labels.
        `held_out_` gives the accuracy on training series that the head had not seen, and how they
        were held out. `head_` is the fitted scikit-learn pipeline (None for ridge), which takes
        the features of `transform_model_`, the same model without its head.
        """,
        ClassifierSettings,
        HeadSettings,
    )

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None, groups: Any = None) -> Self:
        """`groups` says who or what each series was recorded from. A `Dataset` as X brings its
        own labels and groups."""
        trained = train(self, self._training_series(X, y), y, sample_weight, groups)
        self._transform, self._model = trained.transform, trained.model
        self.head_, self.held_out_ = trained.pipeline, trained.held_out
        self.classes_: Any = trained.classes if self.head_ is None else self.head_.classes_
        return self

    def adapt(self, X: Any, y: Any = None) -> Self:
        """Adapt a linear head to a new person, from a few series of any of the classes.

        `model_` becomes what `hitref.spec.adapt` gives. After an error it is as it was.
        """
        self._model = engine.adapt(self.model_, self._series_for(X), y, self.n_jobs, self.progress)
        self.head_ = None  # it knows nothing of that person
        return self

    @property
    def transform_model_(self) -> Model:
        check_is_fitted(self)
        return self._under_length_rule(self._transform)

    @property  # type: ignore[misc]
    def model_(self) -> Model:
        check_is_fitted(self)
        if self._model is None:
            raise UnsavedHead(
                f"the head {type(self.head_[-1]).__name__} has no linear, kernel or trees form, so "
                "a model cannot hold it. Use a named head, pickle this classifier, or export it "
                "through skl2onnx with hitref_export.to_onnx(classifier)"
            )
        return self._fitted_model()

    def _fitted_model(self) -> Model:
        check_is_fitted(self)
        return self._under_length_rule(self._model or self._transform)

    def _apply(self, X: Any, method: str, finish: Callable[[Array, Array], Array]) -> Array:
        """Finish the features and scores or, if no model holds the head, call its method."""
        model, collection = self._model_for(X)

        def from_features(features: Array) -> Array:
            if model.head is not None:
                return finish(features, engine.head_scores(model, features))
            with config_context(transform_output="default"):
                return getattr(self.head_, method)(features.astype(np.float32))

        return engine.map_features(model, collection, from_features, self.n_jobs, self.progress)

    def predict(self, X: Any) -> Array:
        """The labels and, if `unknown` was set, "unknown" or -1 for a series unlike any class."""

        def labels(features: Array, scores: Array) -> Array:
            if self.model_.unknown:
                return answers(self.model_, features, scores)
            return self.classes_[scores.argmax(axis=1)]

        return self._apply(X, "predict", labels)

    @available_if(head_has("predict_proba"))
    def predict_proba(self, X: Any) -> Array:
        """Probabilities, calibrated on training series that the head had not seen."""
        return self._apply(X, "predict_proba", lambda _, s: softmax(s, self.model_.sharpness))

    @available_if(head_has("decision_function"))
    def decision_function(self, X: Any) -> Array:
        """The scores as log odds: a column for each class, or one value if there are two."""

        def log_odds(_: Array, scores: Array) -> Array:
            margins = np.diff(scores, axis=1)[:, 0] if scores.shape[1] == 2 else scores
            return margins * self.model_.sharpness

        return self._apply(X, "decision_function", log_odds)
