"""Presets and the paper's parameters make the branches that they describe."""

import numpy as np
import pytest
import scipy.linalg

import hitref
from hitref import HitRocket, HitRocketClassifier, spec
from tests.training.waves import waves


def branches(X, **settings):
    return HitRocket(random_state=0, **settings).fit(X).model_.branches


@pytest.mark.parametrize("length", [2, 24, 400])
@pytest.mark.parametrize(
    ("preset", "count"),
    [
        ("paper-0.5k", 528),
        ("paper-3k", 3200),
        ("paper-8k", 7680),
        ("paper-mul", 10_000),
        ("default", 10_000),
        ("accurate", 50_000),
    ],
)
def test_a_preset_has_its_feature_count_at_any_length(preset, count, length):
    X = waves(n=3, length=length)[0]
    assert HitRocket(preset).fit_transform(X).shape == (3, count)


@pytest.mark.parametrize("count", [1, 17, 500, 1001])
@pytest.mark.parametrize("precision", ["float32", "int8"])
def test_n_features_is_met_exactly(count, precision):
    assert (
        HitRocket("accurate", count, precision=precision).fit(waves()[0]).model_.n_features == count
    )


def test_paper_presets_pad_only_the_dilations_that_do_not_fit():
    padded = [b.padding != (0, 0) for b in branches(waves(length=61)[0], preset="paper-0.5k")]
    assert padded == [False] * 4 + [True] * 7  # dilation 4 spans exactly 61 points


@pytest.mark.parametrize("average", [False, True])
def test_thresholds_are_quantiles_of_the_drawn_series(average):
    X = np.random.default_rng(0).integers(-90, 90, (2, 40))
    X -= X[:, ::-1]  # a mean of 0, so that the samples are the values
    settings = {"kernel_order": 8, "dilations": [1], "quantiles": [0.618], "n_draws": 2}
    (branch,) = branches(X, average_thresholds=average, **settings)
    kernels = scipy.linalg.hadamard(8)
    expected = np.array([[np.quantile(np.correlate(x, h), 0.618) for x in X] for h in kernels])
    expected = expected.mean(axis=1, keepdims=True) if average else np.sort(expected)
    assert np.array_equal(np.sort(branch.thresholds.reshape(8, -1)), np.floor(expected))


@pytest.mark.parametrize(
    ("spacing", "offsets"),
    [("uniform", (0, 3, 6, 9)), ("increasing", (0, 3, 8, 15)), ("decreasing", (0, 7, 12, 15))],
)
def test_spacings_place_two_zeros_as_the_paper_says(spacing, offsets):
    assert (
        branches(waves()[0], kernel_order=4, dilations=[3], spacing=spacing)[0].offsets == offsets
    )


def test_random_spacing_keeps_the_span_and_varies_the_gaps():
    drawn = [b.offsets for b in branches(waves()[0], dilations=[3] * 5, spacing="random")]
    assert {offsets[-1] for offsets in drawn} == {45}
    assert len(set(drawn)) == 5


def test_the_inserted_zero_takes_each_of_its_places_and_keeps_the_length():
    made = branches(waves()[0], kernel_order=4, dilations=[1] * 60, insert_zero=True)
    assert {b.outputs(48) for b in made} == {48}
    around_centre = {tuple(offset - b.padding[0] for offset in b.offsets) for b in made}
    assert around_centre == {tuple(t for t in range(-2, 3) if t != zero) for zero in range(-2, 3)}


def test_one_model_holds_several_orders_and_poolings():
    made = branches(waves()[0], kernel_order=[8, 32], pooling=["max", "lspv"], n_features=2000)
    assert {(len(b.offsets), b.pooling) for b in made} == {
        (order, pooling) for order in (8, 32) for pooling in ("max", "lspv")
    }


@pytest.mark.parametrize("precision", ["float32", "int16", "int8"])
def test_max_alone_classifies(precision):
    estimator = HitRocketClassifier(
        n_features=200, pooling="max", precision=precision, random_state=0
    )
    assert estimator.fit(*waves(classes=3)).score(*waves(classes=3, seed=1)) == 1


@pytest.mark.parametrize("length", [2, 3, 9, 150])
def test_a_streaming_model_has_no_padding(length):
    made = branches(waves(length=length)[0], streaming=True, n_features=400, precision="int8")
    assert all(max(b.padding) <= 0 and b.pooling == "ppv" for b in made)


def test_every_channel_is_used_and_has_a_scale_of_its_own():
    units = np.array([1e6, 1, 1e3, 1e-6])[:, None]
    (X, y), (Z, z) = waves(channels=4), waves(channels=4, seed=1)
    fitted = HitRocketClassifier(n_features=1000, precision="int8", random_state=0).fit(
        X * units, y
    )
    assert {c for b in fitted.model_.branches for c in b.channels} == {0, 1, 2, 3}
    assert fitted.score(Z * units, z) == 1


def test_complex_kernels_tell_the_direction_of_rotation():
    # I and Q alone look the same in both classes; only their relation differs.
    def turning(seed):
        rng, y = np.random.default_rng(seed), np.arange(40) % 2
        angle = (2 * y[:, None] - 1) * np.arange(64) * 0.9 + rng.uniform(0, 7, (40, 1))
        return np.exp(1j * angle) + rng.normal(0, 0.2, (40, 64)), y

    fitted = HitRocketClassifier(n_features=200, random_state=0).fit(*turning(0))
    Z, z = turning(1)
    assert fitted.model_.window.iq and fitted.score(Z, z) == 1
    assert np.array_equal(spec.predict(fitted.model_, np.stack([Z.real, Z.imag], axis=1)), z)


@pytest.mark.parametrize(
    ("name", "published"), [("Coffee", 1.0), ("GunPoint", 0.9933), ("ItalyPowerDemand", 0.9407)]
)
def test_the_authors_configuration_gives_their_accuracy(split_files, name, published):
    train, test = map(hitref.read_dataset, split_files(name))
    authors = HitRocketClassifier(
        kernel_order=16,
        dilations=[1, 2, 4, 8, 16, 32],
        quantiles=[0.25, 0.5, 0.75],
        n_draws=5,
        padding=True,
        average_thresholds=True,
    )
    scores = [authors.set_params(random_state=seed).fit(*train).score(*test) for seed in range(10)]
    assert np.mean(scores) == pytest.approx(published, abs=0.02)


@pytest.mark.parametrize(
    ("settings", "filtered"),
    [
        ({}, True),
        ({"smoothing": False}, False),
        ({"precision": "int16"}, False),
        ({"precision": "int8", "smoothing": True}, True),
        ({"streaming": True}, False),
        ({"preset": "paper-mul"}, False),
        ({"preset": "paper-mul", "smoothing": True}, True),
    ],
)
def test_float32_plans_have_filters_and_others_if_asked(settings, filtered):
    filters = {b.filter for b in branches(waves(n=3, length=1000)[0], **settings)} - {spec.Filter()}
    assert bool(filters) == filtered
    assert any(f.rectify for f in filters) == any(f.stride > 1 for f in filters) == filtered
