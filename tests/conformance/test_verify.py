"""hitref verify, on honest artifacts and on changed ones, with the real runtimes."""

import json
import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import onnx
import pytest

from hitref import HitRocketClassifier, modelfile, spec
from hitref_conformance import Outputs, assert_conforms
from hitref_conformance.vectors import frozen_cases
from hitref_conformance.verification import verify, verify_labels
from hitref_export import to_onnx
from hitref_export.targets import TARGETS
from tests.conftest import need_module, need_program

# The sums of neighbours are 3, 6, 4 and 0, 0, 9; the differences -1, -2, 4 and 0, 0, -9.
DATA = "a\t1\t2\t4\t0\nb\t0\t0\t0\t9\n"
ONE_RUNTIME = {"onnx": "onnxruntime/optimised", "c": "c"}


def model(thresholds=(3, 77)):
    """On DATA its first feature is 42 and -43, so its labels are a and b. No output nears 77."""
    branch = spec.Branch(spec.hadamard(2)[:, None], (0, 1), np.int32([0, 1]), np.int32(thresholds))
    head = spec.LinearHead(np.int8([[1, 0], [0, 0]]), np.int32([0, 0]))
    window = spec.Window(4, np.float32([0]), np.float32([1]))
    return spec.Model("int8", window, (branch,), head, ("a", "b"))


@pytest.fixture
def export(hitref):
    """Saves m.hit and data.tsv. export(target, other) gives an artifact that claims to be m.hit."""
    modelfile.save(model(), "m.hit")
    Path("data.tsv").write_text(DATA)

    def write(target, other=None, *options):
        if target == "c":
            need_program("cc")
        name = f"out{TARGETS[target].suffix or ''}"
        modelfile.save(other or model(), "other.hit")
        done = hitref("export", "other.hit", "-o", name, "--target", target, "--force", *options)
        assert done.exit_code == 0, done.stderr
        true, claimed = (modelfile.model_hash(m).encode() for m in (other or model(), model()))
        for file in Path(name).glob("*.*") if Path(name).is_dir() else [Path(name)]:
            file.write_bytes(file.read_bytes().replace(true, claimed))
        return name

    return write


@pytest.fixture
def check(hitref):
    """check(artifact, *options) gives the exit status, the verdict and the findings by subject."""

    def run(artifact, *options):
        done = hitref("verify", "m.hit", artifact, "--data", "data.tsv", "--json", *options)
        report = json.loads(done.stdout)
        findings = {f["subject"]: f"{f['status']}: {f['detail']}" for f in report["findings"]}
        return done.exit_code, report["verdict"], findings

    return run


def quickly(target):
    return "--runtime", ONE_RUNTIME.get(target, "litert/builtin")


def test_it_says_what_it_compared(hitref, export):
    need_module("tflite_micro")
    done = hitref("verify", "m.hit", export("tflite"), "--data", "data.tsv")
    lines = dict(re.split(r"\s\s+", line) for line in done.stdout.splitlines())
    assert done.exit_code == 0
    assert lines["series"] == "2 of the 2 in data.tsv"
    assert lines["constants"] == "the file equals a fresh export, byte for byte"
    for runtime in ("litert/xnnpack", "litert/builtin", "litert/reference", "tflite-micro"):
        assert lines[runtime] == "4 features equal, 4 scores equal, 2 labels equal"
    assert lines["verdict"].startswith("exact: ")


@pytest.mark.parametrize(
    ("target", "options"),
    [
        ("onnx", ("--with-features", "--with-probabilities")),
        ("tflite", ("--prefer", "speed", "--with-probabilities")),
        ("tflite-micro", ("--prefix", "gun")),
        ("c", ("--prefix", "gun")),
    ],
)
def test_an_export_with_options_is_exact(export, check, target, options):
    assert check(export(target, None, *options), *quickly(target))[:2] == (0, "exact")


@pytest.mark.parametrize("target", ["onnx", "tflite", "tflite-micro", "c"])
def test_another_models_artifact_fails(export, check, target):
    artifact = export(target)
    modelfile.save(model((3, 78)), "m.hit")
    status, verdict, findings = check(artifact)
    assert (status, verdict) == (1, "failed")
    assert findings["metadata"].startswith("failed: it was exported from another model")


@pytest.mark.parametrize("target", ["onnx", "tflite", "c"])
def test_a_changed_threshold_fails_though_no_series_shows_it(export, check, target):
    status, _, findings = check(export(target, model((3, 78))), *quickly(target))
    assert status == 1
    assert re.fullmatch(r"failed: .*\d, but \S+ in a fresh export.*", findings["constants"])
    assert findings[quickly(target)[1]].startswith("passed")


