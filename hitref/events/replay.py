"""Run many event rules at once on the same scores."""

from collections.abc import Sequence

import numpy as np

from hitref.events.tally import Report
from hitref.spec.event_rule import EventRule, shortfalls
from hitref.spec.model import Array, Integers, Model


def run_rules(
    rules: Sequence[EventRule], scores: Array, indices: Integers, detector: bool
) -> Integers:
    """`spec.Evidence` for many rules at once, which differ only in their margin and limits.

    Gives the current label after each window: (window, rule).
    """
    first, each = rules[0], np.arange(len(rules))
    quiet = [index for index in range(len(first.limits)) if index not in first.events]
    kept = np.array(sorted([quiet[0], *first.events]) if first.events else quiet)  # one background
    behind = shortfalls(first, scores, indices)[:, kept]
    limits = np.array([rule.limits for rule in rules])[:, kept]
    margins = np.outer([rule.margin for rule in rules], np.isin(kept, first.events))
    currents = np.empty((len(scores), len(rules)), np.int64)
    starts_known = bool(first.events or detector) or not len(scores)
    current = np.full(len(rules), kept.searchsorted(quiet[0] if starts_known else indices[0]))
    sums, calm = np.zeros(limits.shape, np.int64), True
    for step, row in enumerate(behind):
        if not (calm and row[current[0]] == 0):  # otherwise nothing can change
            sums += row[current, None] - row - margins
            np.maximum(sums, 0, out=sums)
            best = (sums - limits).argmax(axis=1)
            moves = sums[each, best] > limits[each, best]
            current, sums[moves] = np.where(moves, best, current), 0
            calm = not sums.any() and bool((current == current[0]).all())
        currents[step] = current
    return np.asarray(kept[currents])


def reports(model: Model, rule: EventRule, current: Integers) -> list[Report]:
    """Of a detector, only the alarms."""
    told = rule.events or ((1,) if model.detector else range(len(model.labels)))
    steps, last = np.flatnonzero(np.diff(current, prepend=-1)), model.window.length - 1
    pairs = zip(steps.tolist(), current[steps].tolist(), strict=True)
    return [(last + step * rule.hop, model.labels[index]) for step, index in pairs if index in told]
