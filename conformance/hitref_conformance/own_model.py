"""Cases for a model of the user's: its data, series on its thresholds, a stream and a monitor."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from hitref import engine, spec
from hitref.spec.event_rule import Evidence
from hitref.spec.inference import label_indices
from hitref.spec.model import Array, Floats, Model, require_model
from hitref.spec.monitor import as_readings, rule_of
from hitref_conformance.case import HOPS, Case
from hitref_conformance.strategies.walks import draw_walk
from hitref_conformance.verification import choose_recordings, choose_series
from hitref_conformance.verification.probes import probe_series

VALUES_IN_A_CASE = 2**21  # samples and features; a case is one request, and one folder of vectors
FEWEST_IN_A_CASE = 48  # series
MOST_HOPS = 600  # in a recording; the specification takes each window from its start


def cases_for(
    model: Model, X: Any = None, most: int | None = None, seed: int = 0
) -> dict[str, list[Case]]:
    """The rows of a matrix. `most` keeps so many series of X, evenly spread."""
    require_model(model)
    values = model.window.channels * model.window.length + model.n_features
    size = max(FEWEST_IN_A_CASE, VALUES_IN_A_CASE // values)
    rows: dict[str, Floats] = {}
    if X is not None:
        rows["data"] = np.array(choose_series(model, X, most, as_takes=False)[0])
    probes = probe_series(model)
    rows["thresholds"] = probes[np.unique(np.linspace(0, len(probes) - 1, size).astype(int))]
    cases = {
        name: [Case(model, series[start : start + size]) for start in range(0, len(series), size)]
        for name, series in rows.items()
    }
    signal = next(iter(rows.values()))[:4]
    cases["stream"] = [Case(model, signal, draw_walk(model.window.length, seed))]
    if model.task.gives_labels:
        hops = int(np.clip(VALUES_IN_A_CASE // model.n_features, HOPS, MOST_HOPS))
        signals = [in_turn(next(iter(cases.values()))[0])]
        signals += eventful(model, choose_recordings(model, X, None, [], None), hops)
        found = (decided(Case(model, series, monitors=True, hops=hops)) for series in signals)
        if monitored := [case for case in found if case]:
            cases["monitor"] = monitored
    return cases


def in_turn(case: Case) -> Floats:
    """A series of each answer, repeated for long enough that sure windows would pass a limit."""
    model, series = case.model, case.series
    rule, answers = rule_of(model), np.asarray(case.expected.labels).tolist()
    first = [answers.index(answer) for answer in dict.fromkeys(answers)][:HOPS]
    hops = 2 + max(rule.limits[:-1]) // max(1, rule.cap - rule.margin)
    return series[first].repeat(min(1 + -(-hops * rule.hop // model.window.length), 8), axis=0)


def eventful(model: Model, recordings: list[Floats], hops: int) -> Iterator[Floats]:
    """The stretch of the recordings that has the most events, as one window after another."""
    length, span = model.window.length, min(hops * rule_of(model).hop, 2**17)
    if sum(recording.shape[1] for recording in recordings) < length:
        return
    signal = as_readings(model.window, np.hstack(recordings)[:, : 2**20])
    times = np.array([at for at, _ in engine.events(model, signal)] or [0])
    first = times[np.argmax(np.searchsorted(times, times + span // 2) - np.arange(len(times)))]
    start = max(0, first - length - span // 4)
    count = min(span // length + 2, (signal.shape[1] - start) // length)
    yield np.stack(np.hsplit(signal[:, start : start + count * length], count))


def decided(case: Case) -> Case | None:
    """The case, or as much of its start as has events that rounding of scores cannot move."""
    while case.hops and not case.model.integer_scores:
        if all(is_decided(case.model, recording) for recording in case.recordings):
            break
        case = replace(case, hops=case.hops // 2)
    return case if case.hops else None


def is_decided(model: Model, recording: Floats) -> bool:
    """Whether the events stay if rounding is all for one label that ever leads, or all against."""
    if recording.shape[1] < model.window.length:
        return True
    features = np.concatenate(list(engine.sliding_features(model, recording, rule_of(model).hop)))
    scores, bound = spec.head_scores(model, features), spec.score_bound(model, features)

    def reports(scores: Array) -> list[int | None]:
        indices = label_indices(model, features, scores).tolist()
        return list(map(Evidence(rule_of(model), model.detector).weigh, scores, indices))

    own, sides = reports(scores), 2 * np.eye(len(model.labels))[np.unique(scores.argmax(1))] - 1
    return all(reports(scores + side * bound) == own for side in (*sides, *-sides))
