"""Programs that behave, and programs that crash, hang or babble."""

import os
import sys
import textwrap
import time
from pathlib import Path

import pytest

from hitref_conformance.program import Program
from hitref_conformance.strategies import large
from hitref_conformance.suite import Group, check_all
from hitref_conformance.vectors import frozen_cases

posix = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")


def program(on_load="answer({})", on_run="answer({})", hello="{'protocol': 1}", timeout=60):
    source = f"""
        import base64, json, os, subprocess, sys, time
        def answer(content): print(json.dumps(content), flush=True)
        for line in sys.stdin:
            message = json.loads(line)
            if message["request"] == "hello": answer({hello})
            elif message["request"] == "load": {on_load}
            else: {on_run}
    """
    return Program([sys.executable, "-I", "-S", "-c", textwrap.dedent(source)], timeout)


def run(backend, *names):
    groups = [Group(name, [frozen_cases()[name]]) for name in names or ["int8"]]
    with backend:
        return list(check_all(backend, groups, shrinking=False))


@pytest.mark.parametrize(
    ("behaviour", "status", "message"),
    [
        ({"on_load": "answer({'declined': 'too big'})"}, "declined", "too big"),
        ({"hello": "{'missing': 'no board'}"}, "not installed", "no board"),
        ({"on_run": "answer({'error': 'checksum'})"}, "failed", "checksum"),
        ({"on_run": "sys.exit('no port')"}, "failed", "exited with 1 after writing: no port"),
        ({"on_run": "print('booting', flush=True)"}, "failed", "'booting' is no JSON object"),
        ({"on_run": "answer({'feature': []})"}, "failed", 'has "feature"; it may have samples'),
        ({"on_run": "answer({'features': [[1], []]})"}, "failed", "differ in length"),
        ({"on_run": "answer({'features': [[1]]})"}, "failed", "features: expected shape"),
        ({"hello": "{'protocol': 2}"}, "failed", 'must hold "protocol": 1'),
        ({"hello": "{'protocol': 1, 'wants': ['elf']}"}, "failed", '"wants" must be a list'),
    ],
)
def test_each_answer_has_its_result(behaviour, status, message):
    (result,) = run(program(**behaviour))
    assert result.status == status
    assert message in result.message


def test_a_program_is_sent_what_it_wants():
    reply = "answer({'error': repr((sorted(message), base64.b64decode(message['tflite'])[4:8]))})"
    (result,) = run(program(reply, hello="{'protocol': 1, 'wants': ['tflite', 'samples']}"))
    assert result.message == "(['request', 'tflite'], b'TFL3')"


@posix
def test_a_native_crash_fails_its_case_and_the_run_goes_on():
    crash = (
        "os.abort() if message['model']['precision'] == 'int8' else answer({'declined': 'alive'})"
    )
    crashed, after = run(program(crash), "int8", "int16")
    assert crashed.message == "the process was killed by SIGABRT"
    assert after.message == "alive"


def test_a_program_that_hangs_is_given_up_after_three_time_outs():
    backend = program(on_run="time.sleep(600)", timeout=1)
    kinds = [result.failure.kind for result in run(backend, "int8", "int16", "float32", "mpv")]
    assert kinds == ["time-out", "time-out", "time-out", "no start"]


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_time_out_stops_the_programs_own_children(tmp_path):
    file = tmp_path / "pid"
    start = f"subprocess.call(['sh', '-c', 'echo $$ > {file}; exec sleep 600'])"
    (result,) = run(program(start, timeout=2))
    assert result.message.startswith("no answer within 2 s")

    def alive():
        try:
            return " Z " not in Path(f"/proc/{int(file.read_text())}/stat").read_text()
        except OSError:
            return False

    assert any(not alive() or time.sleep(0.1) for _ in range(100))


def test_a_program_that_wants_a_graph_is_spared_thousands_of_branches():
    many = Group("many", [large.branches("int16", 4_097)])
    with program(hello="{'protocol': 1, 'wants': ['onnx']}") as backend:
        (result,) = check_all(backend, [many])
    assert result.message == "over 4,096 branches take too long to compile"
