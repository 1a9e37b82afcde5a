"""The Verilog core on both simulators. The conformance suite covers the range of models."""

import re
import subprocess
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import hitref
from hitref.synthetic import cylinder_bell_funnel
from hitref_conformance.backends.verilog import build, execute
from hitref_conformance.backends.verilog import verilog as verilog_backend
from hitref_conformance.strategies import large
from hitref_conformance.suite import attempt
from hitref_export import Unsupported, save_export
from hitref_export.runtimes import RuntimeFailure
from hitref_export.targets import TARGETS
from hitref_export.verilog import TEST_HOP, cycles
from tests.conftest import need_program

X, Y = cylinder_bell_funnel(30, 20, random_state=0)
X = np.stack([X, X[:, ::-1], X**2], axis=1)


@cache
def fitted(**settings):
    usual = {"n_features": 32, "precision": "int8", "weight_bits": 1, "streaming": True}
    return hitref.HitRocketClassifier(random_state=0, **usual | settings).fit(X, Y).model_


@pytest.fixture
def folder(tmp_path):
    need_program("iverilog")
    save_export(fitted(), tmp_path, "verilog")
    return tmp_path


def simulate(folder, prefix, simulator):
    return execute(folder, build(folder, prefix, simulator))


def change(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize("simulator", ["iverilog", "verilator"])
def test_the_exported_test_bench_passes(folder, simulator):
    need_program(simulator)
    assert "PASS" in simulate(folder, "model", simulator)


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("hitref_transform.v", "steps == 1 && !leaving ? 0 : count", "count"),
        ("hitref_transform.v", "{state, channel, now, steps} <= 0;", "{state, channel, now} <= 0;"),
        ("hitref_transform.v", "sample_valid && sample_ready", "sample_ready"),
        ("hitref_transform.v", "so_far - 1", "so_far"),
        ("hitref_head.v", "if (label_ready) state", "state"),
    ],
    ids=["uncleared counts", "no reset", "ignores valid", "never forgets", "ignores ready"],
)
def test_the_test_bench_catches_a_faulty_core(folder, name, old, new):
    change(folder / name, old, new)
    change(folder / "hitref_transform.v", "] steps;", "] steps = 0;")
    with pytest.raises(RuntimeFailure, match="FAIL"):
        simulate(folder, "model", "iverilog")


def test_the_stated_cycles_are_those_simulated_without_stalls(folder):
    change(folder / "hitref_bench.v", "noise[5]", "1")
    change(folder / "hitref_bench.v", "noise[2:0] == 0", "1")
    report = 'always @(posedge clk) if (m_tvalid) $display("at %0d", $time / 2);\nendmodule'
    change(folder / "hitref_bench.v", "endmodule", report)
    times = [int(t) for t in re.findall(r"at (\d+)", simulate(folder, "model", "iverilog"))]
    step, label = cycles(fitted())
    assert times[-1] - times[-2] == TEST_HOP * step + label


def test_awkward_text_stays_in_comments_and_synthesis_finds_no_multiplier(tmp_path):
    need_program("yosys")
    texts = ("*/ `error\n", "// synopsys translate_off", 'é"\\')
    model = replace(fitted(), labels=texts, window=replace(fitted().window, names=texts))
    save_export(model, tmp_path, "verilog")
    sources = "model.v hitref_transform.v hitref_butterfly.v hitref_head.v"
    script = f"read_verilog -defer {sources}; prep -flatten -top model_core; stat"
    done = subprocess.run(["yosys", "-p", script], cwd=tmp_path, capture_output=True, text=True)
    cells = set(re.findall(r"^ +\$(\w+) +\d+$", done.stdout, re.MULTILINE))
    assert "add" in cells and not cells & {"mul", "div", "mod", "pow"}, done.stderr


@pytest.mark.parametrize(
    ("settings", "advice"),
    [
        ({"precision": "float32", "weight_bits": None}, "--precision int8"),
        ({"streaming": False, "padding": True}, "--streaming"),
        ({"unknown": 0.2}, "without --unknown"),
    ],
)
def test_a_model_that_it_cannot_hold_is_refused_with_a_setting(settings, advice):
    with pytest.raises(Unsupported, match=advice):
        TARGETS["verilog"].export(fitted(**settings))


def test_a_very_long_label_does_not_spoil_the_source():
    need_program("iverilog")
    assert attempt(verilog_backend, large.label_text("int8", 70_000)) is None
