"""The HIT-ROCKET regressor."""

from typing import Any, Self

from sklearn.base import MultiOutputMixin, RegressorMixin

from hitref import engine
from hitref.estimators.base import HitRocketEstimator, documented
from hitref.spec.model import Array
from hitref.training.fit import train
from hitref.training.settings import HeadSettings, RegressorSettings


class HitRocketRegressor(MultiOutputMixin, RegressorMixin, HitRocketEstimator, RegressorSettings):
    __doc__ = documented(
        """Predict a number, or several, from each series.

        After `fit`, `model_` is the `Model` to save or export. `held_out_` gives the RMSE on
        training series that the head had not seen, beside that of always predicting the mean.
        """,
        HeadSettings,
    )

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None, groups: Any = None) -> Self:
        """`y` is (series,) or (series, target). A `Dataset` as X brings its own y and groups."""
        trained = train(self, self._training_series(X, y), y, sample_weight, groups)
        self._model, self.held_out_ = trained.model, trained.held_out
        return self

    def predict(self, X: Any) -> Array:
        """(series,) for one target, and otherwise (series, target)."""
        return engine.predict(*self._model_for(X), self.n_jobs, self.progress)
