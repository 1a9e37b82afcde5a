"""The Arduino library: built by arduino-builder for an Uno, and run on simavr."""

import io
import re
from dataclasses import replace
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

import hitref
from hitref import spec
from hitref_conformance.c.programs import simulate_avr
from hitref_conformance.verification import verify
from hitref_export import Unsupported, arduino
from hitref_export.targets import Options
from tests.c import models
from tests.c.shell import build_sketch, shell

RATE, LENGTH, CLOCK = 50, 48, 16_000_000
GESTURES = {"circle": (0.3, 0.3, 0), "shake": (1.4, 0, 0), "wave": (0, 0.6, 0.6)}


def gesture(name, length, seed=0):
    """A three-axis analog accelerometer, in counts of the ADC: (channel, time)."""
    rng, speeds = np.random.default_rng(seed), np.array(GESTURES[name])[:, None]
    swing = 150 * np.sin(speeds * np.arange(length) + rng.uniform(0, 6, (3, 1))) * (speeds > 0)
    return np.rint(512 + swing + rng.normal(0, 25, (3, length)))


def millivolts(counts):
    """simavr converts to floor(millivolts * 1023 / 5000). One more lets the last line be sent."""
    frames = np.c_[counts, counts[:, :1]].T
    return np.ceil(frames * 5000 / 1023).astype("<u2").tobytes()


def exported(model):
    return arduino.export(model, Options(prefix="gesture"))


def run_sketch(folder, model, name, counts, typed=""):
    """Install the zip as the IDE does, and give the lines that the sketch prints."""
    ZipFile(io.BytesIO(exported(model).files["model.zip"])).extractall(folder / "libraries")
    elf = build_sketch(folder, f"libraries/gesture/examples/{name}/{name}.ino", "uno", "libraries")
    run = simulate_avr(elf, millivolts(counts), "atmega328p", typed)
    assert run.spare_ram > 64
    return run.output.decode().splitlines(), run.cycles / CLOCK


def gesture_model(**settings):
    takes = [(name, seed) for name in GESTURES for seed in range(12)]
    X = np.array([gesture(name, LENGTH, seed) for name, seed in takes])
    classifier = hitref.HitRocketClassifier(
        precision="int8", streaming=True, random_state=0, **settings
    )
    fitted = classifier.fit(X, [name for name, _ in takes]).model_
    known = {"names": ("x", 'y, "raw"', "z\\"), "units": ("", "", "mV"), "rate": float(RATE)}
    return replace(fitted, window=replace(fitted.window, **known))


@pytest.fixture(scope="module")
def model():
    return gesture_model(n_features=128, unknown=0.05)


