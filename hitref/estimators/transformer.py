"""The HIT-ROCKET transform as a scikit-learn step."""

from collections.abc import Callable, Sequence
from functools import partial
from importlib.metadata import entry_points
from typing import Any, Self
from weakref import WeakKeyDictionary

import numpy as np
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from hitref import engine
from hitref.estimators.base import PARAMETERS, HitRocketEstimator
from hitref.estimators.feature_names import feature_names
from hitref.series.collection import Collection, Progress
from hitref.spec.model import Array, Floats, Integers, Model
from hitref.training.transform import generator

_terms: WeakKeyDictionary[Model, Floats] = WeakKeyDictionary()


def proportion_terms(model: Model) -> tuple[Floats, Floats]:
    """float32 (zero, whole) for each feature: `(feature - zero) / whole` makes a PPV a share."""
    if model not in _terms:
        terms = [
            (0, 1)
            if branch.pooling != "ppv"
            else (-128, 255)
            if model.precision == "int8"
            else (0, branch.outputs(model.window.length))
            for branch in model.branches
        ]
        sizes = [len(branch.thresholds) for branch in model.branches]
        _terms[model] = np.repeat(np.array(terms, np.float32).T, sizes, axis=1)
    zero, whole = _terms[model]
    return zero, whole


def as_proportions(zero: Floats, whole: Floats, features: Array) -> Floats:
    """Reuses the memory of float32 features."""
    shares = features.astype(np.float32, copy=False)
    if zero.any():
        shares -= zero
    shares /= whole
    return shares


def features_on(device: Any, model: Model) -> Callable[[Integers], Array]:
    """The exporters lie above this package, so they offer their PyTorch route as a plug-in."""
    return entry_points(group="hitref.devices")["torch"].load()(device, model)


class HitRocket(TransformerMixin, HitRocketEstimator):
    __doc__ = f"""Turn series of shape (series, length) or (series, channels, length) into features.

    PPVs come as proportions from 0 to 1. After `fit`, `model_` is a `Model` without a head.

    Parameters
    ----------
    device : str or torch.device
        Transform through PyTorch on this device, such as "cuda", in place of the compiled engine.
        It never changes an integer feature. Needs the `torch` extra.{PARAMETERS}"""

    def __init__(
        self,
        preset: str = "default",
        n_features: int | None = None,
        *,
        precision: str = "float32",
        device: Any = None,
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

    def fit(self, X: Any, y: Any = None) -> Self:
        self.model_ = self._fit_features(Collection.of(X), generator(self.random_state)).model
        return self

    def transform(self, X: Any) -> Array:
        model, collection = self._model_for(X)
        finish = partial(as_proportions, *proportion_terms(model))
        if self.device is None:
            return engine.float_features(model, collection, finish, self.n_jobs, self.progress)
        features = features_on(self.device, model)
        return collection.map(model, lambda samples: finish(features(samples)), self.progress)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Each feature's pooling, signal, kernel, spacing and threshold."""
        check_is_fitted(self, "model_")
        return np.array(feature_names(self.model_), dtype=object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float32"]
        return tags
