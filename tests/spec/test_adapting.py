"""`spec.adapt`, against real-number ridge, the errors that it promises, and what it is for."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from hitref import HitRocketClassifier, HitRocketOneClass, engine, modelfile, spec
from hitref.spec import adapting

LABELS = np.array(["slow", "middle", "fast", "fastest"])


def tones(count, pace=1.0, seed=0):
    """A person who is quicker by `pace` makes each class look like the next."""
    rng = np.random.default_rng(seed)
    codes = np.arange(count) % len(LABELS)
    angles = (0.25 * pace * 1.5**codes)[:, None] * np.arange(48) + rng.uniform(0, 7, (count, 1))
    return np.sin(angles) + 0.2 * rng.normal(size=angles.shape), LABELS[codes]


def hum(count, pitch=0.5, seed=0):
    rng = np.random.default_rng(seed)
    waves = np.sin(pitch * np.arange(48) + rng.uniform(0, 7, (count, 2, 1)))
    return waves + 0.4 * rng.normal(size=waves.shape)


@cache
def classifier(precision="int8", **settings):
    estimator = HitRocketClassifier(n_features=120, precision=precision, random_state=0, **settings)
    return estimator.fit(*tones(120)).model_


@cache
def detector(precision="int8", head="centroid"):
    estimator = HitRocketOneClass(n_features=150, precision=precision, head=head, random_state=0)
    return estimator.fit(hum(60)).model_


def accuracy(model, X, y):
    return np.mean(engine.predict(model, X) == y)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"precision": "int16"},
        {"precision": "float32"},
        {"weight_bits": 2},
        {"head": "logistic"},
    ],
    ids=str,
)
def test_three_windows_a_class_teach_a_quicker_person(settings):
    model, later = classifier(**settings), tones(80, 1.3, seed=2)
    adapted = spec.adapt(model, *tones(12, 1.3, seed=1))
    assert accuracy(model, *later) < 0.7 and accuracy(adapted, *later) > 0.9
    assert modelfile.format_version(adapted) <= modelfile.format_version(model) < 3


def test_the_integer_weights_are_those_of_ridge_in_real_numbers():
    model, (X, y) = classifier(), tones(4, 1.3, seed=1)
    means = spec.features(model, X[np.argsort(y)]).astype(np.int64)
    errors = adapting.score_errors(spec.head_scores(model, means), np.arange(4))
    Z, E = means - means.mean(axis=0), errors - errors.mean(axis=0)
    penalty = np.square(Z).sum() / 16
    gain = np.linalg.solve(Z.T @ Z + penalty * np.eye(120), Z.T @ E).T  # the primal form
    wanted = np.clip(model.head.weights + gain, -127, 127)
    assert np.abs(gain).max() > 10
    assert np.abs(spec.adapt(model, X, y).head.weights - wanted).max() < 0.75


@pytest.mark.parametrize("precision", ["int8", "float32"])
def test_the_order_of_the_windows_does_not_matter(precision):
    order = np.random.default_rng(0).permutation(70)
    for model, *lesson in (
        (classifier(precision, unknown=0.05), *tones(70, 1.3)),
        (detector(precision), hum(70, 0.9)),
    ):
        shuffled = spec.adapt(model, *(part[order] for part in lesson))
        assert modelfile.to_bytes(shuffled) == modelfile.to_bytes(spec.adapt(model, *lesson))


@pytest.mark.parametrize("taught", [["slow"], ["slow", "middle"]])
def test_untaught_classes_are_not_forgotten(taught):
    model, (X, y), (later, truth) = classifier(), tones(12, 1.3, seed=1), tones(80, seed=2)
    adapted, kept = spec.adapt(model, X[np.isin(y, taught)], y[np.isin(y, taught)]), LABELS[2:]
    assert accuracy(adapted, later[np.isin(truth, kept)], truth[np.isin(truth, kept)]) > 0.95
    assert accuracy(adapted, X[y == "slow"], "slow") > accuracy(model, X[y == "slow"], "slow")


def test_unknown_accepts_the_person_who_taught_and_still_refuses_junk():
    model, (X, y), later = classifier(unknown=0.05), tones(12, 2.2, seed=1), tones(80, 2.2, 2)[0]
    adapted = spec.adapt(model, X, y)
    assert accuracy(model, later, "unknown") > 0.3
    assert accuracy(adapted, later, "unknown") <= 0.05  # the price that it was trained for
    assert not spec.novelty(adapted, spec.features(adapted, X)).any()
    assert accuracy(adapted, np.full((1, 48), 1.2), "unknown") == 1


@pytest.mark.parametrize("precision", ["int8", "int16", "float32"])
@pytest.mark.parametrize("rate", [0.02, 0.3])
def test_a_detector_learns_another_normal_at_its_false_alarm_rate(precision, rate):
    model, later = replace(detector(precision), false_alarm_rate=rate), hum(500, 1.2, seed=2)
    adapted = spec.adapt(model, hum(100, 1.2, seed=1))
    assert accuracy(model, later, "anomalous") > 0.9
    assert rate / 3 <= accuracy(adapted, later, "anomalous") <= 1.3 * rate + 0.03
    assert accuracy(adapted, hum(50, seed=3), "anomalous") > 0.9
    assert modelfile.from_bytes(modelfile.to_bytes(adapted)).false_alarm_rate == rate


def test_what_cannot_be_learnt_is_refused_with_its_cause():
    X, y = tones(8)
    regression = replace(classifier(), regression=spec.TargetScale((0.0,) * 4, (1.0,) * 4))
    for message, *arguments in (
        ("no label 'jump', only 'fast', ", classifier(), X[:1], ["jump"]),
        ("one label for each of the 8", classifier(), X),
        ("one label for each of the 8", classifier(), X, y[:3]),
        ("too few windows", classifier(), X[:0], y[:0]),
        ("--head ridge", classifier(head="tree"), X, y),
        ("is a regression", regression, X, y),
        ("--head centroid", detector("float32", "ls"), hum(9)),
        ("needs 8 or more, and was given 7", detector(), hum(7)),
        ("give it no labels", detector(), hum(8), y),
    ):
        with pytest.raises(spec.CannotAdapt, match=message):
            spec.adapt(*arguments)


def test_a_kernel_head_adds_its_drift_after_taking_the_magnitude():
    transform = replace(classifier("float32"), head=None, labels=())
    ones, far = np.ones(120, np.float32), np.full((1, 120), 99, np.float32)
    drift = np.float32([[0], [0.25]]) * (np.arange(120) == 0)
    arrays = 10 * ones, ones / 2, far, np.ones((2, 1), np.float32), np.float32([-3, -1])
    model = replace(
        transform,
        head=spec.KernelHead("rbf", *arrays, absolute=True, drift=drift, slack=1.0),
        labels=(0, 1),
    )
    assert spec.head_scores(model, 2 * ones[None]).tolist() == [[3, 1 + 0.25 * (4 - 1)]]
    assert modelfile.format_version(model) == 3
