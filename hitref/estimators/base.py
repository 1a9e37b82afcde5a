"""What the scikit-learn estimators share: the transform's parameters, and checks of their input."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from hitref.series.collection import Collection, Progress
from hitref.spec import InvalidSeries, Model
from hitref.training.features import FeatureStream
from hitref.training.transform import fit_transform_model

PARAMETERS = """
    preset : str
        "default", "accurate" (every pooling), or the paper's "paper-0.5k", "paper-3k", "paper-8k"
        and "paper-mul". Any parameter below that is not None overrides the preset.
    n_features : int
        10,000 unless given, or 50,000 for "accurate". The paper's three grids set their own count.
    precision : {"float32", "int16", "int8"}
        The arithmetic of the exported model. Training uses the very same.
    n_jobs : int
        Threads for the transform; -1 takes every core. It never changes a result.
    random_state : int, Generator or RandomState
        The same seed gives the same model.
    kernel_order : int or sequence of int
        The paper's L: taps in a kernel, and kernels in a branch. 2, 4, 8, 16 or 32.
    dilations, quantiles, n_draws, average_thresholds
        The paper's D dilations, P quantiles and S drawn series, and whether the S thresholds are
        averaged into one. Giving any of them selects the paper's grid, with "paper-0.5k" for the
        rest.
    padding : bool
        Pad with zeros to keep the length. A kernel longer than the series is always padded.
    insert_zero : bool
        Insert one zero to make each kernel's length odd, and pad symmetrically.
    spacing : str or sequence of str
        "uniform", "increasing", "decreasing" or "random".
    difference : bool
        Also transform the first differences.
    pooling : str or sequence of str
        "ppv" or "max"; in float32 also "mpv", "mipv" or "lspv".
    length_rule : {"exact", "resample", "pad"}
        What becomes of a series of another length. By default a model trained on equal lengths
        refuses it, and one trained on unequal lengths resamples it. May be set after fitting.
    streaming : bool
        Keep to what the C export can update sample by sample.
    progress : callable
        Called as progress(stage, done, total) during long work.
"""


class HitRocketEstimator(BaseEstimator):
    model_: Model

    def __init__(
        self,
        preset: str = "default",
        n_features: int | None = None,
        *,
        precision: str = "float32",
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

    def _keep(self, arguments: dict[str, Any]) -> None:
        """Store a constructor's arguments untouched, as `clone` requires."""
        for name in self._get_param_names():
            setattr(self, name, arguments[name])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.three_d_array = True
        return tags

    def _fit_features(self, collection: Collection, rng: np.random.Generator) -> FeatureStream:
        """Fit the transform, and give the features of the training series."""
        model = fit_transform_model(collection, self.get_params(deep=False), rng)
        return FeatureStream(model, collection, self.n_jobs, self.progress)

    def _fitted_model(self) -> Model:
        check_is_fitted(self)
        return self.model_

    @property
    def n_features_in_(self) -> int:
        """scikit-learn's name for the points in a series."""
        return self._fitted_model().window.length

    def _model_for(self, X: Any) -> tuple[Model, Collection]:
        """The fitted model under the current length rule, and X checked against it."""
        model, collection = self._fitted_model(), Collection.of(X)
        if self.length_rule not in (None, model.window.rule):
            model = replace(model, window=replace(model.window, rule=self.length_rule))
        shape: tuple[int, ...] = getattr(collection.rows, "shape", ())
        length = model.window.length
        if len(shape) == 2 and shape[1] != length and model.window.rule == "exact":
            raise InvalidSeries(
                f"X has {shape[1]} features, but {type(self).__name__} is expecting {length} "
                "features as input: one for each point. To accept series of another length, set "
                "length_rule to resample or pad"
            )
        return model, collection
