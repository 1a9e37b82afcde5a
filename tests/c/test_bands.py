"""C with bands: its stated costs, its own rounding of readings, and the part beside an NPU."""

from dataclasses import replace

import numpy as np
import pytest

import hitref
from hitref import spec
from hitref_conformance.backends.c import host
from hitref_conformance.c.costs import Counted, linked_footprint
from hitref_conformance.verification import verify
from hitref_export import Unsupported, c, save_export
from hitref_export.predictor import load_predictor
from hitref_export.targets import TARGETS
from tests.conftest import need_module, need_program
from tests.training.test_bands import SMALL, words


def fitted(channels=1, length=2048, **settings):
    X, y = words(9)
    X = np.stack([np.roll(X, c, axis=0)[:, :length] + 20_000 * c for c in range(channels)], axis=1)
    return hitref.HitRocketClassifier(**SMALL | settings).fit(X, y).model_, X.astype(np.float32)


SHAPES = {
    "speech": {"bands": 16, "frame": 160},
    "vibration": {"bands": 32, "length": 512, "band_scale": "linear"},
    "channels": {"bands": 3, "channels": 3, "length": 500, "precision": "int16"},
}


@pytest.mark.parametrize(
    ("shape", "level"), [("speech", "-Os"), ("vibration", "-O2"), ("channels", "-Os")]
)
def test_the_stated_instructions_bound_the_emulator_s_closely(m4, shape, level):
    model, X = fitted(**SHAPES[shape])
    counted = Counted(model, [level], streaming=True)
    most = max(counted.window(X[0]), counted.window_by_pushes(X[0]))
    assert most <= c.instructions(model) < 1.3 * most
    assert counted.answer() <= c.answer_instructions(model)
    assert counted.push(X[0]) <= c.push_instructions(model) < 1.3 * counted.push(X[0])


@pytest.mark.parametrize(
    ("shape", "core"), [("speech", "cortex-m4"), ("channels", "cortex-m0plus")]
)
def test_the_stated_sizes_bound_the_linker_s_and_a_stream_holds_no_window(m4, shape, core):
    model, X = fitted(**SHAPES[shape])
    stated, found = c.footprint(model, streaming=True), linked_footprint(model, core, X[0], True)
    assert found.flash <= stated.flash and found.ram <= stated.ram
    assert c.footprint(model).ram - stated.ram > 1.9 * X[0].size


@pytest.mark.parametrize("exponent", [0, 13, -112, 112])
def test_readings_without_an_offset_round_as_the_specification_does(exponent):
    need_program("cc")
    model, X = fitted(bands=2, length=128)
    scale = np.float32([2.0**exponent])
    model = replace(model, window=replace(model.window, offset=0 * scale, scale=scale))
    halves = np.array([0, 0.25, 0.5, 1.5, 2.5, 255.5, 32766.5, 32767.5, 32768.5, 65535, 1e-30])
    edges = np.float32(np.r_[halves, -halves] / scale)
    near = np.r_[
        edges, np.nextafter(edges, np.float32(0)), np.nextafter(edges, np.copysign(np.inf, edges))
    ]
    readings = np.resize(np.float32([*near, 3e38, -3e38, 1e-45]).clip(-3e38, 3e38), X[:1].shape)
    assert np.array_equal(host(model)(readings).samples, spec.quantize(model, readings))


@pytest.mark.parametrize(("target", "name"), [("npu", "word.onnx"), ("ethos-u", "word.tflite")])
def test_an_npu_gets_the_bands_as_c_and_verify_runs_both_parts(tmp_path, target, name):
    need_program("cc")
    need_module("onnxruntime" if target == "npu" else "ethosu")
    model, X = fitted(bands=3, channels=2, length=256, n_features=24)
    runtime = "onnxruntime/optimised" if target == "npu" else "litert/reference"
    save_export(model, path := tmp_path / name, target)
    assert verify(model, path, X, runtimes=[runtime]).verdict in ("exact", "conforms")
    if target == "npu":
        with pytest.raises(ValueError, match="starts at the bands"):
            load_predictor(path)
        text = (source := tmp_path / "word_bands.c").read_text()
        source.write_text(text.replace("#define DEPTH 80", "#define DEPTH 79"))
        findings = verify(model, path, X, runtimes=[runtime]).findings
        assert {one.subject for one in findings if one.status == "failed"} == {"bands", runtime}


@pytest.mark.parametrize("target", ["micropython", "opencl", "verilog"])
def test_a_target_without_the_stage_says_so(target):
    with pytest.raises(Unsupported, match=r"cannot hold .*bands; train .*without --bands"):
        TARGETS[target].export(fitted(bands=2, length=128)[0])
