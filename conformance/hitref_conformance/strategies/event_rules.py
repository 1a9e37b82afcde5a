"""Cases for a monitor: labels that keep changing, and limits that sums reach, pass or just miss."""

from contextlib import suppress
from dataclasses import replace
from zlib import crc32

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hitref import spec
from hitref.spec import EventRule, InvalidModel, Model
from hitref.spec.event_rule import MOST_EVIDENCE, Evidence
from hitref.spec.inference import label_indices
from hitref.spec.model import Array, Integers, head_of
from hitref.spec.monitor import rule_of
from hitref.spec.validity import MAX_DISTANCE
from hitref_conformance.case import Case

RULES = 12  # are drawn, and the most telling is kept


def monitored(case: Case, own_rule: bool) -> Case:
    """The case as one for a monitor: with the default rule, or with a rule of its own."""
    rng, length = np.random.default_rng(crc32(case.series.tobytes())), case.model.window.length
    model, rule = case.model, rule_of(case.model)
    if own_rule:
        hops = [1, 2, 1 + length // 5, 1 + length // 3, 1 + length // 2, length, length + 3]
        model = replace(model, event_rule=replace(rule, hop=int(rng.choice(hops)) * model.frame))
    case, hop = replace(case, model=model, monitors=True), rule_of(model).hop
    windows = sliding_window_view(case.recordings[0], length, axis=1).swapaxes(0, 1)[::hop]
    features = spec.features(model, windows)
    model = restless(model, features)
    scores = spec.head_scores(model, features)
    gaps = (scores.max(axis=1, keepdims=True) - scores).ravel()
    if not own_rule:  # the default rule's cap is then about a usual gap
        return replace(case, model=replace(model, sharpness=8 / max(1.0, float(gaps.mean()))))

    indices = label_indices(model, features, scores).tolist()

    def reports(rule: EventRule) -> list[int | None]:
        return list(map(Evidence(rule, model.detector).weigh, scores, indices))

    def telling(rule: EventRule) -> tuple[int, int]:
        """How many of its numbers matter, and how much it reports."""
        lower = tuple(max(0, limit - 1) for limit in rule.limits)
        slips = (
            replace(rule, limits=lower),
            replace(rule, margin=0),
            replace(rule, cap=MOST_EVIDENCE),
        )
        own = reports(rule)
        return sum(reports(slip) != own for slip in slips), len(own) - own.count(None)

    labels = len(model.labels)
    events = tuple(
        sorted(rng.permutation(labels)[: rng.choice([0, 1, labels - 1, labels // 2])].tolist())
    )
    rules = [drawn_rule(rng, hop, gaps, labels, events) for _ in range(RULES)]
    return replace(case, model=replace(model, event_rule=max(rules, key=telling)))


def restless(model: Model, features: Array) -> Model:
    """The model with a bias at which labels lead in turn, and boxes that know most windows."""
    if model.unknown:
        limit = min(int(np.quantile(spec.novelty(model, features), 0.7)), MAX_DISTANCE)
        model = replace(model, unknown=replace(model.unknown, limit=limit))
    head, usual = head_of(model), np.median(spec.head_scores(model, features), axis=0)
    bias = (head.bias - usual).clip(-(2**31), 2**31 - 1).astype(np.int32)
    with suppress(InvalidModel):
        return replace(model, head=replace(head, bias=bias))
    return model


def drawn_rule(
    rng: np.random.Generator, hop: int, gaps: Integers, labels: int, events: tuple[int, ...]
) -> EventRule:
    """Its evidence is of a few units, so that sums often tie, or as large as a rule may have it."""
    shift = int(np.clip(int(gaps.max()).bit_length() - rng.choice([3, 3, 5, 29]), 0, 31))
    gaps = np.append(gaps[gaps >> shift > 0] >> shift, 1).clip(max=MOST_EVIDENCE // 2)
    cap = int(rng.choice([rng.choice(gaps), gaps.max()]))
    limits = rng.choice([0, cap - 1, cap, 2 * cap, *rng.choice(gaps, 4)], labels + 1).tolist()
    margin = int(rng.choice([1, 1 + cap // 8, cap // 3])) * bool(events)
    return EventRule(hop, shift, cap, tuple(limits), events, margin)