@pytest.mark.parametrize("target", ["onnx", "tflite", "c"])
def test_a_run_names_the_feature_of_a_changed_threshold(export, check, target):
    _, _, findings = check(export(target, model((2, 77))), *quickly(target))
    assert findings[quickly(target)[1]] == (
        "failed: series 0, feature 0 (branch 0, kernel 0, threshold 3, ppv): expected 42, got 127"
    )


def test_a_tflite_micro_folder_is_judged_by_the_array_that_the_device_runs(export, check):
    tables = Path(export("tflite-micro"), "model_data.cc")
    before, rest = re.split(r"(?<=\] = \{)(?=\s*0x)", tables.read_text())
    changed = Path(export("tflite", model((2, 77)))).read_bytes()
    tables.write_text(before + ",".join(map(hex, changed)) + rest[rest.index("}") :])
    status, _, findings = check("out", *quickly("tflite"))
    assert status == 1
    assert findings["litert/builtin"].endswith("expected 42, got 127")


def test_a_folder_with_exports_for_two_targets_needs_one_named(hitref, export, check):
    export("c", model((3, 78)))
    export("tflite-micro", None, "--prefix", "new")
    done = hitref("verify", "m.hit", "out")
    assert done.exit_code == 2 and "out holds exports for tflite-micro and c" in done.stderr
    assert check("out/new.cc", *quickly("tflite-micro"))[:2] == (0, "exact")
    assert check("out/model.c")[:2] == (1, "failed")


def test_a_tflite_micro_folder_may_lose_its_self_test_but_not_its_labels(export, check):
    folder = Path(export("tflite-micro"))
    (folder / "model_self_test.cc").unlink()
    header, tables = folder / "model.h", folder / "model_data.cc"
    header.write_text(re.sub(r"ARENA_BYTES \d+", "ARENA_BYTES 99999", header.read_text()))
    assert check(header, *quickly("tflite"))[:2] == (0, "exact")
    tables.write_text(tables.read_text().replace('"a"', '"b"'))
    status, _, findings = check(folder, *quickly("tflite"))
    assert status == 1
    assert re.match(r'failed: model_data.cc, line \d+: "b", but "a"', findings["constants"])


@pytest.mark.parametrize(("threshold", "expected"), [(77, (0, "conforms")), (78, (1, "failed"))])
def test_a_graph_that_another_tool_has_rearranged_is_never_exact(
    export, check, threshold, expected
):
    proto = to_onnx(model((3, threshold)))
    del proto.metadata_props[:]
    proto.graph.input[0].name = "readings"
    proto.graph.node.insert(0, onnx.helper.make_node("Identity", ["readings"], ["series"]))
    onnx.save(proto, "other.onnx")
    assert check("other.onnx", *quickly("onnx"))[:2] == expected


@pytest.mark.parametrize(
    ("name", "target", "said"),
    [
        ("trees-head", "onnx", "scores within their bound"),
        ("kernel-sigmoid", "onnx", "scores within their bound"),
        ("kernel-rbf", "tflite", "scores within their bound"),
        ("detector-kernel", "tflite", "16 labels equal"),
        ("detector-centre", "c", "32 scores equal"),
        ("no-head", "tflite", "features equal"),
        ("mpv", "onnx", "ratio features within their bound"),
    ],
)
def test_every_kind_of_model_verifies_on_generated_series(hitref, name, target, said):
    modelfile.save(chosen := frozen_cases()[name].model, "m.hit")
    artifact = f"out{TARGETS[target].suffix or ''}"
    assert hitref("export", "m.hit", "-o", artifact, "--target", target).exit_code == 0
    found = verify(chosen, artifact, runtimes=quickly(target)[1:])
    assert (found.verdict, found.series) == ("exact", 16)
    assert said in found.findings[-1].detail


def test_a_changed_weight_of_a_head_fails(export, check):
    head = replace(model().head, weights=np.int8([[1, 0], [0, 1]]))
    status, _, findings = check(export("tflite", replace(model(), head=head)), *quickly("tflite"))
    assert status == 1
    assert "FULLY_CONNECTED" in findings["constants"]


def test_a_sample_spans_the_data_and_keeps_the_series_numbers(hitref, export):
    Path("data.tsv").write_text("b\t0\t0\t0\t9\n" * 9 + DATA.splitlines()[0])
    artifact = export("onnx", model((2, 77)))
    options = ("--data", "data.tsv", "--sample", 3, *quickly("onnx"))
    done = hitref("verify", "m.hit", artifact, *options)
    assert "3 of the 10 in data.tsv" in done.stdout
    assert "FAILED: series 9, feature 0" in done.stdout


