"""What runs on upstream TFLite-Micro with CMSIS-NN taught us. No package has those kernels, so
these tests hold the graph to the rules; docs/targets/tflite-micro.md gives the runs."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from hitref import spec
from hitref.spec import Branch, LinearHead, Model
from hitref_conformance.vectors import frozen_cases
from hitref_export import Unsupported, ethos, micro, to_tflite
from hitref_export.micro import timing
from hitref_export.targets import Options
from hitref_export.tflite import reader
from hitref_export.tflite.schema import schema, unpack
from tests.export.models import STEPS, assert_exact, fitted, window


@cache
def integer_graphs():
    """Of every TFLite target and preference, for models with each kind of branch."""
    irregular = {"spacing": ("uniform", "increasing", "random"), "difference": True}
    models = [case.model for case in dict(frozen_cases()).values()]
    models += [fitted(p, n, **irregular)[0] for p in ("int8", "int16") for n in (1, 3)]
    eight = Branch(np.ones((1, 1, 8), np.int8), tuple(range(8)), np.int32([0]), np.int32([0]))
    models += [Model("int8", window(length), (eight,)) for length in (8000, 10_000)]
    graphs = []
    for model in models:
        try:
            ethos.check(model)
        except Unsupported:
            continue
        graphs += [to_tflite(model), ethos.write(model, Options())]
        preferences = (None, "size", "speed") if model.precision == "int8" else (None,)
        graphs += [micro.write(model, Options(prefer=each)) for each in preferences]
    return graphs


def operands(name):
    """The input tensors of each operator of this name, in all those graphs."""
    found = []
    for file in map(unpack, integer_graphs()):
        graph = file.subgraphs[0]
        for operator in graph.operators:
            code = file.operatorCodes[operator.opcodeIndex].builtinCode
            if code == getattr(schema.BuiltinOperator, name):
                found.append([graph.tensors[index] for index in operator.inputs])
    assert found
    return found


def test_no_depthwise_convolution_has_one_input_channel():
    assert min(signal.shape[3] for signal, _, _ in operands("DEPTHWISE_CONV_2D")) > 1


@pytest.mark.parametrize(
    ("name", "bits"), [("CONV_2D", 32), ("DEPTHWISE_CONV_2D", 64), ("FULLY_CONNECTED", 64)]
)
def test_an_int16_sum_has_the_narrowest_bias_that_its_kernel_reads(name, bits):
    kinds = {bias.type for x, _, bias in operands(name) if x.type == schema.TensorType.INT16}
    assert kinds == {getattr(schema.TensorType, f"INT{bits}")}


def test_no_transposed_row_is_so_long_that_eight_pass_16_bits():
    assert 4000 < max(rows.shape[3] for rows, _ in operands("TRANSPOSE")) * 7 < 2**16


def test_no_int8_convolution_without_a_dilation_pads_unevenly():
    """ESP-NN's, for the ESP32-S3, would pad both ends alike."""
    same = replace(STEPS, weights=np.ones((1, 1, 4), np.int8), offsets=(0, 1, 2, 3), padding=(1, 2))
    model = Model("int8", window(40), (replace(same, kernel_of=same.kernel_of * 0),))
    artifact = micro.write(model, Options())
    assert [step.name for step in reader.steps(artifact)][:2] == ["PAD", "CONV_2D"]
    assert_exact(artifact, model, np.random.default_rng(0).normal(0, 9, (3, 1, 40)).astype("f4"))


def test_no_concatenation_has_more_than_ten_inputs():
    assert max(map(len, operands("CONCATENATION"))) == 10


@pytest.mark.parametrize(("length", "warned"), [(32_768, False), (40_000, True)])
def test_a_convolution_too_long_for_cmsis_nn_is_warned_of(length, warned):
    far = replace(STEPS, offsets=(0, length - 200), difference=True)
    report = micro.export(Model("int8", window(length, 2), (far,)), Options()).report
    assert ("--fused" in report.get("warning", "")) == warned


def counting(length, taps):
    """Two counts: of the outputs above nearly the least possible, and nearly the greatest."""
    reach, ones = 32768 * taps, np.ones((1, 1, taps), np.int8)
    branch = Branch(
        ones, tuple(range(taps)), np.int32([0, 0]), np.int32([-reach, reach - taps - 1])
    )
    return Model("int16", window(length), (branch,))


@pytest.mark.parametrize(
    ("length", "taps", "pool"),
    [
        (253 + 126, 127, "AVERAGE_POOL_2D"),  # steps of 256 that all but fill 32 bits
        (253 + 127, 128, "SUM"),
        (16_381, 1, "AVERAGE_POOL_2D"),
        (16_382, 1, "SUM"),  # too many outputs for the highest step
    ],
)
def test_an_int16_count_comes_from_an_average_wherever_that_is_exact(length, taps, pool):
    model = counting(length, taps)
    artifact = to_tflite(model)
    assert reader.operators(artifact).keys() & {"SUM", "AVERAGE_POOL_2D"} == {pool}
    # The greatest sample up to some moment, and the least from there on.
    ends = np.linspace(0, length, min(length + 1, 50)).round()
    series = np.where(np.arange(length) < ends[:, None, None], 32767, -32768).astype(np.float32)
    assert_exact(artifact, model, series)


def test_every_count_survives_the_average_with_the_least_room_to_spare():
    model = Model("int16", window(254), (STEPS,))  # 253 outputs, and steps of 256
    series = np.minimum(np.arange(254), np.arange(254)[:, None, None]).astype(np.float32)
    assert spec.features(model, series)[:, 0].tolist() == list(range(254))
    assert_exact(to_tflite(model), model, series)


def hadamard_model(precision, channels):
    """Made by hand, so that the counts below stay those of this very model."""
    branches = []
    for order, dilation in [(4, 1), (8, 2), (16, 1), (16, 4)]:
        weights = spec.hadamard(order).astype(np.int8)[:, None].repeat(channels, axis=1)
        kernel_of = np.arange(order, dtype=np.int32).repeat(2)
        offsets, used = tuple(range(0, order * dilation, dilation)), tuple(range(channels))
        branches.append(Branch(weights, offsets, kernel_of, 0 * kernel_of, used))
    model = Model(precision, window(150, channels), tuple(branches))
    head = LinearHead(np.ones((2, model.n_features), np.int8), np.int32([0, 0]))
    return replace(model, head=head, labels=(0, 1))


@pytest.mark.parametrize(
    ("precision", "channels", "prefer", "counted"),
    [
        ("int8", 1, None, 1103000),
        ("int8", 1, "speed", 725000),
        ("int16", 1, None, 1406000),
        ("int16", 4, None, 2195000),
    ],
)
def test_the_estimate_is_within_a_tenth_of_the_count_on_an_emulated_m4(
    precision, channels, prefer, counted
):
    artifact = micro.write(hadamard_model(precision, channels), Options(prefer=prefer))
    assert timing.instructions(artifact, precision) == pytest.approx(counted, rel=0.1)
