"""Compile bundles against TFLite-Micro's own headers, link them with its interpreter, and run them.

The headers and the library are XMOS's fork, from the one wheel that has both: see the Makefile.
"""

import subprocess
import sys
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from hitref import spec
from hitref.spec import Model
from hitref_export.micro.bundle import byte_lines
from hitref_export.targets import TARGETS, Options
from tests.conftest import missing, need_module, need_program
from tests.export.models import STEPS, fitted, window

XMOS = Path(sys.prefix, "tflite-micro-cpp", "xmos_ai_tools")
LIBRARY = XMOS / "xinterpreters" / "libs" / "linux" / "xtflm_python.so"
STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic", "-Wshadow"]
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

    def add(self, prefix, model, with_probabilities=False):
        options = Options(prefix=prefix, with_probabilities=with_probabilities)
        made = self.made[prefix] = TARGETS["tflite-micro"].export(model, options)
        for name, content in made.files.items():
            (self.folder / name).write_bytes(content)
        # This library is built without TF_LITE_STATIC_MEMORY, so its bookkeeping is larger.
        self.compile_interpreter(prefix, f"{prefix}.o", 2 * made.report["arena_bytes"])
        self.call(*self.cxx, "-O2", "-c", f"{prefix}_data.cc", f"{prefix}_self_test.cc")

    def compile_interpreter(self, prefix, output, arena):
        define = f"-D{prefix.upper()}_ARENA_BYTES={arena}"
        self.call(*self.cxx, define, "-include", "slow.h", "-c", f"{prefix}.cc", "-o", output)

    def run(self, prefix, series=(), **replaced):
        """The lines that the application prints, with some objects replaced by others."""
        names = [f"-Dp={prefix}", f"-DP={prefix.upper()}", f'-DHEADER="{prefix}.h"']
        application = Path(__file__).with_name("application.c")
        self.call("gcc", "-std=c99", *STRICT, *names, "-I.", "-c", application)
        stems = [name + ending for name in self.made for ending in ("", "_data", "_self_test")]
        objects = [f"{replaced.get(stem, stem)}.o" for stem in stems]
        libraries = ["-Wl,--no-as-needed", LIBRARY, f"-Wl,-rpath,{LIBRARY.parent}", "-ldl"]
        self.call("g++", "application.o", "fork_round.o", *objects, *libraries)
        readings = b"".join(one.T.tobytes() for one in series)
        done = subprocess.run(
            self.folder / "a.out", input=readings, capture_output=True, check=True
        )
        first, *lines = done.stdout.decode().partition("codes")[2].splitlines()
        return [int(code) for code in first.split()], lines


def case(prefix):
    precision, settings, _ = BUNDLES[prefix]
    model, series = fitted(precision, **settings)
    if precision == "int16":  # the fork's FULLY_CONNECTED takes a 64-bit bias for a 32-bit one
        model = replace(model, head=replace(model.head, bias=0 * model.head.bias, step=256))
    return replace(model, labels=LABELS), series


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    need_program("g++")
    need_module("tensorflow")  # for its copy of gemmlowp's headers
    if not LIBRARY.is_file():
        missing("TFLite-Micro's C++ (make .venv/tflite-micro-cpp)")
    project = Project(tmp_path_factory.mktemp("project"))
    for prefix, (*_, with_probabilities) in BUNDLES.items():
        project.add(prefix, case(prefix)[0], with_probabilities)
    project.add("bare", BARE)
    return project


@pytest.mark.parametrize("prefix", BUNDLES)
def test_the_self_test_passes_and_classify_gives_the_specification_s_results(project, prefix):
    model, series = case(prefix)
    # Loud enough to saturate the quantiser, and then on its halves.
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


def test_a_model_without_a_head_gives_its_features(project):
    sawtooth = np.float32([[np.arange(8000) % 80]])
    assert project.run("bare", sawtooth) == ([NOT_READY, 0, 0], ["0 7900 99"])


def test_nan_and_infinity_are_refused(project):
    series = case("small")[1][:3].copy()
    series[0, 2, -1], series[1, 0, 0] = np.nan, -np.inf
    codes = [int(line.split()[0]) for line in project.run("small", series)[1]]
    assert codes[:2] == [NOT_A_NUMBER] * 2 and codes[2] >= 0


def test_too_small_an_arena_is_reported(project):
    project.compile_interpreter("bare", "tight.o", project.made["bare"].report["arena_bytes"] // 2)
    assert project.run("bare", bare="tight")[0] == [NOT_READY, NO_ROOM, NOT_READY]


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
