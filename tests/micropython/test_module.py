"""The exported module, on the real interpreter. The conformance suite checks its arithmetic."""

import json
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hitref
from hitref import spec
from hitref.extras import MissingExtra
from hitref.synthetic import write_recordings
from hitref_conformance.backends.micropython import interpreter, run_module, runner_of
from hitref_export.micropython import to_micropython
from tests.cli.running import error, report, run
from tests.conftest import missing

OPENING = """
import json, model
from array import array
given = array("f", open("series", "rb").read())
"""


@pytest.fixture(scope="module")
def walks(tmp_path_factory):
    """A model of three-axis recordings that can say "unknown", and a new person's recordings."""
    try:
        interpreter()
    except MissingExtra:
        missing("micropython")
    folder = tmp_path_factory.mktemp("walks")
    write_recordings(folder / "old", people=4, seconds=8)
    write_recordings(folder / "new", people=1, seconds=2, random_state=1)
    flags = ["--window", 50, "--features", 200, "--precision", "int8", "--unknown", 0.05]
    run("train", folder / "old", *flags, "-o", folder / "walk.hit")
    return folder


def printed(model, program, series=(), **options):
    module, given = to_micropython(model).encode(), np.asarray(series, "<f4").tobytes()
    return json.loads(run_module(module, OPENING + program, given, **options))


def test_pushed_readings_get_the_labels_of_their_windows(walks):
    model = hitref.load(walks / "walk.hit")
    takes = hitref.read_recordings(walks / "new").X
    junk = np.random.default_rng(0).normal(0, 3000, (3, 100))
    signal = np.float32(np.hstack([*takes, junk]))
    program = """
labels = []
for t in range(len(given) // 3):
    if model.push(*given[3 * t : 3 * t + 3]) and t % 7 == 0:
        labels.append(model.predict())
print(json.dumps(labels))
"""
    expected = spec.predict(model, [signal[:, end - 49 : end + 1] for end in range(49, 500, 7)])
    assert printed(model, program, signal.T) == expected.tolist()
    assert set(expected) == {"rest", "run", "stairs", "walk", "unknown"}


def test_it_states_its_input_and_gives_probabilities(walks):
    model, window = (
        hitref.load(walks / "walk.hit"),
        hitref.read_recordings(walks / "new").X[2, :, :50],
    )
    program = """
model.set_window([given[50 * c : 50 * c + 50] for c in range(3)])
odds = model.probabilities(model.scores())
print(json.dumps([model.RATE, model.CHANNEL_NAMES, model.UNITS, odds]))
"""
    *facts, odds = printed(model, program, window)
    assert facts == [50, ["x", "y", "z"], ["mg"] * 3]
    np.testing.assert_allclose(odds, spec.probabilities(model, [window])[0], atol=1e-5)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        ("model.push(1, 2, 3); model.predict()", "has 1 of its 50 readings"),
        ("model.predict([[0] * 50] * 3); model.reset(); model.predict()", "has 0 of its 50"),
        ("model.push(1, 2)", r"takes 3 channel"),
        ("model.predict([[0] * 3] * 50)", r"3 channel\(s\) of 50 readings"),
    ],
)
def test_a_window_that_is_not_whole_is_refused(walks, call, cause):
    with pytest.raises(ValueError, match=cause):
        printed(hitref.load(walks / "walk.hit"), call)


def test_labels_stay_text(walks):
    labels = ("'\"\\\n", "é語😀", "'); raise SystemExit #", "\0{x}%s")
    model = replace(hitref.load(walks / "walk.hit"), labels=labels)
    codes = printed(model, "print([[ord(c) for c in label] for label in model.LABELS])")
    assert codes == [list(map(ord, label)) for label in labels]


@pytest.mark.parametrize("architecture", ["armv6m", "armv7emsp", "xtensa", "xtensawin", "rv32imc"])
def test_it_compiles_for_the_boards(walks, tmp_path, architecture):
    beside = Path(interpreter()[-1]).parent
    if not (compiler := shutil.which("mpy-cross") or shutil.which("mpy-cross", path=beside)):
        missing("mpy-cross")
    (tmp_path / "model.py").write_text(to_micropython(hitref.load(walks / "walk.hit")))
    subprocess.run([compiler, f"-march={architecture}", "model.py"], cwd=tmp_path, check=True)
    assert (tmp_path / "model.mpy").stat().st_size > 2000


def test_verify_runs_the_file_and_notices_a_change(walks, tmp_path):
    model, path = walks / "walk.hit", tmp_path / "activity.py"
    run("export", model, "-o", path)
    run("export", model, "-o", path)  # our own file may be replaced
    found = report("verify", model, path, "--data", walks / "new")
    assert (found["target"], found["verdict"], found["series"]) == ("micropython", "exact", 8)
    path.write_text(path.read_text().replace("outputs[t] > threshold", "outputs[t] >= threshold"))
    failed = report("verify", model, path, "--data", walks / "new", status=1)["findings"]
    assert {one["subject"] for one in failed if one["status"] == "failed"} == {
        "constants",
        "micropython",
    }


def test_a_folder_gets_model_py_and_a_user_s_script_is_kept(walks, tmp_path):
    run("export", walks / "walk.hit", "--target", "micropython", "-o", tmp_path / "board")
    assert report("verify", walks / "walk.hit", tmp_path / "board", "--sample", 2)["passed"]
    (script := tmp_path / "board" / "main.py").write_text("import model\n")
    assert "--force" in error("export", walks / "walk.hit", "-o", script)


@pytest.mark.parametrize("rule", ["pad", "resample"])
def test_a_take_of_any_length_gets_the_samples_of_the_specification(walks, rule):
    model = hitref.load(walks / "walk.hit")
    window = replace(model.window, rule=rule, scale=model.window.scale * 256)
    model, rng = replace(model, window=window, precision="int16"), np.random.default_rng(0)
    # Halves of a sample, on which any other rounding of the line between them shows.
    steps = rng.integers(-9, 9, (40, 3, 160)) * rng.choice([0.5, 3000.5], (40, 1, 1))
    takes = np.float32(window.offset[:, None] + steps / window.scale[:, None])
    takes[20:, :, 1:][rng.random((20, 3, 159)) < 0.3] = takes[-1, 0, 0] = np.nan
    for take, length in zip(takes, [1, 2, 8, 49, 50, 51, 99, 148, 15, 160] * 4, strict=True):
        take[:, length:] = np.nan
    found = runner_of(to_micropython(model).encode(), model)(takes)
    np.testing.assert_array_equal(found.samples, spec.quantize(model, takes))


def test_the_smallest_module_needs_no_room_for_machine_code(walks, tmp_path):
    module = tmp_path / "walk.py"
    run("export", walks / "walk.hit", "--prefer", "size", "-o", module)
    assert "@micropython" not in module.read_text()
    arguments = walks / "walk.hit", module, "--data", walks / "new", "--sample", 3
    assert report("verify", *arguments)["verdict"] == "exact"
