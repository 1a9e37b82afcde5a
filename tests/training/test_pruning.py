"""Pruning keeps the features that matter, and changes none of them."""

import numpy as np
import pytest

from hitref import HitRocket, HitRocketClassifier, HitRocketRegressor, engine, spec
from hitref.subsets import keep_features
from hitref.training.examples import Examples
from hitref.training.features import FeatureStream
from hitref.training.pruning import pool as pools
from hitref.training.pruning import selection
from hitref.training.pruning.pool import blend
from hitref.training.pruning.selection import Bill, Prices, Ranking
from tests.training.waves import waves


def one_channel_of_many(n, seed=0):
    return waves(n, classes=3, channels=16, seed=seed)


def pool_of(X, y, n_features, groups=None):
    examples = Examples.for_classes(X, y, groups=groups)
    model = HitRocket(n_features=n_features, precision="int8", random_state=0).fit(X).model_
    stream, rng = FeatureStream(model, examples.series), np.random.default_rng(0)
    return pools.Pool.of(pools.Teacher.of(stream, examples, rng), rng)


def prices_of(model, branch=0.0, each_pass=0.0):
    each, one = np.ones((len(model.branches), 1)), np.ones(1)
    return Prices(0 * each, branch * each, each_pass * each, one, one, one)


def test_kept_features_have_their_old_values_and_empty_branches_go():
    X, _ = waves()
    wide = HitRocket(n_features=300, pooling=["ppv", "max"], random_state=0).fit(X).model_
    narrow = keep_features(wide, np.array([299, 0, 150]))
    assert len(narrow.branches) == 3 < len(wide.branches)
    expected = spec.features(wide, X)[:, [0, 150, 299]]
    assert np.array_equal(spec.features(narrow, X), expected)
    assert np.array_equal(engine.compiled_features(narrow, spec.quantize(narrow, X)), expected)


@pytest.mark.parametrize("head", ["ridge", "svm-rbf"])
def test_what_is_left_reads_the_one_channel_that_tells_the_classes(head):
    fitted = HitRocketClassifier(n_features=1000, prune_to=10, head=head, random_state=0)
    model = fitted.fit(*one_channel_of_many(60)).model_
    assert model.n_features == 10
    assert all(15 in branch.channels for branch in model.branches)
    assert fitted.score(*one_channel_of_many(60, seed=1)) > 0.95


def test_series_of_no_weight_do_not_choose_features():
    X, y = one_channel_of_many(120)
    X[30:] = X[30:, ::-1]  # in most series, it is the first channel that tells
    fitted = HitRocketClassifier(n_features=1000, prune_to=5, random_state=0)
    fitted.fit(X, y, sample_weight=np.arange(120) < 30)
    assert all(15 in branch.channels for branch in fitted.model_.branches)


def test_each_feature_is_the_one_that_lowers_ridges_loss_most():
    pool = pool_of(*waves(classes=3), 60)
    rows = pool.centred_rows(pool.whole, np.arange(60)).astype(float).T
    weights, scores = pool.whole.weights, pool.whole.scores
    targets = (scores - np.average(scores, axis=0, weights=weights)) * np.sqrt(weights)[:, None]

    def loss(columns):
        penalty = np.sqrt(selection.PENALTY * weights.sum()) * np.eye(len(columns))
        zeros = np.zeros((len(columns), 3))
        _, squares, *_ = np.linalg.lstsq(
            np.vstack([rows[:, columns], penalty]), np.vstack([targets, zeros])
        )
        return squares.sum()

    expected = []
    for _ in range(15):
        expected.append(min(set(range(60)) - set(expected), key=lambda j: loss([*expected, j])))
    assert Ranking(pool, pool.whole).first(15).tolist() == expected


def test_a_ranking_names_every_allowed_feature_once(monkeypatch):
    monkeypatch.setattr(selection, "ONE_BY_ONE", 20)
    pool, allowed = pool_of(*waves(), 100), np.arange(100) % 4 > 0
    order = Ranking(pool, pool.whole, allowed=allowed).first(1000)
    assert sorted(order) == np.flatnonzero(allowed).tolist()


def test_the_more_a_branch_costs_the_fewer_are_kept():
    pool = pool_of(*waves(classes=3), 1000)
    free, dear = (
        keep_features(pool.model, Ranking(pool, pool.whole, prices).first(60))
        for prices in (prices_of(pool.model), prices_of(pool.model, branch=30))
    )
    assert len(dear.branches) < len(free.branches) / 2


