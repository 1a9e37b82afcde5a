"""Train detectors on a set's largest class alone, and measure them on the whole test split."""

from collections.abc import Iterator, Sequence
from copy import deepcopy

import numpy as np
from sklearn.metrics import f1_score, roc_auc_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import OneClassSVM

from hitref import HitRocketOneClass, engine
from hitref.spec.model import Array, Floats, Model
from hitref.training.detection.alarms import fit_alarm
from hitref.training.detection.detectors import Units
from hitref.training.features import FeatureTable
from hitref.training.transform.presets import Plan
from hitref_cli.experiments.archive import Splits
from hitref_cli.experiments.methods import Measures, as_input, fit_transform, load_engine

# scikit-learn's detectors as they come, with their own limit, and one that never raises an alarm.
BASELINES = ("sklearn-linear", "sklearn-rbf", "accept-all")


def detect(plan: Plan, splits: Splits, seed: int, heads: Sequence[str]) -> Iterator[Measures]:
    """As in the paper, F1 and recall take the normal class as the positive one."""
    load_engine()
    classes, sizes = np.unique(splits.train_labels, return_counts=True)
    train, normal = (
        y == classes[sizes.argmax()] for y in (splits.train_labels, splits.test_labels)
    )
    if normal.all() or not normal.any():
        raise ValueError("the test split needs series of the largest class, and of another")
    series, rng = as_input(plan, splits.train[train]), np.random.default_rng(seed)
    model = fit_transform(plan, series, rng)
    features, test = (engine.features(model, X) for X in (series, as_input(plan, splits.test)))
    for head in heads:
        excess = beyond_limit(head, model, features, test, deepcopy(rng))
        accepted = excess <= 0
        yield {
            "features": model.n_features,
            "f1": float(f1_score(normal, accepted)),
            "recall": float(accepted[normal].mean()),
            "detected": float(1 - accepted[~normal].mean()),
            "auroc": float(roc_auc_score(normal, -excess)),
        }


def beyond_limit(
    head: str, model: Model, features: Array, test: Array, rng: np.random.Generator
) -> Floats:
    """How far each test series' anomaly score passes the detector's limit."""
    if head == "accept-all":
        return np.zeros(len(test))
    if head in BASELINES:
        machine = make_pipeline(StandardScaler(), OneClassSVM(kernel=head.removeprefix("sklearn-")))
        return -machine.fit(features).decision_function(test)
    alarm = fit_alarm(head, FeatureTable(features), len(features), Units.of(model), rng)
    return alarm.detector.scores(test) - alarm.limit(HitRocketOneClass().false_alarm_rate)
