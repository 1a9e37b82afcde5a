"""`hitref export` and `hitref inspect`, as a user runs them."""

import re
import shlex
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import hitref
import hitref_export
from hitref.modelfile import model_hash
from hitref_conformance.verification.archives import members
from hitref_export import metadata, to_onnx, to_tflite
from hitref_export.targets import TARGETS
from tests.cli.running import error, report, run
from tests.conftest import need_module
from tests.export.models import fitted, shapes, steps_model

PAGES = Path(__file__).parents[2] / "docs" / "targets"


@pytest.fixture(autouse=True)
def in_a_folder_of_models(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hitref.save(steps_model("int8"), "steps.hit")
    hitref.save(steps_model("float32"), "float.hit")


def written():
    return sorted(str(p) for p in Path().rglob("*") if p.is_file() and p.suffix != ".hit")


def test_the_suffix_chooses_the_format():
    model = steps_model("int8")
    run("export", "steps.hit", "-o", "new/folder/a.ONNX")
    assert Path("new/folder/a.ONNX").read_bytes() == to_onnx(model).SerializeToString()
    said = report("export", "steps.hit", "-o", "a.tflite", "--with-features", "--prefer", "speed")
    expected = to_tflite(model, with_features=True, prefer="speed")
    assert Path("a.tflite").read_bytes() == expected
    assert said == {"target": "tflite", "files": {"a.tflite": len(expected)}}


def test_a_bundle_goes_into_a_folder_and_leaves_the_files_that_are_there():
    Path("app").mkdir()
    Path("app/main.cc").write_text("mine")
    said = run("export", "steps.hit", "-o", "app", "--target", "tflite-micro", "--prefix", "up")
    names = ["main.cc", "up.cc", "up.h", "up.tflite", "up_data.cc", "up_self_test.cc"]
    names += ["CMakeLists.txt", "hitref-up.cmake", "idf_component.yml", "library.json"]
    names += ["hitref-events.h", "up_monitor.cc"]
    assert written() == sorted(f"app/{name}" for name in [*names, "zephyr/module.yml"])
    facts = report("inspect", "app")
    assert Path(facts["graph"]) == Path("app/up.tflite")
    assert "app is a folder. Give a .hit" in error("predict", "app", "steps.hit")
    arena = facts["tflite"]["arena_bytes"]
    assert re.search(rf"arena +{arena:,} bytes", said.stdout)
    assert report("inspect", "steps.hit")["tflite-micro"]["arena_bytes"] == arena


@pytest.mark.parametrize(
    ("output", "files"),
    [("a.tflite", ["a.tflite", "a_vela.tflite"]), ("a", ["a/model.tflite", "a/model_vela.tflite"])],
)
def test_vela_s_file_goes_beside_its_input_and_both_can_be_inspected(output, files):
    need_module("ethosu")
    said = report("export", "steps.hit", "-o", output, "--target", "ethos-u")
    assert written() == files and said["cpu_operators"] == 0
    plain, compiled = (report("inspect", file) for file in files)
    assert plain["targets"]["ethos-u"] == {"fits": True}
    assert compiled["tflite"]["operators"] == {"ethos-u": 1}
    assert compiled["labels"] == ["up", "down"] and list(compiled["targets"]) == ["ethos-u"]


def test_without_vela_export_says_how_to_install_it_and_inspect_does_not_guess(monkeypatch):
    monkeypatch.setitem(sys.modules, "ethosu.vela", None)
    assert '".[ethos-u]"' in error("export", "steps.hit", "-o", "a.tflite", "--target", "ethos-u")
    assert written() == []
    run("export", "steps.hit", "-o", "a.tflite")
    assert re.search(r"ethos-u +not checked", run("inspect", "a.tflite").stdout)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("steps.hit -o a.bin", "a.bin does not name a format. End it in .onnx or .tflite"),
        ("steps.hit -o a.onnx --target tflite", "target tflite writes a .tflite file, but a.onnx"),
        ("steps.hit -o a.tflite --target tflite-micro", "writes a folder"),
        ("steps.hit -o fan.c --target c", "fan.c ends in .c. Give -o fan,"),
        ("steps.hit -o a.onnx --prefix up", "target onnx has no --prefix"),
        ("steps.hit -o steps.hit --target onnx", "steps.hit is also an input"),
        ("steps.hit -o float.hit --target c", "float.hit is a file, but the output is a folder"),
        ("steps.hit -o . --target onnx", "is a folder, but the output is a file"),
        ("absent.hit -o a.onnx", "absent.hit"),
        ("float.hit -o a.tflite --target ethos-u", "float32; train with --precision int8"),
        ("float.hit -o a.tflite --prefer size", "leave out --prefer"),
    ],
)
def test_a_bad_export_is_one_line_and_writes_nothing(arguments, said):
    assert said in error("export", *arguments.split())
    assert written() == [] and hitref.load("steps.hit") and hitref.load("float.hit")


