"""`hitref report`: its facts against planted ones, and its page as a parser reads it."""

from dataclasses import replace
from html.parser import HTMLParser
from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.metrics import confusion_matrix, roc_auc_score

import hitref
from hitref.evaluation import evidence, reliance
from hitref.spec import Branch, LinearHead, Model, Window, hadamard
from hitref_cli.report import drawing
from hitref_export.targets import TARGETS, Target
from tests.cli.running import error, report, run
from tests.data.writing import label_first, table

MARKUP = ['<img src=x onerror="alert(1)">', "</table>{{7*7}}&amp;'é"]
NO_TARGETS = ("--target", "none")


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.texts = set(), set(), []
        self.feed(path.read_text("utf-8"))
        self.text = " ".join(" ".join(self.texts).split())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes |= {name for name, _ in attributes}

    def handle_data(self, data):
        self.texts.append(data)


def bursts(n, seed, channels=1):
    """Noise. Every second series has a burst at points 60 to 71 of its last channel."""
    X = np.random.default_rng(seed).normal(size=(n, channels, 96)) * 0.3
    X[1::2, -1, 60:72] += 3 * np.sin(np.arange(12) * 2)
    return X, np.arange(n) % 2


def write(folder, model, X, y):
    hitref.save(model, folder / "m.hit")
    np.savez(folder / "test.npz", X=X, **({} if y is None else {"y": y}))
    return "report", folder / "m.hit", "--data", folder / "test.npz", "-o", folder / "r.html"


@pytest.fixture(scope="module")
def fitted():
    X, y = bursts(40, 0)
    options = {"n_features": 200, "random_state": 0}
    return SimpleNamespace(
        classifier=hitref.HitRocketClassifier(precision="int8", **options).fit(X, y).model_,
        detector=hitref.HitRocketOneClass(**options).fit(X[::2]),
    )


def test_the_page_counts_mistakes_keeps_labels_text_and_loads_nothing(fitted, tmp_path):
    model, (X, y) = replace(fitted.classifier, labels=tuple(MARKUP)), bursts(30, 1)
    y[:6] = [1, 1, 1, 1, 0, 2]  # two labels are wrong, and one is new to the model
    names = np.array([*MARKUP, "new"])[y]
    found = report(*write(tmp_path, model, X, names), *NO_TARGETS)["outcome"]
    expected = confusion_matrix(names, hitref.spec.predict(model, X), labels=[*MARKUP, "new"])
    cells = {(cell["actual"], cell["predicted"]): cell["series"] for cell in found["confusion"]}
    assert cells == {cell: count for cell, count in np.ndenumerate(expected) if count}
    assert found["accuracy"] == 27 / 30 and found["unknown_labels"] == 1
    page = Page(tmp_path / "r.html")
    assert all(label in page.texts for label in MARKUP) and "90.0%" in page.texts
    assert "(wrong: it is" in page.text
    assert not page.tags & {"img", "script", "link"}
    assert not page.attributes & {"src", "href", "onerror"}
    assert "url(" not in page.text and "@import" not in page.text


@pytest.mark.parametrize("head", ["ridge", "svm-rbf", "forest"])
def test_the_evidence_lies_where_it_was_planted(head):
    X, y = bursts(40, 0, channels=2)
    model = hitref.HitRocketClassifier(n_features=300, head=head, random_state=0).fit(X, y).model_
    X = bursts(10, 1, channels=2)[0].astype(np.float32)
    top = drawing.strongest(evidence.explain(model, X, hitref.spec.scores(model, X), 1))
    assert top["channel"] == 1 and 60 <= top["point"] <= 71 and top["value"] > 0.5


def test_all_the_reliance_falls_on_the_one_feature_with_a_weight():
    zeros = np.zeros(4, np.int32)
    branches = tuple(
        Branch(hadamard(4)[:, None], (0, d, 2 * d, 3 * d), np.arange(4, dtype=np.int32), zeros)
        for d in (1, 5)
    )
    weights = np.zeros((2, 8), np.float32)
    weights[1, 6] = 1  # the third kernel of the second branch
    window = Window(96, np.float32([0]), np.float32([64]))
    model = Model("float32", window, branches, LinearHead(weights, np.float32([40, 0])), (0, 1))
    found = reliance.reliance(model, bursts(10, 0)[0])
    assert found["kernels"][0] == {"name": "++--", "features": 2, "share": 1}
    assert [one["name"] for one in found["poolings"]] == ["PPV of the series"]
    assert [(d["name"], d["share"]) for d in found["dilations"]] == [("1", 0), ("5", 1)]