def test_one_pass_pays_for_two_features_of_each_kernel_in_a_pair():
    grid = {"dilations": [1], "quantiles": [0.2, 0.5, 0.8], "n_draws": 1}  # three to a kernel
    model = HitRocket(**grid).fit(waves()[0]).model_
    bill, added = Bill(model, prices_of(model, branch=100, each_pass=10)), []
    for feature in (0, 1, 3, 4, 5, 2, 6):
        before = bill.spent[0]
        bill.add(feature)
        added.append(bill.spent[0] - before)
    assert added == [111, 1, 1, 1, 11, 1, 11]


def test_a_draw_from_many_series_keeps_a_rare_class(monkeypatch):
    monkeypatch.setattr(pools, "MOST_SERIES", 10)
    codes = np.repeat([0, 1, 2], [50, 49, 1])
    drawn = pools.draw_series(Examples.for_classes(waves(100)[0], codes), np.random.default_rng())
    assert np.bincount(codes[drawn]).tolist() == [5, 5, 1]


def test_a_channel_that_tells_recordings_apart_and_not_classes_goes():
    """The first channel is a tone whose pitch is drawn anew for each person and class."""
    rng, (X, y) = np.random.default_rng(0), waves(180, classes=3, channels=2)
    people = np.arange(180) // 30
    pitch = rng.uniform(0.1, 3, (6, 3))[people, y, None]
    X[:, 0] = np.sin(pitch * np.arange(X.shape[2]) + rng.uniform(0, 7, (180, 1)))
    with_people, without = (pool_of(X, y, 1000, groups).model for groups in (people, None))
    assert {branch.channels for branch in with_people.branches} == {(1,)}
    assert (0,) in {branch.channels for branch in without.branches}


def test_a_blend_is_mostly_its_first_series_and_as_large():
    time = np.linspace(0, 2 * np.pi, 200)
    first, second = (np.tile(100 * np.sin(k * time), (50, 1, 1)) for k in (1, 7))
    blends = blend(first, second, np.random.default_rng(0))[:, 0]
    assert blends.std(axis=1) == pytest.approx(100 / 2**0.5, rel=0.06)
    likeness = blends @ first[0, 0] / (first[0, 0] @ first[0, 0])
    assert 0.7 < likeness.min() < 0.9 < likeness.max()


@pytest.mark.parametrize("head", ["ridge", "logistic"])
def test_features_chosen_on_labels_that_mean_nothing_give_no_confidence(head):
    rng = np.random.default_rng(0)
    fitted = HitRocketClassifier(n_features=1000, prune_to=50, head=head, random_state=0)
    fitted.fit(rng.normal(size=(100, 32)), np.arange(100) % 2)
    assert fitted.held_out_.accuracy < 0.65
    assert fitted.predict_proba(rng.normal(size=(200, 32))).max(axis=1).mean() < 0.65


def test_with_too_many_series_to_rank_on_the_head_still_sees_them_all(monkeypatch):
    monkeypatch.setattr(pools, "MOST_SERIES", 12)
    X, y = waves(classes=3)
    model = HitRocketClassifier(n_features=200, prune_to=20, random_state=0).fit(X, y).model_
    # Ridge's mean score over its training series is its mean target: (1 - 1 - 1) / 3.
    assert spec.scores(model, X).mean(axis=0) == pytest.approx(-1 / 3, abs=1e-4)


def test_a_pruned_regressor_still_measures_a_tones_pitch():
    rng = np.random.default_rng(0)
    pitch = rng.uniform(0.3, 1, 200)
    X = np.sin(pitch[:, None] * np.arange(64) + rng.uniform(0, 7, (200, 1)))
    fitted = HitRocketRegressor(n_features=1000, prune_to=20, random_state=0)
    assert fitted.fit(X[:100], pitch[:100]).model_.n_features == 20
    assert fitted.score(X[100:], pitch[100:]) > 0.95


def test_pruning_to_more_than_there_are_keeps_all():
    assert HitRocketClassifier(n_features=30, prune_to=99).fit(*waves()).model_.n_features == 30


def test_flat_series_can_be_pruned():
    fitted = HitRocketClassifier(n_features=50, prune_to=5).fit(np.ones((6, 20)), [0, 1] * 3)
    assert fitted.model_.n_features == 5


@pytest.mark.parametrize("count", [0, 0.5, True, "500"])
def test_a_wrong_count_is_named(count):
    with pytest.raises(ValueError, match=r"prune_to is .* whole number"):
        HitRocketClassifier(prune_to=count).fit(*waves())
