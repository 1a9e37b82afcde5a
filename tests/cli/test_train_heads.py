"""From the command line, every head and detector trains, reloads, exports and verifies."""

import numpy as np
import pytest

from hitref import load
from hitref.training.heads import DETECTORS, HEADS
from hitref_cli.options.budget import Size
from tests.cli.running import error, report, run
from tests.training.waves import waves

LABELS = {"integers": [7, -1, 30, 4], "text": ["rest", "on foot", "größe", "Run"]}


@pytest.fixture
def files(tmp_path, monkeypatch):
    """files(names) writes train.csv and test.csv here; with no names, unlabelled normal series."""
    monkeypatch.chdir(tmp_path)

    def write(names):
        for seed, path in enumerate(("train.csv", "test.csv")):
            X, y = waves(24, classes=len(names) or 1, seed=seed)
            rows = [
                [*names[code : code + 1], *row] for code, row in zip(y, X.round(3), strict=True)
            ]
            text = "".join(",".join(map(str, row)) + "\n" for row in rows)
            (tmp_path / path).write_text(text, encoding="utf-8")

    return write


def train(*options, command=report):
    return command("train", "train.csv", "--features", 60, "-o", "m.hit", *options)


def export_and_verify(artifact, *options, verify=True):
    """`verify` starts a process for each runtime, so most cases only compare the labels."""
    run("export", "m.hit", "-o", artifact, *options)
    assert run("predict", artifact, "test.csv").stdout == run("predict", "m.hit", "test.csv").stdout
    if verify:
        runtime = "onnxruntime/optimised" if artifact.endswith("onnx") else "litert/xnnpack"
        run("verify", "m.hit", artifact, "--data", "test.csv", "--runtime", runtime)


@pytest.mark.parametrize("kind", LABELS)
@pytest.mark.parametrize("classes", [2, 4])
@pytest.mark.parametrize("head", HEADS)
def test_every_head_goes_from_a_file_to_verified_onnx(files, head, classes, kind):
    files(names := LABELS[kind][:classes])
    assert train("--head", head, "--test", "test.csv")["accuracy"] > 0.7
    assert load("m.hit").labels == tuple(sorted(names))
    its_turn = HEADS.index(head) % 4 == classes - 2 + (kind == "text")
    export_and_verify("m.onnx", "--with-probabilities", verify=its_turn)


@pytest.mark.parametrize("head", DETECTORS)
def test_every_detector_goes_to_verified_onnx_and_tflite(files, head):
    files(["healthy", "worn"])
    trained = train("--normal", "healthy", "--head", head)
    assert trained["series"] == 12 and trained["labels"] == ["normal", "anomalous"]
    export_and_verify("m.onnx", verify=head in ("ls", "centroid"))
    export_and_verify("m.tflite", verify=head in ("srls", "ocsvm-linear"))


def test_the_centroid_detector_runs_in_int8_within_a_budget(files):
    files(["healthy", "worn"])
    trained = train("--normal", "healthy", "--max-flash", "2.6KB", "--target", "c")
    assert trained["precision"] == "int8" and trained["flash_bytes"] <= 2662
    export_and_verify("m.tflite")
    assert run("predict", "m.tflite", "test.csv").stdout.split()[1::2] == ["anomalous"] * 12


def test_a_detectors_report_counts_the_alarms_that_predict_prints(files):
    files([1, 2])
    trained = train("--normal", "1.0", "--false-alarm-rate", 0.5, "--test", "test.csv")
    alarms = np.array(run("predict", "m.hit", "test.csv").stdout.split()) == "anomalous"
    accepted = np.count_nonzero(~alarms[::2])
    assert 0 < trained["false_alarm_rate"] == alarms[::2].mean() < 1
    assert trained["detection_rate"] == trained["auroc"] == 1
    assert trained["f1"] == pytest.approx(2 * accepted / (accepted + 12))


def test_several_classes_may_be_normal(files):
    files(["a", "b", "c"])
    assert train("--normal", "a", "--normal", "c")["series"] == 16


@pytest.mark.parametrize("options", [["--one-class"], ["--head", "srls"], ["--normal", "ok"]])
def test_unlabelled_series_train_a_detector(files, options):
    files([])
    printed = train(*options, "--test", "test.csv", command=run).stdout
    assert "24 series, all normal" in printed and "Test alarms" in printed
    assert load("m.hit").detector


def test_a_budget_is_reported_as_the_export_reports_it(files):
    files(["a", "b"])
    printed = train("--max-flash", 2600, "--max-ram", "2KB", "--target", "c", command=run).stdout
    exported = report("export", "m.hit", "--target", "c", "-o", "firmware")
    assert exported["flash_bytes"] <= 2600 and exported["ram_bytes"] <= 2048
    assert f"{exported['flash_bytes']:,} bytes of flash" in printed


def test_prune_to_sets_the_features_that_are_saved(files):
    files(["a", "b"])
    assert train("--prune-to", 7)["features"] == load("m.hit").n_features == 7


@pytest.mark.parametrize(
    ("text", "size"), [("4096", 4096), ("16KB", 16384), ("2 kib", 2048), ("1.5M", 1_572_864)]
)
def test_sizes_are_read_as_a_linker_script_has_them(text, size):
    assert Size().convert(text, None, None) == size


@pytest.mark.parametrize("text", ["0", "-4KB", "4GB", "lots"])
def test_what_is_no_size_is_refused(text):
    assert "is no size" in run("train", "x", "-o", "m.hit", "--max-ram", text, status=2).stderr


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        ([], [], "--one-class trains a detector"),
        (["a"], [], "detector with --one-class"),
        (["a", "b"], ["--one-class"], "Name the normal one with --normal"),
        (["a", "b"], ["--normal", "c"], 'Give --normal one of "a", "b"'),
        (["a", "b"], ["--normal", "a", "--head", "ridge"], "a detector's is one of"),
        (["a", "b"], ["--normal", "a", "--balanced"], "--balanced needs classes"),
        (["a", "b"], ["--false-alarm-rate", 0.1], "Add --normal LABEL or --one-class"),
        (["a", "b"], ["--max-ram", "4KB"], "Add --target c or"),
        (["a", "b"], ["--target", "c"], "goes with --max-flash, --max-ram or"),
        (["a", "b"], ["--target", "c", "--max-flash", "1KB"], "the smallest needs"),
    ],
)
def test_options_that_cannot_work_get_one_line_and_no_model(
    files, tmp_path, names, options, message
):
    files(names)
    assert message in train(*options, command=error)
    assert not (tmp_path / "m.hit").exists()
