"""`spec.fit` against outside references, and the estimators' paper presets against `spec.fit`."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import RidgeCV

import hitref
from hitref import spec
from hitref.spec import training
from hitref.synthetic import cylinder_bell_funnel
from hitref_conformance.verification import verify
from hitref_export.targets import TARGETS, Options
from tests.conftest import need_module

pytestmark = pytest.mark.filterwarnings("ignore::hitref.notice.Notice")

PRESETS = {  # from the paper's table
    "paper-0.5k": {"dilations": range(1, 12), "quantiles": (0.618,), "n_draws": 3},
    "paper-3k": {},
    "paper-8k": {"dilations": range(1, 25), "quantiles": (0.05, 0.3, 0.618, 0.95), "n_draws": 5},
}
SCORE_BOUND = 1e-3  # as the written specification states it, for targets of -1 and 1


@st.composite
def training_sets(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    classes = draw(st.integers(2, 4))
    shape = draw(st.integers(3 * classes, 24)), draw(st.integers(1, 3)), draw(st.integers(8, 70))
    y = np.arange(shape[0]) % classes
    X = rng.normal(size=shape) + np.sin(np.arange(shape[2]) * (1 + y[:, None, None]) / 3)
    X = X * draw(st.sampled_from([1e-3, 1, 40])) + draw(st.sampled_from([0, 1000]))
    X = (X.round() if draw(st.booleans()) and X.std() > 5 else X).astype(np.float32)
    if draw(st.booleans()):  # I and Q differ in size, so that a scale of their own would show
        X = X + 5j * np.roll(X, 3, axis=2)
    return X, y


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    training_sets(),
    st.sampled_from(list(PRESETS)),
    st.sampled_from(["float32", "int16", "int8"]),
    st.integers(0, 1000),
)
def test_a_paper_preset_gives_the_specifications_model(data, preset, precision, seed):
    X, y = data
    plain = spec.fit(X, y, seed, precision=precision, **PRESETS[preset])
    fast = hitref.HitRocketClassifier(preset, precision=precision, random_state=seed).fit(X, y)
    fast = fast.model_
    assert fast.labels == plain.labels
    for name in ("offset", "scale", "iq", "length", "rule"):
        np.testing.assert_array_equal(getattr(fast.window, name), getattr(plain.window, name))
    for ours, theirs in zip(fast.branches, plain.branches, strict=True):
        for name, value in vars(theirs).items():
            np.testing.assert_array_equal(getattr(ours, name), value)
    if precision == "float32":
        series = np.concatenate([X, X[:, :, ::-1]])
        np.testing.assert_allclose(
            spec.scores(fast, series), spec.scores(plain, series), rtol=0, atol=SCORE_BOUND
        )
    else:  # a weight that lies near a half may round the other way
        gaps = np.abs(fast.head.weights.astype(int) - plain.head.weights)
        assert gaps.max() <= 1 and gaps.mean() < 0.01
        features = spec.features(plain, X).astype(float)
        bound = np.abs(features - features.mean(axis=0)) @ gaps.T
        gap = np.abs(spec.scores(fast, X) - spec.scores(plain, X))
        assert (gap <= bound + 1 + SCORE_BOUND / plain.sharpness).all()


@pytest.mark.parametrize("shape", [(12, 40), (60, 8)])
def test_ridge_equals_scikit_learns_with_leave_one_out(shape):
    rng = np.random.default_rng(0)
    Z = rng.normal(size=shape)
    Y = Z[:, :2] + rng.normal(size=(len(Z), 2)) / 2
    Z, Y = Z - Z.mean(axis=0), Y - Y.mean(axis=0)
    peer = RidgeCV(alphas=training.PENALTIES * shape[1]).fit(Z, Y)
    np.testing.assert_allclose(training.ridge(Z, Y), peer.coef_, atol=1e-9)


def test_it_trains_with_numpy_alone(tmp_path):
    for package in (np, hitref):
        home = Path(package.__file__).parent
        for folder in home.parent.glob(f"{home.name}*"):  # numpy keeps its BLAS beside it
            (tmp_path / folder.name).symlink_to(folder)
    script = """
import importlib.util, hitref
from hitref.synthetic import cylinder_bell_funnel
X, y = cylinder_bell_funnel(90, 64, random_state=0)
model = hitref.spec.fit(X[:45], y[:45])
assert not importlib.util.find_spec("scipy")
print(model.n_features, (hitref.spec.predict(model, X[45:]) == y[45:]).mean() > 0.9)
"""
    command = [sys.executable, "-S", "-E", "-c", script]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.split() == ["3200", "True"], done.stderr


@pytest.mark.parametrize("target", ["onnx", "tflite"])
def test_its_models_export_and_verify(target, tmp_path):
    need_module({"onnx": "onnxruntime", "tflite": "ai_edge_litert"}[target])
    X, y = cylinder_bell_funnel(30, 48, random_state=0)
    model = spec.fit(X, y, precision="int8", **PRESETS["paper-0.5k"])
    ((name, content),) = TARGETS[target].export(model, Options()).files.items()
    (tmp_path / name).write_bytes(content)
    assert verify(model, tmp_path / name, X[:8]).verdict == "exact"


def test_series_of_several_lengths_are_resampled_to_the_longest():
    X, y = cylinder_bell_funnel(12, 40, random_state=0)
    model = spec.fit([one[: 30 + index % 5] for index, one in enumerate(X)], y, dilations=[1])
    assert (model.window.length, model.window.rule) == (34, "resample")


@pytest.mark.parametrize("y", [[0] * 6, [0, 1]])
def test_one_class_or_too_few_labels_are_refused(y):
    with pytest.raises(spec.InvalidSeries, match="one label for each series, and two classes"):
        spec.fit(np.eye(6), y)
