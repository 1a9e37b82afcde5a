"""Each stored head computes what the scikit-learn estimator behind it computes."""

import pickle

import numpy as np
import pytest
from sklearn import ensemble, linear_model, svm
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.multiclass import OneVsRestClassifier
from sklearn.naive_bayes import MultinomialNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline

from hitref import HitRocketClassifier, spec
from hitref.modelfile import from_bytes, to_bytes
from hitref.notice import Notice
from hitref.training.heads import HEADS, UnsavedHead
from hitref.training.heads.pipelines import LOGISTIC_C, SVM_C, SVM_KERNELS, label_scores
from tests.training.waves import waves

FITTED_BY_SKLEARN = [head for head in HEADS if head != "ridge"]


def noisy_waves(classes, n=45, seed=0):
    """Hard enough that some series lie near a boundary."""
    X, y = waves(n, classes=classes, seed=seed)
    return X + np.random.default_rng(seed + 9).normal(0, 1, X.shape), np.array(list("cab"))[y]


def fit(head, X, y, sample_weight=None, **settings):
    classifier = HitRocketClassifier(n_features=100, head=head, random_state=0, **settings)
    return classifier.fit(X, y, sample_weight)


def assert_agrees(fitted, X):
    model = from_bytes(to_bytes(fitted.model_))
    features = spec.features(fitted.transform_model_, X).astype(np.float32)
    expected = label_scores(fitted.head_, features)
    scores, lead = spec.scores(model, X), np.diff(np.sort(expected)[:, -2:])[:, 0]
    if model.integer_scores:  # the weights are rounded to 8 bits, and scores have another unit
        scores = scores * np.linalg.norm(expected) / np.linalg.norm(scores)
        slack = 0.02 * np.abs(expected).max()
        clear = lead > 2 * slack
    else:
        slack = 1e-3 * np.abs(expected).max()
        clear = lead > 1e-9  # a few trees can tie two classes, and rounding then chooses
    assert np.abs(scores - expected).max() <= slack
    assert clear.mean() > 0.75
    assert np.array_equal(spec.predict(model, X)[clear], fitted.head_.predict(features)[clear])
    assert np.array_equal(spec.predict(model, X), fitted.predict(X))


@pytest.mark.parametrize(
    ("precision", "classes"), [("float32", 2), ("float32", 3), ("int16", 2), ("int8", 3)]
)
@pytest.mark.parametrize("head", FITTED_BY_SKLEARN)
def test_a_named_head_agrees_with_scikit_learn(head, precision, classes):
    fitted = fit(head, *noisy_waves(classes), precision=precision)
    Z, z = noisy_waves(classes, n=120, seed=1)
    assert_agrees(fitted, Z)
    assert fitted.score(Z, z) > 1 / classes + 0.15


@pytest.mark.parametrize("head", [*SVM_KERNELS, "logistic"])
def test_the_quick_solvers_find_what_the_plain_ones_find(head):
    """libsvm computes its own kernel here, and the logistic regression sees every feature."""
    (X, y), (Z, _) = noisy_waves(3), noisy_waves(3, seed=1)
    fitted = fit(head, X, y)
    train, test = (
        fitted.head_[0].transform(spec.features(fitted.model_, part).astype(float))
        for part in (X, Z)
    )
    plain = (
        linear_model.LogisticRegression(C=LOGISTIC_C, tol=1e-9, max_iter=5_000)
        if head == "logistic"
        else OneVsRestClassifier(svm.SVC(C=SVM_C, **SVM_KERNELS[head]))
    )
    expected = plain.fit(train, y).decision_function(test)
    assert np.allclose(spec.scores(fitted.model_, Z), expected, atol=0.01 * np.abs(expected).max())


@pytest.mark.parametrize(
    ("head", "classes"),
    [
        (linear_model.LogisticRegression(fit_intercept=False), 3),
        (linear_model.RidgeClassifier(), 2),
        (linear_model.RidgeClassifierCV(fit_intercept=False), 3),
        (linear_model.SGDClassifier(), 3),
        (linear_model.Perceptron(), 2),
        (LinearDiscriminantAnalysis(), 3),
        (svm.LinearSVC(C=0.01, fit_intercept=False), 3),
        (svm.SVC(), 2),
        (svm.NuSVC(kernel="poly", degree=2, coef0=1), 2),
        (OneVsRestClassifier(svm.SVC(kernel="linear")), 3),
        (OneVsRestClassifier(svm.SVC(kernel="sigmoid", coef0=-0.5)), 3),
        (OneVsRestClassifier(svm.LinearSVC(C=0.01)), 3),
        (ensemble.ExtraTreesClassifier(9), 3),
        (ensemble.GradientBoostingClassifier(n_estimators=5), 2),
        (ensemble.GradientBoostingClassifier(n_estimators=5), 3),
    ],
    ids=str,
)
def test_a_users_classifier_of_a_known_form_is_stored(head, classes):
    X, y = noisy_waves(classes, n=41)  # unequal classes, so that boosting starts from a prior
    assert_agrees(fit(head, X, y), noisy_waves(classes, seed=1)[0])
    assert not hasattr(head, "classes_")