def test_a_detector_gets_its_roc_curve(fitted, tmp_path):
    X, y = bursts(60, 1)
    y[:6] = 1 - y[:6]
    command = write(tmp_path, fitted.detector.model_, X, np.array(["ok", "worn"])[y])
    assert "--normal" in error(*command)
    found = report(*command, "--normal", "ok", *NO_TARGETS)["outcome"]
    assert found["auroc"] == pytest.approx(roc_auc_score(y, -fitted.detector.score_samples(X)))
    assert 0.8 < found["auroc"] < 1
    assert found["false_alarm_rate"] == np.mean(fitted.detector.predict(X[y == 0]) == -1)
    assert "ROC curve" in Page(tmp_path / "r.html").texts


@pytest.mark.parametrize("y", [None, ["normal"]])
def test_a_detector_on_one_series_gets_its_scores_alone(fitted, tmp_path, y):
    run(*write(tmp_path, fitted.detector.model_, np.zeros((1, 1, 96)), y), *NO_TARGETS)
    page = Page(tmp_path / "r.html")
    assert "Anomaly scores" in page.texts and "ROC curve" not in page.texts
    assert "a flat line stood in" in page.text and "nan" not in page.text.split()


@pytest.mark.parametrize("labels", [8, 30, 70])
def test_many_labels_and_channels_still_fit_the_page(tmp_path, labels):
    X, y = np.random.default_rng(0).normal(size=(2 * labels, 7, 12)), np.arange(2 * labels) // 2
    model = hitref.HitRocketClassifier(n_features=50, random_state=0).fit(X, y).model_
    run(*write(tmp_path, model, X, y), *NO_TARGETS)
    text = Page(tmp_path / "r.html").text
    assert "commonest mistakes" in text and "all channels" in text
    assert ("too large to draw" in text) == (labels == 70)


def test_a_long_trace_keeps_its_spike():
    values = np.zeros(50_000, np.float32)
    values[25_001] = 1
    points = drawing.trace(values).split()
    assert "500,6" in points and len(points) <= 1000


def test_a_target_shows_its_cost_and_verdict_or_why_it_does_not_fit(fitted, tmp_path):
    command = write(tmp_path, fitted.detector.model_, *bursts(6, 1))
    found = report(*command, "--normal", 0, "--target", "onnx", "--target", "ethos-u")
    onnx, ethos = found["targets"]
    run("export", tmp_path / "m.hit", "-o", tmp_path / "m.onnx")
    size = (tmp_path / "m.onnx").stat().st_size
    assert (onnx["verdict"], onnx["cost"]["file_bytes"]) == ("exact", size)
    assert ethos["verdict"] == "does not fit"
    text = Page(tmp_path / "r.html").text
    assert f"{size:,} bytes" in text and ethos["reason"] in text


def test_by_default_one_target_is_verified_and_the_others_only_asked(fitted, tmp_path):
    found = report(*write(tmp_path, fitted.classifier, *bursts(6, 1)))["targets"]
    verdicts = {each["target"]: each["verdict"] for each in found}
    assert verdicts.keys() == TARGETS.keys() and list(verdicts.values()).count("exact") == 1
    assert (verdicts["tflite"], verdicts["verilog"]) == ("fits", "does not fit")
    assert "add --target tflite" in Page(tmp_path / "r.html").text


def test_a_faulty_export_fails_on_the_page_and_in_the_status(fitted, tmp_path, monkeypatch):
    other, export = replace(fitted.classifier, labels=(1, 0)), Target.export
    monkeypatch.setattr(Target, "export", lambda target, *_: export(target, other))
    run(*write(tmp_path, fitted.classifier, *bursts(6, 1)), "--target", "onnx", status=1)
    assert "1 FAILED" in Page(tmp_path / "r.html").text


def test_bad_input_gets_one_line_and_no_page(fitted, tmp_path):
    model, (X, y) = fitted.classifier, bursts(6, 1)
    assert "has no labels" in error(*write(tmp_path, model, X, None))
    assert "model's labels" in error(*write(tmp_path, model, X, y + 5))
    assert "96 points" in error(*write(tmp_path, model, X[..., :50], y))
    assert "no head" in error(*write(tmp_path, replace(model, head=None, labels=()), X, y))
    command = write(tmp_path, model, X, y)
    assert "is for detectors" in error(*command, "--normal", 0)
    assert "is also an input" in error(*command, "-o", tmp_path / "m.hit")
    assert not (tmp_path / "r.html").exists()


def test_a_table_is_read_as_for_predict(fitted, tmp_path):
    X, y = bursts(6, 1)
    (tmp_path / "t.csv").write_text(table(label_first(y.astype(float), X[:, 0])))
    name, model, *_, page = write(tmp_path, fitted.classifier, X, y)
    assert (
        "1.0000" in run(name, model, "--data", tmp_path / "t.csv", "-o", page, *NO_TARGETS).stdout
    )
