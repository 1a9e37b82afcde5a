"""Offsets for each person and class, against a mixed model solved by hand."""

import numpy as np
import pytest

from hitref import HitRocketClassifier, spec
from hitref.training import offsets
from hitref.training.calibration import calibrate
from hitref.training.examples import Examples
from hitref.training.features import FeatureTable
from hitref.training.holdout import HoldOut
from hitref.training.ridge import fit_ridge
from tests.training.test_held_out_figures import faint_sines
from tests.training.waves import waves


def marks_of(classes, groups):
    table = FeatureTable(np.zeros((len(classes), 0)))
    hold_out = HoldOut(np.array(classes), np.array(groups))
    return (offsets.with_offsets(table, 50, hold_out).whole() > 0).astype(int)


def test_a_block_is_one_class_of_one_person_if_others_have_that_class_too():
    marks = marks_of(classes=[0, 0, 0, 0, 0, 0, 1, 1], groups=[0, 0, 1, 1, 2, 3, 0, 0])
    assert marks.T.tolist() == [[1, 1, 0, 0, 0, 0, 0, 0], [0, 0, 1, 1, 0, 0, 0, 0]]
    assert not marks_of(classes=[0] * 8, groups=[0, 1, 2, 3] * 2).size  # as in a regression


@pytest.mark.parametrize(("features", "pilot"), [(200, 120), (200, 60), (30, 60)])
def test_the_fit_is_generalized_least_squares(features, pilot):
    rng, (groups, classes) = np.random.default_rng(0), np.divmod(np.arange(120) % 8, 2)
    X = rng.normal(size=(8, features))[2 * groups + classes] + rng.normal(size=(120, features))
    y, hold_out = 2.0 * classes[:, None] - 1, HoldOut(classes, groups)
    marked = offsets.with_offsets(FeatureTable(X), features, hold_out)
    fit = fit_ridge(marked, y, np.zeros(features), None, rng, pilot, hold_out)
    fit = offsets.without_offsets(fit, features)

    same = (groups == groups[:, None]) & (classes == classes[:, None])
    inverse = np.linalg.inv(fit.alpha * np.eye(120) + offsets.VARIANCE * features * same)
    z = np.column_stack([X / fit.deviation, np.ones(120)])
    wanted = np.linalg.solve(z.T @ inverse @ z + np.diag([1] * features + [0]), z.T @ inverse @ y)
    assert np.allclose((X - fit.mean) @ fit.weights.T + fit.level, z @ wanted, atol=2e-3)


def test_groups_reach_the_head_and_leave_no_feature_behind(monkeypatch):
    monkeypatch.setattr(offsets, "CLEARLY", 1)
    X, y = waves(n=48)
    estimator, groups = HitRocketClassifier(n_features=100, random_state=0), np.arange(48) // 12
    scores = estimator.fit(X, y, groups=groups).decision_function(X)
    assert estimator.model_.head.weights.shape == (2, 100) and estimator.score(X, y) == 1
    monkeypatch.setattr(offsets, "MOST_BLOCKS", 0)
    assert not np.allclose(estimator.fit(X, y, groups=groups).decision_function(X), scores)


@pytest.mark.filterwarnings("ignore::hitref.notice.Notice")
@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize("settings", [{}, {"prune_to": 30}, {"preset": "accurate"}], ids=str)
def test_a_few_groups_measure_a_model_and_do_not_shape_it(count, settings):
    X, y = waves(n=48, classes=3)
    estimator = HitRocketClassifier(n_features=100, random_state=0, **settings)
    plain = estimator.fit(X, y).model_.head.weights
    estimator.fit(X, y, groups=np.arange(48) * count // 48)
    assert np.array_equal(estimator.model_.head.weights, plain)
    assert estimator.held_out_.by == "group"


@pytest.mark.parametrize(("peculiar", "kept"), [(0, False), (1, True)])
def test_offsets_are_left_out_where_the_groups_are_alike(peculiar, kept):
    """Four features tell the classes by a fine difference, which offsets would shrink away."""
    rng, (groups, classes) = np.random.default_rng(0), np.divmod(np.arange(400) % 20, 4)
    X = peculiar * rng.normal(size=(20, 60))[4 * groups + classes] + rng.normal(size=(400, 60))
    X = X / 50 + (classes // 2)[:, None]
    X[:, :4] += np.eye(4)[classes] * (0.03 if peculiar else 0.1)
    table, targets = FeatureTable(X), 2 * np.eye(4)[classes] - 1
    arguments = targets, np.zeros(60), np.ones(400), HoldOut(classes, groups)
    assert (offsets.with_useful_offsets(table, *arguments) is not table) == kept


@pytest.mark.parametrize(("odd", "moved"), [([0], False), ([0, 1, 2], True)])
def test_class_terms_follow_what_all_groups_show_and_not_one_odd_group(odd, moved):
    rng, (groups, y) = np.random.default_rng(0), np.divmod(np.arange(900) % 9, 3)
    scores = np.eye(3)[y] + rng.normal(0, 0.3, (900, 3))
    scores[np.isin(groups, odd), 0] -= 1.2
    examples = Examples.for_classes(rng.normal(size=(900, 4)), y, groups=groups)
    _, terms = calibrate(examples, np.arange(900), scores, class_terms=True)
    assert (terms[0] > 0.5) if moved else not terms.any()


@pytest.mark.filterwarnings("ignore::hitref.notice.Notice")
def test_three_odd_groups_move_no_class_of_a_pruned_model():
    """Class 0 has another level in each group, so a model of the others often misses it."""
    (X, y), groups = waves(n=360, classes=3), np.arange(360) // 120
    X += np.random.default_rng(1).normal(size=X.shape)
    X[y == 0] += np.array([0, 1, -1])[groups[y == 0], None]
    estimator = HitRocketClassifier(n_features=200, prune_to=40, random_state=0)
    plain = estimator.fit(X, y).model_.head.bias
    assert estimator.fit(X, y, groups=groups).model_.head.bias == pytest.approx(plain, abs=0.02)


@pytest.mark.filterwarnings("ignore::hitref.notice.Notice")
def test_with_two_groups_a_rare_class_keeps_the_term_that_it_has_without_them():
    X, y = faint_sines(600, 0)
    estimator = HitRocketClassifier(n_features=100, random_state=0)
    plain = estimator.fit(X, y).model_.head.bias
    model = estimator.fit(X, y, groups=np.arange(600) // 300).model_
    assert np.array_equal(model.head.bias, plain)
    assert abs(spec.scores(model, X)[:, 1].mean() + 0.8) > 0.1  # ridge's own mean is -0.8
