"""What holds for the manual as a whole."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import hitref
import hitref_conformance
import hitref_export
from tests.conftest import need_module, need_program

ROOT = Path(__file__).parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("examples/*/README.md")])
RUNNABLE = (
    "training",
    "api",
    "heads",
    "detection",
    "budgets",
    "speed",
    "unknown",
    "regression",
    "evaluation",
)


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.DOTALL | re.MULTILINE)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


@pytest.mark.parametrize("package", [hitref, hitref.spec, hitref_export, hitref_conformance])
def test_the_reference_has_every_public_name(package):
    listed = set(re.findall(r"`(\w+)[`(]", prose(ROOT / "docs/api.md")))
    assert set(package.__all__) <= listed


@pytest.mark.parametrize(
    "name", ["HitRocket", "HitRocketClassifier", "HitRocketOneClass", "HitRocketRegressor"]
)
def test_the_page_on_training_has_every_parameter(name):
    listed = set(re.findall(r"`(\w+)`", prose(ROOT / "docs/training.md")))
    assert set(inspect.signature(getattr(hitref, name)).parameters) <= listed


def blocks(page, language):
    text = (ROOT / page).read_text("utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page",
    [f"docs/{name}.md" for name in RUNNABLE],
)
def test_the_python_examples_run_and_their_assertions_hold(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source = "\n".join(blocks(page, "python"))
    if "import dask" in source:
        need_module("dask")
    assert "assert " in source
    exec(source, {})


def test_the_readmes_commands_and_then_its_python_run(tmp_path, monkeypatch, capsys):
    need_program("cc")
    monkeypatch.chdir(tmp_path)
    script = f'PATH="{Path(sys.executable).parent}:$PATH"\n' + blocks("README.md", "sh")[1]
    done = subprocess.run(["bash", "-ec", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "exact" in done.stdout
    exec(*blocks("README.md", "python"), {})
    assert float(capsys.readouterr().out) > 0.9
    assert Path("activity.tflite").read_bytes()[4:8] == b"TFL3"
