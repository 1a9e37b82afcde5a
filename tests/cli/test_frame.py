"""What holds for every command: help, one-line errors, and outputs that spare inputs."""

import os
import shutil
import subprocess
import sys

import pytest

import hitref
from hitref_cli.main import main
from tests.cli.running import error, error_line, run, spawn

HEAVY = {"numba", "llvmlite", "sklearn", "scipy", "pandas", "hypothesis", "torch", "tensorflow"}
HEAVY |= {"onnx", "onnxruntime", "ai_edge_litert", "tflite_micro", "matplotlib", "dask", "rich"}
COMMANDS = main.list_commands(None)


def imported(*arguments):
    result = spawn(*arguments, python=["-X", "importtime"])
    assert result.returncode == 0, result.stderr
    return {line.split("|")[-1].strip().split(".")[0] for line in result.stderr.splitlines()}


def test_help_imports_nothing_heavy():
    modules = imported("--help")
    assert "click" in modules and not modules & HEAVY


def test_a_small_prediction_imports_nothing_heavy_either(shapes):
    assert not imported("predict", shapes.model, shapes.test) & HEAVY


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_is_listed_and_explains_each_option(name):
    assert f"\n  {name} " in run("--help").stdout
    text = run(name, "-h").stdout
    for option in main.get_command(None, name).params:
        if option.param_type_name == "option":
            assert option.help and option.opts[-1] in text


def test_the_version_is_the_package_s():
    assert run("--version").stdout == f"hitref {hitref.__version__}\n"


def test_an_unknown_command_is_bad_usage():
    assert "No such command" in run("trian", status=2).stderr


@pytest.mark.parametrize("name", ["predict", "export", "verify", "inspect"])
def test_every_command_refuses_a_missing_or_truncated_model_by_name(tmp_path, shapes, name):
    run("export", shapes.model, "-o", artifact := tmp_path / "model.onnx")
    rest = {"predict": [shapes.test], "export": ["-o", artifact], "verify": [artifact]}.get(
        name, []
    )
    path = tmp_path / "model.hit"
    assert f"{path}: No such file" in error(name, path, *rest)
    path.write_bytes(shapes.model.read_bytes()[:-1])
    assert f"{path} is truncated" in error(name, path, *rest)


@pytest.mark.parametrize("alias", ["same", "dots", "link", "hard link"])
@pytest.mark.parametrize("role", ["train", "test", "labels", "model"])
def test_an_output_never_overwrites_an_input(tmp_path, shapes, role, alias):
    source = shutil.copy(shapes.model if role == "model" else shapes.train, tmp_path / "input")
    before, output = source.read_bytes(), tmp_path / "other"
    if alias.endswith("link"):
        (os.symlink if alias == "link" else os.link)(source, output)
    else:
        output = source if alias == "same" else tmp_path / ".." / tmp_path.name / "input"
    arguments = {
        "train": ["train", source],
        "test": ["train", shapes.train, "--test", source],
        "labels": ["train", shapes.train, "--labels", source],
        "model": ["export", source, "--target", "onnx"],
    }[role]
    assert "also an input" in error(*arguments, "-o", output)
    assert source.read_bytes() == before


def test_nor_one_on_standard_input(tmp_path, shapes):
    source = shutil.copy(shapes.train, tmp_path / "input")
    with open(source) as file:
        assert "also an input" in error_line(spawn("train", "-", "-o", source, stdin=file))


def test_nor_one_inside_the_output_folder(tmp_path, shapes):
    model = shutil.copy(shapes.model, tmp_path / "model.c")
    assert "also an input" in error("export", model, "--target", "c", "-o", tmp_path)
    data = shutil.copy(shapes.train, tmp_path / "model.onnx")
    assert "also an input" in error("demo", data, "-o", tmp_path)


def test_an_output_that_cannot_be_made_is_refused_before_any_work(tmp_path, shapes):
    assert "is a folder" in error("train", "absent.tsv", "-o", tmp_path)
    assert "is a file" in error("train", "absent.tsv", "-o", shapes.train / "model.hit")


def test_an_interrupt_ends_quietly_with_the_shell_s_status(shapes, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("hitref_cli.options.reading.read_file", interrupt)
    assert run("predict", shapes.model, "-", status=130).stderr == "Interrupted.\n"


INTERRUPTING = """
import runpy, signal, sys, weakref

def press():
    signal.raise_signal(signal.SIGINT)

def as_another_error():
    try:
        press()
    except KeyboardInterrupt as error:
        raise ImportError("the extension failed to load") from error

def in_a_finalizer():
    weakref.finalize(set(), press)

class Finder:
    def find_spec(self, name, *_):
        if name == "{module}":
            {how}()

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Finder())
runpy.run_module("hitref_cli", run_name="__main__")
"""


@pytest.mark.parametrize("how", ["press", "as_another_error", "in_a_finalizer"])
@pytest.mark.parametrize("module", ["click", "numpy"])
def test_so_does_one_during_the_imports(module, how):
    command = [sys.executable, "-c", INTERRUPTING.format(module=module, how=how), "inspect", "a"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "Interrupted.\n")
