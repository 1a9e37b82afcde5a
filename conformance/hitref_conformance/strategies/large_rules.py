"""Cases for a monitor in which one count or sum of the event rule is large. `sizes` lists them.

The last reading of a window decides which label leads, and by how much.
"""

from dataclasses import replace
from math import ceil

import numpy as np

from hitref.spec import EventRule, LinearHead
from hitref.spec.event_rule import MOST_EVIDENCE
from hitref.spec.model import FEATURE_RANGE, Precision
from hitref_conformance.case import Case
from hitref_conformance.strategies.large import bare, branch, int32s, with_head

# Each label leads in full for a while, and then by a third, which a narrow cap takes for as much.
LEADS = (-3, 3, 3, 3, 3, -3, -3, -3, 1, 1, 1, 1, 3, 3, -1, -1, -1, -1, -3, -3, 3, 3, 3)
CAP = 100  # unless it is what is large


def seesaw(
    precision: Precision,
    rule: EventRule,
    leads: tuple[int, ...] = LEADS,
    length: int = 1,
    apart: int = 0,
) -> Case:
    """A lead of 3 puts the last label just over a cap ahead of the first, and -3 as far behind.
    Their biases lie `apart` more than that. Any labels between them never lead."""
    top = FEATURE_RANGE[precision][1] // 3
    weight = min(127, rule.cap // (6 * top) + 1)
    count = rule.cap // (6 * top * weight) + 1
    samples = np.array(leads) * (rule.cap // (6 * weight * count) + 1)
    last = branch(np.ones((1, 1, 1)), count, pooling="max", padding=(1 - length, 0))
    sides = np.r_[-1, np.zeros(len(rule.limits) - 3, int), 1]
    bias = int32s(np.where(sides, sides * (apart // 2), -rule.cap))
    head = LinearHead(np.outer(sides, np.full(count, weight)).astype(np.int8), bias)
    case = bare(precision, np.resize(samples, (ceil(len(leads) / length), 1, length)), last)
    return replace(with_head(case, head, event_rule=rule), monitors=True)


def hop(precision: Precision, size: int) -> Case:
    """It is odd, so each window has the other label."""
    return seesaw(precision, EventRule(size, 0, CAP, (0, 0, 0)), leads=(3, -3))


def window(precision: Precision, size: int) -> Case:
    return seesaw(precision, EventRule(1, 0, CAP, (CAP, CAP, 0)), length=size)


def labels(precision: Precision, size: int) -> Case:
    """All but the first are events, and only the last has a limit."""
    limits = (*[0] * (size - 1), 2 * CAP, 0)
    return seesaw(precision, EventRule(1, 0, CAP, limits, events=(*range(1, size),)))


def cap(precision: Precision, size: int) -> Case:
    """One full window passes the first limit by one, and only reaches the second."""
    return seesaw(precision, EventRule(1, 0, size, (size - 1, size, 0)))


def limit(precision: Precision, size: int) -> Case:
    return seesaw(precision, EventRule(1, 0, size // 3 + 1, (size, size, 0)))


def margin(precision: Precision, size: int) -> Case:
    """A window of background takes a sum as far below 0 as it can go, before it is raised to 0."""
    most = min(2 * size, MOST_EVIDENCE)
    return seesaw(precision, EventRule(1, 0, most, (0, 2 * (most - size), 0), (1,), margin=size))


def evidence(precision: Precision, size: int) -> Case:
    """A sum that stands at its limit, and gains a whole cap. Each of those is half as large."""
    return seesaw(precision, EventRule(1, 0, size // 2, (size // 2, size // 2, 0)))


def gap(precision: Precision, size: int) -> Case:
    """Between two scores. Its low bits alone would be less than the cap."""
    rule = EventRule(1, 0, CAP, (0, 2 * CAP, 0), events=(1,))
    return seesaw(precision, rule, leads=(3,), apart=size - CAP)


def shift(precision: Precision, size: int) -> Case:
    """The gap is one unit of evidence while the last label leads, and else just short of it."""
    return seesaw(precision, EventRule(1, size, 2, (0, 4, 0), events=(1,)), apart=2**size)
