"""Weights of few bits have the specification's form, and keep the scores."""

import numpy as np
import pytest

from hitref.training import rounding
from hitref.training.rounding import BITS, nearest, round_weights, rounding_unit


def correlated_features(n_series, n_features=200):
    rng = np.random.default_rng(0)
    causes = rng.normal(size=(n_series, 10)) @ rng.normal(size=(10, n_features))
    return np.rint(10 * causes + rng.normal(size=causes.shape) + 40).astype(np.int16)


def in_units(rows, bits, n_features=200):
    weights = np.random.default_rng(1).normal(size=(rows, n_features))
    return weights / rounding_unit(weights, bits)


@pytest.mark.parametrize("bits", [1, 2, 4])
def test_a_features_weights_are_small_odd_numbers_times_one_power_of_two(bits):
    rounded = round_weights(in_units(5, bits), correlated_features(50), bits)
    assert rounded.dtype == np.int8
    odd = set(range(1, 2**bits, 2))
    for own in np.abs(rounded.T):
        assert any(set(own / 2**shift) <= odd for shift in range(7))


@pytest.mark.parametrize("bits", BITS)
@pytest.mark.parametrize("block", [512, 32])
def test_passing_errors_on_keeps_new_series_scores_far_better_than_plain_rounding(
    bits, block, monkeypatch
):
    monkeypatch.setattr(rounding, "BLOCK", block)
    weights, (seen, new) = in_units(5, bits), np.split(correlated_features(400), 2)
    plain = np.transpose([nearest(own, bits) for own in weights.T])
    fed_back, alone = (
        (new @ (rounded - weights).T).std(axis=0).mean()
        for rounded in (round_weights(weights, seen, bits), plain)
    )
    assert fed_back < alone / 3


@pytest.mark.parametrize("bits", BITS)
def test_mirrored_rows_stay_mirrored_even_where_no_feature_varies(bits):
    row = np.append(in_units(1, bits, 9), 0)
    first, second = round_weights(np.array([-row, row]), np.ones((4, 10)), bits)
    assert np.array_equal(first, -second)
    assert np.array_equal(np.sign(second[:9]), np.sign(row[:9]))