def test_what_vela_compiled_is_judged_by_the_devices_labels(hitref, export, check):
    need_module("ethosu")
    assert check(export("ethos-u"), "--runtime", "tflite-micro")[:2] == (0, "exact")
    refused = hitref("verify", "m.hit", "out_vela.tflite")
    assert (refused.exit_code, "compiled by Vela" in refused.stderr) == (2, True)
    Path("device.txt").write_text("a\nb\n")
    assert check("out_vela.tflite", "--labels", "device.txt")[:2] == (0, "approximate")
    Path("device.txt").write_text("a\na\n")
    status, _, findings = check("out_vela.tflite", "--labels", "device.txt")
    assert (status, findings["labels"][:14]) == (1, "failed: 50.00%")
    modelfile.save(model((3, 78)), "m.hit")
    assert check("out_vela.tflite")[:2] == (1, "failed")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("absent.onnx",), "absent.onnx: No such file"),
        (("data.tsv",), "neither an ONNX nor a TFLite file"),
        (("m.hit",), "neither an ONNX nor a TFLite file"),
        (("cut.tflite",), "damaged"),
        (("empty",), "holds nothing that hitref exports"),
        ((".",), "holds 2 graphs"),
        (("out.tflite", "--runtime", "openvino"), '"openvino" does not run this artifact'),
        (("out.tflite", "--data", "short.tsv"), "short.tsv"),
        (("out.tflite", "--labels", "data.tsv"), "--labels needs --data"),
        (("out.tflite", "--data", "data.tsv", "--labels", "data.tsv"), "not one of the model's"),
    ],
)
def test_bad_input_gets_one_line(hitref, export, words, message):
    Path("cut.tflite").write_bytes(Path(export("tflite")).read_bytes()[:200])
    Path("short.tsv").write_text("a\t1\t2\nb\t3\t1\n")
    Path("empty").mkdir()
    done = hitref("verify", "m.hit", *words)
    assert (done.exit_code, done.stdout) == (2, "")
    assert done.stderr.splitlines()[-1].startswith("Error: ")
    assert message in done.stderr.splitlines()[-1]


def test_velas_output_must_be_what_vela_makes_of_the_graph(export, check):
    need_module("ethosu")
    export("ethos-u", model((3, 78)), "--accelerator", "ethos-u85-256")
    forged = Path("out_vela.tflite").read_bytes()
    artifact = export("ethos-u", None, "--accelerator", "ethos-u85-256")
    status, _, findings = check(artifact, *quickly("tflite"))
    assert status == 0 and "for ethos-u85-256, byte for byte" in findings["out_vela.tflite"]
    for wrong in (forged, b"garbage"):
        Path("out_vela.tflite").write_bytes(wrong)
        status, _, findings = check(artifact, *quickly("tflite"))
        assert (status, findings["out_vela.tflite"][:7]) == (1, "failed:")


def test_an_arena_that_is_too_small_fails(export, check):
    header = Path(export("tflite-micro"), "model.h")
    header.write_text(re.sub(r"ARENA_BYTES \d+", "ARENA_BYTES 16", header.read_text()))
    status, _, findings = check("out", *quickly("tflite"))
    assert status == 1 and findings["arena"].startswith("failed: the header gives 16 bytes")


def test_the_verdicts_line_names_all_that_was_not_checked(hitref, export):
    Path(export("tflite-micro", None, "--with-probabilities"), "model_self_test.cc").unlink()
    line = hitref("verify", "m.hit", "out", *quickly("tflite")).stdout.splitlines()[-1]
    assert line.endswith(
        "Not checked: model_self_test.cc (absent); a build of the C++; probabilities"
    )


def test_a_bundles_graph_alone_is_verified_and_the_rest_named(hitref, export):
    graph = Path(export("tflite-micro"), "model.tflite")
    done = hitref("verify", "m.hit", graph, *quickly("tflite"))
    assert done.exit_code == 0 and "the other files of its tflite-micro folder" in done.stdout
    graph.with_name("model.h").unlink()
    done = hitref("verify", "m.hit", "out")
    assert done.exit_code == 2 and "model.h is missing or damaged" in done.stderr


