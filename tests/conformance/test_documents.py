"""The examples in the docs, run as a reader would run them."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture
def follow(hitref, monkeypatch):
    """follow(page) saves the page's files, and gives its commands, each with what it prints."""
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")

    def read(page):
        text = (DOCS / page).read_text()
        for name, code in re.findall(r'```python title="(.+?)"\n(.*?)```', text, re.DOTALL):
            Path(name).write_text(code)
        sessions = re.findall(r"```console\n\$ hitref (.+?)\n(.*?)```", text, re.DOTALL)
        return [(shlex.split(command), printed) for command, printed in sessions]

    return read


def without_values(text):
    """Another release of numpy or Hypothesis may generate other cases."""
    return re.sub(r"-?\d+", "N", text)


def test_the_readers_back_end_passes_and_then_fails_with_the_mistake(follow, hitref):
    (right, passed), (wrong, failed), _ = follow("conformance.md")
    assert hitref(*right).stdout == passed
    Path("tiny.py").write_text(Path("tiny.py").read_text().replace(" > ", " >= "))
    assert without_values(hitref(*wrong).stdout) == without_values(failed)


def test_the_readers_tests_pass_under_pytest(follow):
    follow("conformance.md")
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-k", "not large and not sums"],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout
    assert re.search(r"\d\d passed, \d+ skipped", done.stdout)


def test_the_line_protocols_example_passes(follow, hitref):
    *_, (command, printed) = follow("conformance.md")
    assert hitref(*command).stdout == printed
