"""Compile with the real Vela. Nothing here runs on an NPU."""

from dataclasses import replace

import numpy as np
import pytest

import hitref
from hitref import spec
from hitref.spec import Model, TargetScale, Unknown
from hitref_conformance.verification import verify
from hitref_export import Unsupported, ethos, save_export, to_tflite
from hitref_export.targets import TARGETS, Options
from hitref_export.tflite import reader
from tests.conftest import missing, need_module
from tests.export.models import STEPS, assert_exact, fitted, shapes, steps_model, window

INTEGERS = ("int8", "int16")
EVERYTHING = {
    "channels": 4,
    "spacing": ("uniform", "increasing", "decreasing", "random"),
    "pooling": ("ppv", "max"),
    "difference": True,
}


@pytest.fixture(autouse=True)
def vela():
    need_module("ethosu")


def assert_wholly_placed(model, **options):
    made = TARGETS["ethos-u"].export(model, Options(**options))
    assert reader.operators(made.files["model_vela.tflite"]).keys() == {"ethos-u"}
    return made


@pytest.mark.parametrize("precision", INTEGERS)
@pytest.mark.parametrize("accelerator", ["ethos-u55-32", "ethos-u65-256", "ethos-u85-256"])
def test_the_whole_transform_and_its_head_leave_nothing_on_the_cpu(precision, accelerator):
    model, series = fitted(precision, **EVERYTHING)
    made = assert_wholly_placed(
        model, accelerator=accelerator, with_features=True, with_probabilities=True
    )
    assert made.report["accelerator"] == accelerator
    assert made.report["estimated_cycles"] > 0 and made.report["estimated_sram_bytes"] > 0
    assert_exact(made.files["model.tflite"], model, series[:2], ["tflite-micro"])


@pytest.mark.parametrize("precision", INTEGERS)
def test_a_detector_leaves_nothing_on_the_cpu(precision):
    detector = hitref.HitRocketOneClass(n_features=100, precision=precision, head="centroid")
    assert_wholly_placed(detector.fit(shapes()[0]).model_)


@pytest.mark.parametrize("precision", INTEGERS)
@pytest.mark.parametrize("accelerator", ["ethos-u55-128", "ethos-u85-256"])
def test_unknown_and_regression_leave_nothing_on_the_cpu(precision, accelerator):
    model, series = fitted(precision)
    watched = np.arange(0, 200, 7, dtype=np.int32)
    centres = spec.features(model, series[:2])[:, watched].astype(np.int32)
    wary = replace(model, unknown=Unknown(watched, centres, centres, limit=9))
    gauge = replace(model, regression=TargetScale((0.0, 1.0, 2.0), (0.5, 0.5, 0.25)))
    for each in (wary, gauge):
        made = assert_wholly_placed(each, accelerator=accelerator)
        assert_exact(ethos.write(each, Options(True)), each, series[:4], ["tflite-micro"])
    assert made.report["value_steps"] == [model.head.step / n for n in (2, 2, 4)]


@pytest.mark.parametrize("precision", INTEGERS)
def test_the_longest_branch_of_an_integer_model_leaves_nothing_on_the_cpu(precision):
    far = replace(STEPS, offsets=(0, 5000))
    assert_wholly_placed(
        Model(precision, window(32_768), (STEPS, far, replace(far, pooling="max")))
    )


@pytest.mark.parametrize("precision", INTEGERS)
def test_the_plain_tflite_file_is_wholly_placed_too(precision):
    artifact = to_tflite(fitted(precision, **EVERYTHING)[0])
    assert not ethos.compile_with_vela(artifact).cpu_operators


@pytest.mark.parametrize("precision", INTEGERS)
def test_verify_runs_velas_input_on_arms_reference_model(precision, tmp_path):
    model, series = fitted(precision)
    save_export(model, tmp_path / "m.tflite", "ethos-u", Options(with_probabilities=True))
    found = verify(model, tmp_path / "m.tflite", series[:4])
    (tosa,) = (each for each in found.findings if each.subject == "tosa")
    if "is not installed" in tosa.detail:
        missing("tosa-tools")
    assert (found.verdict, tosa.status) == ("exact", "passed")
    assert tosa.detail.startswith(f"{4 * model.n_features:,} features equal")


def test_operators_that_vela_leaves_on_the_cpu_are_found_and_refused():
    compiled = ethos.compile_with_vela(to_tflite(steps_model("float32")))
    assert compiled.cpu_operators["CONV_2D"] == 1
    with pytest.raises(Unsupported, match=r"Vela leaves .*CONV_2D.* on the CPU"):
        ethos.require_placed(compiled)


def test_a_failure_of_vela_is_one_line():
    with pytest.raises(Unsupported, match=r"^Vela cannot compile it for ethos-u55-128 \(.+\); .+$"):
        ethos.compile_with_vela(b"\0\0\0\0TFL3")


def test_too_many_features_are_refused_with_a_number_that_fits():
    zeros = np.zeros(2**16 + 1, np.int32)
    model = Model("int8", window(5), (replace(STEPS, kernel_of=zeros, thresholds=zeros),))
    with pytest.raises(Unsupported, match=r"65,537 features.*--features 65536 or fewer"):
        ethos.check(model)


def test_an_unknown_accelerator_is_refused_with_the_known_ones():
    with pytest.raises(ValueError, match=r"'u55' is not an Ethos-U; give ethos-u55-32, "):
        TARGETS["ethos-u"].export(steps_model("int8"), Options(accelerator="u55"))
