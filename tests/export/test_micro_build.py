"""Compile bundles against TFLite-Micro's own headers, link them with its interpreter, and run them.

The headers and the library are XMOS's fork, from the one wheel that has both: see the Makefile.
"""

import os
import re
import subprocess
import sys
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from hitref import spec
from hitref.atomic import write_folder
from hitref.spec import Model, TargetScale, Unknown
from hitref.spec.inference import label_indices
from hitref_export.micro import feed_network
from hitref_export.micro.bundle import byte_lines
from hitref_export.targets import TARGETS, Options
from hitref_export.tflite.flatbuffer import Slot, pack
from hitref_export.tflite.operators import Operators
from tests.conftest import missing, need_module, need_program
from tests.export.models import STEPS, fitted, window

XMOS = Path(sys.prefix, "tflite-micro-cpp", "xmos_ai_tools")
LIBRARY = XMOS / "xinterpreters" / "libs" / "linux" / "xtflm_python.so"
STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic", "-Wshadow"]
SLOW = ["-include", "slow.h"]  # TFLite-Micro's headers, compiled once
LABELS = ('a "b", c', "*/ \\ %s??/", "größe 步")
# Each has a precision, the settings of its fit, and whether it gives probabilities.
BUNDLES = {
    "small": ("int8", {"channels": 3}, True),
    "wide": ("int16", {"pooling": ("ppv", "max")}, False),
    "real": (
        "float32",
        {"pooling": ("ppv", "max", "mpv", "mipv", "lspv"), "head": "svm-poly"},
        True,
    ),
}
DESCRIBED = {
    "names": LABELS,
    "units": ("m/s²", "", '"'),
    "rate": 12.5,
    "low": np.float32([-1, 0, 2]),
    "high": np.float32([1, 0.5, 3e9]),
}
BARE = Model("int16", window(8000), (STEPS,))
NOT_READY, NO_ROOM, NOT_A_NUMBER, WRONG_FEATURES, WRONG_SCORES = -1, -2, -3, -5, -6


class Project:
    """One folder for all the bundles, as in an application that has several models."""

    def __init__(self, folder):
        self.folder, self.made = folder, {}
        gemmlowp = Path(find_spec("tensorflow").origin).with_name("include") / "external/gemmlowp"
        self.cxx = ["g++", "-std=c++17", *STRICT, "-Dtflite=tflite_micro"]  # the fork's namespace
        self.cxx += ["-isystem", gemmlowp, "-isystem", XMOS / "runtime" / "include"]
        names = ("micro_interpreter", "micro_mutable_op_resolver")
        text = "".join(f'#include "tensorflow/lite/micro/{name}.h"\n' for name in names)
        (folder / "slow.h").write_text(text)
        self.call(*self.cxx, "-x", "c++-header", "slow.h")
        self.call(*self.cxx, "-c", Path(__file__).with_name("fork_round.cc"))

    def call(self, *command):
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr

    def add(self, prefix, model, **options):
        made = TARGETS["tflite-micro"].export(model, Options(prefix=prefix, **options))
        self.made[prefix] = made
        write_folder(self.folder, made.files)
        # This library is built without TF_LITE_STATIC_MEMORY, so its bookkeeping is larger.
        arena = f"-D{prefix.upper()}_ARENA_BYTES={2 * made.report['arena_bytes']}"
        for name in made.files:
            if name.endswith(".cc"):
                slow = b'"tensorflow/' in made.files[name]
                self.call(*self.cxx, arena, *(SLOW if slow else ["-O2"]), "-c", name)

    def link(self, main, **replaced):
        """With every bundle, but with some of their objects replaced by others."""
        files = [Path(name) for made in self.made.values() for name in made.files]
        objects = [f"{replaced.get(f.stem, f.stem)}.o" for f in files if f.suffix == ".cc"]
        libraries = ["-Wl,--no-as-needed", LIBRARY, f"-Wl,-rpath,{LIBRARY.parent}", "-ldl"]
        self.call("g++", main, "fork_round.o", *objects, *libraries)

    def build(self, prefix, *flags, **replaced):
        names = [f"-Dp={prefix}", f"-DP={prefix.upper()}", f'-DHEADER="{prefix}.h"']
        application = Path(__file__).with_name("application.c")
        self.call("gcc", "-std=c99", *STRICT, *names, *flags, "-I.", "-c", application)
        self.link("application.o", **replaced)

    def run(self, prefix, series=(), **replaced):
        self.build(prefix, **replaced)
        return self.run_again(series)

    def execute(self, series, *arguments, **environment):
        readings = b"".join(one.T.tobytes() for one in series)
        command, environment = [self.folder / "a.out", *arguments], os.environ | environment
        return subprocess.run(command, input=readings, capture_output=True, env=environment)

    def run_again(self, series=(), **environment):
        """The codes that the application prints first, and its other lines."""
        done = self.execute(series, **environment)
        assert done.returncode == 0, done.stderr
        first, *lines = done.stdout.decode().partition("codes")[2].splitlines()
        return [int(code) for code in first.split()], lines


