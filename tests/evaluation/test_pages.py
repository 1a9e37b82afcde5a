"""The Python examples on evaluation and on the report."""

import pytest

from tests.cli.test_pages import blocks


@pytest.mark.parametrize("page", ["evaluation", "report"])
def test_the_example_runs_and_its_assertions_hold(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (source,) = blocks(f"docs/{page}.md", "python")
    exec(source, {})