@pytest.mark.parametrize("target", ["c", "ethos-u", "rv1103"])
@pytest.mark.parametrize("kind", [["--normal", "bell"], ["--head", "forest"]])
def test_one_refusal_names_every_setting_that_an_integer_target_needs(target, kind):
    rows = ("\t".join(map(str, [label, *x.ravel()])) for x, label in zip(*shapes(), strict=True))
    Path("shapes.tsv").write_text("\n".join(rows))
    train = ["train", "shapes.tsv", "--features", 100, "-o", "m.hit", *kind]
    run(*train)
    advice = error("export", "m.hit", "-o", "out", "--target", target).split("train with ")[1]
    run(*train, *advice.split())
    assert report("inspect", "m.hit")["targets"][target] == {"fits": True}


@pytest.mark.parametrize("name", ["to_tflite", "to_c", "to_torch", "to_tensorflow"])
def test_an_estimator_in_place_of_its_model_is_told_so(name):
    with pytest.raises(TypeError, match=r"not HitRocketClassifier: pass a fitted `\.model_`"):
        getattr(hitref_export, name)(hitref.HitRocketClassifier(n_features=50).fit(*shapes()))


def test_inspect_counts_a_model_s_work_as_by_hand():
    facts = report("inspect", "steps.hit")
    # Two kernels of two taps, with one threshold each, at four positions.
    assert (facts["comparisons"], facts["additions"], facts["features"]) == (8, 16, 2)
    assert facts["tflite"] == {
        "file_bytes": len(to_tflite(steps_model("int8"))),
        "operators": {"CONV_2D": 1, "AVERAGE_POOL_2D": 1, "RESHAPE": 1, "FULLY_CONNECTED": 1},
        "multiply_adds": 20,
    }
    assert facts["onnx"]["multiply_adds"] == 20
    assert list(facts["targets"]) == list(TARGETS)
    refusing = [name for name, found in facts["targets"].items() if found != {"fits": True}]
    assert refusing == ["verilog"]  # these kernels are not Hadamard's


def test_inspect_says_why_a_model_does_not_fit():
    text = run("inspect", "float.hit").stdout
    assert re.search(r"\n  tflite +yes\n", text) and re.search(r"\nlabels +up, down\n", text)
    assert re.search(r"\n  ethos-u +no: .* float32; train with --precision int8", text)


@pytest.mark.parametrize("name", ["a.onnx", "a.tflite"])
def test_an_artifact_is_inspected_without_its_model(name):
    model = fitted("float32", channels=3)[0]
    hitref.save(model, "three.hit")
    run("export", "three.hit", "-o", name)
    facts = report("inspect", name)
    assert (facts["model_hash"], facts["channels"]) == (model_hash(model), 3)
    assert facts[facts["format"]]["file_bytes"] == Path(name).stat().st_size


