"""`conform` and `vectors` on a trained model and its data."""

import json
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from hitref import HitRocketClassifier, modelfile
from hitref.spec.transform import branch_signal, correlate
from hitref_conformance.case import load_cases
from hitref_conformance.own_model import cases_for

WRONG = "tests.conformance.wrong_backends"
Y = np.arange(20) % 2
X = np.random.default_rng(0).normal(Y[:, None], 1, (20, 40)).round(3)
OWN = ("--model", "m.hit", "--data", "d.tsv")


@pytest.fixture(scope="module")
def model():
    return HitRocketClassifier(precision="int16", n_features=40, random_state=0).fit(X, Y).model_


@pytest.fixture(autouse=True)
def files(model, hitref, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]), prepend=os.pathsep)
    modelfile.save(model, "m.hit")
    np.savetxt("d.tsv", np.c_[Y, X], "%g", "\t")


def test_the_added_series_sit_on_every_threshold(model):
    (case,) = cases_for(model)["thresholds"]
    for branch in model.branches:
        signal = branch_signal(case.expected.samples, branch, model.precision)
        outputs = correlate(signal, branch.weights, branch.offsets)[:, branch.kernel_of]
        assert (outputs == branch.thresholds[:, None]).any(axis=(0, 2)).all()


def test_a_wrong_comparison_fails_on_the_thresholds_and_a_right_one_passes(hitref):
    backends = ("--backend", f"{WRONG}:Correct", "--backend", f"{WRONG}:GreaterOrEqual")
    done = hitref("conform", *backends, *OWN, "--json")
    right, wrong = json.loads(done.stdout)["backends"].values()
    assert done.exit_code == 1
    assert right["verdict"] == "passed; 4 cases conform, 0 declined"
    assert list(right["capabilities"]) == ["data", "thresholds", "stream", "monitor"]
    assert wrong["capabilities"]["thresholds"]["status"] == "failed"


def test_a_late_monitor_fails_and_so_does_its_replay_from_the_vectors(hitref):
    late = ("conform", "--backend", f"{WRONG}:ReportsAReadingLate")
    (found,) = json.loads(hitref(*late, *OWN, "--json").stdout)["backends"].values()
    failed = [row for row, cell in found["capabilities"].items() if cell["status"] == "failed"]
    assert failed == ["monitor"]
    hitref("vectors", "v", *OWN, "--examples", 5)
    written = json.loads(Path("v/monitor-0/case.json").read_text())["monitor"]
    (case,) = load_cases(Path("v/monitor-0")).values()
    assert [x.tolist() for x in case.recordings] == written["recordings"]
    assert {index for _, index in written["events"][0]} == {0, 1}
    assert hitref(*late, "--replay", "v/monitor-0").exit_code == 1


def test_float_scores_get_a_monitor_only_where_rounding_cannot_move_an_event():
    model = HitRocketClassifier(n_features=40, random_state=0).fit(X, Y).model_
    assert len(cases_for(model, X)["monitor"][0].events[0]) > 2
    tied = replace(model.head, weights=model.head.weights[[0, 0]], bias=model.head.bias[[0, 0]])
    assert "monitor" not in cases_for(replace(model, head=tied), X)


def test_a_pass_says_if_format_3_was_declined(hitref):
    rows = ("--capability", "described", "--capability", "learning-normal")
    warning = "none in model format 3. `hitref train` also writes format 3"
    assert warning in hitref("conform", "--backend", f"{WRONG}:Correct", *rows).stdout
    assert "format" not in hitref("conform", "--backend", f"{WRONG}:MovesAtTheLimit", *rows).stdout


def test_a_back_end_of_format_1_cannot_pass_a_trained_model(hitref):
    Path("old.py").write_text("def make(model): return None")
    done = hitref("conform", "--backend", "old:make", "--model", "m.hit")
    assert (done.exit_code, "the model needs format 2" in done.stdout) == (1, True)


def test_vectors_hold_the_model_and_its_data(hitref, model):
    names = json.loads(hitref("vectors", "v", *OWN, "--examples", 5, "--json").stdout)["cases"]
    assert names == ["data-0", "thresholds-0", "stream-0", "monitor-0"]
    assert Path("v/data-0/model.hit").read_bytes() == Path("m.hit").read_bytes()
    series = json.loads(Path("v/data-0/case.json").read_text())["series"]
    np.testing.assert_allclose(np.squeeze(series), X[[0, 5, 10, 14, 19]], 1e-6)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("conform", "--data", "d.tsv"), "--data needs --model"),
        (("vectors", "v", "--data", "d.tsv"), "--data needs --model"),
        (("conform", *OWN, "--capability", "int8"), "leave out --capability"),
        (("conform", "--model", "d.tsv"), "is not a hitref model"),
        (("conform", *OWN, "--junit", "d.tsv", "--force"), "is also an input"),
    ],
)
def test_bad_usage_gets_one_line(hitref, words, message):
    done = hitref(*words)
    assert (done.exit_code, done.stderr.count("\n")) == (2, 1)
    assert message in done.stderr
