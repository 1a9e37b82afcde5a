"""The estimators behave as scikit-learn's own do."""

import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from hitref import HitRocket, HitRocketClassifier, SymplecticReconstruction, spec
from hitref.modelfile import to_bytes
from tests.training.waves import waves


def not_applicable(estimator):
    return {
        HitRocket: {"check_complex_data": "complex input is taken as I and Q"},
        HitRocketClassifier: {
            "check_sample_weight_equivalence_on_dense_data": "thresholds come from drawn series"
        },
    }.get(type(estimator), {})


@pytest.mark.filterwarnings("ignore::hitref.notice.Notice")
@parametrize_with_checks(
    [HitRocket(n_features=64), HitRocketClassifier(n_features=256), SymplecticReconstruction(2, 1)],
    expected_failed_checks=not_applicable,
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_a_pipeline_can_be_searched_cloned_and_pickled():
    pipeline = make_pipeline(HitRocket(random_state=0), StandardScaler(), LogisticRegression())
    search = GridSearchCV(clone(pipeline), {"hitrocket__n_features": [1, 200]}, cv=3)
    search.fit(*waves(classes=4, n=48))
    assert search.best_params_ == {"hitrocket__n_features": 200}
    assert pickle.loads(pickle.dumps(search)).score(*waves(classes=4, seed=1)) == 1


@pytest.mark.parametrize("precision", ["float32", "int16", "int8"])
@pytest.mark.parametrize("labels", [["b", "a", "c"], [-1, 7, 3], [True, False]])
def test_the_classifier_gives_what_the_specification_gives(precision, labels):
    (X, y), (Z, z) = waves(classes=len(labels)), waves(classes=len(labels), seed=1)
    labels = np.array(labels)
    fitted = HitRocketClassifier(n_features=300, precision=precision, random_state=0).fit(
        X, labels[y]
    )
    assert np.array_equal(fitted.predict(Z), labels[z])
    assert np.array_equal(spec.predict(fitted.model_, Z), labels[z])
    assert np.allclose(fitted.predict_proba(Z), spec.probabilities(fitted.model_, Z))


def test_probabilities_are_graded():
    fitted = HitRocketClassifier(n_features=300, random_state=0).fit(*waves())
    slow, fast = waves(n=2, seed=1)[0]
    blends = [(1 - share) * slow + share * fast for share in np.linspace(0, 1, 9)]
    chance = fitted.predict_proba(blends)[:, 1]
    assert 0 < chance[0] < 0.1 and 0.9 < chance[-1] < 1
    assert ((chance > 0.15) & (chance < 0.85)).any()


@pytest.mark.parametrize("precision", ["float32", "int16", "int8"])
def test_the_transformer_gives_proportions(precision):
    # On a ramp the summing kernel rises steadily, so a quarter of it lies above its 0.75 quantile.
    ramp = np.arange(-50, 51)[None]
    transformer = HitRocket(precision=precision, kernel_order=2, dilations=[1], quantiles=[0.75])
    assert transformer.fit_transform(ramp)[0, 0] == pytest.approx(0.25, abs=0.5 / 255)


@pytest.mark.parametrize("make", [int, np.random.default_rng, np.random.RandomState])
def test_the_seed_alone_decides_the_model(make):
    X, y = waves(channels=4)

    def fit(seed, n_jobs):
        estimator = HitRocketClassifier(n_features=300, random_state=make(seed), n_jobs=n_jobs)
        return to_bytes(estimator.fit(X, y).model_)

    assert fit(5, 1) == fit(5, 3) == fit(5, -1) != fit(6, 1)


def test_feature_names_say_what_each_feature_is():
    transformer = HitRocket(
        kernel_order=2, dilations=[3], quantiles=[0], n_draws=1, difference=True
    ).fit([[-3, -2, -1, 0, 1, 2, 3]])
    assert transformer.get_feature_names_out().tolist() == [
        "f0_ppv_raw_order2_dilation3_kernel0_above-3",
        "f1_ppv_raw_order2_dilation3_kernel1_above-3",
        "f2_ppv_diff_order2_dilation3_kernel0_above2",
        "f3_ppv_diff_order2_dilation3_kernel1_above0",
    ]


def test_progress_reaches_the_number_of_series():
    calls = []
    HitRocketClassifier(n_features=50, progress=lambda *call: calls.append(call)).fit(*waves())
    assert calls[-1] == ("Transforming", 30, 30)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"preset": "fast"}, "preset is 'fast', but must be one of default"),
        ({"precision": "int4"}, "precision is 'int4'"),
        ({"n_features": 0}, "n_features is 0"),
        ({"kernel_order": 12}, "kernel_order is 12"),
        ({"quantiles": [1.5]}, "from 0 to 1"),
        ({"dilations": []}, "dilations is"),
        ({"pooling": "mpv", "precision": "int8"}, "no mpv pooling; use ppv or max"),
        ({"preset": "accurate", "dilations": [1]}, "chooses its own dilations"),
        ({"streaming": True, "padding": True}, "no padding"),
        ({"streaming": True, "preset": "paper-8k"}, "longer than the 48 points"),
        ({"random_state": -1}, "random_state is -1"),
        ({"n_jobs": 0}, "n_jobs is 0"),
        ({"preset": "paper-8k", "n_draws": 10_000}, "limit of 1,000,000 features"),
    ],
)
def test_a_bad_setting_is_named(settings, message):
    with pytest.raises(ValueError, match=message):
        HitRocketClassifier(**settings).fit(*waves())


def test_symplectic_reconstruction_keeps_a_sine_and_drops_noise():
    sine = np.sin(np.arange(400) / 3)[None]
    noisy = sine + np.random.default_rng(0).normal(0, 0.3, sine.shape)
    step = SymplecticReconstruction(embedding=32, n_components=2)
    assert np.allclose(step.fit_transform(sine), sine)  # a sine's trajectory has rank 2
    assert np.std(step.fit_transform(noisy) - sine) < 0.1
    assert np.allclose(SymplecticReconstruction(8, 8).fit_transform(noisy), noisy)
    ragged = step.fit_transform([sine[0], sine[0, :100]])
    assert np.allclose(ragged[1], sine[0, :100])
