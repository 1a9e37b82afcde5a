"""`hitref evaluate`, and the other commands, on a folder of recordings."""

import json
import os
import re
from pathlib import Path

import numpy as np
import pytest

import hitref
from hitref_export import c
from tests.cli.running import error, report, run, spawn
from tests.cli.test_report import Page
from tests.conftest import need_program
from tests.data.writing import table
from tests.evaluation.people import people, signal

READ = ("--pattern", "{group}/{label}.csv", "--window", 32)
SMALL = ("--features", 100)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(path, values, names=("x (g)", "y (g)"), **columns):
    """A log at 50 Hz."""
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    time = np.arange(values.shape[1]) / 50
    rows = zip(time, *values.round(3), *columns.values(), strict=True)
    Path(path).write_text(table([["time", *names, *columns], *rows]), "utf-8")


@pytest.fixture
def folder():
    """Four people. The recording p1/medium.csv is really of the fast tone."""
    for _, name, _, values in people():
        wrong = signal("fast", 128, np.random.default_rng(9))
        write(f"takes/{name}.csv", wrong if name == "p1/medium" else values)
    return "takes", *READ


def test_it_holds_out_people_and_finds_the_wrong_label(folder):
    found = report("evaluate", *folder, *SMALL, "-o", "page.html")
    assert found["held_out_by"] == "group" and len(found["folds"]) == 4
    assert 0.75 <= found["accuracy"] == pytest.approx(found["balanced_accuracy"])
    assert sum(cell["series"] for cell in found["confusion"]) == found["series"] == 48
    assert found["recordings"][0]["recording"].endswith("p1/medium.csv")
    text = run("evaluate", *folder, *SMALL).stdout
    assert f"{found['accuracy']:.4f} on 48 series, with whole groups held out" in text
    assert re.search(r"p1/medium.csv +4 +0.0000 +medium as fast \(4\)", text)
    page = Page(Path("page.html"))
    assert "whole groups were held out, in 4 folds" in page.text and "p1/medium.csv" in page.texts
    assert len(report("evaluate", *folder, *SMALL, "--folds", 2, "--refit")["folds"]) == 2


def test_train_says_what_it_held_out_and_points_to_evaluate(folder):
    assert report("train", *folder, *SMALL, "-o", "m.hit")["held_out_by"] == "group"
    result = run("train", *folder, *SMALL, "-o", "m.hit")
    assert "on whole groups held out" in result.stdout and "hitref evaluate" in result.stderr


def test_a_model_or_a_mistyped_folder_is_not_passed_over(folder):
    assert '"medium"' in run("train", *folder, *SMALL, "-o", "m.hit").stdout
    assert "takes no saved one" in error("evaluate", "m.hit", *folder)
    assert "mistyped: No such file" in error("train", "mistyped", *folder, "-o", "m.hit")
    cut = run("predict", "m.hit", folder[0], "--window", 20, "--length-rule", "pad")
    assert "Leave --window out" in cut.stderr


def test_it_takes_every_flag_of_train():
    train, evaluate = (
        set(re.findall(r"--[\w-]+", run(c, "-h").stdout)) for c in ("train", "evaluate")
    )
    assert train <= evaluate


