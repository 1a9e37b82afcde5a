"""Pipelines and users' own heads. Expected values come from scikit-learn's own predictions."""

import sys

import numpy as np
import onnx
import pytest
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression, Ridge, RidgeClassifier
from sklearn.naive_bayes import GaussianNB, MultinomialNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVC

import hitref
from hitref.extras import MissingExtra
from hitref_export import Unsupported, register_converters, to_onnx
from tests.cli.running import run
from tests.conftest import need_module
from tests.export.samples import UNSEEN, WINDOWS, X, Y, fitted, run_onnx

CODES = np.unique(Y, return_inverse=True)[1] * 5 - 3


@pytest.fixture(autouse=True)
def skl2onnx():
    need_module("skl2onnx")
    register_converters()
    import skl2onnx

    return skl2onnx


class Majority(ClassifierMixin, BaseEstimator):
    def fit(self, X, y):
        self.classes_ = np.unique(y)
        return self

    def predict(self, X):
        return np.repeat(self.classes_[0], len(X))


def rocket(**parameters):
    return hitref.HitRocket(**{"n_features": 60, "random_state": 0, **parameters})


def with_head(head, y=Y):
    return hitref.HitRocketClassifier(n_features=60, head=head, random_state=0).fit(X, y)


@pytest.mark.parametrize("precision", ["float32", "int8"])
@pytest.mark.parametrize("opset", [13, None])
def test_skl2onnx_converts_a_pipeline_with_hitrocket(skl2onnx, precision, opset):
    steps = rocket(precision=precision), StandardScaler(), PCA(5), LogisticRegression()
    pipeline = make_pipeline(*steps).fit(X, Y)
    proto = skl2onnx.to_onnx(pipeline, WINDOWS[:1], target_opset=opset, options={"zipmap": False})
    onnx.checker.check_model(proto, full_check=True)
    labels, probabilities = run_onnx(proto).values()
    np.testing.assert_array_equal(labels, pipeline.predict(UNSEEN))
    np.testing.assert_allclose(probabilities, pipeline.predict_proba(UNSEEN), atol=1e-4)


@pytest.mark.parametrize("series", [UNSEEN, WINDOWS], ids=["float64 rows", "float32 windows"])
def test_the_transformer_gives_its_proportions_bit_for_bit(skl2onnx, series):
    transformer = rocket(precision="int8", pooling=("ppv", "max")).fit(X)
    (features,) = run_onnx(skl2onnx.to_onnx(transformer, series[:1]), series).values()
    np.testing.assert_array_equal(features, transformer.transform(UNSEEN))


def test_our_own_export_of_a_pipeline_has_no_zipmap():
    both = make_union(rocket(), rocket(random_state=1, difference=True))
    pipeline = make_pipeline(both, LogisticRegression()).fit(np.stack([X, -X], axis=1), CODES)
    proto, series = to_onnx(pipeline), np.hstack([WINDOWS, -WINDOWS])
    assert "ZipMap" not in {node.op_type for node in proto.graph.node}
    labels, probabilities = run_onnx(proto, series).values()
    np.testing.assert_array_equal(labels, pipeline.predict(series))
    np.testing.assert_allclose(probabilities, pipeline.predict_proba(series), atol=1e-4)


def test_steps_may_come_before_hitrocket_and_a_regressor_after_it():
    halve = StandardScaler(with_mean=False).fit([[-2.0] * 40, [2.0] * 40])  # exact in float32
    pipeline = make_pipeline(halve, *make_pipeline(rocket(), Ridge()).fit(X / 2, CODES))
    (values,) = run_onnx(to_onnx(pipeline), WINDOWS[:, 0]).values()
    np.testing.assert_allclose(values.ravel(), pipeline.predict(WINDOWS[:, 0]), atol=1e-4)


