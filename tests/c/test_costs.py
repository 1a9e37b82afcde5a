"""The emulator counts truly, and the stated sizes and instructions bound what it finds."""

from dataclasses import replace

import numpy as np
import pytest

import hitref
from hitref.synthetic import cylinder_bell_funnel
from hitref_conformance.c.costs import Counted, count_on_m4, count_on_m55, link, linked_footprint
from hitref_conformance.c.emulator import Fault, Firmware
from hitref_conformance.c.toolchain import CORES, BuildFailed, build_firmware
from hitref_export import c
from hitref_export.c import footprint, instructions
from tests.c import models

THUMB = ".syntax unified\n.thumb\n.text\n.global f\n.thumb_func\nf:\n"


def assemble(core, text, run_on=None):
    elf = build_firmware(CORES[core], {"f.s": text + "\n"}, ["f.s"], [], ["f"])
    return Firmware(CORES[run_on or core], elf)


def test_thumb_instructions_are_counted_as_by_hand(m4):
    """Two before, five for each of ten turns, two after. One of the five is always skipped."""
    loop = "1: add.w r0, r0, #3\n subs r1, #1\n it mi\n movmi r0, #0\n bne 1b\n"
    firmware = assemble(
        m4, f"{THUMB} push {{r4, r5, lr}}\n movs r1, #10\n{loop} nop\n pop {{r4, r5, pc}}"
    )
    assert firmware.count("f") == firmware.count("f") == 54
    assert firmware.stack_used() == 12
    assert (firmware.flash, firmware.ram) == (20, 0)


def test_risc_v_instructions_are_counted_as_by_hand(rv32):
    loop = "1: addi a0, a0, 1000\n addi a1, a1, -1\n bnez a1, 1b\n"
    firmware = assemble(rv32, f".text\n.global f\nf: li a1, 10\n{loop} ret\n")
    assert firmware.count("f") == 32


def test_the_small_core_lacks_the_dsp_instructions(m4):
    text = f"{THUMB} ssub16 r0, r0, r0\n bx lr"
    assert assemble(m4, text).call("f") == 0
    with pytest.raises(Fault, match="stopped in f"):
        assemble(m4, text, run_on="cortex-m0plus").call("f")


def test_a_write_to_flash_is_a_fault(m4):
    with pytest.raises(Fault):
        assemble(m4, f"{THUMB} ldr r0, =0x10000\n str r0, [r0]\n bx lr").call("f")


def test_a_failed_build_and_a_missing_compiler_are_named(m4):
    with pytest.raises(BuildFailed, match="lost"):
        assemble(m4, f"{THUMB} bl lost")
    with pytest.raises(ImportError, match="apt install gcc-arm-none-eabi"):
        build_firmware(replace(CORES[m4], compiler="absent-gcc"), {}, [], [], [])


def stretching(precision):
    model, X = models.streamable(precision)
    return replace(model, window=replace(model.window, rule="resample")), X


def long_scores(precision):
    model, X = models.plain(precision, labels=(1, 2))
    model = models.with_boxes(models.with_few_bits(model, 4), X)
    return models.with_weights(model, model.head.weights, bias=np.int32([2**31 - 1, 0])), X


@pytest.mark.parametrize(
    ("make", "precision", "streaming"),
    [
        (models.plain, "int8", False),
        (models.everything, "int16", False),
        (models.filtered, "int8", False),
        (long_scores, "int16", False),
        (stretching, "int16", False),
        (models.streamable, "int8", True),
        (models.streamable, "int16", True),
    ],
)
def test_the_footprint_is_a_close_upper_bound(core, make, precision, streaming):
    model, X = make(precision)
    stated, linked = (
        footprint(model, streaming=streaming),
        linked_footprint(model, core, X[0], streaming),
    )
    assert linked.flash <= stated.flash <= linked.flash + 1200
    assert linked.ram <= stated.ram <= linked.ram + 256


def assert_closely_bounded(model, windows, *levels):
    """A model of one tiny branch loses some steps to the compiler, hence the 300."""
    for level in levels:
        for window, count in zip(windows, count_on_m4(model, windows, [level]), strict=True):
            assert count <= instructions(model, window[None]) <= 1.15 * count + 300
            assert count <= instructions(model)


@pytest.mark.parametrize("seed", [*range(1000, 1015), 2015])
def test_the_instructions_of_generated_models_are_closely_bounded(m4, seed):
    model, X = models.generated(seed)
    assert_closely_bounded(models.at_its_dearest(model), X[:2], ["-Os", "-O2"][seed % 2])


@pytest.mark.parametrize(("precision", "level"), [("int8", "-Os"), ("int16", "-O2")])
def test_the_instructions_of_filters_are_closely_bounded(m4, precision, level):
    model, X = models.filtered(precision)
    assert_closely_bounded(model, X[:2], level)


