"""Train, export and verify from the command line: on real data sets, and in `hitref demo`."""

import pytest

import hitref
from hitref import spec
from tests.cli.running import report, run
from tests.conftest import need_module, need_program

RUNTIMES = {
    "model.onnx": ["onnxruntime/optimised"],
    "model.tflite": ["litert/xnnpack", "tflite-micro"],
}
# Test series as the archive lists them, the model's size, and how many series to run.
SETS = {
    "GunPoint": (150, 500, 150),
    "SmoothSubspace": (150, 500, 150),
    "CricketY": (390, 200, 390),
    "ScreenType": (375, 200, 30),
    "Rock": (50, 200, 8),
}


def assert_exact(found, name, values):
    assert found["verdict"] == "exact"
    for runtime in RUNTIMES[name]:
        details = [f["detail"] for f in found["findings"] if f["subject"].startswith(runtime)]
        assert details and all(f"{values:,} features equal" in detail for detail in details)


@pytest.mark.parametrize("precision", ["float32", "int8"])
@pytest.mark.parametrize("name", SETS)
def test_features_equal_the_specification_s_on_every_runtime(
    tmp_path, split_files, name, precision
):
    need_module("tflite_micro")
    (train, test), (count, size, sample), model = split_files(name), SETS[name], tmp_path / "m.hit"
    flags = ["--features", size, "--precision", precision, "--test", test]
    trained = report("train", train, *flags, "-o", model)
    assert trained["test_series"] == count
    assert trained["accuracy"] > 1 / len(trained["labels"])
    for artifact in RUNTIMES:
        run("export", model, "-o", tmp_path / artifact)
        sampled = ["--sample", sample] if sample < count else []
        chosen = [f"--runtime={runtime}" for runtime in RUNTIMES[artifact]]
        found = report("verify", model, tmp_path / artifact, "--data", test, *sampled, *chosen)
        assert_exact(found, artifact, sample * trained["features"])


def test_a_folder_of_real_recordings_becomes_exact_artifacts(tmp_path, data_folder):
    need_module("tflite_micro")
    need_program("cc")
    folder, model = data_folder / "recordings" / "motionsense", tmp_path / "m.hit"
    reading = ["--pattern", "{label}_*/sub_{group}.csv", "--rate", 50]
    flags = ["--window", 128, "--precision", "int8", "--features", 300]
    trained = report("train", folder, *reading, *flags, "-o", model)
    assert trained["labels"] == ["dws", "jog", "sit", "std", "ups", "wlk"]
    assert trained["held_out_by"] == "group" and trained["held_out_accuracy"] > 0.8
    window = hitref.load(model).window
    assert (window.names[0], window.channels, window.rate) == ("attitude.roll", 12, 50)
    for target in ("onnx", "tflite-micro", "c"):
        artifact = tmp_path / ("m.onnx" if target == "onnx" else target)
        run("export", model, "--target", target, "-o", artifact)
        found = report("verify", model, artifact, "--data", folder, *reading, "--sample", 40)
        assert found["verdict"] == "exact"


def test_the_demo_needs_no_file_and_leaves_none(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = run("demo", "--sample", 10).stdout
    assert text.count("exact on 10 series") == 2 and "1,000 features at int8" in text
    assert float(text.split("Test accuracy")[1].split()[0]) > 0.85
    assert not list(tmp_path.iterdir())


def test_the_demo_takes_the_user_s_files_and_can_keep_its_own(tmp_path, shapes):
    need_module("tflite_micro")
    flags = ["--features", 100, "--precision", "float32", "-o", tmp_path]
    found = report("demo", shapes.train, shapes.test, *flags)
    predicted = spec.predict(hitref.load(tmp_path / "model.hit"), shapes.X)
    assert found["passed"] and found["accuracy"] == (predicted == shapes.y).mean()
    for name in RUNTIMES:
        assert_exact(found["artifacts"][name], name, 40 * found["features"])
        run("verify", shapes.model, tmp_path / name, status=1)  # another model's artifact


def test_the_demo_holds_out_a_quarter_of_one_file(shapes):
    assert report("demo", shapes.train, "--features", 50)["test_series"] == 80 // 4
