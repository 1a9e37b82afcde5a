"""The `npu` and `rv1103` files. Rockchip's own compiler runs in `make rv1103`."""

import json
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import onnx
import pytest
from hypothesis import assume, given, settings
from onnx.numpy_helper import to_array

from hitref import spec
from hitref.spec import Branch, LinearHead, Model, Window
from hitref_conformance.capabilities import generate
from hitref_conformance.rule import assert_conforms
from hitref_conformance.strategies import cases, models
from hitref_export import Unsupported, metadata, runtimes
from hitref_export.npu.quantized import MOST_MEAN_OUTPUTS
from hitref_export.targets import TARGETS, Options
from tests.cli.running import run
from tests.export.samples import UNSEEN, WINDOWS, fitted, run_onnx, saved, shape_of

PAGES = Path(__file__).parents[2] / "docs" / "targets"
LINEAR = ("linear", "centre", "none")
OPTIMISERS = ("onnxruntime/optimised", "onnxruntime/unoptimised")
sampled = settings(max_examples=50, deadline=None, derandomize=True, database=None)


def export(model, target):
    return TARGETS[target].export(model, Options(with_features=True)).files["model.onnx"]


def checked_graph(model, target):
    """Its shapes are static, and its operators are on the target's page."""
    try:
        proto = onnx.load_from_string(export(model, target))
    except Unsupported as refusal:
        assume("cannot resolve" not in str(refusal))
        raise
    onnx.checker.check_model(proto, full_check=True)
    graph = onnx.shape_inference.infer_shapes(proto, strict_mode=True).graph
    for value in (*graph.input, *graph.value_info, *graph.output):
        assert all(type(size) is int and size > 0 for size in shape_of(value)), value.name
    listed = re.search(r"## Operators\n(.*?)\n## ", (PAGES / f"{target}.md").read_text(), re.DOTALL)
    assert {node.op_type for node in graph.node} <= set(re.findall(r"`(\w+)`", listed[1]))
    assert "label" not in [output.name for output in graph.output]
    return graph


def counter(length, features=1):
    """An int8 model whose features are the share of samples above 0."""
    zeros = np.zeros(features, np.int32)
    branch = Branch(np.ones((1, 1, 1), np.int8), (0,), zeros, zeros)
    return Model("int8", Window(length, np.float32([0]), np.float32([1])), (branch,))


def with_bias(bias):
    head = LinearHead(np.ones((2, 1), np.int8), np.int32([0, bias]))
    return replace(counter(8), precision="int16", head=head, labels=(0, 1))


@sampled
@given(models(poolings=("ppv", "max"), heads=LINEAR))
def test_an_npu_file_is_static_and_an_integer_one_needs_no_calibration(model):
    nodes = checked_graph(model, "npu").node
    kinds = [node.op_type for node in nodes]
    if model.precision == "float32":
        assert "QuantizeLinear" not in kinds
        return
    if model.regression:  # its last steps are in float32
        nodes = nodes[: kinds.index("Gemm") + 1]
    maker = {node.output[0]: node.op_type for node in nodes}
    for node in nodes[kinds.index("QuantizeLinear") :]:
        if node.op_type not in ("QuantizeLinear", "DequantizeLinear"):
            sources = {maker[name] for name in node.input if name in maker}
            fused = node.op_type == "Clip" and sources == {"Conv"}
            assert fused or sources == {"DequantizeLinear"}, node.name
    assert model.regression or kinds[-1] == "DequantizeLinear"


@pytest.mark.parametrize("name", ["regression", "unknown", "max", "centre"])
def test_an_int8_file_is_below_opset_21_and_has_no_16_bit_tensor(name):
    held = [case.model for case in generate(name, 100, seed=0) if case.model.precision == "int8"]
    assert held
    for model in held:
        proto = onnx.shape_inference.infer_shapes(onnx.load_from_string(export(model, "npu")))
        assert [each.version for each in proto.opset_import] == [17]
        types = {each.type.tensor_type.elem_type for each in proto.graph.value_info}
        types |= {each.data_type for each in proto.graph.initializer}
        names = set(map(onnx.TensorProto.DataType.Name, types))
        assert {"FLOAT", "INT8"} <= names <= {"FLOAT", "INT8", "INT32", "INT64"}


@sampled
@given(cases(precisions=("int8",), poolings=("ppv",), heads=LINEAR, dilations=(1, 3, 31, 32)))
def test_an_rv1103_file_keeps_to_the_chips_limits_and_to_the_specification(case):
    graph = checked_graph(case.model, "rv1103")
    for attribute in (each for node in graph.node for each in node.attribute):
        if attribute.name in ("kernel_shape", "dilations"):
            assert max(attribute.ints) <= 31
    shapes = {value.name: shape_of(value) for value in graph.value_info}
    pools = [node for node in graph.node if node.op_type == "GlobalAveragePool"]
    assert all(shapes[node.output[0]][1] % 16 == 0 for node in pools)
    for runtime in OPTIMISERS:
        runner = runtimes.load(export(case.model, "rv1103"), case.model.window, runtime)
        assert_conforms(case.model, case.series, runner(case.series))


