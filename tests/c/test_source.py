"""The exported files as a firmware project meets them."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

import hitref
from hitref import spec
from hitref.outputs import sealed
from hitref_conformance.c.emulator import Firmware
from hitref_conformance.c.toolchain import CORES, build_firmware
from hitref_export import Unsupported, to_c
from hitref_export.c import footprint
from hitref_export.c.source import runtime_files
from tests.c import models
from tests.c.models import STRICT
from tests.c.shell import compile_and_run, save, shell

LABELS = ('"*/ ??/', "\\", "%s\n1", "=1+1", "<b>", "é\t漢", "", "$p|", "\x7f7")

TWO_MODELS = """
#include <cstdio>
#include "walk.h"
#include "run.h"
#include "walk.h"

int main()
{
    static walk_sample walking[WALK_CHANNELS * WALK_LENGTH] = {9, -7};
    static run_sample running[RUN_CHANNELS * RUN_LENGTH] = {9, -7};
    walk_work walk;
    run_work run;
    walk_score walk_scores[WALK_LABELS];
    run_score run_scores[RUN_LABELS];
    const float offsets[] = RUN_OFFSETS, scales[] = RUN_SCALES;
    walk_predict(walking, &walk, walk_scores);
    run_predict(running, &run, run_scores);
    for (long score : walk_scores) std::printf("%ld ", score);
    for (long score : run_scores) std::printf("%ld ", score);
    std::printf("%g %g", double(offsets[2]), double(scales[2]));
    for (const char *label : walk_labels) std::printf("%c%s", 0, label);
}
"""


def test_two_models_link_into_a_cpp_program_and_labels_stay_text(host, tmp_path):
    """One is compiled as C and one as C++."""
    walk, _ = models.build("int8", 20, [models.hadamard(8, 1)], labels=LABELS)
    run, _ = models.streamable("int16")
    save(tmp_path, {**to_c(walk, "walk"), **to_c(run, "run"), "main.cc": TWO_MODELS})
    shell(tmp_path, "cc", "-std=c99", *STRICT, "-c", "walk.c")
    shell(tmp_path, "c++", "-std=c++11", *STRICT, "walk.o", "main.cc", "-x", "c++", "run.c")
    numbers, *labels = shell(tmp_path, "./a.out").split("\0")
    expected = []
    for model in (walk, run):
        series = np.full((1, model.window.channels, model.window.length), 0.25)
        series[0, 0, :2] += (9, -7)
        expected += spec.scores(model, series)[0].tolist()
    assert [float(number) for number in numbers.split()] == [*expected, 0.25, 1]
    assert tuple(labels) == LABELS


INPUT = """
#include <stdio.h>
#include "walk.h"

