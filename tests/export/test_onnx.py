"""The plain ONNX file. The conformance suite checks its values on each runtime."""

import json
from dataclasses import replace

import numpy as np
import onnx
import pytest
from hypothesis import given, settings

import hitref
from hitref import spec
from hitref_conformance.rule import assert_conforms
from hitref_conformance.strategies import models
from hitref_export import Unsupported, protobuf, runtimes, to_onnx
from tests.conftest import need_module
from tests.export.samples import UNSEEN, WINDOWS, fitted, run_onnx, shape_of

PRECISIONS = ("float32", "int16", "int8")


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(models())
def test_every_model_exports_with_standard_operators_and_passes_the_full_checker(model):
    proto = to_onnx(model, with_features=True, with_probabilities=model.head is not None)
    onnx.checker.check_model(proto, full_check=True)
    assert [(opset.domain, opset.version) for opset in proto.opset_import] == [("", 17)]
    assert {node.domain for node in proto.graph.node} == {""}
    assert not {node.op_type for node in proto.graph.node} & {"Greater", "Cast"}


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("batch", [1, 12])
def test_one_file_runs_any_batch(precision, batch):
    model = fitted(precision).model_
    outputs = run_onnx(to_onnx(model, with_features=True), WINDOWS[:batch])
    np.testing.assert_array_equal(outputs["features"], spec.features(model, UNSEEN[:batch]))
    labels = np.array(model.labels)[outputs["label"]]
    np.testing.assert_array_equal(labels, spec.predict(model, UNSEEN[:batch]))


@pytest.mark.parametrize("runtime", [name for name in runtimes.RUNTIMES["onnx"] if name != "qnn"])
@pytest.mark.parametrize("precision", ["float32", "int8"])
def test_thresholds_in_a_convolution_of_their_own_are_exact(runtime, precision):
    if runtime == "openvino":
        need_module("openvino")
    model = fitted(precision, n_features=None, kernel_order=32, dilations=(1,), n_draws=4).model_
    proto = to_onnx(model, with_features=True)
    assert "ReduceMean" in {node.op_type for node in proto.graph.node}
    runner = runtimes.load(proto.SerializeToString(), model.window, runtime)
    assert_conforms(model, WINDOWS[:4], runner(WINDOWS[:4]))


def test_the_input_and_outputs_are_the_documented_ones():
    model = fitted().model_
    graph = to_onnx(model, with_features=True, with_probabilities=True).graph
    assert [(value.name, shape_of(value)) for value in (*graph.input, *graph.output)] == [
        ("series", ["batch", 1, 40]),
        ("label", ["batch"]),
        ("scores", ["batch", 3]),
        ("features", ["batch", 120]),
        ("probabilities", ["batch", 3]),
    ]
    assert [value.name for value in to_onnx(model).graph.output] == ["label", "scores"]


def test_a_model_without_a_head_gives_its_features_and_has_no_probabilities():
    model = fitted().transform_model_
    assert list(run_onnx(to_onnx(model))) == ["features"]
    with pytest.raises(Unsupported, match="without a head"):
        to_onnx(model, with_probabilities=True)


def test_the_metadata_is_json_that_keeps_any_label():
    labels = ('say "hi"\n', "naïve \\ 波", "\0")
    model = replace(fitted("int8").model_, labels=labels)
    (entry,) = onnx.load_from_string(to_onnx(model).SerializeToString()).metadata_props
    about = json.loads(entry.value)
    assert (entry.key, about["labels"], about["spec_version"]) == ("hitref", list(labels), 1)
    assert about["window"]["offset"] == model.window.offset.tolist()
    assert about["window"]["scale"] == model.window.scale.tolist()
    assert about["model_hash"] == hitref.modelfile.model_hash(model)


def test_a_model_and_its_estimator_give_the_same_bytes():
    assert to_onnx(fitted()).SerializeToString() == to_onnx(fitted().model_).SerializeToString()


def test_a_head_too_large_for_protobuf_is_refused(monkeypatch):
    monkeypatch.setattr(protobuf, "MOST_BYTES", 1_000)
    with pytest.raises(Unsupported, match=r"an ONNX file holds 2 GB; train with --head ridge"):
        to_onnx(fitted().model_)


def test_a_path_is_not_taken_for_a_model():
    with pytest.raises(TypeError, match=r"hitref\.load reads"):
        to_onnx("model.hit")