def case(prefix):
    precision, settings, _ = BUNDLES[prefix]
    model, series = fitted(precision, **settings)
    if precision == "int16":  # the fork's FULLY_CONNECTED takes a 64-bit bias for a 32-bit one
        model = replace(model, head=replace(model.head, bias=0 * model.head.bias, step=256))
    return replace(model, labels=LABELS), series


def wary():
    """A classifier that knows only series like its first two, and that describes its input."""
    model, series = case("small")
    watched = np.arange(1, 200, 7, dtype=np.int32)
    centres = spec.features(model, series[:2])[:, watched].astype(np.int32)
    rule = Unknown(watched, np.maximum(centres - 3, -128), centres, limit=40)
    return replace(model, unknown=rule, window=replace(model.window, **DESCRIBED)), series


def gauge():
    """An int8 regression, whose scores need more than 8 bits, and its values more than float32."""
    model, series = fitted("int8")
    head = replace(model.head, bias=0 * model.head.bias, step=16)  # as in `case`
    regression = TargetScale((101_325.0, -1e9, 0.0), (1e-5, 1e-3, 2.0))
    return replace(model, head=head, regression=regression), series


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    need_program("g++")
    need_module("tensorflow")  # for its copy of gemmlowp's headers
    if not LIBRARY.is_file():
        missing("TFLite-Micro's C++ (make .venv/tflite-micro-cpp)")
    project = Project(tmp_path_factory.mktemp("project"))
    for prefix, (*_, with_probabilities) in BUNDLES.items():
        project.add(prefix, case(prefix)[0], with_probabilities=with_probabilities)
    project.add("wary", wary()[0])
    project.add("fused", wary()[0], fused=True)
    project.add("gauge", gauge()[0], fused=True)
    project.add("bare", BARE)
    return project


@pytest.mark.parametrize("prefix", BUNDLES)
def test_the_self_test_passes_and_classify_gives_the_specification_s_results(project, prefix):
    model, series = case(prefix)
    # Loud enough to saturate the quantizer, and then on its halves.
    halves = model.window.offset[:, None] + (np.arange(96) - 40.5) / model.window.scale[:, None]
    series = np.float32([*series, series[0] * 1e30, halves])
    codes, lines = project.run(prefix, series)
    assert codes == [NOT_READY, 0, 0]
    numbers = np.array([line.partition("|")[0].split() for line in lines], float)
    features = spec.features(model, series)
    error = np.abs(numbers[:, 1 : 1 + model.n_features].astype(np.float32) - features)
    assert (error <= spec.feature_bound(model, features)).all()
    assert [line.partition("|")[2] for line in lines[:6]] == spec.predict(
        model, series[:6]
    ).tolist()
    if BUNDLES[prefix][2]:
        best = spec.probabilities(model, series).max(axis=1)
        assert numbers[:, -1] == pytest.approx(best, abs=0.04)


TAKE = """
#include <stdio.h>
#include "take.h"
int main(void) {
  static float readings[3 * 200];
  const size_t n = fread(readings, 3 * sizeof(float), 200, stdin);
  if (take_init() != 0) return 1;
  take_quantize_take(readings, n, take_input());
  for (int at = 0; at < 3 * TAKE_LENGTH; ++at) printf("%d ", take_input()[at]);
  return take_run() < 0;
}
"""


