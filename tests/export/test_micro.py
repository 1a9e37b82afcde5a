"""The TFLite-Micro bundle, on the interpreter of the `tflite-micro` package."""

import re
import subprocess
import sys

import numpy as np
import pytest

from hitref import spec
from hitref_export import Unsupported, micro
from hitref_export.micro import arena
from hitref_export.targets import TARGETS, Options
from tests.conftest import need_module
from tests.export.models import PRECISIONS, fitted, steps_model


@pytest.fixture(autouse=True)
def interpreter():
    need_module("tflite_micro")


def bundle(model, **options):
    return TARGETS["tflite-micro"].export(model, Options(**options))


def stated_arena(made):
    return int(re.search(rb"#define MODEL_ARENA_BYTES (\d+)", made.files["model.h"])[1])


@pytest.mark.parametrize("precision", PRECISIONS)
def test_the_model_runs_in_the_stated_arena(precision):
    from tflite_micro import runtime

    model, series = fitted(precision, channels=3)
    made = bundle(model)
    assert made.report["arena_measured"] and made.report["arena_bytes"] == stated_arena(made)
    loaded = runtime.Interpreter.from_bytes(
        made.files["model.tflite"], arena_size=stated_arena(made)
    )
    inputs = series if precision == "float32" else spec.quantize(model, series)
    for one, expected in zip(inputs, spec.features(model, series), strict=True):
        loaded.set_input(np.ascontiguousarray(one.T[None, None]), 0)
        loaded.invoke()
        assert np.array_equal(loaded.get_output(1)[0], expected)
    assert stated_arena(made) <= arena.estimate(made.files["model.tflite"]) < 2 * stated_arena(made)


def test_the_stated_arena_is_the_smallest():
    made = bundle(fitted("int8")[0])
    program = (
        "import sys; from tflite_micro import runtime; print('trying', flush=True)\n"
        "runtime.Interpreter.from_bytes(sys.stdin.buffer.read(), arena_size=int(sys.argv[1]))"
    )
    command = [sys.executable, "-c", program, str(stated_arena(made) - 16)]
    trial = subprocess.run(command, input=made.files["model.tflite"], capture_output=True)
    assert trial.stdout.startswith(b"trying") and trial.returncode


def test_the_arena_holds_about_one_branch_at_a_time():
    model, _ = fitted("int8", length=2000, n_features=1000)
    outputs = [len(branch.thresholds) * branch.outputs(2000) for branch in model.branches]
    assert micro.footprint(model).ram < min(sum(outputs) / 10, max(outputs) + 60_000)


def test_the_resolver_has_exactly_the_operators_used():
    source = bundle(steps_model("int8")).files["model.cc"].decode()
    adders = ["AddAveragePool2D", "AddConv2D", "AddFullyConnected", "AddReshape"]
    assert re.findall(r"resolver\.(\w+)\(\)", source) == adders
    assert "MicroMutableOpResolver<4>" in source


def test_without_the_interpreter_the_arena_is_called_an_estimate(monkeypatch):
    model = fitted("int8")[0]
    measured = micro.footprint(model)
    monkeypatch.setitem(sys.modules, "tflite_micro", None)
    made = bundle(model)
    assert not made.report["arena_measured"] and b"ESTIMATED" in made.files["model.h"]
    assert measured.ram <= stated_arena(made) == micro.footprint(model, measured=False).ram
    assert measured.flash == len(made.files["model.tflite"])


def test_a_file_that_no_arena_would_load_is_refused_with_the_interpreter_s_reason():
    with pytest.raises(Unsupported, match=r"op code CUSTOM.*--target tflite-micro"):
        arena.measure(micro.write(steps_model("int8"), Options(fused=True)))


@pytest.mark.parametrize("prefix", ["", "9lives", "a-b", "../up", "math"])
def test_a_prefix_that_cannot_name_files_and_functions_is_refused(prefix):
    with pytest.raises(ValueError, match="prefix"):
        bundle(steps_model("int8"), prefix=prefix)