def test_a_fused_bundle_prints_what_each_choice_costs_and_can_be_inspected():
    said = run("export", "steps.hit", "-o", "app", "--target", "tflite-micro", "--fused").stdout
    count = hitref_export.c.instructions(steps_model("int8"))
    assert re.search(rf"\n  --target c +{count:,} .* ms\n", said) and "at 64 MHz" in said
    assert list(report("inspect", "app")["targets"]) == ["tflite-micro"]
    assert "has no --fused" in error("export", "steps.hit", "-o", "a.onnx", "--fused")


def test_inspect_warns_of_an_artifact_that_was_changed():
    run("export", "steps.hit", "-o", path := Path("a.onnx"))
    assert "warning" not in report("inspect", path)
    path.write_bytes(path.read_bytes().replace(b'"down"', b'"dawn"'))
    assert "changed after its export" in run("inspect", path).stdout


def test_a_saved_model_is_inspected_from_its_metadata():
    about = metadata.describe(steps_model("int8"), "saved-model", ("label", "scores"))
    Path("saved/assets.extra").mkdir(parents=True)
    Path("saved/assets.extra/hitref.json").write_text(about.to_json())
    assert report("inspect", "saved")["labels"] == ["up", "down"]


def test_another_tool_s_tflite_file_has_costs_too():
    need_module("tflite_micro")
    import tflite_micro

    (sine,) = Path(tflite_micro.__file__).parent.rglob("sine_float.tflite")
    facts = report("inspect", sine)
    # TFLite-Micro's own example: dense layers of 16, 16 and 1.
    assert facts["tflite"]["multiply_adds"] == 16 + 16 * 16 + 16 and "labels" not in facts
    assert facts["targets"]["tflite-micro"]["fits"] and not facts["targets"]["ethos-u"]["fits"]


def test_a_file_that_is_no_model_is_one_line():
    artifact = to_tflite(steps_model("int8"))
    contents = [b"", b"1\t2\t3\n", artifact[:8], artifact[: len(artifact) // 2]]
    contents += [
        artifact.replace(b'"labels"', b'"lables"'),
        artifact.replace(b'"step":1', b'"step":0'),
    ]
    for content in contents:
        Path("bad.tflite").write_bytes(content)
        assert error("inspect", "bad.tflite").startswith("Error: bad.tflite: it")
    assert "absent.onnx" in error("inspect", "absent.onnx")
    run("export", "steps.hit", "-o", "source", "--target", "c")
    assert "inspect the .hit file" in error("inspect", "source")


@pytest.mark.parametrize("page", ["README", "tflite", "tflite-micro", "ethos-u"])
def test_the_examples_of_a_page_run(page, series_file):
    need_module("tflite_micro")
    need_module("ethosu")
    for split in ("TRAIN", "TEST"):
        shutil.copy(series_file, f"GunPoint_{split}.tsv")
    text = (PAGES / f"{page}.md").read_text("utf-8")
    blocks = re.findall(r"^```(sh|python)\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    assert blocks
    for language, block in blocks:
        if language == "python":
            exec(block, {})
        for line in re.findall(r"^hitref (.*)", block, re.MULTILINE):
            run(*shlex.split(line, comments=True))


@pytest.mark.parametrize("name", TARGETS)
def test_every_export_of_a_model_that_stretches_says_so(tmp_path, name):
    need_module({"ethos-u": "ethosu", "saved-model": "tensorflow"}.get(name, "hitref"))
    model, _ = fitted("int8", length=32, n_features=16, streaming=True, weight_bits=1)
    hitref.save(replace(model, window=replace(model.window, rule="resample")), tmp_path / "m.hit")
    output = tmp_path / f"out{TARGETS[name].suffix or ''}"
    said = run("export", tmp_path / "m.hit", "--target", name, "-o", output).stdout
    assert "Warning: This model stretches each take to 32 points" in said
    files = [path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()]
    files = members(output.read_bytes()).values() if output.suffix == ".zip" else files
    assert any(b"This model stretches each take" in content for content in files)
