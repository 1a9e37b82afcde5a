"""The self-test's known answers. They come from the specification, and not from any interpreter.

The device makes the same series with the same generator, so they take no room in its flash.
"""

from dataclasses import dataclass

import numpy as np

from hitref import spec
from hitref.spec.model import RATIOS, Array, Floats

# What one unit of the generator counts for, in samples. Quarters reach the quantizer's halves, and
# the last series saturates it.
UNITS = {"int8": (0.125, 0.25, 2.0), "int16": (1.25, 8.0, 256.0), "float32": (1.25, 8.0, 256.0)}


@dataclass(frozen=True)
class Answers:
    units: Floats  # (series,)
    exact_runs: Array  # (run, 2): the start and the end of features that are integers
    checksums: Array  # (series,)
    scores: Floats  # (series, label), as the graph gives them
    slack: Floats  # (series, label): how far the rule lets each lie
    unknown: Array  # (series,): 1 where the answer is "unknown", and otherwise 0


def noise(count: int, seed: int) -> list[int]:
    """Smoothed pseudo-random integers, mostly within 200 of zero, as from `Noise` in the C++."""
    state, level, values = seed, 0, []
    for _ in range(count):
        state = (state * 1664525 + 1013904223) % 2**32
        level += (state >> 24) - 128 - int(level / 4)
        values.append(level)
    return values


def checksum(features: Array) -> int:
    """FNV-1a, a word at a time."""
    value = 2166136261
    for feature in features.astype(np.int64).tolist():
        value = (value ^ feature) * 16777619 % 2**32
    return value


def known_answers(model: spec.Model) -> Answers:
    window, units = model.window, np.array(UNITS[model.sample_precision], np.float32)
    drawn = [noise(window.channels * window.length, seed) for seed in range(1, len(units) + 1)]
    samples = np.array(drawn, np.float32).reshape(len(units), window.channels, -1)
    largest = np.finfo(np.float32).max
    with np.errstate(over="ignore"):
        series = window.offset[:, None] + samples * units[:, None, None] / window.scale[:, None]
    features = spec.features(model, np.clip(series, -largest, largest))

    exact = np.concatenate([[b.pooling not in RATIOS] * len(b.thresholds) for b in model.branches])
    edges = np.flatnonzero(np.diff(exact, prepend=False, append=False))
    checksums = np.array([checksum(row[exact]) for row in features], np.uint32)
    scores: Array = np.zeros((len(units), 0))
    slack = scores
    if model.integer_scores:
        scores = spec.requantize(model, spec.head_scores(model, features))
        slack = np.ones(scores.shape)
    elif model.head is not None:
        scores = spec.head_scores(model, features)
        # The expected score is itself stored as a float32.
        slack = spec.score_bound(model, features) * (1 + 2.0**-20) + np.abs(scores) * 2.0**-23
    scores, slack = (np.clip(a, -largest, largest).astype(np.float32) for a in (scores, slack))
    unknown = np.zeros(len(units), np.int8)
    if model.unknown:
        unknown[:] = spec.novelty(model, features) > model.unknown.limit
    return Answers(units, edges.reshape(-1, 2), checksums, scores, slack, unknown)
