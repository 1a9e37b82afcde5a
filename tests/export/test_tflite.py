"""The TFLite file's contract, its arithmetic at the edges, and its refusals."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from ai_edge_litert import schema_py_generated as schema
from ai_edge_litert.interpreter import Interpreter

import hitref
from hitref import spec
from hitref.modelfile import model_hash
from hitref.spec import Branch, LinearHead, Model
from hitref_export import Unsupported, metadata, to_tflite
from hitref_export.tflite import reader
from tests.export.models import (
    PRECISIONS,
    RUNTIMES,
    STEPS,
    assert_exact,
    fitted,
    run,
    steps_model,
    window,
)

UP_3_DOWN_1 = np.float32([[[0, 1, 2, 5, 4]]])


@pytest.mark.parametrize("runtime", RUNTIMES)
@pytest.mark.parametrize(
    ("precision", "expected"),
    # In 8 bits: (3 * 127 - 128) / 4 is 63.25, and (127 - 3 * 128) / 4 is -64.25.
    [("float32", [3, 1]), ("int16", [3, 1]), ("int8", [63, -64])],
)
def test_features_and_scores_are_those_worked_out_by_hand(precision, expected, runtime):
    model = steps_model(precision, bias=(10, -20))
    outputs = run(to_tflite(model, with_features=True), model, UP_3_DOWN_1, runtime)
    assert outputs.features.tolist() == [expected]
    assert outputs.scores.tolist() == [[expected[0] + 10, expected[1] - 20]]


@pytest.mark.parametrize("precision", PRECISIONS)
def test_the_input_and_the_outputs_follow_the_contract(precision):
    model, _ = fitted(precision, channels=3)
    plain = Interpreter(model_content=to_tflite(model))
    assert [output["name"] for output in plain.get_output_details()] == ["scores"]
    full = Interpreter(model_content=to_tflite(model, with_features=True, with_probabilities=True))
    ends = [*full.get_input_details(), *full.get_output_details()]
    assert [(end["name"], end["shape"].tolist()) for end in ends] == [
        ("series", [1, 1, 96, 3]),
        ("scores", [1, 3]),
        ("features", [1, 200]),
        ("probabilities", [1, 3]),
    ]
    assert {end["dtype"] for end in ends} == {np.dtype(precision).type}


def test_the_signature_runner_takes_the_series_by_name():
    serve = Interpreter(model_content=to_tflite(steps_model("float32"))).get_signature_runner()
    assert serve(series=UP_3_DOWN_1.reshape(1, 1, 5, 1))["scores"].tolist() == [[3, 1]]


@pytest.mark.parametrize("precision", PRECISIONS)
def test_no_operator_compares_or_casts_and_an_integer_graph_has_no_float(precision):
    artifact = to_tflite(fitted(precision, channels=3)[0], with_probabilities=True)
    assert not reader.operators(artifact).keys() & {"GREATER", "LESS", "CAST", "QUANTIZE"}
    tensors = schema.ModelT.InitFromPackedBuf(artifact, 0).subgraphs[0].tensors
    floats = any(tensor.type == schema.TensorType.FLOAT32 for tensor in tensors)
    assert floats == (precision == "float32")


@pytest.mark.parametrize("precision", PRECISIONS)
def test_every_constant_is_aligned_to_16_bytes(precision):
    artifact = to_tflite(fitted(precision)[0])
    root, start = schema.Model.GetRootAs(artifact), np.frombuffer(artifact, np.uint8).ctypes.data
    buffers = [root.Buffers(index) for index in range(1, root.BuffersLength())]
    assert {(buffer.DataAsNumpy().ctypes.data - start) % 16 for buffer in buffers} == {0}


def test_the_file_describes_itself():
    model = fitted("int8", channels=3)[0]
    model = replace(model, labels=('a "b"', "größe 步", ""))
    about = metadata.read(to_tflite(model, with_features=True))
    assert (about.labels, about.model_hash) == (model.labels, model_hash(model))
    assert (about.outputs, about.spec_version) == (("scores", "features"), spec.VERSION)
    assert about.window.offset.tobytes() == model.window.offset.tobytes()
    assert about.window.scale.tobytes() == model.window.scale.tobytes()


def test_another_process_writes_the_same_bytes_without_tensorflow_or_onnx(tmp_path):
    model = fitted("int8", channels=3)[0]
    hitref.save(model, tmp_path / "model.hit")
    program = (
        "import sys, hitref, hitref_export\n"
        "sys.stdout.buffer.write(hitref_export.to_tflite(hitref.load(sys.argv[1])))\n"
        "assert not {'tensorflow', 'onnx', 'sklearn', 'numba'} & set(sys.modules)"
    )
    command = [sys.executable, "-c", program, tmp_path / "model.hit"]
    assert subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout == to_tflite(model)


@pytest.mark.parametrize("precision", PRECISIONS)
def test_probabilities_are_the_softmax_of_the_sharpened_scores(precision):
    gap = 127 if precision == "int8" else 2
    model = steps_model(precision, sharpness=float(np.log(3) / gap))
    artifact = to_tflite(model, with_probabilities=True)
    for runtime in RUNTIMES:
        found = run(artifact, model, UP_3_DOWN_1, runtime).probabilities
        assert found[0] == pytest.approx(
            [0.75, 0.25], abs=1e-6 if precision == "float32" else 0.005
        )


@pytest.mark.parametrize("runtime", RUNTIMES)
@pytest.mark.parametrize("step", [1, 2, 3])
@pytest.mark.parametrize("bias", [2**30, 2**31 - 200])
def test_an_int8_sum_of_31_bits_saturates_and_does_not_wrap(bias, step, runtime):
    model = steps_model("int8", (bias, -bias), step)
    assert run(to_tflite(model), model, UP_3_DOWN_1, runtime).scores.tolist() == [[127, -128]]


@pytest.mark.parametrize("runtime", RUNTIMES)
def test_an_int16_sum_of_32_bits_saturates_and_does_not_wrap(runtime):
    model = steps_model("int16", (2**31 - 1, -(2**31)))
    assert run(to_tflite(model), model, UP_3_DOWN_1, runtime).scores.tolist() == [[32767, -32768]]


def test_an_int16_head_whose_scores_could_wrap_is_refused_with_a_step_that_works():
    zeros = np.zeros(600, np.int32)
    peaks = replace(STEPS, kernel_of=zeros, thresholds=zeros, pooling="max")
    head = LinearHead(np.int8([[127], [-127]]).repeat(600, axis=1), np.int32([0, 0]))
    model = Model("int16", window(2), (peaks,), head, ("up", "down"))
    with pytest.raises(Unsupported, match=r"16x8 kernels hold .* a step of 2 or more"):
        to_tflite(model)
    model = replace(model, head=replace(head, step=2))
    assert_exact(to_tflite(model, with_features=True), model, np.float32([[[0, 32767]]]))


def widest(channels):
    """One kernel of 256 taps on every channel, with thresholds at both ends of its range."""
    reach = 128 * 256 * channels
    branch = Branch(
        np.ones((1, channels, 256), np.int8),
        tuple(range(256)),
        np.zeros(4, np.int32),
        np.int32([-reach - 1, -reach, reach // 128 * 127 - 1, reach]),
        tuple(range(channels)),
    )
    return Model("int8", window(257, channels), (branch,))


def test_an_int8_kernel_is_exact_up_to_the_limit_and_is_refused_beyond_it():
    model, extremes = widest(63), np.float32([-128, 127])[:, None, None] * np.ones((63, 257), "f4")
    assert_exact(to_tflite(model), model, extremes)
    with pytest.raises(Unsupported, match=r"16,384 weights.*up to 16,383.*--precision int16"):
        to_tflite(widest(64))


def test_a_dilation_beyond_16_bits_is_exact():
    far = replace(STEPS, offsets=(0, 40_000))
    model = Model("int8", window(40_010), (far, replace(far, padding=(20_000, 0))))
    series = np.random.default_rng(0).integers(-9, 9, (1, 1, 40_010)).astype(np.float32)
    assert_exact(to_tflite(model), model, series)


def test_a_filter_with_a_stride_is_exact():
    smoothed = replace(STEPS, difference=True, filter=spec.Filter(2, True, 4, 3))
    model = Model("float32", window(50, 2), (STEPS, smoothed, replace(smoothed, channels=(1,))))
    series = np.random.default_rng(0).integers(-99, 99, (4, 2, 50)).astype(np.float32)
    assert_exact(to_tflite(model), model, series)


def test_a_model_without_a_head_gives_features_and_has_no_probabilities():
    model = Model("int16", window(5), (STEPS,))
    outputs = run(to_tflite(model), model, UP_3_DOWN_1, "litert/xnnpack")
    assert outputs.features.tolist() == [[3, 1]] and outputs.scores is None
    with pytest.raises(Unsupported, match="without a head has no probabilities"):
        to_tflite(model, with_probabilities=True)


@pytest.mark.parametrize("precision", ["int16", "int8"])
def test_a_detector_s_distances_saturate_as_the_specification_s_do(precision):
    low, high = np.iinfo(precision).min, np.iinfo(precision).max
    head = LinearHead(np.int8([[1, 0], [0, 1]]), np.int32([0, 0]), np.array([low, -60], precision))
    model = replace(steps_model(precision), head=head, detector=True)
    for runtime in RUNTIMES:
        scores = run(to_tflite(model), model, UP_3_DOWN_1, runtime).scores
        assert scores.tolist() == [[high, 4 if precision == "int8" else 61]]


def test_a_preference_must_be_known_and_for_an_int8_model():
    with pytest.raises(ValueError, match="must be size, speed or None"):
        to_tflite(steps_model("int8"), prefer="small")
    with pytest.raises(ValueError, match="this model is int16; leave out --prefer"):
        to_tflite(steps_model("int16"), prefer="size")


def test_multiply_adds_are_those_counted_by_hand():
    # Two kernels of two taps at four positions, and a head of two by two.
    assert reader.multiply_adds(to_tflite(steps_model("int8"))) == 2 * 2 * 4 + 2 * 2
