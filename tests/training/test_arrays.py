"""Arrays as people have them: each gives the clean array's result, or a clear message."""

import numpy as np
import pandas as pd
import pytest

from hitref import HitRocket, HitRocketClassifier, spec
from hitref.modelfile import to_bytes
from hitref.notice import Notice
from tests.training.waves import waves

PRECISIONS = ["float32", "int16", "int8"]
pytestmark = pytest.mark.filterwarnings("error")


def fit(X, y, **settings):
    return HitRocketClassifier(**{"n_features": 300, "random_state": 0, **settings}).fit(X, y)


def read_only(X):
    X = X.copy()
    X.flags.writeable = False
    return X


FORMS = {
    **{t: lambda X, t=t: X.astype(t) for t in ["f4", "f2", "i8", "i2", "u1", ">f8", "O"]},
    "read-only": read_only,
    "strided": lambda X: np.repeat(X, 2, axis=1)[:, ::2],
    "fortran": np.asfortranarray,
    "list": lambda X: X.tolist(),
    "list of arrays": list,
    "one channel": lambda X: X[:, None],
    "frame": lambda X: pd.DataFrame(X, index=range(100, 100 + len(X))),
    "nullable frame": lambda X: pd.DataFrame(X).astype("Int64"),
    "series of arrays": lambda X: pd.Series(list(X)),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_the_same_numbers_gives_the_same_model(form):
    X, y = waves()
    X = np.rint(50 * X + 120)  # whole numbers that every type holds
    clean, other = fit(X, y), fit(FORMS[form](X), pd.Series(y))
    assert to_bytes(other.model_) == to_bytes(clean.model_)
    assert np.array_equal(clean.predict_proba(FORMS[form](X)), clean.predict_proba(X))


def test_a_memory_mapped_file_gives_the_same_model(tmp_path):
    X, y = waves()
    np.save(tmp_path / "X.npy", X)
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    assert to_bytes(fit(mapped, y).model_) == to_bytes(fit(X, y).model_)


@pytest.mark.parametrize("rule", ["resample", "pad"])
def test_a_ragged_list_and_trailing_nan_give_the_same_model(rule):
    X, y = waves(length=60)
    ragged = [x[: 60 - i % 7] for i, x in enumerate(X)]
    table = np.array([np.pad(x, (0, 60 - len(x)), constant_values=np.nan) for x in ragged])
    with pytest.warns(Notice, match=f"{rule} to 60 points"):
        first, second = fit(ragged, y, length_rule=rule), fit(table, y, length_rule=rule)
    assert to_bytes(first.model_) == to_bytes(second.model_)
    assert first.score(*waves(length=55, seed=1)) == 1


def test_another_length_is_refused_until_it_is_asked_for():
    fitted, (Z, z) = fit(*waves()), waves(length=40, seed=1)
    for shorter in (Z, Z[:, None]):
        with pytest.raises(ValueError, match=r"(40.*48|48.*40).*length_rule"):
            fitted.predict(shorter)
    assert fitted.set_params(length_rule="resample").score(Z, z) == 1


def test_gaps_are_interpolated_with_a_notice():
    X, y = waves()
    fitted, gappy, filled = fit(X, y), X.copy(), X.copy()
    gappy[:2, 5], filled[:2, 5] = np.nan, (X[:2, 4] + X[:2, 6]) / 2
    with pytest.warns(Notice, match="2 series had missing values"):
        assert np.array_equal(fitted.predict_proba(gappy), fitted.predict_proba(filled))
    with pytest.warns(Notice, match="2 series had missing values"):
        assert fit(gappy, y).model_.window.rule == "exact"


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("shape", [(2,), (3,), (2, 8)])
def test_very_short_series_classify_with_differences_on(shape, precision):
    y = np.arange(40) % 2
    slopes = np.multiply.outer(2.0 * y - 1, np.broadcast_to(np.arange(shape[-1]), shape))
    X, Z = slopes + np.random.default_rng(0).normal(0, 0.05, (2, *slopes.shape))
    assert fit(X, y, difference=True, precision=precision).score(Z, y) == 1


@pytest.mark.parametrize("precision", PRECISIONS)
def test_constant_data_gives_the_commoner_class(precision):
    fitted = fit(np.full((5, 20), 3.5), [0, 1, 1, 1, 0], precision=precision)
    assert fitted.predict(np.full((1, 20), 3.5)) == [1]


@pytest.mark.parametrize("precision", PRECISIONS)
def test_a_constant_channel_or_series_does_no_harm(precision):
    (X, y), (Z, z) = waves(channels=2), waves(channels=2, seed=1)
    X[:, 0] = Z[:, 0] = 9.81
    X[0, 1] = 0
    assert fit(X, y, precision=precision).score(Z, z) == 1


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize(("gain", "offset"), [(1e-30, 0), (1e30, 0), (5, 101_325)])
def test_extreme_units_keep_their_detail(precision, gain, offset):
    (X, y), (Z, z) = waves(), waves(seed=1)
    fitted = fit(X * gain + offset, y, precision=precision)
    assert fitted.score(Z * gain + offset, z) == 1
    samples = spec.quantize(fitted.model_, Z * gain + offset)
    assert np.corrcoef(samples.ravel(), Z.ravel())[0, 1] > 0.999


def test_an_offset_too_large_for_float32_gets_a_notice():
    X, y = waves()
    with pytest.warns(Notice, match="Subtract the offset"):
        fit(X + 1e9, y)


def test_series_closer_than_a_step_get_a_notice_at_int8_alone():
    wave = 100 * np.sin(np.linspace(0, 4 * np.pi, 64))  # fits 8 bits at a scale of 1
    y = np.arange(20) % 2
    shifts = 2.0 * y[:, None] - 1
    with pytest.warns(Notice, match="only 0.25 of a step"):
        fit(wave + 0.25 * shifts, y, precision="int8")
    fit(wave + 0.25 * shifts, y, precision="int16")
    fit(wave + 3 * shifts, y, precision="int8")
    fit(np.rint(wave) + y[:, None], y, precision="int8")  # whole readings lose nothing


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("spike", [1e3, 1e30])
def test_one_huge_spike_does_not_flatten_the_rest(precision, spike):
    (X, y), (Z, z) = waves(), waves(seed=1)
    X[3, 7] = spike
    fitted = fit(X, y, precision=precision)
    assert fitted.score(Z, z) == 1
    assert np.corrcoef(spec.quantize(fitted.model_, Z).ravel(), Z.ravel())[0, 1] > 0.999


@pytest.mark.parametrize("precision", PRECISIONS)
def test_rare_events_on_a_flat_line_keep_their_height(precision):
    X, y = np.zeros((20, 400)), np.arange(20) % 2
    X[np.arange(20), 100 + np.arange(20)] = 0.5 + y
    samples = spec.quantize(fit(X, y, precision=precision).model_, X[:2]).max(axis=(1, 2))
    assert samples[1] / samples[0] == pytest.approx(3, rel=0.1)


@pytest.mark.parametrize(("precision", "top"), [("int8", 255), ("int16", 4095)])
def test_integer_readings_that_fit_are_not_scaled(precision, top):
    X = np.random.default_rng(0).integers(0, top, (9, 99), endpoint=True)
    model = HitRocket(n_features=16, precision=precision).fit(X).model_
    assert np.array_equal(spec.quantize(model, X)[:, 0] + model.window.offset, X)


@pytest.mark.parametrize("precision", PRECISIONS)
def test_data_far_outside_the_training_range_warns_that_it_saturates(precision):
    X, y = waves()
    with pytest.warns(Notice, match="saturate"):
        fit(X, y, precision=precision).predict(X * 1000)


def test_a_class_of_one_series_and_fewer_series_than_draws():
    X, y = waves(n=3, classes=3)
    assert fit(X, y, preset="paper-3k", n_features=None).score(X, y) == 1


def test_a_test_label_that_training_never_saw_counts_as_wrong():
    assert fit(*waves()).score(*waves(classes=3, seed=1)) == pytest.approx(2 / 3)


def test_swapped_axes_get_a_hint():
    X, y = waves(channels=3)
    with pytest.raises(ValueError, match="swapped"):
        fit(X, y).predict(X.transpose(0, 2, 1))
    with pytest.warns(Notice, match="swapped"):
        fit(X.transpose(0, 2, 1), y)


@pytest.mark.parametrize(
    ("X", "y", "message"),
    [
        ([[1, 2], [3, 4]], [1, 1], "one class"),
        ([[1, 2], [3, 4]], [1, 2, 1], "2 series but 3 labels"),
        ([[1, 2], [3, np.inf]], [1, 2], "series 1: .*infinity"),
        ([[1, 2], [np.nan, np.nan]], [1, 2], "series 1: .*nothing but NaN"),
        ([[1], [2]], [1, 2], "two points or more"),
        ([[1, 2], [3, "x"]], [1, 2], "series 1: could not convert"),
        ([np.ones((2, 3)), np.ones((1, 3))], [1, 2], "series 1 has 1 channel"),
        ([], [], "shape"),
    ],
)
def test_unusable_training_data_is_refused_with_the_cause(X, y, message):
    with pytest.raises(ValueError, match=message):
        fit(X, y)
