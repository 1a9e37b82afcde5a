"""The C that learns, against `spec.adapt`; its block of bytes; and its costs."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from hitref import spec
from hitref.spec.adapting import adapt_to_features
from hitref_conformance.c.costs import DECLARED
from hitref_conformance.c.emulator import Firmware
from hitref_conformance.c.programs import run_on_host
from hitref_conformance.c.runners import Sources, runner_on
from hitref_conformance.c.toolchain import CORES, build_firmware, build_for_host, support
from hitref_conformance.verification import verify
from hitref_export import c
from hitref_export.refusal import Unsupported
from hitref_export.saving import save_export
from hitref_export.targets import Options
from tests.c import models


def with_levels(precision, **options):
    """Branches whose groups come in another order than their features, and two levels."""
    level = {"weights": np.ones((1, 8)), "offsets": models.taps(8, 4), "depths": 3, "shift": 2}
    levels = [models.branch(**level, pooling="max", channels=(at,)) for at in (0, 2)]
    first, *rest = models.streamable_branches()[6:9]
    return models.build(precision, 40, [first, levels[0], *rest, levels[1]], 3, **options)


def detector(precision):
    model, X = with_levels(precision, labels=("normal", "anomalous"), centre=True)
    weights = model.head.weights * np.int8([[0], [1]])
    return replace(models.with_weights(model, weights), detector=True, false_alarm_rate=0.02), X


def boxed(precision):
    model, X = with_levels(precision)
    return models.with_boxes(model, X), X


def packed(precision):
    model, X = models.plain(precision)
    return models.with_few_bits(model, 2), X


def lesson_for(model, X):
    """With a repeated window and an untaught label; for a detector, more than it can keep."""
    count, rng = 70 if model.detector else 9, np.random.default_rng(0)
    lesson = X[rng.integers(len(X), size=count)] * rng.choice([1, 0.5, -0.3], (count, 1, 1))
    lesson[2:] += rng.normal(size=lesson[2:].shape) * 9
    lesson[0] = lesson[1]
    labels = (
        np.zeros(count, int) if model.detector else len(model.labels) - 1 - np.arange(count) % 2
    )
    return np.float32(lesson), labels


@pytest.mark.parametrize(
    ("platform", "make", "precision"),
    [
        *(("c", make, bits) for make in (boxed, detector, packed) for bits in ("int8", "int16")),
        ("avr", detector, "int8"),  # the suite teaches on every core, but with no warnings
    ],
    indirect=["platform"],
)
def test_the_c_learns_exactly_what_the_specification_does(platform, make, precision):
    model, X = make(precision)
    lesson, labels = lesson_for(model, X)
    flags = ["-std=c99", *models.STRICT, *(models.SANITIZED if platform == "c" else ["-Os"])]
    runner = runner_on(platform, Sources(model, c.to_c(model, learning=True)), flags)
    adapted = spec.adapt(model, lesson, None if model.detector else np.array(model.labels)[labels])
    tested = np.concatenate([X, lesson[:4], lesson[:4] * 0.9])
    assert (spec.scores(adapted, X) != spec.scores(model, X)).any()
    models.assert_exact(adapted, tested, runner.adapt(lesson, labels)(tested))
    models.assert_exact(model, X, runner(X))


@pytest.mark.parametrize("precision", ["int8", "int16"])
def test_a_stream_follows_levels(precision):
    model, X = with_levels(precision)
    runner = runner_on("c", Sources(model, c.to_c(model)), [*models.STRICT, *models.SANITIZED])
    models.assert_exact(model, X, models.streamed(runner, X))


@pytest.mark.parametrize(
    ("make", "precision"), [(boxed, "int8"), (boxed, "int16"), (detector, "int16")]
)
def test_a_learner_refuses_what_it_must_and_never_overflows(make, precision):
    model, _ = make(precision)
    taught, costs, top = (
        1 if model.detector else 3,
        c.learning_costs(model),
        np.iinfo(precision).max,
    )
    files = {
        **c.to_c(model, learning=True),
        **c.to_c(replace(model, sharpness=0.5), "other", learning=True),
        "learner.c": Path(__file__).with_name("learner.c").read_text("ascii"),
    }
    numbers = {"LEARNER_BYTES": costs["learner_bytes"], "TAUGHT": taught, "LARGEST": top}
    flags = [*models.SANITIZED, *(f"-D{name}={number}" for name, number in numbers.items())]
    said = run_on_host(build_for_host(files, ["model.c", "other.c", "learner.c"], flags), b"")

    n = np.arange(costs["most_windows"] * taught)[:, None]
    low = (np.arange(model.n_features) % 3 == n % taught) & (n % 4 > 0)
    features = np.where(low, -top - 1, top).astype(precision)
    labels = None if model.detector else np.array(model.labels)[n[:, 0] % taught]
    wanted = spec.head_scores(adapt_to_features(model, features, labels), features[-1:])[0]
    assert said.decode().split() == list(map(str, wanted))


def measured(model, X, core, level="-Os"):
    """The linker's sizes with and without learning, and on an Arm the counted instructions."""

    def link(learning):
        sources = Sources(model, c.to_c(model, learning=learning))
        application = support("application.c")["hitref-application.c"]
        files = {**sources.files, "main.c": application + "model_learner learner;" * learning}
        roots = [*DECLARED.findall(files["model.h"]), "samples", "work", *["learner"] * learning]
        flags = [*sources.prefix_flags, level]
        elf = build_firmware(CORES[core], files, ["model.c", "main.c"], flags, roots)
        return Firmware(CORES[core], elf)

    plain, firmware = link(False), link(True)
    firmware.call("model_forget", "learner")
    teach = 0
    for n, samples in enumerate(spec.quantize(model, np.resize(X, (60, *X.shape[1:])))):
        firmware.write("samples", np.roll(samples, n, axis=1) // (1 + n % 3))
        label = 0 if model.detector else n % len(model.labels)
        call = firmware.count if n > 56 else firmware.call
        teach = max(teach, call("model_teach", "learner", "samples", "work", label))
    finish = firmware.count("model_finish", "learner")
    return {
        "learning_flash_bytes": firmware.flash - plain.flash,
        "learning_ram_bytes": firmware.ram - plain.ram,
        "teach_instructions": teach,
        "finish_instructions": finish,
    }


@pytest.mark.parametrize(("make", "precision"), [(boxed, "int8"), (detector, "int16")])
def test_the_stated_costs_bound_the_measured_ones(m4, make, precision):
    model, X = make(precision)
    stated = c.learning_costs(model)
    for name, value in measured(model, X, m4).items():
        assert stated[name] / 3 < value <= stated[name], name


def test_without_learning_none_of_it_is_exported():
    files = c.to_c(models.plain()[0])
    assert not any("learning" in name for name in files)
    assert "model_learner" not in files["model.h"] and "LEARNING" not in files["model.c"]


def test_a_head_that_cannot_learn_is_refused():
    with pytest.raises(Unsupported, match=r"regression\. Or export without --learning"):
        c.to_c(models.as_regression(models.plain()[0]), learning=True)


@pytest.mark.parametrize(
    ("target", "make"), [("c", boxed), ("arduino", detector), ("tflite-micro", boxed)]
)
def test_verify_teaches_an_export_that_learns(target, make, tmp_path):
    (model, _), path = make("int8"), tmp_path / ("out.zip" if target == "arduino" else "out")
    made = save_export(model, path, target, Options(learning=True))
    assert made.report["learning_ram_bytes"] > made.report["learner_bytes"]
    found = {each.subject.partition(", ")[2]: each.status for each in verify(model, path).findings}
    assert found["taught"] == "passed" and "failed" not in found.values()


def test_verify_finds_a_fault_in_teaching_by_running_it(tmp_path):
    model, _ = boxed("int8")
    save_export(model, tmp_path, "c", Options(learning=True))
    text = (file := tmp_path / "hitref-learning-classes.h").read_text()
    file.write_text(text.replace("#define SWEEPS 24", "#define SWEEPS 1"))
    found = {each.subject: each.status for each in verify(model, tmp_path).findings}
    assert (found["c"], found["c, taught"]) == ("passed", "failed")
