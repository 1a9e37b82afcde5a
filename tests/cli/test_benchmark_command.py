"""`hitref benchmark` on a small archive of generated sets."""

import csv
import json
import sys

import numpy as np
import pytest

from hitref.synthetic import cylinder_bell_funnel
from hitref_cli.experiments import runner
from tests.cli.running import error, report, run
from tests.conftest import need_module
from tests.data.writing import label_first, table, ts


def write_set(archive, name, series=12, seed=0, splits=("TRAIN", "TEST"), suffix=".tsv"):
    (archive / name).mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(seed)
    for split in splits:
        X, y = cylinder_bell_funnel(series, 24, rng)
        X[::2, 20:] = np.nan  # ragged, as the archive writes it
        text = table(label_first(y, X.round(3)), "\t")
        (archive / name / f"{name}_{split}{suffix}").write_text(text)


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.fixture
def archive(tmp_path):
    """Worms is one of the eight sets of paper-mul, the quickest experiment."""
    write_set(tmp_path / "ucr", "Worms")
    return tmp_path / "ucr"


@pytest.fixture
def quick(archive, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    return "benchmark", archive, "-o", tmp_path / "out", "--experiment", "paper-mul"


def test_all_five_experiments_give_rows_tables_and_plots(archive, tmp_path):
    need_module("matplotlib")
    found = report("benchmark", archive, "-o", tmp_path / "out")
    sizes = {"heads": 31, "scaling": 16, "noise": 28, "one-class": 18, "paper-mul": 3}
    assert list(found["experiments"]) == list(sizes) and not found["left_out"]
    for name, size in sizes.items():
        rows = rows_of(tmp_path / "out" / f"{name}.csv")
        assert len(rows) == size and {row["dataset"] for row in rows} == {"Worms"}
        assert (tmp_path / "out" / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert found["experiments"][name]["tables"]
    noise = rows_of(tmp_path / "out" / "noise.csv")
    assert sorted({int(row["snr"]) for row in noise}) == [20, 25, 30, 35, 40, 45, 50]
    assert np.mean([float(row["accuracy"]) for row in noise]) > 0.5  # a third is chance


def test_an_interrupted_run_carries_on_where_it_was(quick, tmp_path, monkeypatch):
    measure, calls = runner.measure, []

    def interrupted_once(trial, heads):
        calls.append(trial.entry.size)
        if len(calls) == 2:
            raise KeyboardInterrupt
        return measure(trial, heads)

    monkeypatch.setattr(runner, "measure", interrupted_once)
    run(*quick, status=130)
    before = rows_of(tmp_path / "out" / "paper-mul.csv")
    resumed = run(*quick)
    assert calls == ["5k", "10k", "10k", "20k"]
    assert len(before) == 1 and before[0] in rows_of(tmp_path / "out" / "paper-mul.csv")
    assert "paper-mul: 1 of 3" in resumed.stderr and "paper-mul: 3 of 3" in resumed.stderr
    assert run(*quick).stdout == resumed.stdout and len(calls) == 4
    assert "| Worms " in resumed.stdout and 'pip install ".[plots]"' in resumed.stderr


def test_two_processes_measure_what_one_does(quick, tmp_path):
    one = report(*quick, "--seeds", 2)["experiments"]["paper-mul"]["tables"]
    two = report(*quick, "--seeds", 2, "--jobs", 2, "-o", tmp_path / "two")
    assert two["experiments"]["paper-mul"]["tables"] == one
    assert len(rows_of(tmp_path / "two" / "paper-mul.csv")) == 6


def test_sets_that_cannot_be_used_are_named_and_the_rest_run(quick, archive, tmp_path):
    write_set(archive, "FordB", splits=["TRAIN"])
    write_set(archive, "CricketY")
    (archive / "CricketY" / "CricketY_TEST.tsv").write_text("")
    write_set(archive, "CricketZ", series=30)
    write_set(archive, "OliveOil", suffix="")
    write_set(archive / "Missing_value_and_variable_length_datasets_adjusted", "FiftyWords")
    (archive / "README.md").write_text("not a set")
    (archive / "Motion").mkdir()
    for split in ("TRAIN", "TEST"):
        (archive / "Motion" / f"Motion_{split}.ts").write_text(ts(np.ones((12, 2, 9))))
    result = run(*quick, "--max-values", 600, "--json")
    empty, lacking, channels = json.loads(result.stdout)["left_out"]
    assert empty.startswith("CricketY") and "no FordB_TEST" in lacking and "2 channels" in channels
    assert f"Left out {lacking}" in result.stderr
    assert {row["dataset"] for row in rows_of(tmp_path / "out" / "paper-mul.csv")} == {
        "OliveOil",
        "Worms",
    }


def test_results_of_other_data_and_damaged_results_are_refused(quick, archive, tmp_path):
    run(*quick)
    with (tmp_path / "out" / "paper-mul.csv").open("a") as file:
        file.write("paper-mul,5k\n")
    assert "paper-mul.csv, line 5" in run(*quick, status=2).stderr
    write_set(archive, "Worms", seed=1)
    assert "results for another Worms" in run(*quick, status=2).stderr


def test_bad_arguments_get_one_line(quick, archive, tmp_path):
    out, file = ("-o", tmp_path / "out"), archive / "Worms" / "Worms_TEST.tsv"
    assert "No such file" in error("benchmark", tmp_path / "absent", *out)
    assert "holds no set" in error("benchmark", tmp_path, *out)
    assert "is a file" in error("benchmark", file, *out)
    assert "is a file" in error("benchmark", archive, "-o", file)
    assert "no set Wurms" in error("benchmark", archive, "--set", "Wurms", *out)
    assert not (tmp_path / "out").exists()
    assert "could be measured" in run(*quick, "--max-values", 1, status=2).stderr
