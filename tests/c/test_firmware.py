"""Recordings go through train, export and verify, and firmware on an emulated Cortex-M4 then gives
the host's labels for them, at the cost that export printed."""

import sys
import wave
from dataclasses import dataclass

import numpy as np
import pytest

import hitref
from hitref import spec
from hitref_conformance.c.emulator import Firmware
from hitref_conformance.c.toolchain import CORES, build_firmware
from tests.c.models import STRICT
from tests.c.shell import shell
from tests.cli.running import report

PROGRAM = """
#include "model.h"

float readings[MODEL_CHANNELS * 4 * MODEL_LENGTH];
int label;
static model_sample samples[MODEL_CHANNELS * MODEL_LENGTH];
static model_score scores[MODEL_LABELS];
static model_work work;

void classify(size_t points)
{
    model_quantize_take(readings, points, samples);
    label = model_predict(samples, &work, scores);
}

#if MODEL_CAN_STREAM
static model_stream stream;

void start(void)
{
    model_stream_reset(&stream);
}

void slide(size_t points)
{
    for (size_t time = 0; time < points; time++) {
        for (int channel = 0; channel < MODEL_CHANNELS; channel++) {
            const float reading = readings[(size_t)channel * points + time];
            samples[channel] = model_quantize_reading(reading, channel);
        }
        model_stream_push(&stream, samples);
    }
    label = model_stream_predict(&stream, scores);
}
#endif
"""


@dataclass
class Deployed:
    model: spec.Model
    printed: dict
    firmware: Firmware

    def run(self, function, takes):
        """The label of each take, and the most instructions that one took."""
        labels, most = [], 0
        for take in map(np.atleast_2d, takes):
            self.firmware.write("readings", np.float32(take))
            most = max(most, self.firmware.count(function, take.shape[1]))
            labels.append(self.model.labels[self.firmware.read("label", np.int32, 1)[0]])
        return labels, most


def deploy(folder, data, reading, training):
    model, out = folder / "m.hit", folder / "c"
    report("train", data, *reading, *training, "-o", model)
    printed = report("export", model, "--target", "c", "-o", out)
    found = report("verify", model, out, "--data", data, *reading, "--sample", 8)
    assert found["verdict"] == "exact"
    files = {"main.c": PROGRAM, **{file.name: file.read_text() for file in out.glob("*.[ch]")}}
    roots, core = ["classify", *["start", "slide"] * printed["streams"]], CORES["cortex-m4"]
    elf = build_firmware(core, files, ["main.c", "model.c"], ["-Os", *STRICT], roots)
    return Deployed(hitref.load(model), printed, Firmware(core, elf))


def record_whistles(folder):
    """Rising, falling and level tones, each of its own length."""
    rng = np.random.default_rng(0)
    folder.mkdir()
    for number in range(36):
        name, ends = [("up", (0.2, 1.5)), ("down", (1.5, 0.2)), ("level", (0.8, 0.8))][number % 3]
        tone = np.sin(np.linspace(*ends, rng.integers(150, 400)).cumsum())
        with wave.open(str(folder / f"{name}_{number}.wav"), "wb") as file:
            file.setparams((1, 2, 8000, 0, "NONE", ""))
            file.writeframes(np.int16(8000 * tone + rng.normal(0, 500, len(tone))).tobytes())


@pytest.mark.parametrize(("flags", "rule"), [([], "pad"), (["--length-rule=resample"], "resample")])
def test_takes_of_sound(host, m4, tmp_path, flags, rule):
    record_whistles(data := tmp_path / "whistles")
    training = ["--precision=int8", "--features=100", *flags]
    device = deploy(tmp_path, data, ["--pattern={label}_*.wav"], training)
    assert device.model.window.rule == rule
    takes = hitref.read_recordings(data, pattern="{label}_*.wav")
    labels, most = device.run("classify", takes.X[::3])
    assert labels == spec.predict(device.model, takes.X[::3]).tolist()
    assert np.mean(labels == takes.y[::3]) > 0.8
    assert most <= device.printed["quantize_instructions"] + device.printed["instructions"]
    assert most >= device.printed["instructions"]


def test_a_stream_of_motion(host, m4, tmp_path):
    data, pattern, hop = tmp_path / "recordings", "{label}/{group}.csv", 20
    shell(tmp_path, sys.executable, "-m", "hitref.synthetic", data, "--people=2")
    training = ["--window=100", "--precision=int8", "--features=200", "--streaming"]
    device = deploy(tmp_path, data, [f"--pattern={pattern}"], training)
    windows = hitref.read_recordings(data, pattern=pattern, window=100).X[::10]
    expected, printed = spec.predict(device.model, windows).tolist(), device.printed
    assert len(set(expected)) == 4

    labels, most = device.run("classify", windows)
    assert labels == expected
    assert most <= printed["quantize_instructions"] + printed["instructions"] <= 1.3 * most

    device.firmware.call("start")
    labels, most = device.run("slide", np.split(np.hstack(windows), len(windows) * 100 // hop, 1))
    assert labels[100 // hop - 1 :: 100 // hop] == expected
    frame = printed["quantize_instructions"] / 100 + printed["push_instructions"]
    assert most <= hop * frame + printed["answer_instructions"] <= 1.3 * most
