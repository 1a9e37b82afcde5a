"""Events from the shell: train, evaluate, predict, export and verify."""

import re
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import hitref
from hitref import spec
from hitref_conformance.own_model import cases_for
from hitref_conformance.verification.replays import replay_all
from hitref_conformance.verification.routes import identify
from hitref_export import load_predictor, metadata
from hitref_export.predictor import Monitor
from tests.cli.running import error, report, run
from tests.conftest import need_module, need_program
from tests.events.logs import RATE, WINDOW, knocks_and_swings, write_log, write_people

X, LABELS, EVENTS = knocks_and_swings(9, 4)
OPTIONS = ["--events", "knock,swing", "--window", WINDOW, "--features", 100, "--precision", "int8"]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("events")
    people, new = write_people(folder / "people"), write_log(folder / "new.csv", X, LABELS)
    facts = report("train", people, *OPTIONS, "--test", new, "-o", folder / "knock.hit")
    expected = spec.events(model := hitref.load(folder / "knock.hit"), X)
    lines = ["at,time,label", *(f"{at},{at / RATE},{label}" for at, label in expected)]
    return SimpleNamespace(**locals(), file=folder / "knock.hit")


def test_training_and_evaluation_give_the_figures_of_events(made):
    assert (made.facts["event_labels"], made.facts["events_found"]) == (["knock", "swing"], 4)
    found = report("evaluate", made.people, *OPTIONS)
    assert (found["event_recall"], found["event_precision"]) == (1, 1)
    assert found["false_events_per_hour"] == 0 and 0 < found["delay_seconds"] < 1


def test_predict_lists_events_with_their_times(made):
    assert run("predict", made.file, made.new).stdout.splitlines() == made.lines
    listed = report("predict", made.file, made.new, made.people)["events"]
    assert [(one["at"], one["label"]) for one in listed[:4]] == made.expected
    assert listed[0]["file"] == str(made.new) and len(listed) == 4 + 36
    assert run("predict", made.file, made.new, "--positions").stdout.startswith("start,label\n")
    assert "no recording lasts" in error(
        "predict", made.file, write_log(made.folder / "a.csv", X[:20])
    )


@pytest.mark.parametrize("form", ["{1}", "{3};{2};quiet", "x={1} t={3}"])
def test_standard_input_may_be_written_in_any_usual_way(made, form):
    values = enumerate(X.tolist())
    rows = [form.format(n, x, str(x).replace(".", ","), 20 * n) for n, x in values]
    rows.insert(300, "brownout, rebooting")
    header = ["time_ms;x;label"] * (";" in form)
    result = run("predict", made.file, "-", input="\r\n".join(header + rows))
    assert result.stdout.splitlines() == made.lines and "brownout" in result.stderr


def test_an_event_is_printed_before_the_next_line_comes(made):
    command = [sys.executable, "-m", "hitref_cli", "predict", made.file, "-"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, text=True, **pipes) as child:
        child.stdin.write("".join(f"{x}\n" for x in X[: made.expected[0][0] + 1]))
        child.stdin.flush()
        assert [child.stdout.readline().strip() for _ in range(2)] == made.lines[:2]
        assert child.communicate()[0] == "" and child.returncode == 0


def test_any_classifier_can_be_steadied_and_otherwise_labels_each_window(made):
    plain = made.folder / "plain.hit"
    hitref.save(model := replace(made.model, event_rule=None), plain)
    log = write_log(made.folder / "bare.csv", X)
    assert len(run("predict", plain, log).stdout.split()) == len(X) // WINDOW
    changes = report("predict", plain, log, "--steady")["events"]
    assert [(one["at"], one["label"]) for one in changes] == spec.events(model, X)
    assert "give --steady" in error("predict", plain, log, "--events", "knock")


@pytest.mark.parametrize("suffix", ["onnx", "tflite"])
def test_a_graph_carries_the_rule_and_its_predictor_applies_it(made, suffix):
    need_module({"onnx": "onnxruntime", "tflite": "ai_edge_litert"}[suffix])
    run("export", made.file, "-o", graph := made.folder / f"knock.{suffix}")
    assert metadata.read(graph.read_bytes()).event_rule == made.model.event_rule
    predictor = load_predictor(graph)
    monitor = Monitor(predictor)
    assert [each for part in np.array_split(X, 77) for each in monitor.push(part)] == made.expected
    scores, _ = next(predictor.slide(np.float32([X[:WINDOW]])))
    assert np.array_equal(scores, spec.scores(made.model, [X[:WINDOW]]))