def test_a_take_is_stretched_into_the_input(project):
    model, series = case("small")
    model = replace(model, window=replace(model.window, rule="resample"))
    project.add("take", model)
    (project.folder / "takes.c").write_text(TAKE)
    project.call("gcc", "-std=c99", *STRICT, "-c", "takes.c")
    project.link("takes.o")
    for take in (np.float32(np.hstack(series[:3])[:, :n]) for n in (1, 37, 96, 200)):
        done = project.execute([take.T])
        assert done.returncode == 0, done.stderr
        found = np.array(done.stdout.split()[-3 * 96 :], int).reshape(96, 3).T
        np.testing.assert_array_equal(found, spec.quantize(model, [take])[0])


def test_a_model_without_a_head_gives_its_features(project):
    sawtooth = np.float32([[np.arange(8000) % 80]])
    assert project.run("bare", sawtooth) == ([NOT_READY, 0, 0], ["0 7900 99"])


def test_nan_and_infinity_are_refused(project):
    series = case("small")[1][:3].copy()
    series[0, 2, -1], series[1, 0, 0] = np.nan, -np.inf
    codes = [int(line.split()[0]) for line in project.run("small", series)[1]]
    assert codes[:2] == [NOT_A_NUMBER] * 2 and codes[2] >= 0


