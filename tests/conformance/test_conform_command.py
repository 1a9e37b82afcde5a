"""hitref conform, as a user runs it."""

import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from hitref_conformance.child import join_command, split_command

ROOT = Path(__file__).parents[2]
WRONG = "tests.conformance.wrong_backends"
ONE_ROW = ("--capability", "int8")


@pytest.fixture(autouse=True)
def importable(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(ROOT), str(tmp_path / "site")]))


def test_a_failure_is_reported_saved_and_replayed(hitref):
    backends = ("--backend", f"{WRONG}:Correct", "--backend", f"{WRONG}:PadsWithTheEdge")
    done = hitref(
        "conform", *backends, *ONE_ROW, "--capability", "padding", "--json", "--junit", "r.xml"
    )
    report = json.loads(done.stdout)
    assert (done.exit_code, report["passed"]) == (1, False)
    right, wrong = report["backends"].values()
    assert right["status"] == wrong["capabilities"]["int8"]["status"] == "passed"
    cell = wrong["capabilities"]["padding"]

    suites = ElementTree.parse("r.xml").getroot()
    assert [(s.get("tests"), s.get("failures")) for s in suites] == [("2", "0"), ("2", "1")]
    assert suites.find(".//failure").get("message") == cell["failure"]

    _, *replay = shlex.split(cell["replay"])
    again = hitref(*replay)
    assert again.exit_code == 1
    assert cell["failure"] in again.stdout
    assert hitref("conform", *backends[:2], "--replay", replay[-1]).exit_code == 0
    assert sorted(os.listdir()) == ["hitref-failures", "r.xml"]


@pytest.mark.parametrize(
    ("body", "cell", "message"),
    [
        ("raise Declined('too big')", "declined", "no pass, as it declined all 10 cases: too big"),
        ("import absent_sdk", "not installed", "No module named 'absent_sdk'"),
        ("print('hello'); return 1 / 0", "FAILED", "division by zero (mine.py, line 2)"),
        ("return lambda series: series", "FAILED", "must return Outputs, not ndarray"),
    ],
)
def test_a_named_back_end_that_shows_nothing_does_not_pass(hitref, body, cell, message):
    Path("mine.py").write_text(f"from hitref_conformance import Declined\ndef make(model): {body}")
    done = hitref("conform", "--backend", "mine:make", *ONE_ROW, "--junit", "r.xml")
    assert done.exit_code == 1
    assert f"int8  {cell}\n" in done.stdout
    assert message in done.stdout
    assert ElementTree.parse("r.xml").find("testsuite").get("failures") == "1"


def test_a_back_end_given_by_its_file_gets_the_examples_asked_for(hitref):
    file = Path(__file__).with_name("wrong_backends.py")
    done = hitref("conform", "--backend", f"{file}:Correct", *ONE_ROW, "--examples", 30)
    assert done.exit_code == 0
    assert re.search("passed; 3[01] cases conform", done.stdout)


def test_an_entry_point_names_a_back_end(hitref, tmp_path, monkeypatch):
    package = tmp_path / "site" / "acme-1.0.dist-info"
    package.mkdir(parents=True)
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: acme\nVersion: 1.0\n")
    (package / "entry_points.txt").write_text(f"[hitref.backends]\nacme = {WRONG}:Correct\n")
    monkeypatch.syspath_prepend(package.parent)
    assert "acme" in json.loads(hitref("conform", "--list", "--json").stdout)["backends"]
    done = hitref("conform", "--backend", "acme", *ONE_ROW)
    assert done.exit_code == 0
    assert "acme: passed" in done.stdout


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--backend", "onnx"), 'no back end is named "onnx"'),
        (("--backend", "absent:backend", *ONE_ROW), 'there is no module "absent"'),
        (("--backend", "./absent.py:f", *ONE_ROW), "neither a module nor a Python file"),
        (("--backend", "json:absent", *ONE_ROW), 'no function or class named "absent"'),
        (("--command", "./absent", *ONE_ROW), "./absent cannot be run"),
        (("--command", "'open"), "No closing quotation"),
        (("--capability", "speed"), 'no capability is named "speed"'),
        (("--replay", "."), "holds no case.json"),
        (("--junit", "."), "is a folder"),
    ],
)
def test_bad_usage_gets_one_line(hitref, options, message):
    done = hitref("conform", *options)
    assert (done.exit_code, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert message in done.stderr


def test_under_pytest_a_wrong_back_end_fails_with_its_feature_and_its_case():
    Path("test_mine.py").write_text(
        "from hitref_conformance.testing import conformance_tests\n"
        f"TestMine = conformance_tests('{WRONG}:GreaterOrEqual')\n"
    )
    words = [sys.executable, "-m", "pytest", "-q", "--basetemp", "saved", "-k", "int16"]
    done = subprocess.run(words, capture_output=True, text=True)
    assert done.returncode == 1
    assert re.search(r"feature 0 \(branch 0, kernel 0, threshold -?\d+, ppv\)", done.stdout)
    assert list(Path("saved").glob("*/failed-int16/case.json"))


@pytest.mark.parametrize(
    ("file", "options"),
    [
        ("report.xml", ("--junit", "report.xml")),
        ("out/tests-conformance-wrong_backends-Truncates-int8/model.json", ("--failures", "out")),
    ],
)
def test_a_users_file_is_replaced_only_by_force(hitref, file, options):
    Path(file).parent.mkdir(parents=True, exist_ok=True)
    Path(file).write_text("mine")
    words = ("conform", "--backend", f"{WRONG}:Truncates", *ONE_ROW, *options)
    refused = hitref(*words)
    assert (refused.exit_code, refused.stdout, Path(file).read_text()) == (2, "", "mine")
    assert hitref(*words, "--force").exit_code == 1
    assert Path(file).read_text() != "mine"
    assert hitref(*words).exit_code == 1  # the file is hitref's own now


@pytest.mark.parametrize(
    ("line", "windows", "words"),
    [
        (r"C:\Users\o'neil\bridge.exe COM3", True, [r"C:\Users\o'neil\bridge.exe", "COM3"]),
        (
            r'"C:\Program Files\b.exe" --to="D:\a b"',
            True,
            [r"C:\Program Files\b.exe", r"--to=D:\a b"],
        ),
        (r"./my\ bridge 'a b' #1", False, ["./my bridge", "a b", "#1"]),
    ],
)
def test_a_command_is_split_as_its_platforms_shell_would(line, windows, words):
    assert split_command(line, windows) == words
    assert split_command(join_command(words, windows), windows) == words
