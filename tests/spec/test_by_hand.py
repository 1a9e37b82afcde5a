"""The specification against the paper's table, scipy, numpy and calculations by hand."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg

from hitref import spec
from hitref.spec.training import quantile
from hitref.spec.transform import correlate


def passing(length, poolings=("ppv",), **window):
    """A model whose one kernel passes each sample through, with threshold 0."""
    zero = np.int32([0])
    branches = [spec.Branch(np.int8([[[1]]]), (0,), zero, zero, pooling=p) for p in poolings]
    window = {"offset": np.float32([0]), "scale": np.float32([1]), **window}
    return spec.Model("float32", spec.Window(length, **window), tuple(branches))


@pytest.mark.parametrize(
    ("excess", "ppv", "mpv", "mipv", "lspv"),
    [
        ([0, 0, 0, 0, 0, 0, 1, 1, 1, 1], 0.4, 1, 7.5, 4),
        ([1, 1, 1, 1, 0, 0, 0, 0, 0, 0], 0.4, 1, 1.5, 4),
        ([1, 1, 0, 0, 0, 0, 0, 0, 1, 1], 0.4, 1, 4.5, 2),
        ([0, 0, 0, 1, 1, 1, 1, 0, 0, 0], 0.4, 1, 4.5, 4),
        ([0, 0, 0, 0, 0, 0, 10, 10, 10, 10], 0.4, 10, 7.5, 4),
    ],
)
def test_poolings_give_the_papers_table(excess, ppv, mpv, mipv, lspv):
    model = passing(10, ("ppv", "mpv", "mipv", "lspv", "max"))
    assert spec.features(model, [excess]).tolist() == [[ppv * 10, mpv, mipv, lspv, max(excess)]]


@pytest.mark.parametrize("order", [2, 8, 16, 32])
def test_kernels_are_scipys_hadamard_matrix(order):
    assert np.array_equal(spec.hadamard(order), scipy.linalg.hadamard(order))


@pytest.mark.parametrize("order", [4, 8, 16, 32])
def test_complex_kernels_are_orthogonal_and_give_the_real_part_of_the_product(order):
    weights = spec.complex_hadamard(order)
    h = weights[:, 0] + 1j * weights[:, 1]
    assert set(h.ravel()) == {1, -1, 1j, -1j}
    assert np.array_equal(h @ h.conj().T, order * np.eye(order))
    i, q = np.random.default_rng(0).integers(-99, 99, (2, order))
    outputs = correlate(np.array([[i, q]]), weights, tuple(range(order)))
    assert np.array_equal(outputs[0, :, 0], (h.conj() @ (i + 1j * q)).real)


def test_quantiles_are_numpys_linear_ones():
    outputs = np.random.default_rng(0).integers(-999, 999, (5, 37))
    levels = np.array([0, 0.05, 0.618, 0.95, 1])
    expected = [np.quantile(row, level) for row, level in zip(outputs, levels, strict=True)]
    assert np.allclose(quantile(outputs, levels), expected)


@pytest.mark.parametrize(
    ("rule", "series", "expected"),
    [
        ("exact", [np.nan, 2, np.nan, 6, np.nan], [2, 2, 4, 6, 6]),
        ("resample", [0, 4, 2], [0, 2, 4, 3, 2]),
        ("resample", [0, 4, 2, np.nan, np.nan], [0, 2, 4, 3, 2]),
        ("resample", range(9), [0, 2, 4, 6, 8]),
        ("pad", [1, np.nan, 3, np.nan], [1, 2, 3, 7, 7]),
        ("pad", range(9), [0, 1, 2, 3, 4]),
    ],
)
def test_series_are_brought_to_the_window(rule, series, expected):
    window = passing(5, rule=rule, offset=np.float32([7])).window
    assert spec.to_window(window, [list(series)]).tolist() == [[expected]]


@pytest.mark.parametrize(
    ("X", "message"),
    [
        ([[1, 2, 3]], "takes 5 points, but the series has 3"),
        ([[1] * 5, [1, 2, np.inf, 4, 5]], "series 1: .* infinity"),
        ([[1e39] * 5], "beyond float32"),
        ([[np.nan] * 5], "nothing but NaN"),
        (np.zeros((1, 5, 1)), "swapped"),
        (np.zeros(5), "Reshape your data"),
    ],
)
def test_series_that_do_not_fit_are_refused_with_the_cause(X, message):
    with pytest.raises(spec.InvalidSeries, match=message):
        spec.features(passing(5), X)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"weights": np.int8([[[2]]])}, "-1, 0 or 1"),
        ({"kernel_of": np.int32([1])}, "out of range"),
        ({"channels": (1,)}, "channels must rise"),
        ({"offsets": (1,)}, "first offset"),
        ({"padding": (1, 0)}, "padding is 1"),
        ({"padding": (-3, -2)}, "no sample is left"),
        ({"thresholds": np.int32([2**24 - 32767])}, r"2\^24"),
        ({"thresholds": np.float32([0])}, "int32"),
        ({"shift": 1}, "shift is 1"),
        ({"pooling": "mean"}, "no 'mean' pooling"),
    ],
)
def test_an_invalid_branch_is_refused_when_the_model_is_made(change, message):
    model = passing(5)
    with pytest.raises(spec.InvalidModel, match=f"branch 0: .*{message}"):
        replace(model, branches=(replace(model.branches[0], **change),))


def test_a_scale_must_be_a_power_of_two():
    with pytest.raises(spec.InvalidModel, match="power of two"):
        passing(5, scale=np.float32([3]))


def test_a_model_does_not_change_with_the_arrays_it_was_made_from():
    offset = np.float32([1])
    model = passing(5, offset=offset)
    offset[0] = 2
    assert model.window.offset[0] == 1
    with pytest.raises(ValueError, match="read-only"):
        model.window.offset[0] = 3


def test_a_large_call_never_holds_every_comparison_at_once():
    series, length, features = 1000, 200, 500
    branch = spec.Branch(
        np.int8([[[1]]]), (0,), np.zeros(features, np.int32), np.arange(features, dtype=np.int32)
    )
    model = replace(passing(length), branches=(branch,))
    tracemalloc.start()
    result = spec.features(model, np.full((series, length), 3))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (result == [length] * 3 + [0] * (features - 3)).all()
    assert peak < series * length * features / 2
