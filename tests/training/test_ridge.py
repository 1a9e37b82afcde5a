"""Each of ridge's three routes against scikit-learn's ridge."""

import numpy as np
import pytest
from sklearn.linear_model import Ridge, RidgeCV

from hitref import HitRocketClassifier
from hitref.series import collection
from hitref.spec.training import PENALTIES
from hitref.training import components, ridge
from hitref.training.features import FeatureTable
from hitref.training.ridge import fit_ridge
from tests.training.waves import waves


def problem(series, features, weighted):
    rng = np.random.default_rng(0)
    X = rng.normal(50, rng.uniform(1, 9, features), (series, features))
    targets = X[:, :2] / 5 + rng.normal(size=(series, 2))
    return X, targets, rng.uniform(0.2, 3, series) if weighted else None


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("shape", [(40, 90), (90, 12)])
def test_few_series_get_scikit_learns_leave_one_out_choice(shape, weighted):
    X, targets, weights = problem(*shape, weighted)
    fit = fit_ridge(FeatureTable(X), targets, np.zeros(shape[1]), weights, np.random.default_rng(0))
    z = X / fit.deviation
    alphas = PENALTIES * shape[1] * (weights.mean() if weighted else 1)
    peer = RidgeCV(alphas=alphas).fit(z, targets, weights)
    assert fit.alpha == pytest.approx(peer.alpha_)
    assert np.allclose(fit.weights * fit.deviation, peer.coef_, atol=1e-4)
    without = Ridge(fit.alpha).fit(z[1:], targets[1:], weights[1:] if weighted else None)
    assert np.allclose(fit.held_scores[0], without.predict(z[:1]), atol=1e-3)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("shape", [(80, 120), (300, 50)])
def test_many_series_get_scikit_learns_solution(shape, weighted, monkeypatch):
    monkeypatch.setattr(ridge, "PANEL", 16)
    X, targets, weights = problem(*shape, weighted)
    rng = np.random.default_rng(0)
    fit = fit_ridge(FeatureTable(X), targets, np.zeros(shape[1]), weights, rng, most=40)
    peer = Ridge(fit.alpha).fit(X / fit.deviation, targets, weights)
    ours = (X - fit.mean) @ fit.weights.T + fit.level
    assert np.allclose(ours, peer.predict(X / fit.deviation), atol=1e-3)


@pytest.mark.parametrize(("columns", "share"), [(1, 1), (3, 0.5)])
def test_a_draws_penalty_is_halved_for_several_classes(columns, share):
    X, _, _ = problem(300, 50, weighted=False)
    targets = np.sign(X[:, :columns] - 50)
    fit = fit_ridge(FeatureTable(X), targets, np.zeros(50), None, np.random.default_rng(0), 40)
    peer = RidgeCV(alphas=PENALTIES * 50).fit(X[fit.held] / fit.deviation, targets[fit.held])
    assert fit.alpha == pytest.approx(share * peer.alpha_)


def test_a_penalty_too_weak_to_factor_is_raised():
    indefinite = np.float32([[1, 2], [2, 1]])  # eigenvalues 3 and -1
    x, alpha = ridge.solve(lambda: indefinite.copy("F"), np.ones((2, 1)), 0.02)
    assert alpha == pytest.approx(2) and np.allclose(x, 1 / 5)


def test_the_size_of_the_chunks_does_not_change_the_fit(monkeypatch):
    X, y = waves(n=1700, length=20, classes=3)
    estimator = HitRocketClassifier(n_features=60, random_state=0)
    whole = estimator.fit(X, y).decision_function(X)
    monkeypatch.setattr(collection, "CHUNK_VALUES", 20_000)
    assert np.allclose(estimator.fit(X, y).decision_function(X), whole, atol=0.01)


@pytest.mark.parametrize("series", [45, 400])
def test_narrowing_loses_nothing_of_features_that_repeat_each_other(series, monkeypatch):
    """Each block of 20 features has rank 10, so half as many components hold them all."""
    limits = {"MANY_SERIES": 40, "MANY_FEATURES": 50, "COMPONENTS": 50, "BLOCK": 20}
    for name, value in limits.items():
        monkeypatch.setattr(components, name, value)
    sources, targets, weights = problem(series, 50, weighted=True)
    mixing = np.kron(np.eye(5), np.random.default_rng(1).normal(size=(10, 20)))
    X, rng = sources @ mixing, np.random.default_rng(0)
    fit = fit_ridge(FeatureTable(X), targets, np.zeros(100), weights, rng, most=40)
    peer = Ridge(fit.alpha).fit(X / fit.deviation, targets, weights)
    ours = (X - fit.mean) @ fit.weights.T + fit.level
    assert np.allclose(ours, peer.predict(X / fit.deviation), atol=5e-3)
    monkeypatch.setattr(components, "COMPONENTS", 7)
    narrower = fit_ridge(FeatureTable(X), np.eye(series), np.zeros(100), None, rng, most=40)
    assert np.linalg.matrix_rank(narrower.weights, rtol=1e-4) == 7
