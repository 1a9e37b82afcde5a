"""`hitref predict`, against the specification."""

import csv
import io
import re
import shutil
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import hitref
from hitref import spec
from hitref.synthetic import write_recordings
from hitref_export import load_predictor
from tests.cli.running import error, report, run
from tests.data.writing import npy, table
from tests.modelfile.tiny_models import MODELS


def expected(shapes, X):
    return spec.predict(hitref.load(shapes.model), X).tolist()


def rows_of(result):
    return list(csv.DictReader(io.StringIO(result.stdout)))


def test_it_prints_one_label_a_line_and_the_accuracy_apart(shapes):
    result, labels = run("predict", shapes.model, shapes.test), expected(shapes, shapes.X)
    assert result.stdout.splitlines() == labels and len(set(labels)) == 3
    assert f"Accuracy {np.mean(np.array(labels) == shapes.y):.4f}" in result.stderr


@pytest.mark.parametrize("count", [1, 40])
@pytest.mark.parametrize("write", [table, npy])
def test_series_without_labels_may_come_on_standard_input(shapes, write, count):
    result = run("predict", shapes.model, "-", input=write(shapes.X[:count]))
    assert result.stdout.splitlines() == expected(shapes, shapes.X[:count])
    assert "Read standard input" in result.stderr and "Accuracy" not in result.stderr


def test_probabilities_add_up_and_favour_the_label(shapes):
    rows = rows_of(run("predict", shapes.model, shapes.test, "--probabilities"))
    assert [row["label"] for row in rows] == expected(shapes, shapes.X)
    for row in rows:
        odds = {name: float(row[f"p({name})"]) for name in ("bell", "cylinder", "funnel")}
        assert sum(odds.values()) == pytest.approx(1, abs=1e-4)
        assert max(odds, key=odds.get) == row["label"]


@pytest.mark.parametrize("precision", ["float32", "int16", "int8"])
def test_an_artifact_predicts_as_its_model_does(tmp_path, shapes, precision):
    model = tmp_path / "model.hit"
    run("train", shapes.train, "--features", 100, "--precision", precision, "-o", model)
    wanted = report("predict", model, shapes.test, "--probabilities")
    for artifact in (tmp_path / "model.onnx", tmp_path / "model.tflite"):
        run("export", model, "-o", artifact)
        # Its content is enough: there is no model beside it, and no telling suffix.
        found = report(
            "predict", shutil.copy(artifact, tmp_path / "a"), shapes.test, "--probabilities"
        )
        assert found["labels"] == spec.predict(hitref.load(model), shapes.X).tolist()
        assert found["classes"] == wanted["classes"]
        np.testing.assert_allclose(found["probabilities"], wanted["probabilities"], atol=0.05)


@pytest.mark.parametrize("suffix", [".hit", ".onnx", ".tflite"])
def test_hop_labels_windows_along_a_long_recording(tmp_path, shapes, suffix):
    model, recording = shapes.model, shapes.X.ravel()
    if suffix != ".hit":
        run("export", shapes.model, "-o", model := tmp_path / f"model{suffix}")
    log = table([["time", "level"], *enumerate(recording)])
    rows = rows_of(run("predict", model, "-", "--hop", 7, "--positions", input=log))
    starts = range(0, len(recording) - 48 + 1, 7)
    assert [int(row["start"]) for row in rows] == list(starts)
    windows = [recording[start : start + 48] for start in starts]
    # TFLite rounds its scores to steps, so it may settle a near tie the other way.
    loaded = hitref.load(shapes.model)
    lead = np.diff(np.sort(spec.scores(loaded, windows))[:, -2:])[:, 0]
    clear = lead > (2 * loaded.head.step if suffix == ".tflite" else -1)
    same = np.array([row["label"] for row in rows]) == expected(shapes, windows)
    assert clear.mean() > 0.9 and same[clear].all()


def test_without_a_hop_the_windows_of_a_recording_abut(shapes):
    found = report("predict", shapes.model, "-", input=table(shapes.X.reshape(-1, 1)))
    assert found == {"labels": expected(shapes, shapes.X), "start": list(range(0, 40 * 48, 48))}


def test_another_length_is_refused_until_a_rule_is_named(shapes):
    doubled = table(np.repeat(shapes.X, 2, axis=1))
    message = error("predict", shapes.model, "-", input=doubled)
    assert "takes 48 points, but the series has 96" in message and "--length-rule" in message
    found = report("predict", shapes.model, "-", "--length-rule", "pad", input=doubled)
    assert found["labels"] == expected(shapes, np.repeat(shapes.X[:, :24], 2, axis=1))


def test_a_recording_shorter_than_the_window_is_refused(shapes):
    short = table([["time", "level"], *enumerate(shapes.X[0, :20])])
    assert "no window of 48 points fits" in error(
        "predict", shapes.model, "-", "--hop", 1, input=short
    )


def test_data_in_other_units_gets_a_note(shapes):
    assert "saturate" in run("predict", shapes.model, "-", input=npy(shapes.X * 1000)).stderr


def test_swapped_arguments_and_what_is_no_classifier_are_refused(tmp_path, shapes):
    assert "is not a hitref model" in error("predict", shapes.test, shapes.model)
    assert "a hitref model, not data" in error("predict", shapes.model, shapes.model)
    hitref.save(MODELS["headless"], tmp_path / "transform.hit")
    assert "without a head" in error("predict", tmp_path / "transform.hit", shapes.test)


