"""A model keeps its channels' names, units, rate and range, and compares new series with them."""

import pickle
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline

from hitref import HitRocket, HitRocketClassifier, HitRocketOneClass, engine, spec
from hitref.data import Dataset
from hitref.notice import Notice
from hitref.spec import InvalidSeries, scales
from tests.training.waves import waves

pytestmark = pytest.mark.filterwarnings("error")
NAMES = ("x", "y", "z")


def worn(seed=0):
    """A sensor that lies still, sways or shakes, with gravity along z."""
    y = np.arange(60) % 3
    X = np.random.default_rng(seed).normal(size=(60, 3, 48))
    X = X * np.array([0.002, 0.3, 2])[y, None, None] + np.array([[0], [0], [1]])
    return Dataset(X, y, channel_names=NAMES, units=("g", "g", ""), rate=50.0)


def nested(X, names=NAMES):
    return pd.DataFrame({name: list(map(pd.Series, X[:, at])) for at, name in enumerate(names)})


def multi_index(X, names=NAMES, step="20ms"):
    times = pd.timedelta_range(0, periods=X.shape[2], freq=step)
    index = pd.MultiIndex.from_product([range(len(X)), times])
    return pd.DataFrame(X.transpose(0, 2, 1).reshape(-1, X.shape[1]), index, list(names))


def classifier(**settings):
    return HitRocketClassifier(n_features=100, random_state=0, **settings)


@pytest.fixture(scope="module")
def fitted():
    return classifier().fit(worn())


def test_the_model_keeps_what_the_data_set_says(fitted):
    window = fitted.model_.window
    assert (window.names, window.units, window.rate) == (NAMES, ("g", "g", ""), 50)


def test_the_range_is_that_of_all_series_and_not_of_the_survey(monkeypatch):
    monkeypatch.setattr(scales, "SURVEY_VALUES", 1)
    X = worn().X.astype(np.float32)
    window = HitRocket(n_features=8, random_state=0).fit(X).model_.window
    assert np.array_equal([window.low, window.high], [X.min(axis=(0, 2)), X.max(axis=(0, 2))])


@pytest.mark.parametrize(
    "wrap", [nested, multi_index, lambda X, names: Dataset(X, None, channel_names=names)]
)
def test_channels_are_matched_by_name(fitted, wrap):
    X = worn(1).X
    expected = spec.scores(fitted.model_, X)
    mixed = wrap(X[:, [2, 0, 0, 1]], ("z", "spare", "x", "y"))
    assert np.allclose(engine.scores(fitted.model_, mixed), expected)
    assert np.array_equal(fitted.predict(mixed), expected.argmax(axis=1))
    with pytest.raises(InvalidSeries, match="they lack 'y'"):
        fitted.predict(wrap(X, ("x", "w", "z")))
    with pytest.warns(Notice, match="taken in that order"):
        assert np.array_equal(fitted.predict(wrap(X, ("a", "b", "c"))), expected.argmax(axis=1))


def test_another_rate_or_unit_is_named(fitted):
    fitted.predict(replace(worn(1), rate=52.0))
    with pytest.warns(Notice, match="100 Hz, 2 times as high as the 50 Hz"):
        fitted.predict(multi_index(worn(1).X, step="10ms"))
    with pytest.warns(Notice, match="channel 'y' is in 'mg'"):
        fitted.predict(replace(worn(1), units=("g", "mg", "mg")))


@pytest.mark.parametrize(
    ("factor", "shift", "message"),
    [
        (1000, 0, "about 1,000 times as large"),
        (9.81, 0, "about 9.8 times as large"),
        (1 / 9.81, 0, "about 9.8 times smaller"),
        (0.001, 0, "about 1,000 times smaller"),
        (np.array([[1], [57], [1]]), 0, "channel 'y' .* about 57 times as large"),
        (1, 273, "runs from 26"),
    ],
)
def test_a_far_range_is_named_with_its_factor(fitted, factor, shift, message):
    with pytest.warns(Notice) as notices:
        fitted.predict(worn().X * factor + shift)
    assert re.search(message, str(notices[0].message))


def test_still_or_livelier_series_raise_no_alarm(fitted):
    new = worn(1)
    for X in (new.X, 1.5 * new.X, new.X[new.y == 0], new.X[new.y == 0][:, ::-1], new.X[:1]):
        fitted.predict(X)


@pytest.mark.parametrize("wrap", [nested, multi_index])
def test_sktimes_frames_train_as_their_arrays_do(wrap):
    data = worn()
    framed = classifier().fit(wrap(data.X), data.y)
    assert framed.feature_names_in_.tolist() == list(framed.model_.window.names) == list(NAMES)
    assert np.array_equal(framed.model_.head.weights, classifier().fit(data).model_.head.weights)
    with config_context(transform_output="pandas"):
        assert HitRocket(n_features=8).fit_transform(wrap(data.X)).shape == (60, 8)


def test_a_table_with_a_series_a_row_is_matched_by_its_columns():
    X, y = waves()
    index = pd.MultiIndex.from_product([["ann", "bo"], range(15)])
    table = pd.DataFrame(X, index).add_prefix("t")
    fitted = classifier().fit(table, y)
    assert fitted.feature_names_in_.tolist() == list(table)
    assert np.array_equal(fitted.predict_proba(table.iloc[:, ::-1]), fitted.predict_proba(X))
    assert HitRocket(n_features=8).fit_transform(table).shape == (30, 8)
    with pytest.warns(Notice, match="feature names differ"):
        fitted.predict(table.add_prefix("s"))
    assert not hasattr(fitted.fit(X, y), "feature_names_in_")


@pytest.mark.parametrize(
    "head", ["logistic", "svm-rbf", "tree", "boosting", KNeighborsClassifier(1)], ids=str
)
def test_pandas_output_changes_no_answer(head):
    X, y = waves(20)
    expected = classifier(head=head).fit(X, y).predict_proba(X)
    with config_context(transform_output="pandas"):
        assert np.array_equal(classifier(head=head).fit(X, y).predict_proba(X), expected)
        assert make_pipeline(HitRocket(n_features=20), classifier(head=head)).fit(X, y).score(X, y)


@pytest.mark.parametrize("kind", [HitRocket, HitRocketClassifier, HitRocketOneClass])
def test_a_length_rule_set_after_fitting_reaches_the_model(kind):
    fitted = kind(n_features=20).fit(*waves()).set_params(length_rule="pad")
    assert pickle.loads(pickle.dumps(fitted)).model_.window.rule == "pad"
    assert fitted.set_params(length_rule=None).model_.window.rule == "exact"