def assert_stream_is_closely_bounded(model, windows, level, spare=0):
    counted = Counted(model, [level], streaming=True)
    for window in windows:
        push, answer = counted.push(window), counted.answer()
        assert push <= c.push_instructions(model, window[None]) <= 1.3 * push + spare
        assert push <= c.push_instructions(model)
        assert answer <= c.answer_instructions(model) <= 1.3 * answer + spare
        assert counted.window(window) <= instructions(model)
    return counted


@pytest.mark.parametrize("seed", range(1000, 1008))
def test_the_pushes_of_generated_models_are_closely_bounded(m4, seed):
    model, X = models.generated(seed, streams=True)
    level = ["-Os", "-O2"][seed % 2]
    assert_stream_is_closely_bounded(models.at_its_dearest(model), X[:2], level, spare=300)


@pytest.mark.parametrize("rule", ["exact", "pad", "resample"])
def test_quantizing_is_closely_bounded(m4, rule):
    """A reading that is all but the offset takes longest to round."""
    model, _ = models.build("int16", 50, [models.hadamard(2, 1)], channels=2)
    model = replace(model, window=replace(model.window, rule=rule))
    firmware, counts = link(model, m4, ["-Os"], ["series", "samples"]), []
    for readings in (
        np.full(100, 0.2500001),
        1e3 + np.random.default_rng(0).normal(size=100) / 1e4,
    ):
        firmware.write("series", np.float32(readings))
        call = ("quantize", "series") if rule == "exact" else ("quantize_take", "series", 49)
        counts.append(firmware.count(f"model_{call[0]}", *call[1:], "samples"))
    assert max(counts) <= c.quantize_instructions(model) <= 1.15 * max(counts)


@pytest.fixture(scope="module")
def shapes():
    X, y = cylinder_bell_funnel(60, 128, random_state=0)
    return np.float32(X)[:, None], y


def fitted(X, y, **options):
    options = {"n_features": 1000, "precision": "int8", "random_state": 0, **options}
    return hitref.HitRocketClassifier(**options).fit(X, y).model_


@pytest.mark.parametrize("options", [{}, {"precision": "int16", "n_features": 300}])
def test_the_instructions_of_fitted_models_are_closely_bounded(m4, shapes, options):
    X, y = shapes
    assert_closely_bounded(fitted(X, y, **options), np.array([X[0], 99 * X[1]]), "-Os", "-O2")


@pytest.mark.parametrize(
    ("name", "most"), [("GunPoint", 2.5), ("BasicMotions", 3.5), ("ItalyPowerDemand", 3.5)]
)
def test_real_models_are_closely_bounded_and_fast(m4, split_files, name, most):
    X, y = hitref.read_dataset(split_files(name)[0])
    model = fitted(X, y)
    assert_closely_bounded(model, X[:1], "-Os")
    comparisons = sum(len(b.thresholds) * b.outputs(model.window.length) for b in model.branches)
    assert instructions(model) < 1.03 * most * comparisons


@pytest.mark.parametrize("level", ["-Os", "-O2"])
def test_pushing_is_cheaper_below_the_printed_hop_and_dearer_above(m4, shapes, level):
    X, y = shapes
    X = X.reshape(-1, 2, 64)
    model = fitted(X, y, n_features=200, streaming=True)
    counted = assert_stream_is_closely_bounded(model, X[:1], level)
    report = c.costs(model)
    assert report["push_instructions"] == c.push_instructions(model)
    hop = (counted.window(X[0]) - counted.answer()) / counted.push(X[0])
    assert hop == pytest.approx(report["break_even_hop"], abs=1)


def test_unknown_adds_at_most_15_percent(m4, shapes):
    """No window takes longer than one that every box has to add up to its end."""
    X, y = shapes
    model = fitted(X, y, unknown=0.05)
    plain, rule = replace(model, unknown=None), model.unknown
    low, high = np.full_like(rule.low, -128), np.full_like(rule.high, 127)
    low[:, -1] = 127
    dearest = replace(model, unknown=replace(rule, low=low, high=high, limit=0))
    assert hitref.spec.predict(dearest, X[:1]).tolist() == ["unknown"]
    without, count = (count_on_m4(each, X[:1], ["-Os"])[0] for each in (plain, dearest))
    assert without < count <= instructions(model) <= 1.15 * without


def test_helium_takes_far_fewer_instructions(m4, m55, shapes):
    X, y = shapes
    model = fitted(X, y, n_features=400)
    on_m4 = count_on_m4(model, X[:1], ["-Os"])[0]
    assert count_on_m55(model, X[0], ["-Os"]) < on_m4 / 3
    assert count_on_m55(model, X[0], ["-Os", "-DHITREF_PORTABLE"]) > on_m4
