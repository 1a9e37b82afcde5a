"""The HIT-ROCKET one-class detector."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from sklearn.base import OutlierMixin

from hitref import engine
from hitref.estimators.base import PARAMETERS, HitRocketEstimator
from hitref.series.collection import Collection, Progress
from hitref.spec.heads import head_of
from hitref.spec.model import Array
from hitref.training.detection.alarms import check_detector, fit_detector
from hitref.training.transform import generator


class HitRocketOneClass(OutlierMixin, HitRocketEstimator):
    __doc__ = f"""Learn normal series, and tell others from them: 1 is normal and -1 anomalous.

    After `fit`, `model_` is the `Model` to save or export, and `offset_` is the `score_samples`
    below which a series is anomalous.

    Parameters
    ----------
    head : str
        "ls", "rls", "srls", "ocsvm-rbf", "ocsvm-linear", or "centroid", whose cost is linear in
        the features and which runs in integers.
    false_alarm_rate : float
        The share of new normal series that may raise an alarm, between 0 and 1.{PARAMETERS}"""

    def __init__(
        self,
        preset: str = "default",
        n_features: int | None = None,
        *,
        precision: str = "float32",
        head: str = "ls",
        false_alarm_rate: float = 0.1,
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
        """Every series of X is taken as normal; `y` is ignored."""
        collection, rng = Collection.of(X), generator(self.random_state)
        check_detector(self.head, self.false_alarm_rate, len(collection))
        features = self._fit_features(collection, rng)
        self.model_ = fit_detector(self.head, self.false_alarm_rate, features, rng)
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
