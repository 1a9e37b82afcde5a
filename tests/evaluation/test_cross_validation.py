"""`evaluate` tests each series on a model that has seen nothing of it."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from sklearn import linear_model

from hitref import HitRocket, HitRocketClassifier, HitRocketOneClass, HitRocketRegressor, engine
from hitref.evaluation import evaluate
from hitref.series.collection import Collection
from hitref.training.features import FeatureStream
from hitref.training.holdout import Fold
from hitref.training.ridge import OverFeatures, OverSeries, Ridge
from tests.evaluation.people import people, windows

pytestmark = pytest.mark.filterwarnings("ignore::hitref.notice.Notice")
SMALL = {"n_features": 100, "random_state": 0}


def noise(by, seed):
    """Two classes of 48 windows' length each, cut with an overlap of five sixths."""
    rng, takes = np.random.default_rng(seed), 2 if by == "time" else 8
    signals = rng.normal(size=(takes, 1, 96 * 24 // takes))
    data = windows([(n // 2, n, n % 2, signal) for n, signal in enumerate(signals)], 24, 4)
    return data if by == "group" else replace(data, groups=None)


@pytest.mark.parametrize("share", [True, False])
@pytest.mark.parametrize("by", ["group", "recording", "time"])
def test_overlapping_windows_of_noise_score_by_chance(by, share):
    classifier = HitRocketClassifier(**SMALL)
    found = [evaluate(classifier, noise(by, seed), share_transform=share) for seed in range(3)]
    assert {one.held_out_by for one in found} == {by}
    error = 0.5 / (3 * 96) ** 0.5
    assert abs(np.mean([one.figures["accuracy"] for one in found]) - 0.5) < 3 * error


def test_the_same_windows_held_out_one_by_one_would_score_far_above_it():
    data = noise("time", 0)
    leaking = evaluate(HitRocketClassifier(**SMALL), data.X, data.y, groups=np.arange(len(data.y)))
    assert leaking.figures["accuracy"] > 0.65


@pytest.mark.parametrize("over", ["series", "features"])
def test_each_fold_s_shared_ridge_is_scikit_learn_s_on_its_training_series(over, monkeypatch):
    rng = np.random.default_rng(0)
    X, targets, weights = rng.normal(size=(50, 40)), rng.normal(size=(50, 2)), rng.uniform(1, 3, 50)
    model = HitRocket(n_features=30, random_state=0).fit(X).model_
    features = engine.features(model, X).astype(float)
    scale = features.std(axis=0) + 1
    pilot = Ridge(None, features.mean(axis=0), None, scale, 3.0, None, None)
    folds = [Fold(np.arange(15, 50), np.arange(10)), Fold(np.arange(30), np.arange(35, 50))]
    gram, stream = (
        OverSeries(pilot, features, targets, weights),
        FeatureStream(model, Collection.of(X)),
    )
    fits = [gram.ridge(fold.train) for fold in folds]
    if over == "features":
        monkeypatch.setattr("hitref.training.ridge.CHUNK_VALUES", 200)
        fits = [OverFeatures(pilot, stream, targets, weights).ridge(fold.train) for fold in folds]
    for fit, (train, test) in zip(fits, folds, strict=True):
        peer = linear_model.Ridge(3.0).fit(features[train] / scale, targets[train], weights[train])
        scores = (features[test] - fit.mean) @ fit.weights.T + fit.level
        np.testing.assert_allclose(scores, peer.predict(features[test] / scale), atol=1e-3)
        np.testing.assert_allclose(gram.scores(train, test), scores, atol=1e-3)


@pytest.mark.parametrize(
    "settings",
    [{}, {"precision": "int8", "weight_bits": 1}, {"head": "logistic"}, {"prune_to": 40}],
    ids=str,
)
def test_a_recording_with_the_wrong_label_comes_first(settings):
    takes = people(6)
    takes[4] = (*takes[4][:2], "fast", takes[4][3])  # it is medium
    found = evaluate(HitRocketClassifier(**SMALL, **settings), windows(takes))
    worst = found.recordings[0]
    assert (worst["recording"], found.groups[0]["group"]) == ("p1/medium", "p1")
    assert worst["commonest_mistake"] == {"actual": "fast", "predicted": "medium", "series": 4}
    assert 0.8 < found.figures["accuracy"] <= 68 / 72


@pytest.mark.parametrize("features", [100, 400])
def test_a_rotated_copy_never_trains_the_model_that_tests_its_original(features):
    rng = np.random.default_rng(0)
    classifier = HitRocketClassifier(n_features=features, augment="rotate", random_state=0)
    found = evaluate(classifier, rng.normal(size=(120, 3, 24)), np.arange(120) % 2)
    assert len(found.data.X) == 120 and found.figures["accuracy"] < 0.65


def test_a_fit_of_one_s_own_gets_each_fold_s_training_groups():
    data, seen = windows(people()), []

    def fit(part):
        seen.append(set(part.groups))
        return HitRocketClassifier(**SMALL).fit(part).model_

    found = evaluate(HitRocketClassifier(), data, folds=2, fit=fit)
    assert [set(data.groups) - set(fold["groups"]) for fold in found.folds] == seen
    assert len(seen) == 2 and len(found.data.X) == len(data.X)


def test_arrays_and_groups_serve_as_a_data_set_does():
    data = windows(people(noise=2))
    whole = evaluate(HitRocketClassifier(**SMALL), data)
    parts = evaluate(HitRocketClassifier(**SMALL), data.X, data.y, groups=data.groups)
    assert parts.figures == whole.figures and parts.held_out_by == "group"
    each = [fold["accuracy"] for fold in whole.folds]
    assert whole.figures["accuracy_std"] == np.std(each, ddof=1) > 0


def test_a_detector_learns_from_normal_series_and_is_tested_on_all():
    data, seen = windows(people(5, 256)), []

    def fit(part):
        seen.extend(part.y)
        return HitRocketOneClass(**SMALL).fit(part).model_

    found = evaluate(HitRocketOneClass(), data, normal=["slow"], fit=fit)
    assert set(seen) == {"slow"} and len(found.data.X) == len(data.X)
    assert [len(fold["groups"]) for fold in found.folds] == [1] * 5
    assert found.figures["detection_rate"] == 1 and found.figures["false_alarm_rate"] < 0.3


@pytest.mark.parametrize("share", [True, False])
def test_a_regression_beats_the_mean_only_where_there_is_something_to_learn(share):
    rng = np.random.default_rng(0)
    pace = rng.uniform(0.3, 1.2, 90)
    X, y = np.sin(pace[:, None] * np.arange(48)), np.c_[1e5 + pace, rng.normal(size=90)]
    learnt, noise = evaluate(HitRocketRegressor(**SMALL), X, y, share_transform=share).figures[
        "targets"
    ]
    assert learnt["rmse"] < 0.3 * learnt["baseline_rmse"]
    assert learnt["baseline_rmse"] == pytest.approx(pace.std(), rel=0.05)
    assert noise["rmse"] > 0.95 * noise["baseline_rmse"]


def test_series_of_several_lengths_are_resampled_in_every_fold():
    data = windows(people())
    X = [*data.X[:-1], data.X[-1, :, :20]]
    found = evaluate(HitRocketClassifier(**SMALL), X, data.y, share_transform=False)
    assert found.figures["accuracy"] > 0.9


def test_what_cannot_be_evaluated_is_refused_with_its_cause():
    X, classifier = np.random.default_rng(0).normal(size=(2, 20)), HitRocketClassifier(**SMALL)
    with pytest.raises(ValueError, match="too few series"):
        evaluate(classifier, X, [0, 1])
    with pytest.raises(ValueError, match="folds is 1"):
        evaluate(classifier, X, [0, 1], folds=1)
    with pytest.raises(ValueError, match="2 series, but groups has shape"):
        evaluate(classifier, X, [0, 1], groups=[1])
    with pytest.raises(ValueError, match="weight_bits is for an integer head"):
        evaluate(HitRocketClassifier(weight_bits=1), windows(people()))
    with pytest.raises(TypeError, match=r"hitref\.evaluation\.score"):
        evaluate(classifier.fit(X, [0, 1]).model_, X, [0, 1])


def notes_of(data, **options):
    with warnings.catch_warnings(record=True, action="always") as notes:
        found = evaluate(HitRocketClassifier(**SMALL), data, **options)
    return len(found.folds), " ".join(str(note.message) for note in notes)


def test_fewer_folds_than_asked_come_with_their_cause():
    everyone = windows(people())
    assert notes_of(everyone) == notes_of(everyone, folds=4) == (4, "")
    assert notes_of(everyone, folds=5) == (
        4,
        "there are 4 folds, not 5, since there are only 4 groups to hold out",
    )
    slow = np.isin(everyone.groups, ["p0", "p1"])
    two_a_class = everyone.take(everyone.y == np.where(slow, "slow", "fast"))
    for options in ({}, {"folds": 4}):
        count, note = notes_of(two_a_class, **options)
        assert count == 2
        assert "2 folds, not 4, since a class typically occurs in only 2 of the 4 groups" in note