int main(void)
{
    const char *names[] = WALK_CHANNEL_NAMES, *units[] = WALK_UNITS;
    const float low[] = WALK_LOW, high[] = WALK_HIGH;
    printf("%g %d %g %g", WALK_RATE, WALK_INDEX_ACC_X, (double)low[1], (double)high[2]);
    for (int at = 0; at < WALK_CHANNELS; at++) printf("%c%s%c%s", 0, names[at], 0, units[at]);
}
"""


def test_the_header_gives_the_rate_and_the_channels_as_text(host, tmp_path):
    names = ("b", "B", "acc. x", *LABELS)
    model, _ = models.build("int8", 9, [models.hadamard(2, 1)], channels=len(names))
    low = np.arange(len(names), dtype=np.float32)
    known = {"names": names, "units": names[::-1], "rate": 62.5, "low": low, "high": low + 0.5}
    files = to_c(replace(model, window=replace(model.window, **known)), "walk")
    numbers, *texts = compile_and_run(tmp_path, files, INPUT).split("\0")
    assert numbers == "62.5 2 1 2.5"
    assert (tuple(texts[::2]), tuple(texts[1::2])) == (names, names[::-1])
    assert "WALK_INDEX_B" not in files["walk.h"]
    assert "_RATE" not in to_c(model)["model.h"]


def test_the_object_needs_nothing_writes_no_global_and_shows_only_its_prefix(m4, tmp_path):
    save(tmp_path, to_c(models.streamable("int16")[0], "walk"))
    shell(tmp_path, CORES[m4].compiler, *CORES[m4].flags, "-Os", "-ffreestanding", "-c", "walk.c")
    symbols = [line.split()[-2:] for line in shell(tmp_path, "nm", "walk.o").splitlines()]
    assert {kind for kind, _ in symbols} <= set("TtRr")
    public = [name for kind, name in symbols if kind.isupper()]
    assert "walk_stream_push" in public
    assert all(name.startswith("walk_") for name in public)


def arithmetic_routines(model, roots, level):
    """RV32I can neither multiply nor divide, so any use shows as a call into libgcc."""
    core = replace(CORES["rv32"], flags=("-march=rv32i", "-mabi=ilp32"))
    kept = [f"model_{root}" for root in roots.split()]
    elf = build_firmware(core, to_c(model), ["model.c"], [level], kept)
    arithmetic = re.compile(r"__(mul[sd]i3|udivsi3|\w+[sd]f\w*)")
    return set(filter(arithmetic.fullmatch, Firmware(core, elf).symbols))


def test_only_a_head_of_8_bits_multiplies_and_nothing_uses_floats(rv32):
    model, _ = models.everything("int8")
    assert arithmetic_routines(model, "quantize features", "-Os") == {"__udivsi3"}  # the 8-bit mean
    assert arithmetic_routines(model, "predict", "-Os") == {"__udivsi3", "__mulsi3"}


@pytest.mark.parametrize(("bits", "level"), [(1, "-Os"), (1, "-O2"), (2, "-O1"), (4, "-O3")])
def test_with_few_bits_the_whole_model_needs_no_multiplication(rv32, bits, level):
    model, X = models.streamable("int16")
    model = models.with_boxes(models.with_few_bits(model, bits), X)
    roots = "quantize features predict confidence stream_reset stream_push stream_predict"
    assert arithmetic_routines(model, roots, level) == set()


def test_no_prefix_can_turn_a_public_name_into_one_of_the_runtimes():
    model, X = models.streamable("int8")
    known = {"names": tuple("xyz"), "units": tuple("ggg"), "rate": 1.0}
    window = replace(model.window, **known, low=model.window.offset, high=model.window.offset)
    kinds = (models.with_boxes(replace(model, window=window), X), models.as_regression(model))
    endings = set(re.findall(r"\bQ(_\w+)", "".join(to_c(kind, "Q")["Q.h"] for kind in kinds)))
    code = re.sub(
        r"/\*.*?\*/|(PUBLIC|HITREF_\w+)\(\w+\)", "", "".join(runtime_files().values()), flags=re.S
    )
    assert "_stream_push" in endings
    assert {name for name in re.findall(r"\w+", code) if name.endswith(tuple(endings))} == set()


def test_tables_from_another_release_are_refused_by_the_compiler(host, tmp_path):
    files = to_c(models.plain()[0])
    save(tmp_path, files | {"model.c": files["model.c"].replace("#define TABLE_LAYOUT 2", "")})
    assert "Export the model again" in shell(tmp_path, "cc", "-c", "model.c", status=1)


def test_the_runtime_is_the_same_for_every_model():
    one, other = to_c(models.plain()[0], "a"), to_c(models.everything("int16")[0], "b")
    assert dict(one.items() & other.items()) == runtime_files()
    assert one.keys() - runtime_files().keys() == {"a.h", "a.c"}


@pytest.mark.parametrize("prefix", ["", "1a", "_a", "a__b", "a-b", "../a", "é", "a\n", "stdint"])
def test_a_prefix_that_c_cannot_take_is_refused(prefix):
    with pytest.raises(ValueError, match="prefix"):
        to_c(models.plain()[0], prefix)


def test_models_that_need_floating_point_are_refused_with_a_way_out():
    model, _ = models.plain()
    with pytest.raises(Unsupported, match="--precision int8"):
        to_c(spec.Model("float32", model.window, model.branches))
    leaf, zero = np.int32([-1]), np.int32([0])
    votes = np.float32([[0, 1]])
    trees = spec.TreesHead(zero, zero, np.float32([0]), leaf, leaf, votes, votes[0])
    with pytest.raises(Unsupported, match="--head ridge"):
        to_c(replace(model, head=trees))


def test_a_label_too_long_for_c_is_refused():
    with pytest.raises(Unsupported, match="shorter labels"):
        footprint(models.plain(labels=("a", "é" * 2048))[0])


def test_the_command_writes_what_to_c_gives_and_reports_the_footprint(tmp_path):
    model, _ = models.plain()
    hitref.save(model, tmp_path / "m.hit")
    command = ["export", "m.hit", "--target", "c", "--prefix", "gun", "-o", "out", "--json"]
    report = json.loads(shell(tmp_path, "hitref", *command))
    written = {path.name: path.read_text() for path in (tmp_path / "out").glob("*.[ch]")}
    assert written == {
        name: sealed(text.encode()).decode() for name, text in to_c(model, "gun").items()
    }
    size = footprint(model)
    assert (report["flash_bytes"], report["ram_bytes"]) == (size.flash, size.ram)
