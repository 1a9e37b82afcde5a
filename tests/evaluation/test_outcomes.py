"""Each figure against scikit-learn's, or against a count by hand."""

import numpy as np
import pytest
from sklearn import metrics

from hitref.data import Dataset
from hitref.evaluation import Classification, Detection, Evaluation, Regression
from hitref.notice import Notice


def test_a_classifier_s_figures_are_scikit_learn_s():
    rng, labels = np.random.default_rng(0), np.array(["a", "b", "c"])
    y, chosen = rng.choice(labels, 200, p=[0.7, 0.2, 0.1]), rng.integers(3, size=200)
    outcome, predicted = Classification.of(labels.tolist(), chosen, y), labels[chosen]
    assert outcome.figures() == pytest.approx(
        {
            "accuracy": metrics.accuracy_score(y, predicted),
            "balanced_accuracy": metrics.balanced_accuracy_score(y, predicted),
            "weighted_f1": metrics.f1_score(y, predicted, average="weighted"),
        }
    )
    assert (outcome.confusion_matrix() == metrics.confusion_matrix(y, predicted)).all()


def test_unknown_is_right_only_for_a_label_that_was_never_taught():
    with pytest.warns(Notice, match='unless the answer is "unknown"'):
        outcome = Classification.of([1, 2], np.array([0, 2, 2, 1, 1]), np.r_[1.0, 1, 7, 7, 2], True)
    figures = outcome.figures()
    assert (figures["accuracy"], figures["unknown_rate"]) == (3 / 5, 2 / 5)
    assert figures["accuracy_when_known"] == 2 / 3
    assert outcome.confusion_matrix().tolist() == [[1, 0, 1], [0, 1, 0], [0, 1, 1]]


def test_a_detector_s_figures_are_scikit_learn_s():
    rng = np.random.default_rng(0)
    normal = rng.random(100) < 0.7
    score = (rng.normal(size=100) - normal).round(1)
    figures = Detection.of(np.c_[np.zeros(100), score], normal).figures()
    assert figures["auroc"] == pytest.approx(metrics.roc_auc_score(~normal, score))
    assert figures["f1"] == pytest.approx(metrics.f1_score(normal, score <= 0))
    assert figures["false_alarm_rate"] == np.mean(score[normal] > 0)


def test_a_regression_stands_beside_the_training_mean_even_at_a_huge_offset():
    y, values, trained_on = (101_325 + np.array(v) for v in ([0.0, 4], [3.0, 4], [-2.0, 2]))
    figures = Regression.of(["pressure"], values, y, trained_on).figures()
    assert (figures["rmse"], figures["mae"]) == (4.5**0.5, 1.5)
    assert (figures["baseline_rmse"], figures["baseline_mae"]) == (8**0.5, 2)
    assert Regression.of(["pressure"], values, y, None).figures()["baseline_rmse"] == 2


def test_recordings_of_one_name_by_two_people_are_ranked_apart():
    data = Dataset(np.zeros((4, 8)), None, groups=np.r_[1, 1, 2, 2], recording=np.array(["t"] * 4))
    outcome = Classification(("a", "b"), np.r_[0, 0, 0, 0], np.r_[0, 0, 1, 0])
    worst, best = Evaluation(data, outcome).recordings
    assert best == {"recording": "t", "group": 1, "series": 2, "accuracy": 1}
    assert (worst["group"], worst["accuracy"]) == (2, 0.5)
    assert worst["commonest_mistake"] == {"actual": "a", "predicted": "b", "series": 1}
