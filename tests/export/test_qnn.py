"""The `qnn` file on Qualcomm's emulator, and what that emulator computes, operator by operator."""

import json
import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import onnx
import pytest

from hitref import spec
from hitref.spec import Branch, LinearHead, Model, Window
from hitref_conformance.rule import assert_conforms
from hitref_conformance.strategies import large
from hitref_export import Unsupported, metadata, npu, runtimes
from hitref_export.lowering import lower
from hitref_export.npu import qnn
from hitref_export.npu.hexagon import HexagonWriter
from hitref_export.npu.quantized import QuantizedWriter
from hitref_export.runtimes import hexagon
from hitref_export.runtimes.hexagon import hexagon_session
from hitref_export.targets import TARGETS
from tests.cli.running import run
from tests.conftest import need_module
from tests.export.samples import UNSEEN, WINDOWS, fitted, saved
from tests.export.test_npu import checked_graph, counter, export, with_bias

SNAPDRAGONS = ("57", "69")  # Qualcomm's numbers for two generations of its chips


@pytest.fixture
def emulator():
    need_module("onnxruntime_qnn")


def emulated(artifact, model, series, **settings):
    session = hexagon_session(artifact, **settings)
    return runtimes.to_outputs([session(one[None]) for one in spec.quantize(model, series)], None)


def written_by(writer, model):
    graph = lower(model, qnn.STYLE, ("features",))
    about = metadata.describe(model, "qnn", graph.outputs)
    return npu.write(graph, about, writer(model.window, npu.INT16_OPSET)).files["model.onnx"]


def every_count(length):
    return (np.arange(length) < np.arange(length + 1)[:, None, None]).astype(np.float32)


@pytest.mark.parametrize("precision", ["int8", "int16"])
@pytest.mark.parametrize("soc_model", SNAPDRAGONS)
def test_a_fitted_model_is_exact_on_named_chips_too(emulator, soc_model, precision):
    model = fitted(precision, pooling=("ppv", "max")).model_
    outputs = emulated(export(model, "qnn"), model, WINDOWS[:4], soc_model=soc_model)
    assert_conforms(model, WINDOWS[:4], outputs)


@pytest.mark.parametrize("precision", ["int8", "int16"])
def test_a_fitted_model_tells_known_series_from_noise(emulator, precision):
    model = fitted(precision, unknown=0.05).model_
    noise = 20 * np.random.default_rng(0).normal(size=WINDOWS[:2].shape).astype(np.float32)
    series = np.concatenate([WINDOWS[:4], noise])
    outputs = emulated(TARGETS["qnn"].export(model).files["model.onnx"], model, series)
    assert_conforms(model, series, outputs)
    assert 0 < (outputs.labels == len(model.labels)).sum() < len(series)


@pytest.mark.parametrize("precision", ["int8", "int16"])
@pytest.mark.parametrize("runtime", ["onnxruntime/optimised", "onnxruntime/unoptimised"])
def test_the_file_is_static_integer_onnx_that_a_cpu_runs_too(precision, runtime):
    model = fitted(precision, pooling=("ppv", "max")).model_
    graph = checked_graph(model, "qnn")
    types = {value.type.tensor_type.elem_type for value in (*graph.input, *graph.output)}
    assert types == {onnx.helper.np_dtype_to_tensor_dtype(np.dtype(precision))}
    runner = runtimes.load(export(model, "qnn"), model.window, runtime)
    assert_conforms(model, WINDOWS, runner(WINDOWS))


def test_the_table_gives_every_mean_that_the_npus_own_pool_rounds_otherwise(emulator):
    class Pooling(HexagonWriter):
        def mean(self, steps, outputs):
            return self.pair(self.node("GlobalAveragePool", steps), "int8")

    model, series = counter(30), every_count(30)
    means = (255 * np.arange(31) - 128 * 30) / 30
    expected = np.sign(means) * np.floor(np.abs(means) + 0.5)
    tabled, pooled = (
        emulated(written_by(writer, model), model, series).features[:, 0]
        for writer in (HexagonWriter, Pooling)
    )
    np.testing.assert_array_equal(tabled, expected)
    assert np.abs(pooled - expected).max() == 1


