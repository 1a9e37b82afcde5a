"""The regressor gives numbers in the target's own units, at every precision."""

import numpy as np
import pandas as pd
import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

from hitref import HitRocketClassifier, HitRocketRegressor, spec
from hitref.data import Dataset
from hitref.modelfile import from_bytes, to_bytes
from hitref.notice import Notice
from hitref.spec.tasks import target_values


def tones(count=150, seed=0):
    """Noisy sines, with the pitch and the loudness of each."""
    rng = np.random.default_rng(seed)
    pitch, loudness = rng.uniform(0.2, 0.8, (count, 1)), rng.uniform(1, 3, (count, 1))
    X = loudness * np.sin(pitch * np.arange(64) + rng.uniform(0, 7, (count, 1)))
    return X + rng.normal(0, 0.1, X.shape), np.hstack([pitch, loudness])


def regressor(**settings):
    return HitRocketRegressor(**{"n_features": 300, "random_state": 0, **settings})


def rmse(values, truth):
    return np.sqrt(np.mean((values - truth) ** 2, axis=0))


@pytest.mark.filterwarnings("ignore::hitref.notice.Notice")
@parametrize_with_checks(
    [HitRocketRegressor(n_features=256)],
    expected_failed_checks=lambda _: {
        "check_sample_weight_equivalence_on_dense_data": "thresholds come from drawn series"
    },
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"precision": "int16"},
        {"precision": "int8", "streaming": True},
        {"precision": "int8", "prune_to": 100},
        {"precision": "int16", "weight_bits": 2},
    ],
    ids=str,
)
def test_targets_of_any_size_and_offset_are_learnt(settings):
    (X, y), (Z, z) = tones(), tones(seed=1)
    y, z = (part * [1e-6, 5] + [0, 101_325e3] for part in (y, z))
    fitted = regressor(**settings).fit(X, y)
    model, values = from_bytes(to_bytes(fitted.model_)), fitted.predict(Z)
    assert (rmse(values, z) < 0.15 * z.std(axis=0)).all()
    assert (rmse(spec.predict(model, Z), values) < 1e-6 * z.std(axis=0)).all()
    assert fitted.held_out_.rmse == pytest.approx(rmse(values, z), rel=0.5)
    assert fitted.held_out_.baseline_rmse == pytest.approx(y.std(axis=0), rel=0.1)
    if model.integer_scores:  # cut to 16 bits, as TFLite gives them
        coarse = model.head.step * spec.requantize(model, spec.scores(model, Z))
        assert (rmse(target_values(model.regression, coarse), values) < 2e-3 * z.std(axis=0)).all()


def test_a_target_of_noise_gets_a_note_and_does_not_spoil_another():
    (X, y), (Z, z) = tones(), tones(seed=1)
    table = pd.DataFrame({"pitch": y[:, 0], "luck": np.random.default_rng(0).normal(size=150)})
    with pytest.warns(Notice, match="'luck' no better than its mean") as notices:
        both = regressor().fit(X, table).predict(Z)
    assert len(notices) == 1
    assert rmse(both[:, 0], z[:, 0]) < 1.3 * rmse(regressor().fit(X, y[:, 0]).predict(Z), z[:, 0])


def test_a_target_that_only_names_the_group_is_no_better_than_the_mean():
    X, y = tones(10)
    rng, group = np.random.default_rng(0), np.arange(150) % 10
    X, y = X[group] + rng.normal(0, 0.05, (150, 64)), rng.normal(size=10)[group]
    assert regressor().fit(X, y).held_out_.rmse[0] < 0.3 * y.std()
    with pytest.warns(Notice, match="no better than its mean.*whole groups"):
        regressor().fit(X, y, groups=group)


def test_a_data_set_brings_its_targets_and_their_names():
    X, y = tones(30)
    data = Dataset(X, y[:, 0], targets=("pitch",))
    fitted = regressor().fit(data)
    assert fitted.model_.labels == ("pitch",) and fitted.predict(data).shape == (30,)
    with pytest.raises(ValueError, match="use HitRocketRegressor"):
        HitRocketClassifier().fit(data)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        ([1, np.nan, 2, 3], r"missing \(NaN\) in 1 series, first in series 1"),
        ([1, None, 2, 3], "missing"),
        (pd.Series([1, None, 2, 3], dtype="Int64"), "missing"),
        ([1, 2, np.inf, 3], "infinite"),
        ([7, 7, 7, 7], "constant, 7 in all"),
        ([[1, 7], [2, 7], [3, 7], [4, 7]], "'value1' is constant"),
        (["low", "high", "low", "high"], "text, such as 'low'"),
        ([1, 2], "4 series, but the targets have shape"),
    ],
)
def test_a_bad_target_is_named(y, message):
    with pytest.raises(ValueError, match=message):
        regressor().fit(tones(4)[0], y)
