"""Every style of the lowering gives the specification's results, and has the form that it names."""

import math
from dataclasses import replace

import pytest
from hypothesis import HealthCheck, Phase, given, settings

from hitref.spec import Window
from hitref_conformance.strategies import cases
from hitref_export import ethos, tflite
from hitref_export import graph as g
from hitref_export.lowering import Style, lower
from hitref_export.lowering.taps import shift_stages
from hitref_export.targets import Options
from tests.export.models import assert_exact, fitted

# Each is a change to a microcontroller's style.
STYLES = {
    "as it is": {},
    "dense taps": {"taps": "dense"},
    "sliced taps": {"sliced_from": 0},
    "summed steps": {"counting": "sum"},
    "unrolled taps": {"unrolled_from": 0},
    "shifted taps": {"taps": "shifts"},
    "short kernels": {"longest_dilation": 2, "widest_kernel": 7},
    "small parts": {"most_values": 1},
}
FLOAT_STYLES = {
    "repeated kernels": {"thresholds": "repeated"},
    "depthwise thresholds": {"depthwise_price": 0, "most_values": 200},
    "gathers and means": {"gathers": True, "counting": "mean"},
}
some = settings(
    max_examples=15,
    derandomize=True,
    phases=[Phase.generate],
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
LINEAR = ("linear", "centre", "none")


def check(case, fold_from=math.inf, **changes):
    model = case.model
    style = replace(tflite.micro_style(model), **changes)
    artifact = tflite.write(model, "tflite", Options(with_features=True), style, fold_from)
    assert_exact(artifact, model, case.series, ("litert/xnnpack", "tflite-micro"))


@pytest.mark.parametrize("name", STYLES)
@some
@given(cases(heads=LINEAR))
def test_each_style_is_exact(name, case):
    check(case, **STYLES[name])


@pytest.mark.parametrize("name", FLOAT_STYLES)
@some
@given(cases(precisions=("float32",), heads=(*LINEAR, "rbf", "poly", "sigmoid")))
def test_each_float_style_is_exact(name, case):
    check(case, **FLOAT_STYLES[name])


@some
@given(cases(precisions=("int8",), heads=LINEAR))
def test_transposed_taps_are_exact(case):
    check(case, transposed_from=1)


@some
@given(cases(precisions=("int8", "int16"), heads=LINEAR, dilations=(2, 9, 12)))
def test_folding_a_dilation_into_rows_is_exact(case):
    check(case, fold_from=2)


@pytest.mark.parametrize("channels", [8, 70])
def test_scattered_channels_are_picked_without_a_gather(channels):
    model, series = fitted("int8", channels=1)
    branch = model.branches[0]
    wide = replace(branch, channels=(0, 2, 3, channels - 1), weights=branch.weights.repeat(4, 1))
    window = Window(96, model.window.offset.repeat(channels), model.window.scale.repeat(channels))
    model = replace(model, window=window, branches=(wide,), head=None, labels=())
    artifact = ethos.write(model, Options())
    assert "GATHER" not in tflite.reader.operators(artifact)
    assert_exact(artifact, model, series[None, [n % 6 for n in range(channels)], 0])


@pytest.mark.parametrize("column", [1, 16, 1000])
def test_a_chain_of_shifts_reaches_every_step_and_no_further(column):
    for width in [*range(1, 130), 1000, 4097]:
        reached = {0}
        for size, dilation in shift_stages(width, column):
            reached = {step + move * dilation for step in reached for move in range(size)}
        assert reached == set(range(width))


def convolutions(model, style):
    tensors = lower(model, style, ("features",)).tensors()
    return [tensor for tensor in tensors if isinstance(tensor.operation, g.Convolve)]


def test_preferring_speed_leaves_only_1x1_convolutions_on_long_branches():
    model, _ = fitted("int8", length=400, difference=False, spacing=("uniform", "random"))
    found = convolutions(model, tflite.micro_style(model, "speed"))
    found = [each for each in found if each.shape[1] >= 150]
    assert {(c.operation.weights.shape[2], c.operation.dilation) for c in found} == {(1, 1)}


@pytest.mark.parametrize("taps", ["dense", "shifts"])
def test_no_convolution_passes_the_longest_dilation_or_the_widest_kernel(taps):
    model, _ = fitted("float32", spacing=("uniform", "random"))
    found = [
        c.operation
        for c in convolutions(model, Style(taps=taps, longest_dilation=3, widest_kernel=7))
    ]
    assert max(c.dilation for c in found) <= 3 and 1 < max(c.weights.shape[2] for c in found) <= 7


def test_a_deep_int8_branch_leaves_a_tenth_of_its_work_to_a_dilated_convolution():
    model, series = fitted("int8", preset="paper-3k")
    dilated = [
        c for c in convolutions(model, tflite.micro_style(model)) if c.operation.dilation > 1
    ]
    assert [c.shape[0] for c in dilated] == [16] * 19  # and not the 160 features of each
    assert_exact(tflite.to_tflite(model, with_features=True), model, series[:2])


def test_a_wide_branch_is_computed_in_parts_that_keep_to_the_limit():
    model, _ = fitted("float32", preset="paper-3k")
    for thresholds in ("repeated", "depthwise"):
        found = convolutions(model, Style(thresholds=thresholds, most_values=3000))
        assert max(math.prod(tensor.shape) for tensor in found) <= 3000


def test_depthwise_thresholds_correlate_each_kernel_once():
    model, _ = fitted("float32", preset="paper-3k")
    found = convolutions(model, Style(thresholds="depthwise", most_values=3000))
    assert sum(c.shape[0] for c in found if not c.operation.depthwise) == 20 * 16


def test_each_part_is_pooled_before_the_next_is_computed():
    model, _ = fitted("int8", preset="paper-0.5k")
    steps = tflite.reader.steps(tflite.to_tflite(model))
    order = [step.name for step in steps if step.name in ("CONV_2D", "AVERAGE_POOL_2D")]
    assert len(order) >= 22 and order == ["CONV_2D", "AVERAGE_POOL_2D"] * (len(order) // 2)
