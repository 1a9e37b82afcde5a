"""The chapters on events, by hand and against literal loops over their text."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hitref import engine, modelfile, spec
from hitref.spec import EventRule
from hitref.spec.event_rule import Evidence
from hitref.spec.monitor import rule_of
from hitref.training.transform.filter_bank import design
from tests.export.models import fitted, steps_model
from tests.spec.test_bands import MEL, banded

# A window of five points scores its rising steps for "up", and its falling steps for "down".
ZIGZAG = np.array([0, 1, 2, 3, 4, 5, 4, 3, 2, 1, 0, -1, 0, 1, 2, 3, 4, 5, 6])


def literal(rule, windows, detector):
    unknown, reported = len(rule.limits) - 1, []
    background = [c for c in range(unknown + 1) if c not in rule.events]
    sums, current = [0] * (unknown + 1), background[0] if rule.events or detector else None
    for scores, index in windows:
        if current is None:
            reported.append(current := index)
            continue
        d = [min((max(scores) - s) >> rule.shift, rule.cap) for s in scores] + [rule.cap]
        d = [rule.cap] * unknown + [0] if index == unknown else d
        if rule.events:
            d = [d[c] if c in rule.events else min(d[b] for b in background) for c in range(len(d))]
        for c in range(unknown + 1):
            sums[c] = max(0, sums[c] + d[current] - d[c] - rule.margin * (c in rule.events))
        best = max(range(unknown + 1), key=lambda c: sums[c] - rule.limits[c])
        moves = sums[best] > rule.limits[best]
        if moves:
            sums, current = [0] * (unknown + 1), best
        reported.append(best if moves and (best in rule.events or not rule.events) else None)
    return reported


@st.composite
def rules_and_windows(draw):
    small = st.integers(0, 6)
    events = draw(st.sampled_from([(), (0,), (1,), (0, 2)]))
    limits = draw(st.tuples(small, small, small, small))
    margin = draw(st.integers(0, 2)) if events else 0
    rule = EventRule(1, draw(st.integers(0, 1)), 1 + draw(small), limits, events, margin)
    rows = st.tuples(st.lists(st.integers(-5, 5), min_size=3, max_size=3), st.integers(0, 4))
    windows = draw(st.lists(rows, min_size=5, max_size=30))
    return rule, [(s, 3 if unknown == 4 else s.index(max(s))) for s, unknown in windows]


@settings(max_examples=150, deadline=None)
@given(rules_and_windows(), st.booleans())
def test_the_rule_is_its_text(drawn, detector):
    rule, windows = drawn
    evidence = Evidence(rule, detector)
    found = [evidence.weigh(np.array(scores), index) for scores, index in windows]
    assert found == literal(rule, windows, detector)


def test_a_change_is_reported_once_its_evidence_passes_the_limit():
    # From reading 4 on, "down" leads by -4 -4 -2 0 2 4 4 4 2 0 -2 -4 -4 -4 -4.
    model = steps_model("int16", event_rule=EventRule(1, 0, 9, (5, 5, 5)))
    assert spec.events(model, ZIGZAG) == [(4, "up"), (9, "down"), (15, "up")]
    slower = steps_model("int16", event_rule=EventRule(2, 0, 9, (5, 5, 5)))
    assert spec.events(slower, ZIGZAG[None]) == [(4, "up"), (10, "down"), (16, "up")]


def test_only_events_are_reported_and_their_margin_holds_them_back():
    def events(margin):
        rule = EventRule(1, 0, 9, (0, 2, 0), events=(1,), margin=margin)
        return spec.events(steps_model("float32", event_rule=rule), ZIGZAG)

    assert [events(0), events(3), events(4)] == [[(9, "down")], [(11, "down")], []]


def test_a_model_without_a_rule_has_the_default():
    model = replace(fitted("int8")[0], sharpness=1 / 3000)  # 3000 is 375 * 2^3
    assert rule_of(model) == EventRule(12, 3, 1500, (1500, 1500, 1500, 12000))


def test_a_gap_is_the_sample_0_and_a_short_recording_has_no_event():
    model, gapped = steps_model("int8"), np.array([9, 8, 7, np.nan, 5])
    assert spec.events(model, gapped) == spec.events(model, np.nan_to_num(gapped))
    assert spec.events(model, ZIGZAG[:4]) == spec.events(model, []) == []
    with pytest.raises(spec.InvalidSeries, match=r"\(19, 2\), but must be \(channel, time\)"):
        spec.events(model, np.zeros((19, 2)))
    with pytest.raises(ValueError, match="a transform gives no labels"):
        spec.events(replace(model, head=None, labels=()), ZIGZAG)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"hop": 0}, "the hop is 0"),
        ({"shift": -1}, "shift is -1"),
        ({"limits": (1, 1)}, "one for unknown"),
        ({"limits": (1, 1, 2**30)}, "a limit of the rule"),
        ({"events": (0, 1)}, "must be background"),
        ({"events": (2,)}, "events must rise"),
        ({"margin": 1}, "the margin is 1"),
    ],
)
def test_an_invalid_rule_is_refused(change, cause):
    with pytest.raises(spec.InvalidModel, match=cause):
        steps_model("int8", event_rule=replace(EventRule(1, 0, 9, (5, 5, 5)), **change))


def test_only_a_model_with_a_rule_needs_format_3():
    model = steps_model("int8", event_rule=EventRule(2, 0, 9, (5, 4, 3), (1,), 2))
    assert modelfile.from_bytes(modelfile.to_bytes(model)).event_rule == model.event_rule
    assert [modelfile.format_version(m) for m in (model, steps_model("int8"))] == [3, 1]


@pytest.mark.parametrize("with_bands", [False, True])
def test_the_engine_gives_the_same_events(with_bands, monkeypatch):
    monkeypatch.setattr(engine, "SLID_VALUES", 2000)
    model, X = fitted("int8")
    recording = np.concatenate(list(X), axis=1)
    if with_bands:
        bands = design(6, MEL, 32, 512)
        model = banded(bands, bands.reach + 3 * bands.frame + 5)
        weights = np.int8([[1, 1, 1, -1, -1, -1], [-1, -1, -1, 1, 1, 1]])
        head = spec.LinearHead(weights, np.zeros(2, np.int32))
        rule = EventRule(2 * bands.frame, 0, 50, (3, 3, 3))
        model = replace(model, head=head, labels=("low", "high"), event_rule=rule)
        recording = 9000 * np.sin(np.cumsum(np.tile([0.1, 2.5], 4).repeat(500)))
    expected = spec.events(model, recording)
    assert len(expected) > 2 and engine.events(model, recording) == expected
