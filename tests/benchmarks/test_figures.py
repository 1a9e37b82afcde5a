"""The manual's tables say what the result files hold, and a benchmark really measures."""

import re

import pytest

from benchmarks import results, tables

PAGES = {str(page.relative_to(tables.ROOT)): page.read_text("utf-8") for page in tables.pages()}


@pytest.mark.parametrize("name", [name for name in PAGES if tables.MARKED.search(PAGES[name])])
def test_each_table_of_figures_agrees_with_the_result_files(name):
    assert PAGES[name] == tables.up_to_date(PAGES[name]), "run: python -m benchmarks.tables"


def test_a_changed_figure_is_noticed():
    changed = re.sub(r"\| 0\.8", "| 0.9", PAGES["docs/accuracy.md"], count=1)
    assert changed != tables.up_to_date(changed) == PAGES["docs/accuracy.md"]


def test_each_row_names_the_commit_that_measured_it():
    files = sorted(results.FOLDER.rglob("*.csv"))
    assert files
    for path in files:
        rows = results.recorded(str(path.relative_to(results.FOLDER).with_suffix(""))).rows
        assert all(re.fullmatch("[0-9a-f]{7,}", row["commit"]) for row in rows), path.name


@pytest.fixture
def old_file(tmp_path, monkeypatch):
    monkeypatch.setattr(results, "FOLDER", tmp_path)
    monkeypatch.setattr(results, "commit", lambda: "bbbbbbb")
    monkeypatch.delenv("HITREF_RESUME", raising=False)
    (tmp_path / "a.csv").write_text("set,score,commit\nx,1,aaaaaaa\ny,2,aaaaaaa\n")
    return tmp_path / "a.csv"


def test_a_benchmark_measures_again_and_sums_up_only_its_own_rows(old_file):
    found = results.Results("a", ["set"])
    assert found.ensure(lambda: {"score": 5}, set="x")["score"] == "5"
    assert found.mean("score") == 5
    assert old_file.read_text() == "set,score,commit\nx,5,bbbbbbb\ny,2,aaaaaaa\n"


def test_a_resumed_benchmark_measures_only_what_is_lacking(old_file, monkeypatch):
    monkeypatch.setenv("HITREF_RESUME", "1")
    found = results.Results("a", ["set"])
    assert [found.ensure(lambda: {"score": 5}, set=name)["score"] for name in "xz"] == ["1", "5"]
