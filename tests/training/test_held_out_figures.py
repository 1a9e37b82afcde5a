"""The accuracy, probabilities and false alarms that training states hold for new data."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from sklearn import config_context
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from hitref import HitRocketClassifier, HitRocketOneClass, spec
from hitref.notice import Notice
from hitref.training.features import FeatureTable
from hitref.training.holdout import HoldOut
from hitref.training.ridge import fit_ridge
from tests.training.test_holdout import recordings
from tests.training.waves import waves


def classifier(**settings):
    return HitRocketClassifier(**{"n_features": 200, "random_state": 0, **settings})


def people_told_apart(count=12):
    """Each person has a pitch of their own, and one label that has nothing to do with it."""
    X, person = waves(20 * count, 96, classes=count)
    return X, person % 2, person


def faint_sines(count, seed):
    rng, y = np.random.default_rng(seed), np.arange(count) % 10 == 0
    sines = np.sin(np.arange(48) / 2 + rng.uniform(0, 7, (count, 1)))
    return rng.normal(size=(count, 48)) + 0.6 * y[:, None] * sines, y


@pytest.mark.filterwarnings("ignore::hitref.notice.Notice")
@pytest.mark.parametrize("head", ["ridge", "logistic", "forest"])
@pytest.mark.parametrize(("takes", "by"), [(8, "recording"), (2, "time"), (None, "time")])
def test_overlapping_noise_scores_as_chance(head, takes, by):
    data = recordings(np.arange(takes or 2) % 2, hop=4, samples=3200 // (takes or 2))
    fitted = classifier(head=head, n_features=100).fit(data if takes else data.X, data.y)
    assert fitted.held_out_.by == by
    assert fitted.held_out_.accuracy == pytest.approx(0.5, abs=0.12)


def test_knowing_the_person_earns_nothing():
    X, y, person = people_told_apart()
    assert classifier().fit(X, y).held_out_.accuracy > 0.95
    fitted = classifier().fit(X, y, groups=person)
    assert (fitted.held_out_.by, fitted.held_out_.accuracy < 0.6) == ("group", True)


def test_a_folds_scores_are_those_of_a_fit_without_it_and_its_gap():
    data = recordings([0, 1])
    with pytest.warns(Notice):
        hold_out = HoldOut.of(data, data.y)
    rng = np.random.default_rng(0)
    targets, weights = 2.0 * data.y[:, None] - 1, rng.uniform(0.5, 2, len(data.y))
    fit = fit_ridge(FeatureTable(data.X), targets, np.zeros(32), weights, rng, hold_out=hold_out)
    z = data.X / fit.deviation
    for train, test in hold_out.folds(10):
        peer = Ridge(fit.alpha).fit(z[train], targets[train, 0], weights[train])
        assert np.allclose(fit.held_scores[test, 0], peer.predict(z[test]), atol=1e-4)


def test_groups_reach_the_classifier_in_pipelines_and_searches():
    X, y, person = people_told_apart(6)
    pipeline = make_pipeline(StandardScaler(), classifier(n_features=50))
    assert pipeline.fit(X, y, hitrocketclassifier__groups=person)[-1].held_out_.by == "group"
    with config_context(enable_metadata_routing=True):
        search = GridSearchCV(pipeline, {}, cv=GroupKFold(6)).fit(X, y, groups=person)
    assert search.best_estimator_[-1].held_out_.by == "group"


@pytest.mark.parametrize(
    ("head", "precision"), [("ridge", "float32"), ("ridge", "int8"), ("svm-linear", "int16")]
)
def test_a_rare_class_occurs_as_often_as_stated(head, precision):
    fitted = classifier(head=head, precision=precision).fit(*faint_sines(1000, 0))
    X, y = faint_sines(6000, 1)
    stated = fitted.predict_proba(X)[:, 1]
    doubtful = (stated > 0.15) & (stated < 0.6)
    assert stated[doubtful].mean() == pytest.approx(y[doubtful].mean(), abs=0.07)
    assert np.array_equal(spec.predict(fitted.model_, X[:500]), stated[:500] > 0.5)


def test_balanced_weights_give_probabilities_for_even_classes():
    fitted = classifier(class_weight="balanced").fit(*faint_sines(1000, 0))
    X, y = faint_sines(3000, 1)
    stated = fitted.predict_proba(X)[:, 1]
    assert (stated[y].mean() + stated[~y].mean()) / 2 == pytest.approx(0.5, abs=0.04)


def test_a_papers_preset_gets_no_term_for_a_class():
    """Ridge's mean score is its mean target, which is -0.8 for one class in ten."""
    X, y = faint_sines(500, 0)
    model = HitRocketClassifier("paper-0.5k", random_state=0).fit(X, y).model_
    assert spec.scores(model, X)[:, 1].mean() == pytest.approx(-0.8, abs=1e-3)


def test_a_classs_only_series_does_not_count_against_the_accuracy():
    X, y = waves(21)
    assert classifier().fit(X, np.append(y[:20], 2)).held_out_.n_series == 20
    assert classifier().fit(X[:2], y[:2]).held_out_ is None


def test_a_detector_on_overlapping_windows_keeps_its_rate():
    rng = np.random.default_rng(0)
    windows = sliding_window_view(rng.normal(size=4800), 32)[::4]
    detector = HitRocketOneClass(n_features=100, head="centroid", false_alarm_rate=0.02)
    with pytest.warns(Notice, match="overlapping windows"):
        detector.set_params(random_state=0).fit(rng.permutation(windows))
    assert 0.002 < np.mean(detector.predict(rng.normal(size=(3000, 32))) == -1) < 0.04


def test_a_detector_keeps_its_rate_for_a_new_machine():
    def machines(count, seed):
        rng = np.random.default_rng(seed)
        hums = rng.normal(size=(count, 1, 32))
        return (hums + rng.normal(0, 0.3, (count, 8, 32))).transpose(1, 0, 2).reshape(-1, 32)

    detector, new = HitRocketOneClass(n_features=100, random_state=0), machines(200, 1)
    assert np.mean(detector.fit(machines(30, 0)).predict(new) == -1) > 0.4
    detector.fit(machines(30, 0), groups=np.arange(240) % 30)
    assert np.mean(detector.predict(new) == -1) < 0.2


def test_a_detector_counts_overlapping_windows_by_their_samples():
    with pytest.warns(Notice, match="12 normal series that do not overlap are too few"):
        HitRocketOneClass(n_features=20, false_alarm_rate=0.05).fit(recordings([0], hop=2))
