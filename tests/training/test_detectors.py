"""Detectors find what is not normal, and keep to the false-alarm rate that was asked for."""

import numpy as np
import pytest
from sklearn.svm import OneClassSVM
from sklearn.utils.estimator_checks import parametrize_with_checks

from hitref import HitRocketOneClass, spec
from hitref.modelfile import from_bytes, to_bytes
from hitref.notice import Notice
from hitref.training.detection import alarms
from hitref.training.detection.detectors import NU, Units
from hitref.training.heads import DETECTORS
from tests.training.waves import waves

ANOMALIES = waves(40, seed=2)[0][1::2]


def normal(n, seed=0):
    return waves(n, classes=1, seed=seed)[0]


def fit(X, **settings):
    return HitRocketOneClass(**{"n_features": 100, "random_state": 0, **settings}).fit(X)


def alarm_rate(fitted, X):
    return np.mean(fitted.predict(X) == -1)


@pytest.mark.filterwarnings("ignore::hitref.notice.Notice")
@parametrize_with_checks(
    [HitRocketOneClass(n_features=32, head="centroid")],
    expected_failed_checks=lambda _: {"check_complex_data": "complex input is taken as I and Q"},
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("precision", ["float32", "int16", "int8"])
@pytest.mark.parametrize("head", DETECTORS)
def test_a_saved_detector_raises_the_estimators_alarms_at_the_rate_asked_for(head, precision):
    fitted = fit(normal(300), head=head, precision=precision, false_alarm_rate=0.2)
    model, new = from_bytes(to_bytes(fitted.model_)), normal(600, seed=1)
    assert alarm_rate(fitted, new) == pytest.approx(0.2, abs=0.085)  # three standard errors
    assert np.array_equal(spec.predict(model, new) == "anomalous", fitted.predict(new) == -1)
    assert np.allclose(spec.scores(model, new)[:, 1], -fitted.score_samples(new))
    if head != "ocsvm-linear":  # a plane sees only anomalies on one side
        assert alarm_rate(fitted, ANOMALIES) == 1


def test_a_low_rate_is_kept_though_the_detector_holds_few_of_the_series(monkeypatch):
    monkeypatch.setattr(alarms, "MOST_SERIES", 50)
    fitted = fit(normal(1500), false_alarm_rate=0.01)
    assert len(fitted.model_.head.vectors) == 50
    assert 0.002 < alarm_rate(fitted, normal(1500, seed=1)) < 0.025


def test_overlapping_windows_do_not_vouch_for_each_other():
    rng = np.random.default_rng(0)
    windows = np.lib.stride_tricks.sliding_window_view(rng.normal(size=1600), 48)[::4]
    assert alarm_rate(fit(windows), rng.normal(size=(400, 48))) < 0.25


def test_the_rbf_machine_is_scikit_learns():
    X, new = normal(40), normal(20, seed=1)
    fitted = fit(X, head="ocsvm-rbf")
    head = fitted.model_.head
    seen, unseen = ((spec.features(fitted.model_, a) - head.mean) * head.scale for a in (X, new))
    machine = OneClassSVM(gamma=1, nu=NU, tol=1e-7).fit(seen)
    expected = machine.decision_function(unseen) / machine.offset_
    assert fitted.score_samples(new) == pytest.approx(expected, abs=1e-3)


def test_the_linear_machine_is_scikit_learns():
    X, new = normal(40), normal(20, seed=1)
    fitted = fit(X, head="ocsvm-linear")
    seen, unseen = (spec.features(fitted.model_, part) for part in (X, new))
    deviation = Units.of(fitted.model_).deviation(seen)
    machine = OneClassSVM(kernel="linear", nu=NU, tol=1e-7).fit(seen / deviation)
    expected = machine.decision_function(unseen / deviation) / np.linalg.norm(machine.coef_)
    assert fitted.score_samples(new) == pytest.approx(expected, abs=0.01)


def test_the_sparse_detector_keeps_a_fifth_of_the_series():
    assert len(fit(normal(50), head="srls").model_.head.vectors) == 10


def test_the_int8_centroid_still_raises_its_alarms_once_its_scores_are_cut_to_8_bits():
    model = fit(normal(60), head="centroid", precision="int8").model_
    limit, score = spec.requantize(model, spec.scores(model, ANOMALIES)).T
    assert (score > limit).all() and limit[0] > 30


def test_large_maxima_do_not_drown_the_proportions():
    units = Units(np.ones(4), pooling=np.array([0, 0, 1, 1]))
    deviation = units.deviation(np.array([[0, 0, 0, 0], [0, 2, 2000, 2000]]))
    assert deviation[:2] == pytest.approx(np.sqrt([0.1, 1.1]), rel=1e-4)


@pytest.mark.parametrize("head", [head for head in DETECTORS if head != "ocsvm-linear"])
def test_copies_of_one_series_make_that_series_normal_and_others_not(head):
    fitted = fit(np.repeat(normal(1), 12, axis=0), head=head)
    assert fitted.predict(np.vstack([normal(1), ANOMALIES[:1]])).tolist() == [1, -1]


@pytest.mark.parametrize("head", DETECTORS)
def test_too_few_series_for_the_rate_get_a_notice(head):
    with pytest.warns(Notice, match="2 normal series are too few.*Train on 10 or more"):
        fit(normal(2), head=head)


def test_outliers_among_the_normal_series_cannot_silence_the_detector():
    X = normal(100)
    X[::20] = np.sin(np.outer([0.8, 1.2, 1.7, 2.3, 3], np.arange(48)))
    with pytest.warns(Notice, match="resemble no other"):
        fitted = fit(X, false_alarm_rate=0.01)
    assert alarm_rate(fitted, np.sign(ANOMALIES)) > 0.9


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"head": "ridge"}, "a detector's is one of ocsvm-linear"),
        ({"false_alarm_rate": 5}, "between 0 and 1"),
        ({"false_alarm_rate": 0}, "between 0 and 1"),
        ({"false_alarm_rate": "auto"}, "between 0 and 1"),
    ],
)
def test_a_wrong_setting_is_named(settings, message):
    with pytest.raises(ValueError, match=message):
        fit(normal(20), **settings)
