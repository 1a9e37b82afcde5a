"""Choosing the rule, and judging what it reports."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from hitref import HitRocketClassifier, HitRocketOneClass, engine, read_recordings, spec
from hitref.evaluation import evaluate, score
from hitref.events.replay import run_rules
from hitref.events.tally import Passage, Tally
from hitref.events.tracks import Track
from hitref.spec.event_rule import Evidence
from hitref.training import fit
from tests.events.logs import (
    RATE,
    SHAPES,
    WINDOW,
    assert_reported_once,
    knocks_and_swings,
    slow_and_fast,
    write_log,
    write_people,
)
from tests.spec.test_events import rules_and_windows

SMALL = {"n_features": 100, "precision": "int8", "random_state": 0}
NEW, _, NEW_EVENTS = knocks_and_swings(9)


@pytest.fixture(scope="module")
def people(tmp_path_factory):
    folder = write_people(tmp_path_factory.mktemp("people"))
    return read_recordings(folder, pattern="{group}.csv", events="knock,swing", window=WINDOW)


@pytest.fixture(scope="module")
def states(tmp_path_factory):
    folder = write_people(tmp_path_factory.mktemp("states"), slow_and_fast)
    return read_recordings(folder, pattern="{group}.csv", window=WINDOW, hop=8)


@pytest.mark.parametrize(
    "more", [{}, {"precision": "float32", "head": "logistic"}, {"prune_to": 60, "unknown": 0.01}]
)
def test_each_event_of_a_new_person_is_reported_once(people, more):
    model = HitRocketClassifier(**SMALL | more).fit(people).model_
    assert_reported_once(engine.events(model, NEW), NEW_EVENTS)


def test_one_recording_is_held_out_in_time_and_a_given_hop_is_kept(tmp_path):
    log = write_log(tmp_path / "log.csv", *knocks_and_swings(0)[:2])
    data = read_recordings(log, events="knock,swing", window=WINDOW, hop=3)
    model = HitRocketClassifier(**SMALL).fit(data).model_
    assert model.event_rule.hop == 3
    assert_reported_once(engine.events(model, NEW), NEW_EVENTS)


def test_takes_and_background_teach_events(tmp_path):
    rng = np.random.default_rng(0)
    quiet = rng.normal(0, 0.15, 2000) + 0.3 * np.sin(np.arange(2000) / 25)
    write_log(tmp_path / "idle" / "long.csv", quiet)
    for label, shape in SHAPES.items():
        for take in range(6):
            x = np.pad(shape * rng.uniform(0.8, 1.2), 15)
            write_log(tmp_path / label / f"{take}.csv", x + quiet[200 * take :][: len(x)])
    data = read_recordings(tmp_path, events="knock,swing", window=WINDOW)
    model = HitRocketClassifier(**SMALL).fit(data).model_
    assert_reported_once(engine.events(model, NEW), NEW_EVENTS)


def test_a_limit_on_false_events_is_kept_at_the_price_of_misses(tmp_path):
    def faint(seed):
        x, labels, _ = knocks_and_swings(seed, 30)
        return x + np.random.default_rng(seed).normal(0, 1.1, len(x)), labels

    data = read_recordings(write_people(tmp_path, faint), events="knock", window=WINDOW)
    best = fit.train(HitRocketClassifier(**SMALL), data).held_out_events
    with pytest.warns(UserWarning, match="an hour"):
        strict = fit.train(HitRocketClassifier(**SMALL, max_false_events=0), data).held_out_events
    assert strict.false == 0 < best.false and strict.found < best.found and strict.f1 < best.f1


def test_states_are_steadied_without_losing_accuracy(states):
    model = HitRocketClassifier(**SMALL).fit(states).model_
    x, labels = slow_and_fast(9)
    ends = np.arange(WINDOW, len(x) + 1, model.event_rule.hop)
    raw = engine.predict(model, x[ends[:, None] + np.arange(-WINDOW, 0)])
    times, said = zip(*engine.events(model, x), strict=True)
    steady = np.array(said)[np.searchsorted(times, ends) - 1]
    assert len(said) < np.count_nonzero(raw[1:] != raw[:-1]) / 3
    truth = labels[ends - 1]
    pure = truth == labels[ends - WINDOW]  # as the rule is chosen; across a change, any is late
    assert np.mean((steady == truth)[pure]) > np.mean((raw == truth)[pure])


def test_no_rule_is_chosen_for_labels_or_windows_that_were_changed(states, people):
    flipped = np.where(states.y == "fast", "slow", "fast")
    assert HitRocketClassifier(**SMALL).fit(states, flipped).model_.event_rule is None
    assert (
        HitRocketClassifier(**SMALL).fit(replace(states, X=2 * states.X)).model_.event_rule is None
    )
    with pytest.raises(ValueError, match="must keep the windows and labels that were read"):
        HitRocketClassifier(**SMALL).fit(people, people.y[::-1])
    with pytest.raises(ValueError, match="needs unbroken recordings"):
        HitRocketClassifier(**SMALL, max_false_events=1).fit(states.X, states.y)


@pytest.mark.filterwarnings("ignore:.*too few to show")
def test_a_detector_keeps_to_its_false_alarms_and_still_reports_a_fault(tmp_path):
    rng = np.random.default_rng(0)
    hum = np.sin(np.arange(9000) / 2) + rng.normal(0, 0.3, 9000)
    data = read_recordings(write_log(tmp_path / "hum.csv", hum[:6000]), window=WINDOW)
    model = HitRocketOneClass(**SMALL, head="centroid", max_false_events=0).fit(data).model_
    hum[8000:8400] += rng.normal(0, 2, 400)
    (start, alarm), (end, calm) = engine.events(model, hum[6000:])
    assert (alarm, calm) == ("anomalous", "normal")
    assert 2000 < start < 2000 + 3 * WINDOW and 2400 < end < 2400 + 3 * WINDOW


def test_reports_are_judged_as_a_person_would():
    starts, ends = (
        np.array([0, 100, 110, 300, 310, 600, 800]),
        np.array([100, 110, 300, 310, 500, 800, 810]),
    )
    labels = np.array(["-", "a", "-", "b", "-", "-", "a"])  # 500 to 600 has no label
    passage = Passage(Track(np.zeros((1, 810)), starts, ends, labels), 0, 810, ("a", "b"), 20)
    # Too early, right, twice, the wrong label, too late, and where nobody knows.
    verdicts = passage.judge(
        [(99, "a"), (112, "a"), (120, "a"), (305, "a"), (330, "b"), (550, "a")]
    )
    assert verdicts.false == [(99, "a"), (120, "a"), (305, "a"), (330, "b")]
    assert [event.start for event in verdicts.missed] == [300, 800]
    figures = Tally.of([verdicts]).figures(rate=2)
    assert (figures["event_recall"], figures["event_precision"]) == (1 / 3, 1 / 5)
    assert figures["delay_seconds"] == 6
    assert figures["false_events_per_hour"] == pytest.approx(4 * 7200 / (481 + 191), rel=0.01)


@settings(max_examples=100, deadline=None)
@given(rules_and_windows())
def test_many_rules_at_once_do_what_each_does_alone(drawn):
    rule, windows = drawn
    rules = [
        rule,
        replace(rule, limits=rule.limits[::-1] if not rule.events else rule.limits, margin=0),
    ]
    scores, indices = map(np.array, zip(*windows, strict=True))
    if rule.events:  # as training makes them, with one limit for all of the background
        rules = [
            replace(
                r, limits=tuple(n if c in r.events else r.limits[3] for c, n in enumerate(r.limits))
            )
            for r in rules
        ]
    for own, currents in zip(rules, run_rules(rules, scores, indices, False).T, strict=True):
        evidence = Evidence(own)
        for row, index, current in zip(scores, indices, currents, strict=True):
            evidence.weigh(row, index)
            assert evidence.current == current


def test_evaluation_replays_each_person_once_with_a_rule_chosen_without_them(people, monkeypatch):
    seen, choose = [], fit.with_event_rule

    def spy(settings, model, examples, affordable):
        seen.append(set(examples.series.source.groups))
        return choose(settings, model, examples, affordable)

    monkeypatch.setattr(fit, "with_event_rule", spy)
    found = evaluate(HitRocketClassifier(**SMALL), people)
    assert [{"p0", "p1", "p2"} - own for own in seen] == [set(f["groups"]) for f in found.folds]
    assert found.figures["events"] == found.figures["events_found"] == 36
    length = sum(len(track) - WINDOW for track in people.tracks)
    assert found.figures["hours"] == pytest.approx(length / RATE / 3600, rel=0.01)


def test_the_figures_of_a_test_are_those_of_the_specification(people, tmp_path):
    model = HitRocketClassifier(**SMALL).fit(people).model_
    x, labels, events = knocks_and_swings(9, 4)
    labels[events[0][0] : events[0][1]] = "quiet"  # so its report is false
    log = write_log(tmp_path / "new.csv", x, labels)
    figures = score(
        model, read_recordings(log, events="knock,swing", model_window=model.window)
    ).figures
    delays = [
        at - start for (at, _), (start, *_) in zip(spec.events(model, x), events, strict=True)
    ]
    assert (figures["event_recall"], figures["event_precision"]) == (1, 3 / 4)
    assert figures["delay_seconds"] == pytest.approx(np.mean(delays[1:]) / RATE)