@pytest.mark.parametrize(
    ("head", "y"),
    [
        (GaussianNB(var_smoothing=1), Y),
        (MultinomialNB(), CODES),
        (KNeighborsClassifier(3), CODES > 0),
        (MLPClassifier([8], solver="lbfgs", tol=0.01), Y),
        (SVC(), CODES),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_users_own_head_has_the_outputs_of_any_other_artifact(head, y):
    classifier = with_head(head, y)
    graded = hasattr(classifier, "predict_proba")
    assert not hasattr(classifier, "model_")
    proto = to_onnx(classifier, with_features=True, with_probabilities=graded)
    onnx.checker.check_model(proto, full_check=True)
    assert "ZipMap" not in {node.op_type for node in proto.graph.node}
    outputs = run_onnx(proto)
    assert list(outputs) == ["label", "scores", "features", "probabilities"][: 3 + graded]
    np.testing.assert_array_equal(classifier.classes_[outputs["label"]], classifier.predict(UNSEEN))
    features = hitref.spec.features(classifier.transform_model_, UNSEEN)
    np.testing.assert_array_equal(outputs["features"], features)
    if graded:
        expected = classifier.predict_proba(UNSEEN)
        np.testing.assert_allclose(outputs["probabilities"], expected, atol=1e-3)
        np.testing.assert_allclose(np.exp(outputs["scores"]), expected, atol=1e-3)
    else:
        expected = classifier.decision_function(UNSEEN)
        np.testing.assert_allclose(outputs["scores"], expected, atol=1e-3)


def test_the_predict_command_runs_a_users_own_head(tmp_path):
    classifier = with_head(KNeighborsClassifier(1))
    onnx.save(to_onnx(classifier), tmp_path / "own.onnx")
    np.save(tmp_path / "x.npy", UNSEEN)
    printed = run("predict", tmp_path / "own.onnx", tmp_path / "x.npy").stdout
    assert printed.split() == list(classifier.predict(UNSEEN))


@pytest.mark.parametrize(
    ("head", "y"), [("ridge", Y), ("svm-rbf", CODES), (KNeighborsClassifier(3), Y)]
)
def test_skl2onnx_converts_the_classifier_with_its_own_conventions(skl2onnx, head, y):
    classifier = with_head(head, y)
    labels, maps = run_onnx(skl2onnx.to_onnx(classifier, WINDOWS[:1])).values()
    np.testing.assert_array_equal(labels, classifier.predict(UNSEEN))
    probabilities = [[row[label] for label in classifier.classes_] for row in maps]
    np.testing.assert_allclose(probabilities, classifier.predict_proba(UNSEEN), atol=1e-3)


def test_skl2onnx_converts_the_detector_with_its_own_conventions(skl2onnx):
    detector = hitref.HitRocketOneClass(n_features=60, random_state=0).fit(X[Y == "bell"])
    labels, margins = run_onnx(skl2onnx.to_onnx(detector, WINDOWS[:1])).values()
    assert set(labels.ravel()) == {-1, 1}
    np.testing.assert_array_equal(labels.ravel(), detector.predict(UNSEEN))
    np.testing.assert_allclose(margins.ravel(), detector.decision_function(UNSEEN), atol=1e-4)


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (hitref.HitRocketClassifier(n_features=60, head=Majority()), "^Majority can be neither"),
        (make_pipeline(rocket(), Majority()), "^Majority can be neither saved .* nor exported"),
        (make_pipeline(hitref.SymplecticReconstruction(), rocket()), "^Symplectic.* on the host"),
        (make_pipeline(rocket(), FunctionTransformer(np.sqrt), RidgeClassifier()), "FunctionTra"),
    ],
)
def test_what_cannot_be_exported_is_named_in_one_line(estimator, message):
    with pytest.raises(Unsupported, match=message) as refusal:
        to_onnx(estimator.fit(X, Y))
    assert "\n" not in str(refusal.value)


def test_a_wrong_request_is_refused(skl2onnx):
    with pytest.raises(NotFittedError):
        to_onnx(rocket())
    with pytest.raises(Unsupported, match="SVC has no predict_proba"):
        to_onnx(with_head(SVC()), with_probabilities=True)
    with pytest.raises(Unsupported, match="leave out with_features"):
        to_onnx(make_pipeline(rocket()).fit(X), with_features=True)
    with pytest.raises(Unsupported, match=r"shape \(1, 40\), but the input has \(39,\)"):
        skl2onnx.to_onnx(fitted(), X[:1, 1:])
    with pytest.raises(Unsupported, match="target_opset is 12"):
        skl2onnx.to_onnx(fitted(), X[:1], target_opset=12)


def test_a_regressor_and_a_classifier_that_answers_unknown_convert_inside_a_pipeline():
    small = {"n_features": 60, "random_state": 0}
    series = np.concatenate([UNSEEN, UNSEEN[:2] * 0 + 50]).astype(np.float32)
    regressor = make_pipeline(hitref.HitRocketRegressor(**small)).fit(X, X[:, 20])
    (values,) = run_onnx(to_onnx(regressor), series[:, None]).values()
    np.testing.assert_allclose(values[:, 0], regressor.predict(series), atol=1e-3)
    classifier = make_pipeline(hitref.HitRocketClassifier(unknown=0.2, **small)).fit(X, Y)
    labels, _ = run_onnx(to_onnx(classifier), series[:, None]).values()
    assert labels.tolist() == classifier.predict(series).tolist() and labels[-1] == "unknown"


def test_an_skl2onnx_that_cannot_be_imported_is_named(tmp_path, monkeypatch):
    (tmp_path / "skl2onnx.py").write_text("from sklearn.linear_model import Withdrawn")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "skl2onnx", raising=False)
    with pytest.raises(MissingExtra, match="does not work with scikit-learn"):
        register_converters()
