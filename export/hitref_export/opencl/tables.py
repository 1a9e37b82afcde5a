"""Lay a model out as the table that `hitref.cl` reads. Its `Model` and `Job` give the order."""

from dataclasses import dataclass

import numpy as np

from hitref.spec import LinearHead, Model
from hitref.spec.model import FEATURE_RANGE, Array, Integers

LANES = 8
MODEL_WORDS = 16


@dataclass(frozen=True)
class Tables:
    sections: dict[str, Integers]  # of the one table, in order; a section may be empty
    weights: Integers  # int8 (label, feature)


def margin_and_row(model: Model) -> tuple[int, int]:
    """The zeros before each signal, and its length with them and with those after it."""
    before, after = (max(0, *(b.padding[end] for b in model.branches)) for end in (0, 1))
    return before, before + model.window.length + after + LANES - 1


def signals_size(model: Model) -> int:
    """The values that `prepare` writes for one window."""
    return 2 * model.window.channels * margin_and_row(model)[1]


def tables_of(model: Model) -> Tables:
    head, rule, nothing = model.head, model.unknown, np.zeros(0, np.int32)
    linear = head if isinstance(head, LinearHead) else None
    jobs, terms = jobs_and_terms(model)
    sections: dict[str, Array] = {
        "jobs": jobs,
        "terms": terms,
        "bias": linear.bias if linear else nothing,
        "centre": linear.centre if linear and linear.centre is not None else nothing,
        "watched": rule.watched if rule else nothing,
        "boxes": np.stack([rule.low, rule.high], axis=-1).ravel() if rule else nothing,
    }
    sizes = np.array([section.size for section in sections.values()])
    starts = np.where(sizes > 0, MODEL_WORDS + sizes.cumsum() - sizes, 0)
    window, top = model.window, FEATURE_RANGE[model.precision][1]
    shape = window.channels, window.length, model.n_features, len(model.labels), top
    boxes = (*rule.low.shape, rule.limit) if rule else (0, 0, 0)
    sections = {"model": np.array([*shape, *margin_and_row(model), *boxes, *starts])} | sections
    return Tables(
        {name: values.astype(np.int32) for name, values in sections.items()},
        linear.weights if linear else np.zeros((1, 1), np.int8),
    )


def jobs_and_terms(model: Model) -> tuple[Integers, Integers]:
    margin, row = margin_and_row(model)
    jobs: list[list[int]] = []
    terms: list[int] = []
    feature = 0
    for branch in model.branches:
        rows = 2 * np.array(branch.channels) + branch.difference
        places = (rows * row + margin - branch.padding[0])[:, None] + branch.offsets
        pooling = (
            branch.outputs(model.window.length),
            branch.shift if branch.pooling == "max" else -1,
        )
        for kernel in np.unique(branch.kernel_of):
            bounds = [len(terms)]
            for sign in (1, -1):
                terms += places[branch.weights[kernel] == sign].tolist()
                bounds.append(len(terms))
            own = branch.thresholds[branch.kernel_of == kernel].tolist()
            for some in (own[at : at + LANES] for at in range(0, len(own), LANES)):
                jobs.append(
                    [*bounds, *pooling, feature, len(some), *some, *[0] * (LANES - len(some))]
                )
                feature += len(some)
    return np.array(jobs), np.array(terms, int)
