"""The rule that turns the scores of one window after another into events.

It is Page's cumulative sum. One label is current. Every other label adds up by how much it has led
that one, and never falls below 0. The first whose sum passes its limit becomes current. So strong
evidence acts at once, weak evidence takes longer, and a flicker is forgotten.
"""

import math
from dataclasses import dataclass

import numpy as np

from hitref.spec.samples import Array, Integers
from hitref.spec.tasks import Task

MOST_EVIDENCE = 2**29  # for a cap, a margin or a limit, so that their sum fits 32 bits


@dataclass(frozen=True)
class EventRule:
    hop: int  # readings from one window to the next
    shift: int  # a unit of evidence is a difference of 2^shift between two scores
    cap: int  # the most evidence that one window gives
    limits: tuple[int, ...]  # (label + 1,): what each label must gather; the last is for unknown
    events: tuple[int, ...] = ()  # the labels to report, rising; with none, every change is
    margin: int = 0  # what the lead of one of those loses in each window


def shortfalls(rule: EventRule, scores: Array, indices: Integers) -> Integers:
    """d[c] = min(floor((highest score - s[c]) / 2^shift), cap), and `cap` for unknown.

    In a window that is unknown, that has 0 and every label `cap`. Labels that are no events are one
    background, so all take the least among them. scores: (window, label). Gives one more column.

    >>> shortfalls(EventRule(1, 1, 9, (0, 0, 0, 0)), np.array([[3, 8, -40]]), np.array([1]))
    array([[2, 0, 9, 9]])
    """
    labels = scores.shape[1]
    behind = (scores.max(axis=1, keepdims=True) - scores) // 2.0**rule.shift
    found = np.full((len(scores), labels + 1), rule.cap)
    known = indices < labels
    found[known, :labels] = np.minimum(behind[known], rule.cap)
    found[~known, labels] = 0
    if rule.events:
        background = np.delete(np.arange(labels + 1), rule.events)
        found[:, background] = found[:, background].min(axis=1, keepdims=True)
    return found


class Evidence:
    """All that the rule remembers: the current label, and a sum for each.

    >>> evidence = Evidence(EventRule(1, 0, 9, limits=(2, 5, 9), events=(1,), margin=1))
    >>> [evidence.weigh(np.array([0, lead]), int(lead > 0)) for lead in (4, -9, 4, 4, 4, -3, 9)]
    [None, None, None, 1, None, None, 1]
    """

    def __init__(self, rule: EventRule, detector: bool = False) -> None:
        self.rule = rule
        self.sums = np.zeros(len(rule.limits), np.int64)
        self.margins = rule.margin * np.isin(np.arange(len(rule.limits)), rule.events)
        # Events start in the background, and a detector at normal. A state is not known yet.
        first_quiet = min(set(range(len(rule.limits))) - set(rule.events))
        self.current = first_quiet if rule.events or detector else None

    def weigh(self, scores: Array, index: int) -> int | None:
        """Take a window's scores and the index of its label. Gives the label to report, if any."""
        if self.current is None:
            self.current = index
            return index
        behind = shortfalls(self.rule, scores[None], np.array([index]))[0]
        self.sums = np.maximum(0, self.sums + behind[self.current] - behind - self.margins)
        excess = self.sums - self.rule.limits
        if excess.max() <= 0:
            return None
        self.current = int(excess.argmax())  # the first, if tied
        self.sums[:] = 0
        return self.current if self.current in self.rule.events or not self.rule.events else None


def evidence_scale(sharpness: float, integer_scores: bool) -> tuple[int, int]:
    """A shift, and the evidence that then stands for odds of e to 1: from 256 to 511 if it can be.

    >>> evidence_scale(1 / 3000, True), evidence_scale(2.0, False)
    ((3, 375), (-9, 256))
    """
    shift = math.frexp(1 / sharpness)[1] - 9
    shift = min(max(shift, 0), 31) if integer_scores else shift
    return shift, min(max(int(math.ldexp(1 / sharpness, -shift)), 1), 511)


def default_rule(task: Task, length: int, frame: int, integer_scores: bool) -> EventRule:
    """The rule of a model that holds none. It steadies the label, with 8 hops to a window.

    A change takes two sure windows in a row, a detector's takes five, and unknown takes nine.
    `frame` is the number of readings of which the hop must be a multiple.
    """
    shift, unit = evidence_scale(task.sharpness, integer_scores)
    cap = 4 * unit
    limits = (4 * cap if task.detector else cap,) * len(task.labels)
    return EventRule(max(1, length // (8 * frame)) * frame, shift, cap, (*limits, 8 * cap))