@pytest.mark.parametrize("name", ["model.onnx", "model.tflite"])
def test_a_truncated_artifact_is_refused_by_name(tmp_path, shapes, name):
    run("export", shapes.model, "-o", path := tmp_path / name)
    content = path.read_bytes()
    for size in (0, 12, len(content) // 2, len(content) - 40):
        path.write_bytes(content[:size])
        assert str(path) in error("predict", path, shapes.test)


@pytest.mark.parametrize("name", ["model.onnx", "model.tflite"])
def test_an_artifact_with_one_changed_bit_is_refused(tmp_path, shapes, name):
    run("export", shapes.model, "-o", path := tmp_path / name)
    content, causes = path.read_bytes(), []
    for at in np.random.default_rng(0).integers(len(content), size=12):
        path.write_bytes(content[:at] + bytes([content[at] ^ 4]) + content[at + 1 :])
        causes.append(error("predict", path, shapes.test))
    assert sum("checksum does not match" in cause for cause in causes) > 6


@pytest.fixture(scope="module")
def walks(tmp_path_factory):
    """A model of generated activities that can say "unknown", and a new person's recordings."""
    folder = tmp_path_factory.mktemp("walks")
    write_recordings(folder / "old", people=4, seconds=12)
    write_recordings(folder / "new", people=1, seconds=6, random_state=3)
    flags = ["--pattern", "{label}/{group}.csv", "--window", 100, "--hop", 25, "--unknown", 0.02]
    model = folder / "m.hit"
    run("train", folder / "old", *flags, "--features", 100, "--precision", "int8", "-o", model)
    run("export", model, "-o", folder / "m.onnx")
    run("export", model, "-o", folder / "m.tflite")
    take = pd.read_csv(folder / "new" / "run" / "p1.csv")
    labels = spec.predict(hitref.load(model), take.to_numpy()[:, 1:].reshape(3, 100, 3).mT).tolist()
    return SimpleNamespace(folder=folder, model=model, take=take, labels=labels)


def predicted(model, table, *flags):
    return run("predict", model, "-", *flags, input=table.to_csv(index=False))


def test_a_folder_gives_the_file_and_time_of_each_label(walks):
    rows = rows_of(result := run("predict", walks.model, walks.folder / "new"))
    path = str(walks.folder / "new" / "run" / "p1.csv")
    assert len(rows) == 12 and "Accuracy" in result.stderr
    assert [tuple(row.values()) for row in rows[3:6]] == [
        (path, str(100 * n), f"{2.0 * n}", label) for n, label in enumerate(walks.labels)
    ]


@pytest.mark.parametrize("name", ["m.hit", "m.onnx"])
def test_channels_are_matched_by_name(walks, name):
    model, shuffled = walks.folder / name, walks.take.iloc[:, [3, 0, 1, 2]]
    result = predicted(model, shuffled.assign(subject="p9", heat=21.5))
    assert result.stdout.split() == walks.labels and "Note" not in result.stderr
    lacking = walks.take.rename(columns={"y (mg)": "w"}).to_csv(index=False)
    assert 'lacks the channel "y"' in error("predict", model, "-", input=lacking)


@pytest.mark.parametrize("name", ["m.hit", "m.onnx"])
def test_another_rate_or_range_gets_a_note(walks, name):
    doubled = walks.take.reindex(np.arange(599) / 2).interpolate()
    result = predicted(walks.folder / name, doubled, "--probabilities")
    assert re.search("100 Hz.*resampled.*50 Hz", result.stderr)
    assert [float(row["p(run)"]) > 0.5 for row in rows_of(result)] == [True] * 3
    larger = walks.take * [1, 100, 100, 100]
    assert re.search(r"about \d+ times as large", predicted(walks.folder / name, larger).stderr)


@pytest.mark.parametrize("name", ["m.hit", "m.onnx", "m.tflite"])
def test_junk_is_answered_unknown(walks, name):
    noise = np.random.default_rng(0).normal(0, 2000, (300, 3))
    junk = pd.DataFrame(noise, columns=list("xyz"))
    result = predicted(walks.folder / name, junk)
    assert result.stdout.split() == ["unknown"] * 3 and "3 of 3 series" in result.stderr
    assert rows_of(predicted(walks.folder / name, junk, "--probabilities"))[0]["label"] == "unknown"


@pytest.mark.parametrize("name", ["m.hit", "m.onnx", "m.tflite"])
def test_a_regression_prints_its_values(tmp_path, shapes, name):
    targets = np.column_stack([101_325 + shapes.X.mean(axis=1), shapes.X.std(axis=1)])
    names = [*(f"t{n}" for n in range(48)), "pressure", "spread"]
    (data := tmp_path / "data.csv").write_text(table([names, *np.hstack([shapes.X, targets])]))
    flags = ["--regression", "--label-column", "pressure,spread", "--precision", "int16"]
    run("train", data, *flags, "--features", 100, "-o", model := tmp_path / "m.hit")
    if name != "m.hit":
        run("export", model, "-o", tmp_path / name)
    result = run("predict", tmp_path / name, data)
    wanted = spec.predict(hitref.load(model), shapes.X)
    np.testing.assert_allclose(
        np.loadtxt(io.StringIO(result.stdout), delimiter=","), wanted, 0, 0.002
    )
    assert result.stderr.count("RMSE") == 2
    np.testing.assert_allclose(
        load_predictor(tmp_path / name).predict(shapes.X).answers, wanted, 0, 0.002
    )
    assert "no probabilities" in error("predict", tmp_path / name, data, "--probabilities")
