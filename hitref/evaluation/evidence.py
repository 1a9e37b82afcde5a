"""Where in a series the evidence for its label lies.

A stretch of the series is replaced by the same stretch of series that got the runner-up label. The
evidence there is the share of the label's lead that this takes away. That needs only scores, so it
holds for every head and pooling.
"""

from typing import Any

import numpy as np

from hitref import engine
from hitref.series.collection import Progress
from hitref.spec.model import Array, Floats, Integers, Model

EXAMPLES = 6
STRETCHES = 48
STAND_INS = 6
SEPARATE_CHANNELS = 6  # more are replaced all at once


def evenly(indices: Integers, most: int) -> Integers:
    return indices[np.linspace(0, len(indices) - 1, min(most, len(indices))).round().astype(int)]


def ranking(scores: Array) -> tuple[Integers, Integers]:
    """Each series' label and runner-up."""
    order = np.argsort(-scores, axis=1, kind="stable")
    return order[:, 0], order[:, 1]


def lead(scores: Array, first: Any, second: Any) -> Floats:
    rows = np.arange(len(scores))
    return (scores[rows, first] - scores[rows, second]).astype(np.float64)


def examples_of_evidence(
    model: Model, X: Floats, actual: Integers | None, progress: Progress | None = None
) -> list[dict[str, Any]]:
    """`explain` for a few telling series. `actual` indexes the model's labels."""
    scores, examples = engine.scores(model, X, progress=progress), []
    indices = choose_examples(scores, actual)
    for done, index in enumerate(indices):
        if progress:
            progress("Finding the evidence", done, len(indices))
        truth = None if actual is None else int(actual[index])
        examples.append(explain(model, X, scores, index) | {"actual": truth})
    return examples


def choose_examples(scores: Array, actual: Integers | None) -> list[int]:
    """A series of median lead for each of the commonest labels, then the surest mistake."""
    chosen, second = ranking(scores)
    order = np.argsort(lead(scores, chosen, second), kind="stable")
    right = np.full(len(order), True) if actual is None else (chosen == actual)[order]
    mistakes = order[~right][-1:].tolist()
    labels = np.argsort(-np.bincount(chosen[order[right]]), kind="stable")
    groups = [
        order[right & (chosen[order] == label)] for label in labels[: EXAMPLES - len(mistakes)]
    ]
    return [int(group[len(group) // 2]) for group in groups if len(group)] + mistakes


def explain(model: Model, X: Floats, scores: Array, index: int) -> dict[str, Any]:
    """The evidence in X[index]. X: (series, channel, time), already in the model's window."""
    chosen, second = ranking(scores)
    label, rival, series = int(chosen[index]), int(second[index]), X[index]
    others = np.flatnonzero(chosen == rival)
    if not len(others):
        others = np.flatnonzero(chosen != label)
    flat = np.broadcast_to(series.mean(axis=1, keepdims=True), series.shape)[None]
    stand_ins = X[evenly(others, STAND_INS)] if len(others) else flat

    channels, length = series.shape
    centres = evenly(np.arange(length), STRETCHES)
    # A stretch fades in and out, since a hard splice would be evidence of its own.
    distances = np.abs(np.arange(length) - centres[:, None]) / max(2, length / 12)
    fades = np.clip(2 - 2 * distances, 0, 1).astype(np.float32)[:, None]
    groups = np.eye(channels) if channels <= SEPARATE_CHANNELS else np.ones((1, channels))

    def leads(group: Floats, stand_in: Floats) -> Floats:
        blended = series + fades * (group[:, None] * (stand_in - series))
        return lead(engine.scores(model, blended), label, rival)

    whole = float(scores[index, label] - scores[index, rival])
    left = np.array([np.mean([leads(g, one) for one in stand_ins], axis=0) for g in groups])
    return {
        "series": index,
        "predicted": label,
        "runner_up": rival,
        "stand_ins": len(stand_ins) if len(others) else 0,
        "values": series,
        "points": centres,
        "evidence": (whole - left) / (whole or 1),  # (channel or all of them, point)
    }
