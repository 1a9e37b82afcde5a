"""The Python examples on these routes' pages."""

import pytest

from tests.cli.test_pages import blocks
from tests.conftest import need_module

NEEDS = {"onnx": "onnx", "skl2onnx": "skl2onnx", "torch": "torch", "saved-model": "tensorflow"}


@pytest.mark.parametrize("page", NEEDS)
def test_the_example_runs_and_its_assertions_hold(page, tmp_path, monkeypatch):
    need_module(NEEDS[page])
    monkeypatch.chdir(tmp_path)
    (source,) = blocks(f"docs/targets/{page}.md", "python")
    exec(source, {})