@pytest.mark.parametrize("runtime", OPTIMISERS)
@pytest.mark.parametrize("name", ["unknown", "regression"])
def test_an_rv1103_file_answers_unknown_and_gives_16_bit_values(name, runtime):
    held = 0
    for case in generate(name, 500, seed=0):
        with suppress(Unsupported):
            runner = runtimes.load(export(case.model, "rv1103"), case.model.window, runtime)
            assert_conforms(case.model, case.series, runner(case.series))
            held += 1
    assert held >= 3


@pytest.mark.parametrize("target", ["npu", "qnn", "rv1103"])
def test_the_file_describes_its_input_and_is_sealed(target):
    model = fitted("int8").model_
    window = replace(model.window, names=("x",), units=("m/s²",), rate=50.0)
    artifact = export(replace(model, window=window), target)
    found = metadata.read(artifact).window
    assert (found.names, found.units, found.rate) == (("x",), ("m/s²",), 50.0)
    assert metadata.is_intact(artifact)


def test_the_rv1103s_own_input_is_the_samples_with_every_bit_inverted():
    model = fitted("int8").model_
    proto = onnx.load_from_string(export(model, "rv1103"))
    (first,) = (node for node in proto.graph.node if "npu_input" in node.input)
    proto.graph.output.append(onnx.helper.make_empty_tensor_value_info(first.output[0]))
    stored = run_onnx(proto, WINDOWS[:1])[first.output[0]]
    np.testing.assert_array_equal(stored[:, :, 0], ~spec.quantize(model, UNSEEN[:1]))


@pytest.mark.parametrize("runtime", OPTIMISERS)
@pytest.mark.parametrize(
    ("target", "length"),
    [
        *(("rv1103", length) for length in (2, 510, 2_999, 3_000)),
        *(("npu", length) for length in (2, 510, MOST_MEAN_OUTPUTS - 1, MOST_MEAN_OUTPUTS)),
    ],
)
def test_means_at_and_nearest_to_a_half_round_away_from_zero(target, length, runtime):
    counts = np.arange(length + 1)
    means = (255 * counts - 128 * length) / length
    nearest = np.argsort(np.abs(means % 1 - 0.5), kind="stable")[:260]
    series = (np.arange(length) < counts[nearest, None, None]).astype(np.float32)
    model = counter(length)
    features = runtimes.load(export(model, target), model.window, runtime)(series).features
    expected = np.sign(means) * np.floor(np.abs(means) + 0.5)
    np.testing.assert_array_equal(features[:, 0], expected[nearest])


def test_no_signed_head_weight_can_overflow_an_x86_kernel_without_vnni():
    model = fitted("int8").model_
    assert np.abs(model.head.weights).max() > 64
    for target in ("npu", "rv1103"):
        stored = map(to_array, onnx.load_from_string(export(model, target)).graph.initializer)
        assert max(np.abs(each).max() for each in stored if each.dtype == np.int8) <= 64


@pytest.mark.parametrize(
    ("target", "model", "message"),
    [
        ("npu", lambda: fitted(head="tree").model_, "trees head; train with --head ridge"),
        ("npu", lambda: fitted(pooling="mpv").model_, "hold mpv pooling; train with --pooling ppv"),
        ("npu", lambda: counter(MOST_MEAN_OUTPUTS + 1), "16,384; train with --precision int16"),
        ("npu", lambda: with_bias(2**24 + 1), "give it a step of 5 or more"),
        ("rv1103", lambda: replace(counter(8), precision="int16"), "train with --precision int8"),
        ("rv1103", lambda: fitted("int8", pooling="max").model_, "train with --pooling ppv"),
        ("rv1103", lambda: counter(3_001), "3,001 points.* --window 3000"),
        ("rv1103", lambda: counter(8, 8_193), "8,208 channels.* --features 6144"),
    ],
)
def test_a_model_beyond_a_limit_is_refused_with_a_setting_that_fits(target, model, message):
    with pytest.raises(Unsupported, match=message):
        export(model(), target)


@pytest.mark.parametrize(("target", "precision"), [("npu", "int16"), ("rv1103", "int8")])
def test_the_command_exports_verifies_and_predicts(target, precision, tmp_path):
    model, artifact, data = saved(tmp_path, precision), tmp_path / "m.onnx", tmp_path / "x.npy"
    np.save(data, UNSEEN)
    run("export", model, "-o", artifact, "--target", target)
    report = json.loads(run("verify", model, artifact, "--data", data, "--json").stdout)
    assert (report["target"], report["verdict"]) == (target, "exact")
    assert run("predict", artifact, data).stdout.split() == list(fitted(precision).predict(UNSEEN))
