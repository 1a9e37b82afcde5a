"""Which kernels and dilations the model leans on.

A group of features is held at its mean over the series. Its share is how far that moves each
series' lead over its runner-up, on average, out of the total for all groups of the same kind.
For a regression it is how far the scores themselves move.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from hitref import engine
from hitref.evaluation.evidence import lead, ranking
from hitref.spec.model import Array, Branch, Model

SERIES = 64
MOST_DILATIONS = 12  # more are gathered into octaves
SIGNS = np.array(["0", "+", "-"])


def kernel_names(branch: Branch, iq: bool) -> list[str]:
    """Each feature's kernel, as in "+-+-". A mix repeats it on other channels, with any sign."""
    taps = branch.weights[:, : 1 + iq].reshape(len(branch.weights), -1)
    signs = np.take_along_axis(taps, (taps != 0).argmax(axis=1)[:, None], axis=1)
    names = ["".join(SIGNS[row]) for row in taps * signs]
    return [names[kernel] for kernel in branch.kernel_of]


def dilation_names(branches: Sequence[Branch]) -> list[str]:
    """The mean distance of the taps, in points of the series."""
    spans = [b.offsets[-1] * b.filter.stride for b in branches]
    gaps = [
        max(1, round(s / max(1, len(b.offsets) - 1))) for s, b in zip(spans, branches, strict=True)
    ]
    if len(set(gaps)) <= MOST_DILATIONS:
        return [str(gap) for gap in gaps]
    octaves = [1 << (gap.bit_length() - 1) for gap in gaps]
    return ["1" if low == 1 else f"{low} to {2 * low - 1}" for low in octaves]


def signal_name(branch: Branch) -> str:
    signal = "differences" if branch.difference else "series"
    if branch.filter.rectify:
        return "envelope"
    return f"smoothed {signal}" if branch.filter.width > 1 else signal


def reliance(model: Model, X: Array) -> dict[str, list[dict[str, Any]]]:
    features = engine.features(model, X)
    scores = engine.head_scores(model, features)
    mean = features.mean(axis=0)
    if features.dtype.kind == "i":
        mean = np.rint(mean)

    def shares(names: Iterable[str]) -> list[dict[str, Any]]:
        groups, moves = defaultdict(list), {}
        for column, name in enumerate(names):
            groups[name].append(column)
        for name, columns in groups.items():
            held = features.copy()
            held[:, columns] = mean[columns]
            moved = engine.head_scores(model, held) - scores
            moves[name] = np.abs(
                moved if model.regression else lead(moved, *ranking(scores))
            ).mean()
        total = sum(moves.values()) or 1
        return [
            {"name": name, "features": len(groups[name]), "share": float(moves[name] / total)}
            for name in sorted(moves, key=lambda name: -moves[name])
        ]

    branches = model.branches
    sizes = [len(branch.thresholds) for branch in branches]
    inputs = [f"{b.pooling.upper()} of the {signal_name(b)}" for b in branches]
    dilations = shares(np.repeat(dilation_names(branches), sizes).tolist())
    return {
        "kernels": shares(name for b in branches for name in kernel_names(b, model.window.iq)),
        "dilations": sorted(dilations, key=lambda group: int(group["name"].split()[0])),
        "poolings": shares(np.repeat(inputs, sizes).tolist()),
    }
