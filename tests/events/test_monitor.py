"""The monitor in C: its events, the way that it takes, and its costs."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from hitref import HitRocketClassifier, engine, read_recordings, spec
from hitref.spec.monitor import rule_of
from hitref_conformance.c.costs import linked_monitor
from hitref_conformance.c.programs import run_on_host
from hitref_conformance.c.runners import Sources, runner_on
from hitref_conformance.c.toolchain import build_for_host
from hitref_export import Unsupported, c, fit_to_budget
from tests.c.conftest import need_core
from tests.c.models import SANITIZED, STRICT
from tests.events.logs import WINDOW, knocks_and_swings, write_people
from tests.export.models import fitted, shapes


@cache
def shapes_model(hop, precision="int8", **settings):
    """Of two channels, and a recording whose label keeps changing."""
    model, _ = fitted(precision, 2, 48, n_features=40, **settings)
    rule = replace(rule_of(model), hop=hop)
    rule = replace(rule, limits=(rule.cap * 4 // hop,) * 4)
    return replace(model, event_rule=rule), np.concatenate(list(shapes(2, 48)[0][:12]), axis=1)


@pytest.mark.parametrize(
    ("hop", "settings", "keeps"),
    [
        (1, {"streaming": True}, "counts"),
        (30, {"streaming": True}, "samples"),
        (5, {"padding": True, "unknown": 0.3, "precision": "int16"}, "samples"),
        (50, {"padding": True}, "samples"),
    ],
)
def test_the_monitor_takes_the_cheaper_way_to_the_same_events(hop, settings, keeps):
    model, recording = shapes_model(hop, **settings)
    recording = recording.copy()
    recording[0, 100] = np.nan
    assert c.monitor_costs(model)["monitor_keeps"] == keeps
    runner = runner_on("c", Sources(model, c.to_c(model)), ["-std=c99", *STRICT, *SANITIZED])
    parts = [recording, recording[:, :47], recording[:, 200:]]
    expected = [engine.events(model, part) for part in parts]
    named = [[(at, model.task.names[n]) for at, n in own] for own in runner.monitor(parts)]
    assert named == expected and len(expected[0]) > 2


TAUGHT = """
#include <stdio.h>
#include "model.h"
int main(void) {
    static model_learner learner;
    static model_monitor monitor;
    static model_work work;
    static model_sample samples[MODEL_CHANNELS * MODEL_LENGTH];
    static float values[MODEL_CHANNELS * MODEL_LENGTH];
    model_forget(&learner);
    for (int label; (label = getchar()) != 255 && fread(values, sizeof values, 1, stdin);) {
        model_quantize(values, samples);
        if (model_teach(&learner, samples, &work, label)) return 1;
    }
    if (model_finish(&learner)) return 1;
    model_monitor_reset(&monitor);
    monitor.learner = &learner;
    for (int at = 0; fread(values, sizeof *values * MODEL_CHANNELS, 1, stdin); at++) {
        const int event = model_monitor_push(&monitor, values);
        if (event != MODEL_NO_EVENT) printf("%d %d ", at, event);
    }
    return 0;
}
"""


@pytest.mark.parametrize(("hop", "keeps"), [(1, "counts"), (30, "samples")])
def test_a_monitor_with_a_learner_gives_the_adapted_models_events(hop, keeps):
    model, recording = shapes_model(hop, streaming=True)
    assert c.monitor_costs(model)["monitor_keeps"] == keeps
    lesson = np.float32(shapes(2, 48)[0][:30])
    taught = (spec.scores(model, lesson).argmax(axis=1) + 1) % 3  # each as its neighbour
    expected = spec.events(spec.adapt(model, lesson, np.array(model.labels)[taught]), recording)
    assert len(expected) > 2 and expected != engine.events(model, recording)
    files = c.to_c(model, learning=True) | {"main.c": TAUGHT}
    program = build_for_host(files, ["model.c", "main.c"], ["-std=c99", *STRICT, *SANITIZED])
    given = [bytes([n]) + x.tobytes() for n, x in zip(taught.tolist(), lesson, strict=True)]
    sent = run_on_host(program, b"".join([*given, b"\xff", np.float32(recording).T.tobytes()]))
    found = np.array(sent.split(), int).reshape(-1, 2).tolist()
    assert [(at, model.labels[index]) for at, index in found] == expected


@pytest.mark.parametrize(("hop", "settings"), [(2, {"streaming": True}), (6, {"padding": True})])
def test_the_printed_costs_bound_the_monitors_own(hop, settings):
    model, recording = shapes_model(hop, **settings)
    costs = c.monitor_costs(model)
    for core in ("cortex-m0plus", "rv32", "cortex-m4"):
        firmware, counts = linked_monitor(model, need_core(core), ["-Os"]), []
        for time, reading in enumerate(recording.T[: 48 + 2 * hop]):
            firmware.write("reading", reading)
            counts.append((firmware.count if time >= 48 else firmware.call)("monitor_push"))
        assert firmware.flash <= costs["monitor_flash_bytes"]
        assert firmware.ram + firmware.stack_used() <= costs["monitor_ram_bytes"]
    assert 0.75 <= max(counts[48:]) / costs["slowest_push_instructions"] <= 1
    assert 0.75 <= np.mean(counts[48:]) / costs["instructions_per_reading"] <= 1


def test_a_budget_limits_the_instructions_of_each_second(tmp_path):
    data = read_recordings(write_people(tmp_path), events="knock,swing", window=WINDOW)
    settings = HitRocketClassifier(n_features=200, precision="int8", random_state=0)
    model = fit_to_budget(settings, data, max_instructions_per_second=40_000).model
    assert c.monitor_costs(model)["instructions_per_second"] <= 40_000
    assert len(spec.events(model, knocks_and_swings(9, 4)[0])) == 4
    with pytest.raises(Unsupported, match="times the instructions allowed"):
        fit_to_budget(settings, data, max_instructions_per_second=5_000)
    with pytest.raises(Unsupported, match="needs labels and a sample rate"):
        fit_to_budget(settings, replace(data, rate=None), max_instructions_per_second=40_000)
