"""What the scikit-learn estimators share: the fitted model, and checks of their input."""

from collections.abc import Sized
from dataclasses import replace
from functools import lru_cache
from inspect import cleandoc
from typing import Any, ClassVar

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from hitref.notice import notify
from hitref.series.collection import Collection
from hitref.spec import InvalidSeries, Model
from hitref.training.settings import Settings


def documented(summary: str, *settings: type[Settings]) -> str:
    """A docstring that ends in the parameters of these settings, and those that all share."""
    parameters = [cleandoc(each.__doc__ or "") for each in (*settings, Settings)]
    return "\n".join([cleandoc(summary), "", "Parameters", "----------", *parameters])


def column_names(X: Any) -> list[str] | None:
    names = list(getattr(X, "columns", ()))
    return names if names and all(isinstance(name, str) for name in names) else None


def without_row_names(X: Any, y: Any) -> Any:
    """A DataFrame whose index has several levels holds a sample in each row, as sktime's does,
    unless there is a label for each row, or its rows are long enough to be the series."""
    if getattr(getattr(X, "index", None), "nlevels", 1) == 1 or X.ndim != 2:
        return X
    if y is None:
        wide = X.shape[1] > max(16, len(X) / X.index.droplevel(-1).nunique())
    else:
        wide = len(y) == len(X)
    return X.reset_index(drop=True) if wide else X


def mention_order(X: Any, y: Any) -> None:
    """Labels go with series by position, as in scikit-learn, even where both have an index."""
    if not (hasattr(X, "iloc") and hasattr(y, "iloc")):
        return
    ids = X.index if len(X) == len(y) or X.index.nlevels == 1 else X.index.droplevel(-1).unique()
    if list(ids) != list(y.index) and set(ids) == set(y.index):
        notify(
            "X and y have the same ids in different orders, and were paired by position. To pair "
            "them by id, pass y.loc[ids], with the ids in the order of X"
        )


@lru_cache(maxsize=4)  # the engine compiles each new model
def with_length_rule(model: Model, rule: Any) -> Model:
    return replace(model, window=replace(model.window, rule=rule))


class HitRocketEstimator(BaseEstimator, Settings):
    # With metadata routing on, groups arrive unasked, as they do at a group splitter.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": True}
    _model: Model | None

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.three_d_array = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return "_model" in vars(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Earlier pickles hold the models under their public names."""
        renamed = {"model_": "_model", "transform_model_": "_transform"}
        super().__setstate__({renamed.get(name, name): value for name, value in state.items()})

    @property
    def model_(self) -> Model:
        """The `Model` to save or export."""
        return self._fitted_model()

    @model_.setter
    def model_(self, model: Model) -> None:
        self._model = model

    @property
    def n_features_in_(self) -> int:
        """scikit-learn's name for the points in a series."""
        return self._fitted_model().window.length

    def _fitted_model(self) -> Model:
        check_is_fitted(self)
        assert self._model is not None
        return self._under_length_rule(self._model)

    def _under_length_rule(self, model: Model) -> Model:
        if self.length_rule in (None, model.window.rule):
            return model
        return with_length_rule(model, self.length_rule)

    def _training_series(self, X: Any, y: Any = None) -> Collection:
        self.__dict__.pop("feature_names_in_", None)
        if names := column_names(X):
            self.feature_names_in_ = np.array(names, object)
        mention_order(X, y)
        return Collection.of(without_row_names(X, y))

    def _series_for(self, X: Any) -> Any:
        """X checked against the model, unless it is empty, which `adapt` has its own words for."""
        return X if isinstance(X, Sized) and not len(X) else self._model_for(X)[1]

    def _model_for(self, X: Any) -> tuple[Model, Collection]:
        """The fitted model, and X checked against it."""
        model = self._fitted_model()
        if (
            hasattr(X, "iloc")
            and model.window.channels == 1 < X.shape[-1]
            and not model.window.names
        ):
            X = X.reset_index(drop=True)  # each row is a series, whatever levels name it
        collection = Collection.of(X)
        shape: tuple[int, ...] = getattr(collection.rows, "shape", ())
        if len(shape) != 2 or collection.source.channel_names:
            return model, collection

        length = model.window.length
        if shape[0] == model.window.channels > 1 and not np.iscomplexobj(collection.rows):
            raise InvalidSeries(
                f"the model takes {shape[0]} channels, but X of shape {shape} is {shape[0]} series "
                "of one channel. If it is one series, pass X[None]"
            )
        if shape[1] != length and model.window.rule == "exact":
            raise InvalidSeries(
                f"X has {shape[1]} features, but {type(self).__name__} is expecting {length} "
                "features as input: one for each point. To accept series of another length, set "
                "length_rule to resample or pad"
            )
        ours, theirs = list(getattr(self, "feature_names_in_", ())), column_names(X)
        if theirs and len(ours) == len(theirs) and ours != theirs:
            place = {name: at for at, name in enumerate(theirs)}
            if len(place) == len(ours) and place.keys() == set(ours):
                return model, Collection.of(collection.rows[:, [place[name] for name in ours]])
            notify("the columns' feature names differ from those in fit; they are taken in order")
        return model, collection
