"""Pruning keeps the features that matter, and changes none of them."""

import numpy as np
import pytest

from hitref import HitRocket, HitRocketClassifier, engine, spec
from hitref.series.collection import Collection
from hitref.training import pruning
from hitref.training.features import FeatureStream
from hitref.training.pruning import keep_features, ranking
from hitref.training.pruning.distilling import blend
from tests.training.waves import waves


def one_channel_of_many(n, seed=0):
    return waves(n, classes=3, channels=16, seed=seed)


def stream_of(X, n_features):
    model = HitRocket(n_features=n_features, random_state=0).fit(X).model_
    return FeatureStream(model, Collection.of(X))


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


def test_the_more_a_branch_costs_the_fewer_are_kept():
    X, y = waves(classes=3)
    evidence = ranking.Evidence.of(stream_of(X, 1000), y, None, np.random.default_rng(0))
    free, dear = (
        len(keep_features(evidence.model, ranking.ranking(evidence, 60, cost)[:60]).branches)
        for cost in (0, 30)
    )
    assert dear < free / 2


def test_a_branchs_best_features_share_its_overhead():
    """9 and 7 repay a cost of 2 + 2 best, at 4 each; 6 alone repays 2 + 1, at 2."""
    shared = ranking.with_overhead(np.array([9.0, 1, 7, 6]), np.array([0, 0, 0, 1]), overhead=2)
    assert shared.tolist() == [4, 1, 4, 2]


def test_a_draw_from_many_series_keeps_a_rare_class(monkeypatch):
    monkeypatch.setattr(ranking, "MOST_SERIES", 10)
    codes = np.repeat([0, 1, 2], [50, 49, 1])
    evidence = ranking.Evidence.of(
        stream_of(waves(100)[0], 8), codes, None, np.random.default_rng()
    )
    assert np.bincount(evidence.codes).tolist() == [5, 5, 1]


def test_a_blend_is_mostly_its_first_series_and_as_large():
    time = np.linspace(0, 2 * np.pi, 200)
    first, second = (np.tile(100 * np.sin(k * time), (50, 1, 1)) for k in (1, 7))
    blends = blend(first, second, np.random.default_rng(0))[:, 0]
    assert blends.std(axis=1) == pytest.approx(100 / 2**0.5, rel=0.06)
    likeness = blends @ first[0, 0] / (first[0, 0] @ first[0, 0])
    assert 0.7 < likeness.min() < 0.9 < likeness.max()


def test_features_chosen_on_labels_that_mean_nothing_give_no_confidence():
    rng = np.random.default_rng(0)
    fitted = HitRocketClassifier(n_features=1000, prune_to=50, random_state=0)
    fitted.fit(rng.normal(size=(100, 32)), np.arange(100) % 2)
    assert fitted.predict_proba(rng.normal(size=(200, 32))).max(axis=1).mean() < 0.65


def test_with_too_many_series_to_rank_on_the_head_still_sees_them_all(monkeypatch):
    for module in (pruning, ranking):
        monkeypatch.setattr(module, "MOST_SERIES", 12)
    X, y = waves(classes=3)
    model = HitRocketClassifier(n_features=200, prune_to=20, random_state=0).fit(X, y).model_
    # Ridge's mean score over its training series is its mean target: (1 - 1 - 1) / 3.
    assert spec.scores(model, X).mean(axis=0) == pytest.approx(-1 / 3, abs=1e-4)


def test_pruning_to_more_than_there_are_keeps_all():
    assert HitRocketClassifier(n_features=30, prune_to=99).fit(*waves()).model_.n_features == 30


def test_flat_series_can_be_pruned():
    fitted = HitRocketClassifier(n_features=50, prune_to=5).fit(np.ones((6, 20)), [0, 1] * 3)
    assert fitted.model_.n_features == 5


@pytest.mark.parametrize("count", [0, 0.5, True, "500"])
def test_a_wrong_count_is_named(count):
    with pytest.raises(ValueError, match=r"prune_to is .* whole number"):
        HitRocketClassifier(prune_to=count).fit(*waves())