def test_the_report_draws_events_and_marks_the_mistakes(made):
    labels = np.where(np.arange(len(X)) < EVENTS[0][1], "quiet", LABELS)  # so its report is false
    labels[EVENTS[0][0] + 100 :][:6] = "knock"  # and this is missed
    log, page = write_log(made.folder / "wrong.csv", X, labels), made.folder / "page.html"
    outcome = report("report", made.file, "--data", log, "-o", page)["outcome"]
    assert {"strictness": 0, "missed": 1, "false": 1} in outcome["event_trade_off"]
    titles = re.findall(r'title="((?:knock|swing)[^"]*)"', page.read_text("utf-8"))
    assert titles[:8] == ["knock, missed", *["swing", "knock", "swing"] * 2, "knock, false"]


def test_a_target_without_a_monitor_refuses_events(made):
    refusal = error("export", made.file, "--target", "micropython", "-o", made.folder / "knock.py")
    assert "cannot hold events; train without --events" in refusal


def test_verify_replays_whole_recordings_through_the_monitor(made):
    need_program("cc")
    run("export", made.file, "--target", "c", "-o", folder := made.folder / "firmware")
    checked = run("verify", made.file, folder, "--data", made.new).stdout
    assert f"4 events and their times equal, in {len(X):,} readings" in checked

    # Only running can show a fault in another release's code, which is not compared as text.
    header, rule = folder / "model.h", folder / "hitref-monitor.h"
    header.write_text(header.read_text().replace(f"hitref {hitref.__version__}", "hitref 0.9.0"))
    rule.write_text(rule.read_text().replace("wait = HITREF_SETTING(HOP)", "wait = 1 + MODEL_HOP"))
    found = report("verify", made.file, folder, "--data", made.new, status=1)["findings"]
    assert [one["subject"] for one in found if one["status"] == "failed"] == ["events on c"]


def events_finding(made, path, status=0):
    one_runtime = ["--runtime", "litert/builtin"] * (path.suffix != ".onnx")
    found = report("verify", made.file, path, "--data", made.new, *one_runtime, status=status)
    (events,) = (one for one in found["findings"] if one["subject"] == "events")
    return events["status"], events["detail"], found["not_checked"]


@pytest.mark.parametrize("flags", [(), ("--fused", "--learning")])
def test_verify_replays_through_a_bundles_own_monitor(made, tmp_path, flags):
    need_program("c++")
    need_module("ai_edge_litert")
    run("export", made.file, "--target", "tflite-micro", *flags, "-o", tmp_path)
    status, detail, _ = events_finding(made, tmp_path)
    assert (status, detail[:8]) == ("passed", "4 events") and "by model_monitor_push" in detail


def test_a_fault_in_a_bundles_monitor_shows_unless_it_cannot_be_built(made, tmp_path, monkeypatch):
    need_program("c++")
    need_module("ai_edge_litert")
    run("export", made.file, "--target", "tflite-micro", "-o", tmp_path)
    header, source = tmp_path / "model.h", tmp_path / "model_monitor.cc"
    header.write_text(header.read_text().replace(f"hitref {hitref.__version__}", "hitref 0.9.0"))
    own = source.read_text()
    for right, wrong in [("monitor->ring + monitor->next", "monitor->ring"), ("sum +=", "sum -=")]:
        source.write_text(own.replace(right, wrong))
        assert events_finding(made, tmp_path, status=1)[0] == "failed"
    source.write_text(own)
    monkeypatch.setenv("CXX", "absent-compiler")
    status, detail, left_out = events_finding(made, tmp_path)
    assert (status, detail[:8]) == ("passed", "4 events") and "model_monitor_push" in left_out
    assert "and not model_monitor_push, as absent-compiler is not installed" in detail


@pytest.mark.parametrize("suffix", ["onnx", "tflite"])
def test_verify_applies_a_graphs_rule_and_finds_a_wrong_event(made, tmp_path, suffix):
    need_module({"onnx": "onnxruntime", "tflite": "ai_edge_litert"}[suffix])
    run("export", made.file, "-o", graph := tmp_path / f"knock.{suffix}")
    status, detail, _ = events_finding(made, graph)
    assert (status, detail[:8]) == ("passed", "4 events") and "by load_predictor" in detail
    rule, runtime = made.model.event_rule, (artifact := identify(graph)).route.runtimes[0]
    other = replace(made.model, event_rule=replace(rule, hop=rule.hop + 1))
    (found,) = replay_all(artifact, other, graph, [runtime], [np.float32([X])], lambda *_: None)
    assert found.status == "failed" and "recording 0, event" in found.detail


def test_conform_monitors_a_stretch_of_the_users_recordings(made):
    data = hitref.read_recordings(made.people, window=WINDOW, events="knock,swing")
    assert len(cases_for(made.model, data, most=9)["monitor"][-1].events[0]) > 1
