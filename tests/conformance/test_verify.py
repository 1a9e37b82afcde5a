"""hitref verify, on honest artifacts and on changed ones, with the real runtimes."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import onnx
import pytest

from hitref import modelfile, spec
from hitref_conformance.vectors import frozen_cases
from hitref_conformance.verification import verify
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
        done = hitref("export", "other.hit", "-o", name, "--target", target, *options)
        assert done.exit_code == 0, done.stderr
        true, claimed = (modelfile.model_hash(m).encode() for m in (other or model(), model()))
        for file in Path(name).iterdir() if Path(name).is_dir() else [Path(name)]:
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
    assert done.exit_code == 2 and "out holds exports for c and tflite-micro" in done.stderr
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
