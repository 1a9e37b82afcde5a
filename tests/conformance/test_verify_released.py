"""What earlier releases exported gets a true verdict, though this release writes other bytes.

The archive of 0.1.0 holds a small int8 model, and a folder with its export for each target.
"""

import re
import tarfile
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from hitref import modelfile, spec
from hitref.notice import Notice
from hitref_conformance.verification import inspect, verify
from hitref_conformance.verification.probes import probe_series
from hitref_conformance.verification.routes import identify
from hitref_export import save_export
from hitref_export.targets import TARGETS, Options
from tests.cli.freeze_outputs import FOLDER
from tests.conftest import need_module, need_program


@pytest.fixture
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with zipfile.ZipFile(Path(__file__).with_name("exported-by-0.1.0.zip")) as archive:
        archive.extractall()
    return modelfile.load("m.hit")


def substitute(file, pattern, replacement):
    text, count = re.subn(pattern, replacement, Path(file).read_text(), count=1)
    assert count
    Path(file).write_text(text)


def failures(model, folder):
    found = inspect(identify(Path(folder)), model)
    return [each.detail for each in found if each.status == "failed"]


@pytest.mark.parametrize("target", ["onnx", "tflite", "npu", "rv1103", "c", "ethos-u"])
def test_no_honest_export_is_taken_for_a_spoiled_one(model, target):
    if target == "ethos-u":
        need_module("ethosu")
    assert failures(model, target) == []


@pytest.mark.parametrize("target", [name for name in TARGETS if name != "saved-model"])
def test_nor_is_one_of_0_2_0(tmp_path, target):
    need_module("ethosu" if target == "ethos-u" else "hitref")
    with tarfile.open(FOLDER / "outputs-d5dee95.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    model = modelfile.load(tmp_path / "model.hit")
    path = tmp_path / f"{target}{TARGETS[target].suffix or ''}"
    assert {each.status for each in inspect(identify(path), model)} <= {"passed", "not checked"}
    if target in ("c", "arduino"):  # today's driver must still build with that C
        need_program("cc")
        assert verify(model, path, runtimes=["c"]).passed


def test_the_verdict_names_the_release_what_was_not_compared_and_the_way_out(model):
    found = verify(model, "tflite-micro", runtimes=["litert/builtin"])
    (constants,) = (each for each in found.findings if each.subject == "constants")
    assert (found.verdict, found.passed) == ("conforms", True)
    assert re.search("hitref 0.1.0 exported it.* Export the model again", constants.detail)
    assert re.search(r"Not checked: the tables and code of .*model\.h", found.reason)


@pytest.mark.parametrize(
    ("file", "pattern", "replacement", "said"),
    [
        ("c/model.c", '"walk"', '"trot"', "trot"),
        ("c/model.h", r"SHARPNESS \d", "SHARPNESS 77", "SHARPNESS is 77"),
        ("tflite-micro/model_data.cc", '"walk"', '"trot"', "trot"),
        ("tflite-micro/model_data.cc", r"(_scale\[\w+\] = \{\s+)", r"\1-", "model_scale is"),
        ("tflite-micro/model.h", "LENGTH 24", "LENGTH 25", "MODEL_LENGTH is 25, but 24"),
        ("tflite-micro/model.h", r"ARENA_BYTES \d+", "ARENA_BYTES 16", "gives 16 bytes"),
    ],
)
def test_a_spoiled_public_constant_still_fails(model, file, pattern, replacement, said):
    substitute(file, pattern, replacement)
    (failure,) = failures(model, Path(file).parent)
    assert said in failure


def test_a_file_that_is_garbage_or_missing_still_fails(model):
    Path("tflite-micro/model.cc").write_text("garbage")
    assert "model.cc, line 1: garbage" in failures(model, "tflite-micro")[0]
    Path("tflite-micro/model.cc").unlink()
    assert failures(model, "tflite-micro") == ["model.cc is missing"]


def test_probes_find_a_threshold_moved_by_one_in_tables_that_cannot_be_compared(model):
    need_program("cc")

    def moved(found):
        return f"{found[1]}{int(found[2]) + 1}"

    substitute("c/model.c", r"(thresholds\[\d+\] = \{\s+)(-?\d+)", moved)
    found = verify(model, "c", np.zeros((1, 2, 24)))
    assert found.verdict == "failed"
    assert found.findings[-1].detail.startswith("a probe, feature ")


@pytest.mark.parametrize("steps", [None, spec.Filter(width=2, stride=2), spec.Filter(rectify=True)])
def test_probes_land_on_every_threshold_and_just_above_it(model, steps):
    if steps:
        branch = spec.Branch(
            spec.hadamard(4)[:, None], (0, 1, 2, 3), np.int32([0, 1, 3]), np.int32([9000, -70, 801])
        )
        model = spec.Model("float32", model.window, (replace(branch, filter=steps),))
    samples = spec.quantize(model, probe_series(model))
    for branch in model.branches:
        signal = spec.transform.branch_signal(samples, branch, model.precision)
        outputs = spec.transform.correlate(signal, branch.weights, branch.offsets)
        excess = outputs[:, branch.kernel_of] - branch.thresholds[:, None]
        assert (excess == 0).any(axis=(0, 2)).all() and (excess == 1).any(axis=(0, 2)).all()


@pytest.mark.parametrize(
    "comment",
    ["/* First made with hitref 0.1.0 */", "/* Generated by hitref 0.1.0: do not edit. */"],
)
def test_a_comment_that_mentions_a_release_hides_no_change(model, comment):
    save_export(model, "new", "c")
    substitute("new/model.h", r"\A", f"{comment}\n/* My data: {'0a' * 32} */\n")
    assert failures(model, "new") == []
    substitute("new/model.c", r"(thresholds\[\d+\] IN_FLASH = \{\s+-?)", r"\g<1>1")
    assert "model.c, line" in failures(model, "new")[0]


def test_nor_does_a_changed_version(model):
    need_program("cc")
    save_export(model, "new", "c")
    substitute("new/model.h", r"hitref [\d.]+:", "hitref 9.9.9:")
    substitute("new/model.c", r"\Z", "static int mine;\n")
    assert verify(model, "new", np.zeros((1, 2, 24))).verdict == "inconclusive"


def test_the_verdict_names_what_another_export_left(model):
    save_export(replace(model, sharpness=3.0), "new", "c", Options(prefix="old"))
    with pytest.warns(Notice, match="old.c"):
        save_export(model, "new", "c")
    found = inspect(identify(Path("new/model.h")), model)
    left = [each.subject for each in found if each.status != "passed"]
    assert left == ["hitref-old.cmake", "old.c", "old.h"]
