"""The example projects and the manual's programs, built with real toolchains."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

import hitref
from hitref import spec
from hitref.synthetic import cylinder_bell_funnel
from hitref_conformance.c.emulator import Firmware
from hitref_conformance.c.toolchain import CORES, build_firmware
from tests.c.models import STRICT
from tests.c.shell import build_sketch, shell
from tests.conftest import need_program

ROOT = Path(__file__).parents[2]
ACCELERATION_STEP, ROTATION_STEP, GRAVITY = 9.80665 / 2048, np.radians(1 / 16.4), 9.80665
BOARD = """
#include "motion_tracker.h"
motion_tracker tracker;
uint8_t registers[SENSOR_BYTES];
"""


def copy_example(name, folder):
    need_program("make")
    return shutil.copytree(ROOT / "examples" / name, folder / name)


def as_rows(X):
    return "".join(" ".join(map(repr, row)) + "\n" for row in X.tolist())


def write_shapes(path):
    X, y = cylinder_bell_funnel(30, 64, random_state=0)
    path.write_text(
        "".join(f"{label} {as_rows(row[None])}" for label, row in zip(y, X, strict=True))
    )
    return cylinder_bell_funnel(30, 64, random_state=1)[0]


def test_the_linux_program_on_an_emulated_cortex_a7(tmp_path):
    need_program("arm-linux-gnueabihf-gcc")
    need_program("qemu-arm")
    project = copy_example("rv1103-linux", tmp_path)
    X = write_shapes(project / "my shapes.txt")
    shell(project, "make", "TRAIN=my shapes.txt", "CFLAGS=-O3 " + " ".join(STRICT))
    run = ("qemu-arm", "-cpu", "cortex-a7", "build/classify")
    expected = spec.predict(hitref.load(project / "build/model.hit"), X).tolist()
    assert len(set(expected)) == 3
    assert shell(project, *run, given=as_rows(X) + "\n").split() == expected
    assert "line 1 has 65 numbers" in shell(project, *run, given="1," * 65, status=2)
    assert "line 2 holds" in shell(project, *run, given="\n1 nan", status=2)


def run_tracker(project, core, recordings):
    """Present each recording as an MPU-6050 would, and return the readings and labels of each."""
    paths = [*project.glob("components/motion/*.[ch]"), *project.glob("Classify/*.[ch]")]
    files = {path.name: path.read_text() for path in paths}
    units = ["motion.c", "motion_tracker.c", "board.c"]
    roots = ["motion_tracker_reset", "motion_tracker_push", "tracker", "registers"]
    flags = ["-std=c99", "-Os", *STRICT]
    elf = build_firmware(CORES[core], {**files, "board.c": BOARD}, units, flags, roots)
    firmware = Firmware(CORES[core], elf)
    for recording in recordings:
        felt = recording[:3].T + np.array([0, 0, GRAVITY])
        steps = np.c_[felt / ACCELERATION_STEP, felt[:, 0], recording[3:].T / ROTATION_STEP]
        firmware.call("motion_tracker_reset", "tracker")
        readings, labels = [], []
        for registers in np.rint(steps).clip(-32768, 32767).astype(">i2"):
            firmware.write("registers", np.frombuffer(registers.tobytes(), np.uint8))
            labels.append(firmware.call("motion_tracker_push", "tracker", "registers"))
            readings.append(firmware.read("tracker", np.float32, 6))
        yield np.transpose(readings), np.array(labels, np.uint32).view(np.int32)


def shaking(speed, length):
    time = np.arange(length)
    return np.array([3 * np.sin(speed * time * (1 + axis / 9)) for axis in range(6)])


@pytest.fixture(scope="module")
def esp32(tmp_path_factory):
    """The project, trained on a log of the kind that its firmware records."""
    project = copy_example("esp32", tmp_path_factory.mktemp("project"))
    log = ["ax,ay,az,gx,gy,gz,label"]
    for label, speed in (("slow", 0.4), ("fast", 1.5)):
        log += [",".join([*(f"{v:.4f}" for v in row), label]) for row in shaking(speed, 200).T]
    (project / "log.csv").write_text("\n".join(log))
    shell(project, "make", "TRAIN=log.csv", "OPTIONS=--features 128 --window 32 --hop 8")
    return project


def test_the_esp32_component_labels_a_users_signal_on_rv32(esp32, rv32):
    model = hitref.load(esp32 / "motion.hit")
    recordings = {
        "slow": shaking(0.4, 55),
        "fast, then slow": np.c_[shaking(1.5, 50), shaking(0.4, 50)],
    }
    results = run_tracker(esp32, rv32, recordings.values())
    for (name, recording), (readings, labels) in zip(recordings.items(), results, strict=True):
        np.testing.assert_allclose(readings[3:], recording[3:], atol=ROTATION_STEP)
        np.testing.assert_allclose(readings[:3], recording[:3], atol=0.4)
        events = [(at, model.labels[labels[at]]) for at in np.flatnonzero(labels >= 0)]
        assert events == spec.events(model, readings) and events[0] == (31, name[:4])
    assert events[1][1] == "slow" and len(events) == 2


def test_the_arduino_sketch_builds_against_the_library(esp32):
    shutil.unpack_archive(esp32 / "motion.zip", esp32 / "libraries")
    sketch = "Classify/Classify.ino"
    assert b"slow\0" in build_sketch(esp32, sketch, "mega:cpu=atmega2560", "libraries")


def test_the_esp32_component_labels_basic_motions(split_files, rv32, tmp_path):
    train, test = split_files("BasicMotions")
    project = copy_example("esp32", tmp_path)
    shell(project, "make", f"TRAIN={train.resolve()}")
    model, (X, y) = hitref.load(project / "motion.hit"), hitref.read_dataset(test)
    readings, labels = zip(*run_tracker(project, rv32, X), strict=True)
    found = np.array(model.labels)[np.array(labels)[:, -1]]
    assert found.tolist() == spec.predict(model, np.array(readings)).tolist()
    assert np.mean(found == y) >= 0.9


def test_the_manuals_commands_and_programs(host, tmp_path):
    page = (ROOT / "docs/targets/c.md").read_text("utf-8")
    X = write_shapes(tmp_path / "walk.txt")
    for name, code in re.findall(r'```c title="(.+?)"\n(.*?)```', page, re.DOTALL):
        (tmp_path / name).write_text(code)
    for commands in re.findall(r'```sh title=".+?"\n(.*?)```', page, re.DOTALL):
        shell(tmp_path, "sh", "-ec", commands)
    windows = sliding_window_view(X.ravel(), 64)[::8]
    expected = spec.predict(hitref.load(tmp_path / "walk.hit"), windows).tolist()
    assert len(set(expected)) == 3
    assert shell(tmp_path, "./stream", given=as_rows(X)).split() == expected