def test_a_gesture_model_streams_on_an_uno_at_its_rate_with_the_hosts_labels(avr, model, tmp_path):
    stuck = np.full((3, LENGTH + 1), 1000)
    counts = np.hstack([*(gesture(name, LENGTH, 99) for name in GESTURES), stuck])
    lines, seconds = run_sketch(tmp_path, model, "Classify", np.c_[counts, counts[:, :2]])
    windows = sliding_window_view(counts, LENGTH, axis=1).swapaxes(0, 1)[:: LENGTH // 4]
    expected = spec.predict(model, windows).tolist()
    assert expected[::4] == [*GESTURES, "unknown"]
    assert [line.split()[0] for line in lines] == expected
    assert (
        abs(int(lines[0].split()[1][:-1]) - 100 * spec.probabilities(model, windows)[0].max()) < 1
    )
    assert seconds == pytest.approx((counts.shape[1] + 4) / RATE, abs=1 / RATE)
    assert exported(model).report["fits_uno"]


def test_the_monitor_on_an_uno_prints_each_lasting_change_once(avr, model, tmp_path):
    counts = np.hstack([gesture(name, 2 * LENGTH, 99) for name in GESTURES])
    lines, _ = run_sketch(tmp_path, model, "Monitor", counts)
    assert lines == [label for _, label in spec.events(model, counts)]
    assert [line for line in lines if line != "unknown"] == [*GESTURES]


def test_a_regression_that_cannot_stream_takes_whole_windows(avr, tmp_path):
    model, _ = models.plain("int16", labels=("load", "spare"))
    model = replace(models.as_regression(model), regression=spec.TargetScale((20.0,), (0.125,)))
    counts = gesture("shake", 2 * 61)[:1]
    lines, _ = run_sketch(tmp_path, model, "Classify", counts)
    expected = spec.predict(model, counts.reshape(2, 1, 61))
    assert lines == [f"load {value:.4f}" for value in expected]


@pytest.mark.parametrize("rule", ["pad", "resample"])
def test_a_model_of_takes_records_one_until_it_is_told_to_stop(avr, tmp_path, rule):
    """The second line takes some samples to arrive, and so ends the take."""
    branches = [models.hadamard(4, 1, 4, channels=(c,), padding=(2, 1)) for c in range(2)]
    model = models.as_regression(models.build("int16", 40, branches, channels=2)[0])
    window = replace(model.window, rule=rule, rate=500.0)
    model = replace(model, window=window, regression=spec.TargetScale((0.0,), (1.0,)))
    counts = gesture("circle", 100)[:2]
    typed = "\n" + 200 * " " + "\n"
    lines, _ = run_sketch(tmp_path, model, "Classify", counts, typed)
    points = int(lines[0].removeprefix("# Points in the take: "))
    assert 3 < points < 30
    assert lines[1] == f"a {spec.predict(model, [counts[:, :points]])[0]:.4f}"
    assert exported(model).report["fits_uno"]


def test_the_library_of_a_model_that_stretches_says_so_and_does_not_slide(model):
    files = arduino.library_files(replace(model, window=replace(model.window, rule="resample")))
    for name in ("model.md", "src/model.h", "examples/Classify/Classify.ino"):
        assert "stretches each take to 48 points" in files[name]
    assert "stream" not in files["examples/Classify/Classify.ino"]
    assert "--window" not in files["examples/Record/Record.ino"]


def test_a_board_that_is_too_slow_says_so(avr, model, tmp_path):
    fast = replace(model, window=replace(model.window, rate=5000.0))
    lines, _ = run_sketch(tmp_path, fast, "Classify", gesture("wave", 2 * LENGTH))
    assert set(lines[:-1]) == {"# A sample was missed: this board is too slow for the rate."}


def test_what_the_recording_sketch_prints_reads_back(avr, model, tmp_path):
    counts = gesture("wave", 2 * LENGTH)
    lines, _ = run_sketch(tmp_path, model, "Record", counts, typed='big, "slow" wave\r\n')
    second = [line.replace("big_ _slow_ wave", "rest") for line in lines[2:]]
    (tmp_path / "takes.csv").write_text("\r\n".join([*lines, "", *second]))
    read = hitref.read_recordings(tmp_path / "takes.csv", window=LENGTH, hop=LENGTH)
    assert (read.channels, read.units, read.rate) == (model.window.names, model.window.units, RATE)
    assert read.y.tolist() == ["big_ _slow_ wave"] * 2 + ["rest"] * 2
    np.testing.assert_array_equal(np.hstack(read.X[:2]), counts)


def test_a_model_too_large_for_an_uno_gets_a_budget_that_fits():
    report = exported(models.everything("int16")[0]).report
    assert not report["fits_uno"]
    assert re.search("--rate.*--max-ram 1600 --max-flash 18000", report["note"])


def test_a_model_with_no_head_is_refused():
    with pytest.raises(Unsupported, match="--target c"):
        exported(models.build("int8", 9, [models.hadamard(2, 1)], labels=())[0])


def test_verify_takes_the_zip_and_the_installed_folder(avr, model, tmp_path):
    zipped, folder = tmp_path / "gesture.zip", tmp_path / "gesture"
    zipped.write_bytes(exported(model).files["model.zip"])
    assert verify(model, zipped, runtimes=["avr"]).verdict == "exact"
    ZipFile(zipped).extractall(tmp_path)
    (folder / "examples/Record/Record.ino").write_text("void setup() {}")
    assert verify(model, folder).not_checked == ["examples/Record/Record.ino (edited)"]
    (folder / "src/gesture.c").write_text("int more;")
    assert verify(model, folder).verdict == "failed"


def test_the_pages_commands(host, tmp_path):
    rows = [
        f"{20_000 * time},{x},{y},{z},{name}"
        for take, name in enumerate(GESTURES)
        for time, (x, y, z) in enumerate(gesture(name, 400).T, 500 * take)
    ]
    (tmp_path / "takes.csv").write_text("\n".join(["time_us,x,y,z,label", *rows]))
    page = (Path(__file__).parents[2] / "docs/targets/arduino.md").read_text("utf-8")
    commands = re.search(r'```sh title=".+?"\n(.*?)```', page, re.DOTALL)[1]
    printed = shell(tmp_path, "sh", "-ec", commands)
    assert re.search(r"fits uno +yes", printed)
    push, hop = (
        re.search(rf"{name} +([\d,]+)", printed)[1] for name in ("push instructions", "even hop")
    )
    assert re.search(f"Streaming +{push} instructions for each push .* a hop of {hop} ", printed)


def test_an_uno_is_taught_and_answers_as_the_adapted_model_does(avr, tmp_path):
    """It is taught that circles are shakes, and shakes circles."""
    small = gesture_model(n_features=40)
    takes = [gesture(name, LENGTH, 99) for name in ("circle", "shake")] * 2
    zipped = arduino.export(small, Options(prefix="gesture", learning=True)).files["model.zip"]
    ZipFile(io.BytesIO(zipped)).extractall(tmp_path / "libraries")
    elf = build_sketch(tmp_path, "libraries/gesture/examples/Learn/Learn.ino", "uno", "libraries")
    run = simulate_avr(elf, millivolts(np.hstack(takes)), "atmega328p", "1\n0\n\n\n")
    expected = spec.predict(spec.adapt(small, takes[:2], ["shake", "circle"]), takes[2:]).tolist()
    assert expected != spec.predict(small, takes[2:]).tolist() and run.spare_ram > 64
    assert run.output.decode().splitlines() == ["# Learnt."] * 2 + expected