@pytest.mark.parametrize("prefix", ["small", "fused"])
def test_an_arena_of_any_size_either_works_or_gives_no_room(project, prefix):
    source = project.made[prefix].files[f"{prefix}.cc"].decode()
    assert source.count("sizeof arena") == 1
    (project.folder / "sized.cc").write_text(source.replace("sizeof arena", 'atoi(getenv("SIZE"))'))
    most = 2 * project.made[prefix].report["arena_bytes"]
    project.call(*project.cxx, f"-D{prefix.upper()}_ARENA_BYTES={most}", *SLOW, "-c", "sized.cc")
    project.build(prefix, **{prefix: "sized"})
    found = [project.run_again(SIZE=str(size))[0] for size in range(0, most, most // 60)]
    small = found.count([NOT_READY, NO_ROOM, NOT_READY])
    assert 10 < small < len(found) and found[small:] == [[NOT_READY, 0, 0]] * (len(found) - small)


@pytest.mark.parametrize("prefix", ["wary", "fused"])
def test_a_series_unlike_any_class_is_unknown_and_the_features_are_exact(project, prefix):
    model, series = wary()
    codes, lines = project.run(prefix, series)
    assert codes == [NOT_READY, 0, 0]
    labels = [line.partition("|")[2] for line in lines]
    assert labels == [*spec.predict(case("small")[0], series[:2]), *["unknown"] * 4]
    numbers = np.array([line.partition("|")[0].split() for line in lines], int)
    assert np.array_equal(numbers[:, 1:], spec.features(model, series))


def test_a_regression_gives_its_values_within_a_step_of_16_bits(project):
    model, series = gauge()
    codes, lines = project.run("gauge", series)
    assert codes == [NOT_READY, 0, 0]
    values = np.array([line.partition("|")[0].split()[-3:] for line in lines], float)
    steps = project.made["gauge"].report["value_steps"]
    assert steps == [16e-5, 16e-3, 32] and np.abs(spec.scores(model, series)).max() > 16 * 128
    assert (np.abs(values - spec.predict(model, series)) <= steps).all()


def test_the_header_gives_the_rate_and_each_channel_s_name_unit_and_range(project):
    project.build("wary", "-DDESCRIBED")
    assert project.run_again()[1] == [
        "12.5 Hz",
        f"{LABELS[0]}|m/s²|-1|1",
        f"{LABELS[1]}||0|0.5",
        f'{LABELS[2]}|"|2|3e+09',
    ]


def picking_network(kind):
    """Gives the first three of 200 features. In int8 it keeps each with a zero point of 5."""
    operators, quantized = Operators(), kind == "int8"
    scale = 1.0 if quantized else None
    features, picked = Slot((1, 200), kind, scale, 5), Slot((1, 3), kind, scale)
    weights = operators.constant(np.eye(3, 200), kind, scale)
    bias = operators.constant(np.zeros(3), "int32" if quantized else kind, scale)
    operators.add("FULLY_CONNECTED", [features, weights, bias], picked)
    return pack(operators.operators, features, [picked], {})


def test_the_fused_operator_feeds_a_network_of_the_user_s_own(project):
    model, series = wary()
    project.call(*project.cxx, *SLOW, "-I.", "-c", Path(__file__).with_name("network.cc"))
    project.link("network.o")
    graph, samples = project.folder / "own.tflite", spec.quantize(model, series)
    for kind, highest in (("float32", 127), ("int8", 122)):
        graph.write_bytes(feed_network(model, picking_network(kind)))
        found = np.array(project.execute(samples, graph).stdout.split(), float).reshape(-1, 3)
        assert np.array_equal(found, spec.features(model, series)[:, :3].clip(max=highest))
    # The operator of one model does not serve the graph of another.
    graph.write_bytes(feed_network(case("small")[0], picking_network("int8")))
    assert project.execute(samples, graph).returncode == 2


@pytest.mark.parametrize(("part", "code"), [("thresholds", WRONG_FEATURES), ("bias", WRONG_SCORES)])
def test_the_self_test_finds_a_changed_constant(project, part, code):
    model, artifact = case("small")[0], project.made["small"].files["small.tflite"]
    if part == "thresholds":
        stored, change = -4 * model.branches[0].thresholds[:2] - 2, 400
    else:
        stored, change = model.head.bias, 4 * model.head.step
    assert artifact.count(stored.tobytes()) == 1
    damaged = artifact.replace(stored.tobytes(), (stored + np.int32(change)).tobytes())
    source = project.made["small"].files["small_data.cc"].decode()
    (project.folder / "damaged.cc").write_text(
        source.replace(byte_lines(artifact), byte_lines(damaged))
    )
    project.call(*project.cxx, "-c", "damaged.cc")
    assert project.run("small", small_data="damaged")[0] == [NOT_READY, 0, code]


def test_a_bundle_is_taught_and_then_answers_as_the_adapted_model_does(project):
    model, series = wary()
    project.add("pupil", model, learning=True)
    project.call("gcc", "-std=c99", *STRICT, "-I.", "-c", Path(__file__).with_name("teacher.c"))
    project.link("teacher.o")
    adapted = spec.adapt(model, series[2:5], np.array(LABELS)[[2, 1, 0]])
    features = spec.features(adapted, series[:8])
    scores = spec.head_scores(adapted, features)
    wanted = np.column_stack([label_indices(adapted, features, scores), scores])
    done = project.execute([*series[2:5], *series[:8]])
    assert done.stdout.decode().partition("answers")[2].split() == [str(n) for n in wanted.flat]


WATCHING = """
#include <stdio.h>
#include "NAME.h"
int main(void) {
  static NAME_monitor monitor;
  float reading[sizeof NAME_offset / sizeof(float)];
  if (NAME_init()) return 1;
  NAME_monitor_reset(&monitor);
  for (int at = 0; fread(reading, sizeof reading, 1, stdin); at++) {
    const int event = NAME_monitor_push(&monitor, reading);
    if (event >= 0) printf("event %d %d\\n", at, event);
  }
  return 0;
}
"""


@pytest.mark.parametrize("prefix", ["wary", "fused", "real"])
def test_the_monitor_gives_the_specifications_events(project, prefix):
    model, series = case(prefix) if prefix in BUNDLES else wary()
    recording = np.hstack([*series, *series[:2].repeat(2, axis=0)])
    recording[0, 200] = np.nan
    (project.folder / "watching.c").write_text(WATCHING.replace("NAME", prefix))
    project.call("gcc", "-std=c99", *STRICT, "-c", "watching.c")
    project.link("watching.o")
    printed = re.findall(r"event (\d+) (\d+)", project.execute([recording]).stdout.decode())
    expected = spec.events(model, recording)
    assert [(int(at), model.task.names[int(index)]) for at, index in printed] == expected
    assert len(expected) > 1
