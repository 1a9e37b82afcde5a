"""The pages on data, the model file, the commands and the tutorial say what the product does."""

import os
import re
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

from hitref.data.refusal import LIMITS
from hitref.spec.validity import MAX_FEATURES
from tests.cli.command_reference import PAGE, page
from tests.conftest import need_program

BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.DOTALL | re.MULTILINE)


def text_of(name):
    return (PAGE.parent / name).read_text(encoding="utf-8")


def wording(text):
    """Times vary, and another numpy may generate other series."""
    return re.sub(r"-?\b[a-f]*\d[\da-f,.]*\b", "N", text).split()


def figures(text):
    """All but the seconds that a command took."""
    return re.sub(r"[\d.]+ s$", "N s", text, flags=re.MULTILINE).split()


@pytest.fixture
def follow(tmp_path, monkeypatch):
    """follow(page) saves its files, runs its code and commands, and gives all that they print."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")

    def shell(compared, command, shown):
        arguments = ["bash", "-o", "pipefail", "-c", f"exec 2>&1; {command}"]
        done = subprocess.run(arguments, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout
        assert compared(done.stdout) == compared(shown), command
        return done.stdout

    def run_page(name, compared=wording):
        printed, namespace = [], {}
        for language, title, body in BLOCK.findall(text_of(name)):
            if title:
                Path(title).write_text(body, encoding="utf-8")
            elif language == "python":
                exec(body, namespace)
            elif language == "console":
                steps = re.split(r"^\$ (.*)\n", body, flags=re.MULTILINE)
                printed += map(partial(shell, compared), steps[1::2], steps[2::2])
        return "".join(printed), namespace

    return run_page


def test_the_tutorial_leads_to_firmware_that_agrees_with_an_accurate_model(follow):
    need_program("cc")
    need_program("arm-none-eabi-gcc")
    printed, _ = follow("tutorial.md", figures)
    assert float(re.search(r"Held-out accuracy +(\S+)", printed)[1]) > 0.95
    assert set(Path("device.txt").read_text().split()) == {"rest", "run", "stairs", "walk"}


def test_the_examples_on_data_run(follow):
    printed, _ = follow("data.md")
    assert printed.startswith("Read walk.csv") and printed in text_of("data.md")


def test_the_examples_on_recordings_and_on_predicting_run(follow):
    assert len(follow("recordings.md")[1]["data"].X) == 80
    shutil.rmtree("recordings")
    assert follow("predicting.md")[1]["found"].answers[-1] == "walk"


def test_the_examples_of_other_layouts_train_on_the_real_collections(follow, data_folder):
    for name in ("magic_wand", "toothbrush"):
        Path(name).symlink_to(data_folder / "recordings" / name)
    blocks = [body for kind, _, body in BLOCK.findall(text_of("recordings.md")) if kind == "py"]
    assert len(blocks) == 2
    for body in blocks:
        exec(body, namespace := {})
        assert namespace["classifier"].held_out_.accuracy > 0.9


def test_the_examples_on_the_model_file_run(follow):
    assert follow("model-file.md")[1]["weights"].size == 3 * 100


def test_every_limit_is_stated():
    limits = {what: most for what, (most, _) in LIMITS.items()}
    for what, most in (limits | {"features in a model": MAX_FEATURES}).items():
        assert f"| {most:,} | {what} |" in text_of("data.md")


def test_the_reference_of_commands_is_current():
    assert text_of(PAGE.name) == page(), "run: python -m tests.cli.command_reference"