@pytest.mark.parametrize(
    "flags",
    [(), ("--head", "svm-linear"), ("--prune-to", 50), ("--max-flash", "4KB", "--target", "c")],
    ids=str,
)
def test_no_figure_on_overlapping_noise_is_far_from_chance(flags):
    """100 windows' length of noise, so a standard error is about 0.05."""
    noise = np.random.default_rng(0).normal(size=(2, 3200))
    write("noise.csv", noise, label=np.arange(3200) // 1600)
    data = "noise.csv", "--window", 32, "--hop", 8, "--features", 200, *flags
    trained, evaluated = (
        report("train", *data, "-o", "m.hit"),
        report("evaluate", *data, "--folds", 2),
    )
    assert trained["held_out_by"] == evaluated["held_out_by"] == "time"
    for accuracy in (trained["held_out_accuracy"], evaluated["accuracy"]):
        assert abs(accuracy - 0.5) < 0.15


def test_a_folder_s_own_split_is_used_by_every_command():
    for _, name, label, values in people():
        write(f"set/{'test' if name[1] == '3' else 'train'}/{label}/{name[:2]}.csv", values)
    data = "set", "--window", 32, *SMALL
    trained = report("train", *data, "-o", "m.hit")
    assert (trained["series"], trained["test_series"], trained["held_out_by"]) == (
        36,
        12,
        "recording",
    )
    evaluated = report("evaluate", *data)
    assert (evaluated["series"], evaluated["test"]["accuracy"]) == (36, trained["accuracy"])
    page = report("report", "m.hit", "--data", "set", "--target", "none", "-o", "page.html")
    assert page["outcome"]["series"] == 12

    # As on a platform for which LiteRT has no wheel.
    blocked = "import sys; sys.modules.update(ai_edge_litert=None, tflite_micro=None)"
    Path("sitecustomize.py").write_text(blocked)
    path = os.pathsep.join(filter(None, [os.getcwd(), os.environ.get("PYTHONPATH")]))
    demo = json.loads(spawn("demo", *data, "--json", env={"PYTHONPATH": path}).stdout)
    assert demo["test_series"] == 12 and demo["passed"]
    assert list(demo["not_verified"]) == ["model.tflite"]


def test_the_words_after_test_are_test_files_once_the_data_is_named():
    for _, name, _, values in people(3):
        write(f"{name}.csv", values)
    first, second, third = (sorted(Path(f"p{n}").iterdir()) for n in range(3))
    flags = "--window", 32, *SMALL, "-o", "m.hit"
    for data in ([*first, *second, "--test", *third], ["--test", "p2", *first, *second]):
        trained = report("train", *data, *flags)
        assert (trained["series"], trained["test_series"]) == (24, 12)


def test_inspect_and_the_report_show_the_input_and_the_cost(folder):
    run("train", *folder, *SMALL, "--precision", "int8", "--weight-bits", 2, "-o", "m.hit")
    count = c.instructions(hitref.load("m.hit"))
    facts = report("inspect", "m.hit", "--clock", 8)
    assert (facts["rate"], facts["c"]["instructions"]) == (50, count)
    assert facts["c"]["milliseconds"] == pytest.approx(count / 8000)
    assert facts["c"]["duty"] == pytest.approx(count / 8e6 / 0.64)
    assert [(one["name"], one["unit"]) for one in facts["input"]] == [("x", "g"), ("y", "g")]
    assert all(-3 < one["low"] < -1 < 1 < one["high"] < 3 for one in facts["input"])
    text = run("inspect", "m.hit").stdout
    assert "50 Hz, so a window lasts 0.64 s" in text and "with 2-bit weights" in text
    exported = run("export", "m.hit", "--target", "c", "-o", "c", "--clock", 8).stdout
    assert f"{count:,} a window on a Cortex-M4" in exported and "ms at 8 MHz" in exported

    need_program("cc")
    run("report", "m.hit", "--data", *folder, "--target", "c", "-o", "page.html")
    page = Page(Path("page.html"))
    assert "50 times a second" in page.text and f"{count:,}" in page.text


def test_a_long_recording_s_labels_are_drawn_where_they_lie():
    rng, labels = np.random.default_rng(0), ["<slow>", "fast", "<slow>", "fast"]
    values = np.hstack([signal(label.strip("<>"), 320, rng) for label in labels])
    write("log.csv", values, label=np.repeat(labels, 320))
    run("evaluate", "log.csv", "--window", 32, *SMALL, "-o", "page.html")
    section = Path("page.html").read_text("utf-8").partition("<h2>Along a recording</h2>")[2]
    strips = re.findall(r'<div class="strip">(.*)</div>', section)
    for strip in strips:  # the given labels, and the predicted ones
        bands = re.findall(r'left: ([\d.]+)%; width: 25.0%" title="(.*?)"', strip)
        assert bands == [(f"{25.0 * n}", ["&lt;slow&gt;", "fast"][n % 2]) for n in range(4)]
    assert len(strips) == 2


def test_unknown_is_counted_and_has_a_column(folder):
    run("train", *folder, *SMALL, "--unknown", 0.1, "-o", "m.hit")
    write("new/p9/junk.csv", np.full((2, 128), 5.0))
    found = report("report", "m.hit", "--data", "new", *READ, "--target", "none", "-o", "page.html")
    assert found["outcome"]["unknown_rate"] == found["outcome"]["accuracy"] == 1
    text = run("evaluate", *folder, *SMALL, "--unknown", 0.1).stdout
    assert "Answered unknown" in text and re.search(r"slow +unknown\n", text)


def test_a_detector_is_evaluated_by_its_alarms():
    """Each fold sets its limit on 36 normal series. With 12, the limit varies with the seed."""
    for _, name, _, values in people(points=384):
        write(f"takes/{name}.csv", values)
    folder = "takes", *READ
    found = report("evaluate", *folder, *SMALL, "--normal", "slow", "-o", "page.html")
    assert (found["held_out_by"], found["detection_rate"], found["series"]) == ("group", 1, 144)
    assert "ROC curve" in Page(Path("page.html")).texts
    trained = run("train", *folder, *SMALL, "--normal", "slow", "-o", "m.hit").stdout
    assert "set on whole groups held out" in trained


def test_a_regression_s_figures_stand_beside_the_mean_s():
    paces = np.linspace(0.3, 1.2, 24)
    for pace in paces:
        write(f"takes/{pace:.3f}_rpm.csv", np.sin(pace * np.arange(128) + [[0], [1]]))
    reading = "takes", "--pattern", "{label}_rpm.csv", "--window", 32
    data = *reading, "--regression", *SMALL
    found = report("evaluate", *data, "-o", "page.html")
    assert found["rmse"] < 0.05 and found["baseline_rmse"] == pytest.approx(paces.std(), rel=0.15)
    assert "Predicted against true" in Page(Path("page.html")).texts
    trained = report("train", *data, "--precision", "int16", "-o", "m.hit")
    assert trained["held_out_rmse"] < 0.05 < trained["held_out_baseline_rmse"]
    for command in (["evaluate", *data], ["train", *data, "-o", "f.hit"]):
        figures = [
            line for line in run(*command).stdout.splitlines() if line.startswith("Held-out")
        ]
        assert figures and all("always predicting the mean: 0.2" in line for line in figures)
    tested = report("report", "m.hit", "--data", *reading, "--target", "none", "-o", "page.html")
    assert tested["outcome"]["rmse"] < 0.05
    assert "offset + scale * score" in run("inspect", "m.hit").stdout
    for flag in (["--balanced"], ["--unknown", 0.1], ["--head", "forest"], ["--one-class"]):
        assert "Leave" in error("train", *data, *flag, "-o", "m.hit")


def test_its_page_replaces_no_file_of_the_user_s_and_it_writes_no_model(folder):
    Path("mine.html").write_text("mine")
    assert "--force" in error("evaluate", *folder, "-o", "mine.html")
    assert "--force" in error("train", *folder, "-o", "m.hit", "--report", "mine.html")
    assert "Name two files" in error("train", *folder, "-o", "m", "--report", "m")
    assert "hitref train" in error("evaluate", *folder, "-o", "m.hit")
    assert not Path("m.hit").exists()


def test_a_budget_s_candidates_are_drawn(folder):
    budget = *folder, "--features", 300, "--max-instructions", "20k", "--report", "page.html"
    trained = report("train", *budget, "-o", "m.hit")
    (chosen,) = (one for one in trained["candidates"] if one["chosen"])
    assert chosen["instructions"] <= 20_000 and trained["instructions"] <= 20_000
    assert f"{len(trained['candidates'])} models" in Page(Path("page.html")).text
    searches = report("evaluate", *budget, "--folds", 2)["budget"]
    assert len(searches) == 2 and all(one["instructions"] <= 20_000 for one in searches)
    assert "chose in each fold" in Page(Path("page.html")).text