@pytest.mark.parametrize(
    ("absent", "status", "said"),
    [
        (["tflite_micro"], 0, "Not checked: tflite-micro"),
        (["ai_edge_litert"], 0, "Not checked: litert/xnnpack; litert/builtin; litert/reference"),
        (["ai_edge_litert", "tflite_micro"], 2, "litert/reference, tflite-micro cannot be run"),
    ],
)
def test_a_runtime_without_a_wheel_is_named(export, tmp_path, absent, status, said):
    for module in ("tflite", "tflite_micro"):
        need_module(module)
    export("onnx")  # for m.hit
    Path("sitecustomize.py").write_text(f"import sys\nsys.modules |= dict.fromkeys({absent})")
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])

    def run(*words):
        command, settings = [sys.executable, "-m", "hitref_cli"], os.environ | {"PYTHONPATH": path}
        return subprocess.run([*command, *words], env=settings, capture_output=True, text=True)

    assert run("export", "m.hit", "-o", "m.tflite").returncode == 0
    done = run("verify", "m.hit", "m.tflite")
    assert done.returncode == status, done.stderr
    assert said in (done.stderr if status else done.stdout).splitlines()[-1]


def test_labels_with_control_characters_are_read_and_never_printed_raw(hitref):
    labels = ("a\x1b[2J", "b\x0c\n")
    modelfile.save(replace(model(), labels=labels), "m.hit")
    Path("data.tsv").write_text(DATA)
    hitref("export", "m.hit", "-o", "m.onnx")
    words = ("verify", "m.hit", "m.onnx", "--data", "data.tsv", "--labels", "device.txt")
    for lines in ("a\\x1b[2J\r\nb\\x0c\\n\r\n", "a\x1b[2J\nb\\x0c\\n"):
        Path("device.txt").write_bytes(lines.encode())
        assert "100.00%" in hitref(*words).stdout
    with pytest.raises(ValueError, match="not one of the model's") as refusal:
        verify_labels(modelfile.load("m.hit"), "m.onnx", [[1, 2, 4, 0]], ["\x07"])
    assert str(refusal.value).isprintable()


def test_an_estimator_in_place_of_its_model_is_named(export):
    with pytest.raises(TypeError, match=r"HitRocketClassifier.*model_"):
        verify(HitRocketClassifier(), export("onnx"))
    with pytest.raises(TypeError, match=r"HitRocketClassifier.*model_"):
        assert_conforms(HitRocketClassifier(), np.zeros((1, 1, 4)), Outputs([[0]]))


@pytest.mark.parametrize(
    ("name", "said"), [("regression-int16", "values within"), ("unknown-int8", "labels equal")]
)
def test_format_2_verifies(tmp_path, name, said):
    case = frozen_cases()[name]
    onnx.save(to_onnx(case.model), tmp_path / "m.onnx")
    found = verify(case.model, tmp_path / "m.onnx", case.series, runtimes=quickly("onnx")[1:])
    assert found.verdict == "exact" and said in found.findings[-1].detail


def test_a_folder_of_recordings_is_matched_by_name(hitref):
    """Only x counts, and the forged threshold shows only on the x of the second file."""
    window = spec.Window(4, np.float32([0, 0]), np.float32([1, 1]), names=("x", "y"))
    honest, forged = (replace(model(each), window=window) for each in ((3, 77), (2, 77)))
    modelfile.save(honest, "m.hit")
    hashes = (modelfile.model_hash(each).encode() for each in (forged, honest))
    Path("m.onnx").write_bytes(to_onnx(forged).SerializeToString().replace(*hashes))
    for name, text in {"a": "x,y\n" + "9,0\n" * 4, "b": "y,x\n9,1\n9,2\n9,4\n9,0\n"}.items():
        Path("takes", name).mkdir(parents=True)
        Path("takes", name, "1.csv").write_text(text)
    done = hitref("verify", "m.hit", "m.onnx", "--data", "takes/a", "takes/b", *quickly("onnx"))
    assert "2 of the 2 in takes/a" in done.stdout
    assert "FAILED: series 1, feature 0" in done.stdout


def test_a_zip_is_verified_as_the_folder_in_it(hitref, export, check):
    shutil.make_archive("good", "zip", ".", export("c"))
    assert check("good.zip")[:2] == (0, "exact")
    Path("cut.zip").write_bytes(Path("good.zip").read_bytes()[:-99])
    shutil.make_archive("flat", "zip", "out")
    for name, said in (("cut.zip", "is damaged"), ("flat.zip", "does not hold one folder")):
        done = hitref("verify", "m.hit", name)
        assert (done.exit_code, f"{name}: the archive {said}" in done.stderr) == (2, True)