def test_copies_keep_the_low_bits_that_a_plain_16_bit_convolution_loses(emulator):
    class Plain(HexagonWriter):
        convolve = QuantizedWriter.convolve

    zero = np.int32([0])
    branch = Branch(np.ones((1, 1, 2), np.int8), (0, 1), zero, zero, pooling="max")
    model = Model("int16", Window(2, np.float32([0]), np.float32([1])), (branch,))
    series = np.random.default_rng(0).integers(-9000, 9000, (16, 1, 2)).astype(np.float32)
    copied, plain = (
        emulated(written_by(writer, model), model, series).features[:, 0]
        for writer in (HexagonWriter, Plain)
    )
    np.testing.assert_array_equal(copied, series.sum(axis=(1, 2)))
    assert 100 < np.abs(plain - series.sum(axis=(1, 2))).max() <= 512


def test_a_graph_that_needs_the_cpu_does_not_load(emulator):
    model = fitted(head="tree").model_
    with pytest.raises(runtimes.RuntimeFailure, match="qnn cannot load"):
        runtimes.load(export(model, "onnx"), model.window, "qnn")


def with_threshold(threshold):
    (branch,) = counter(8).branches
    branch = replace(branch, thresholds=np.int32([threshold]), pooling="max")
    return replace(counter(8), precision="int16", branches=(branch,))


def with_step(precision, step):
    model = with_bias(0)
    return replace(model, precision=precision, head=replace(model.head, step=step))


def with_wide_head():
    model = counter(32_767, 1_000)
    head = LinearHead(np.ones((300, 1_000), np.int8), np.zeros(300, np.int32))
    return replace(model, precision="int16", head=head, labels=tuple(range(300)))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda: fitted().model_, "precision float32; train with --precision int8"),
        (lambda: fitted("int8", head="tree").model_, "trees head; train with --head ridge"),
        (lambda: with_threshold(2**23 + 1), "8,388,609.* --precision int8"),
        (lambda: with_step("int8", 2**22 + 1), "step of 4,194,305 could overflow"),
        (lambda: with_step("int16", 2**14 + 1), "step of 16,385 could overflow"),
        (lambda: counter(8, 65_537), "65,537 features.* --features 65536"),
        (lambda: large.shift("int16", 12).model, "drops 12 bits.* --precision int8"),
        (with_wide_head, "77 MB.* --precision int8"),
    ],
)
def test_a_model_beyond_a_limit_is_refused_with_a_setting_that_fits(model, message):
    with pytest.raises(Unsupported, match=message):
        export(model(), "qnn")


def test_verify_runs_the_emulator_and_predict_the_cpu(emulator, tmp_path):
    model, artifact, data = saved(tmp_path, "int8"), tmp_path / "m.onnx", tmp_path / "x.npy"
    np.save(data, UNSEEN)
    run("export", model, "-o", artifact, "--target", "qnn")
    report = json.loads(run("verify", model, artifact, "--data", data, "--json").stdout)
    assert (report["target"], report["verdict"]) == ("qnn", "exact")
    (ran,) = (each for each in report["findings"] if re.search("features equal", each["detail"]))
    assert ran["subject"] == "qnn"
    assert run("predict", artifact, data).stdout.split() == list(fitted("int8").predict(UNSEEN))


def test_the_emulator_stays_out_of_this_process_and_comes_back_after_a_crash(emulator):
    """Its symbols would crash a TensorFlow that is imported later."""
    model = fitted("int8").model_
    artifact, features = written_by(HexagonWriter, model), spec.features(model, UNSEEN[:1])
    np.testing.assert_array_equal(emulated(artifact, model, UNSEEN[:1]).features, features)
    assert "libQnnHtp" not in Path("/proc/self/maps").read_text()

    hexagon.server(os.getpid()).kill()
    with pytest.raises(RuntimeError, match="Qualcomm's runtime ended, with status -9"):
        hexagon_session(artifact)
    np.testing.assert_array_equal(emulated(artifact, model, UNSEEN[:1]).features, features)