@pytest.mark.parametrize(
    "head", [KNeighborsClassifier(1), svm.SVC(), MultinomialNB(), make_pipeline(svm.SVC())], ids=str
)
def test_any_other_classifier_predicts_and_says_why_it_cannot_be_saved(head):
    fitted = pickle.loads(pickle.dumps(fit(head, *waves(classes=3))))
    assert fitted.score(*waves(classes=3, seed=1)) == 1
    for method in ("predict_proba", "decision_function"):
        assert hasattr(fitted, method) == hasattr(head, method)
    assert not hasattr(fitted, "model_")
    with pytest.raises(UnsavedHead, match=f"{type(head).__name__} has no linear.*skl2onnx"):
        to_bytes(fitted.model_)


@pytest.mark.parametrize("head", ["tree", "boosting", ensemble.ExtraTreesClassifier(9)], ids=str)
def test_trees_keep_away_from_ratios(head):
    X, y = noisy_waves(2)
    assert_agrees(fit(head, X, y, pooling=["mpv", "ppv", "mipv", "max"]), X)
    with pytest.raises(ValueError, match="trees cannot split on mpv or mipv"):
        fit(head, X, y, pooling="mpv")


@pytest.mark.parametrize("head", FITTED_BY_SKLEARN)
def test_weights_settle_series_that_have_both_labels(head):
    X = np.tile(waves(8)[0], (2, 1))
    y = np.repeat(["a", "b"], 8)
    assert set(fit(head, X, y, class_weight={"a": 9, "b": 1}).predict(X)) == {"a"}
    assert set(fit(head, X, y, np.repeat([0.001, 0.009], 8)).predict(X)) == {"b"}


def test_a_class_of_no_weight_is_left_out():
    X, y = waves(classes=3)
    fitted = fit("svm-rbf", X, y, class_weight={1: 0})
    assert fitted.classes_.tolist() == list(fitted.model_.labels) == [0, 2]
    assert np.array_equal(fitted.predict(X[y != 1]), y[y != 1])


@pytest.mark.parametrize("head", ["ridge", "logistic", "svm-rbf", "tree", "forest"])
def test_labels_that_the_series_do_not_explain_get_no_confidence(head):
    """Each of these fits its training series, so only held-out scores can show the doubt."""
    rng = np.random.default_rng(0)
    fitted = fit(head, rng.normal(size=(100, 32)), np.arange(100) % 2)
    assert fitted.predict_proba(rng.normal(size=(200, 32))).max(axis=1).mean() < 0.65


def test_a_class_of_one_series_is_never_held_out():
    X, y = waves(9, classes=3)
    y[2::3] = [2, 3, 4]
    assert fit("logistic", X, y).predict_proba(X).shape == (9, 5)
    with pytest.warns(Notice, match="not calibrated"):
        fit("svm-rbf", X[:2], y[:2])


@pytest.mark.parametrize("head", ["forest", ensemble.ExtraTreesClassifier(9)], ids=str)
def test_the_seed_alone_decides_the_head(head):
    first, second = (to_bytes(fit(head, *noisy_waves(2), n_jobs=n).model_) for n in (1, 2))
    assert first == second


@pytest.mark.parametrize("head", ["svm", svm.SVC, svm.SVR(), None], ids=str)
def test_an_unknown_head_is_named(head):
    with pytest.raises(ValueError, match="must be one of ridge, logistic"):
        fit(head, *waves())


@pytest.mark.parametrize("head", [KNeighborsClassifier(), make_pipeline(svm.SVC())], ids=str)
def test_a_head_that_takes_no_weights_says_so(head):
    with pytest.raises(ValueError, match="takes no sample_weight"):
        fit(head, *waves(), class_weight="balanced")
