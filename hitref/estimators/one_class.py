"""The HIT-ROCKET one-class detector."""

from typing import Any, Self

import numpy as np
from sklearn.base import OutlierMixin

from hitref import engine
from hitref.estimators.base import HitRocketEstimator, documented
from hitref.spec.model import Array, Model, head_of
from hitref.training.fit import train
from hitref.training.settings import DetectorSettings


class HitRocketOneClass(OutlierMixin, HitRocketEstimator, DetectorSettings):
    __doc__ = documented(
        """Learn normal series, and tell others from them: 1 is normal and -1 anomalous.

        After `fit`, `model_` is the `Model` to save or export, and `offset_` is the
        `score_samples` below which a series is anomalous.
        """,
        DetectorSettings,
    )

    def fit(self, X: Any, y: Any = None, *, groups: Any = None) -> Self:
        """Every series of X is taken as normal; `y` is ignored. `groups` says who or what each
        was recorded from, so that the false-alarm rate holds for a new one."""
        return self._with_model(train(self, self._training_series(X), groups=groups).model)

    def adapt(self, X: Any, y: Any = None) -> Self:
        """Let a centroid detector learn another machine's normal series; `y` is ignored.

        `model_` becomes what `hitref.spec.adapt` gives. After an error it is as it was.
        """
        model, series = self.model_, self._series_for(X)
        return self._with_model(engine.adapt(model, series, None, self.n_jobs, self.progress))

    def _with_model(self, model: Model | None) -> Self:
        self._model = model
        self.offset_ = -float(head_of(self.model_).bias[0])
        return self

    def score_samples(self, X: Any) -> Array:
        """The anomaly score, negated: the lower, the more anomalous."""
        model, collection = self._model_for(X)
        scores = engine.scores(model, collection, self.n_jobs, self.progress)
        return -scores[:, 1].astype(np.float64)

    def decision_function(self, X: Any) -> Array:
        """Negative for an anomalous series."""
        return self.score_samples(X) - self.offset_

    def predict(self, X: Any) -> Array:
        return 1 - 2 * (self.decision_function(X) < 0)
