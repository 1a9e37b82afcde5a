"""Models as training makes them: larger than those made directly, with the plans' own structure."""

import warnings
from typing import Any

import numpy as np
from hypothesis import strategies as st

import hitref
from hitref.spec.model import Precision
from hitref_conformance.case import Case
from hitref_conformance.strategies.scope import Choices, some_choices
from hitref_conformance.strategies.signals import make_series

OPTIONS: tuple[dict[str, Any], ...] = (
    {},
    {"preset": "accurate"},
    {"preset": "paper-0.5k"},
    {"preset": "paper-mul"},
    {"insert_zero": True, "pooling": ("ppv", "max")},
    {"streaming": True},
)


def fitted_cases(precision: Precision) -> st.SearchStrategy[Case]:
    """A classifier fitted to random walks, with some of those and some edge-case series."""
    # Loaded now: importing scikit-learn draws from `random`, which a strategy must not.
    estimator = hitref.HitRocketClassifier
    return some_choices(6).map(lambda choices: fit_case(estimator, choices, precision))


def fit_case(estimator: Any, choices: Choices, precision: Precision) -> Case:
    length, channels = choices.pick((8, 24, 60, 150)), choices.pick((1, 3))
    features, classes = choices.pick((20, 100, 300)), choices.pick((2, 4))
    options = choices.pick(OPTIONS)
    rng = choices.generator()
    y = np.arange(12) % classes
    X = rng.normal(y[:, None, None] / 4, 1, (len(y), channels, length)).cumsum(axis=-1).round(1)
    classifier = estimator(
        precision=precision, n_features=features, random_state=int(rng.integers(1000)), **options
    )
    with warnings.catch_warnings(action="ignore"):
        model = classifier.fit(X, y).model_
    edges = make_series(rng, model.window, precision, 3)
    return Case(model, np.concatenate([X[:3].astype(np.float32), edges]))
