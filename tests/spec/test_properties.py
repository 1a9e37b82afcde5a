"""Properties of the specification whose truth does not come from its code."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import linalg, signal

from hitref import spec
from hitref.spec.training import quantile, to_threshold
from hitref.spec.transform import correlate
from hitref_conformance.strategies import Scope, cases
from tests.spec import literal

examples = settings(
    max_examples=25, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck)
)
SMALL = Scope(branches=(1, 2), channels=(1, 2, 3), spare_lengths=(0, 1, 7, 20), dilations=(1, 2, 3))
TRANSFORM = replace(SMALL, heads=("none",))


def with_each_branch(model, change):
    return replace(model, branches=tuple(replace(b, **change(b)) for b in model.branches))


@pytest.mark.parametrize("order", [1, 2, 4, 8, 16, 32])
def test_hadamard_kernels_are_orthogonal_and_in_sylvesters_order(order):
    kernels = spec.hadamard(order).astype(int)
    assert np.array_equal(kernels @ kernels.T, order * np.eye(order))
    assert np.array_equal(kernels, linalg.hadamard(order))


@pytest.mark.parametrize("order", [4, 8, 16, 32])
def test_complex_kernels_are_orthogonal_with_unit_entries(order):
    weights = spec.complex_hadamard(order)
    kernels = weights[:, 0] + 1j * weights[:, 1]
    assert np.array_equal(np.abs(kernels), np.ones((order, order)))
    assert np.array_equal(kernels @ kernels.conj().T, order * np.eye(order))


@pytest.mark.parametrize("order", [8, 16, 32])
def test_the_kernels_outputs_keep_the_energy_of_the_taps(order):
    samples = np.random.default_rng(order).integers(-32768, 32768, (1, 1, order))
    outputs = correlate(samples, spec.hadamard(order)[:, None], tuple(range(order)))
    assert (outputs.astype(int) ** 2).sum() == order * (samples**2).sum()


@examples
@given(cases(TRANSFORM, paddings=("none",), differences=(False,)))
def test_correlation_equals_scipys_with_the_zeros_written_out(case):
    branch = case.model.branches[0]
    samples = spec.quantize(case.model, case.series)[:1, list(branch.channels)]
    dense = np.zeros((*branch.weights.shape[:2], branch.offsets[-1] + 1), int)
    dense[..., list(branch.offsets)] = branch.weights
    expected = [signal.correlate(samples[0].astype(int), k, "valid", "direct")[0] for k in dense]
    assert np.array_equal(correlate(samples, branch.weights, branch.offsets)[0], expected)


@pytest.mark.parametrize(
    ("precision", "pooling"),
    [("float32", name) for name in ("ppv", "max", "mpv", "mipv", "lspv")]
    + [(precision, name) for precision in ("int16", "int8") for name in ("ppv", "max")],
)
@examples
@given(data=st.data())
def test_features_equal_a_literal_loop(precision, pooling, data):
    case = data.draw(cases(TRANSFORM, precisions=(precision,), poolings=(pooling,)))
    model, series = case.model, case.series[-3:]
    samples = [literal.samples(model, one) for one in series]
    assert spec.quantize(model, series).tolist() == samples
    assert spec.features(model, series).tolist() == [literal.features(model, q) for q in samples]


@pytest.mark.parametrize("head", ["linear", "centre", "rbf", "poly", "sigmoid", "trees"])
@examples
@given(data=st.data())
def test_scores_and_labels_equal_a_literal_loop(head, data):
    case = data.draw(cases(SMALL, heads=(head,)))
    model, scores = case.model, spec.scores(case.model, case.series)
    expected = [literal.scores(model, f) for f in spec.features(model, case.series).tolist()]
    if model.integer_scores:
        assert scores.tolist() == expected
        steps = [[literal.requantized(model, score) for score in row] for row in expected]
        assert spec.requantize(model, scores).tolist() == steps
    else:
        np.testing.assert_allclose(scores, expected, rtol=1e-9, atol=1e-9)
    first_best = [model.labels[row.index(max(row))] for row in scores.tolist()]
    assert spec.predict(model, case.series).tolist() == first_best


@examples
@given(cases(TRANSFORM, poolings=("ppv", "max", "lspv")), st.sampled_from([1, 2, 50]))
def test_features_never_fall_as_thresholds_fall(case, fall):
    def lowered(by):
        return with_each_branch(
            case.model, lambda b: {"thresholds": b.thresholds.clip(-(2**23), 2**23) - by}
        )

    before, after = (spec.features(lowered(by), case.series) for by in (0, fall))
    assert (after >= before).all()


@examples
@given(cases(TRANSFORM, poolings=("ppv",), precisions=("float32", "int16")))
def test_each_output_is_above_a_threshold_or_its_negation_is_above_the_next(case):
    # For integers, not y > b is the same as -y > -b - 1.
    model = with_each_branch(case.model, lambda b: {"thresholds": b.thresholds.clip(None, 2**23)})
    mirror = with_each_branch(
        model, lambda b: {"weights": -b.weights, "thresholds": -b.thresholds - 1}
    )
    total = spec.features(model, case.series) + spec.features(mirror, case.series)
    positions = [b.outputs(model.window.length) for b in model.branches for _ in b.thresholds]
    assert (total == positions).all()


@examples
@given(cases(TRANSFORM, poolings=("ppv", "max", "mpv", "lspv"), differences=(False,)))
def test_reversing_time_in_series_and_kernels_changes_nothing(case):
    mirror = with_each_branch(
        case.model,
        lambda b: {
            "weights": b.weights[..., ::-1],
            "offsets": tuple(b.offsets[-1] - offset for offset in reversed(b.offsets)),
            "padding": b.padding[::-1],
        },
    )
    backwards = spec.features(mirror, case.series[..., ::-1])
    assert np.array_equal(backwards, spec.features(case.model, case.series))


@examples
@given(cases(), st.randoms())
def test_a_series_has_the_same_features_in_any_batch(case, random):
    order = random.choices(range(len(case.series)), k=5)
    alone = [spec.features(case.model, case.series[[index]])[0] for index in order]
    assert np.array_equal(spec.features(case.model, case.series[order]), alone)


@examples
@given(cases(SMALL, heads=("linear", "centre"), precisions=("float32",)), st.randoms())
def test_the_score_bound_covers_a_float32_sum_in_any_order(case, random):
    model, head = case.model, case.model.head
    features = spec.features(model, case.series)
    inputs = features if head.centre is None else np.minimum(abs(features - head.centre), 2**24)
    total = np.tile(head.bias, (len(features), 1))
    for index in random.sample(range(model.n_features), model.n_features):
        total += inputs[:, [index]] * head.weights[:, index]
    assert total.dtype == np.float32
    assert (
        abs(total - spec.head_scores(model, features)) <= spec.score_bound(model, features)
    ).all()


@examples
@given(st.lists(st.integers(-1000, 1000), min_size=1, max_size=30), st.integers(0, 64))
def test_a_threshold_splits_outputs_as_numpys_quantile_does(values, sixty_fourths):
    outputs, level = np.array([values]), sixty_fourths / 64
    threshold = to_threshold(quantile(outputs, np.array([level])))
    assert np.array_equal(outputs > threshold, outputs > np.quantile(values, level))
