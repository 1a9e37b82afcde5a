"""Give each person's way of doing each class an offset of its own, as a mixed model does.

The windows of one person and class share much that will not recur, such as the tilt of a sensor.
Ridge would take them for so many independent proofs of it. So it gets one more feature for each
such block, which marks the block's series. Those features take up what is peculiar to their blocks,
and are dropped after the fit.

This costs the fine differences between classes, which a few groups cannot tell from their own. With
two or three, it lost up to 0.05 of accuracy on bearings, and gained about 0.01 on people. So
offsets need many groups, and are left out if held-out groups clearly do better without them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from hitref.series.collection import Total
from hitref.spec.model import Array, Floats, Integers
from hitref.training.features import Features
from hitref.training.holdout import GROUP, HoldOut
from hitref.training.ridge import Ridge, correlation, fit_exactly

VARIANCE = 0.02  # of a block's offset, as a share of that of all the standardized features
MOST_BLOCKS = 1_000  # the largest; a block of few series misleads little
TRIED_ON = 500  # series, evenly spaced
CLEARLY = 0.01  # of correlation, by which a fit without offsets must do better to be preferred


@dataclass(frozen=True)
class WithOffsets:
    """Stands in for the features, and gives them followed by the marks of the blocks."""

    features: Features
    block: Integers  # of each series; -1 if it is in none
    count: int
    mark: float

    def whole(self) -> Array:
        return marked(self.count, self.mark, self.features.whole(), self.block)

    def take(self, indices: Integers) -> Array:
        return marked(self.count, self.mark, self.features.take(indices), self.block[indices])

    def total(self, add: Callable[..., Total], columns: Sequence[Array]) -> Total:
        add_rows = partial(add_marked, self.count, self.mark, add)
        return self.features.total(add_rows, (self.block, *columns))


def with_offsets(features: Features, n_features: int, hold_out: HoldOut) -> Features:
    """The features as they are, unless classes are to be told in new groups, and many are known."""
    hold_out = hold_out.for_choices()
    if hold_out.group is None or hold_out.by != "group" or not hold_out.codes.any():
        return features
    pairs = hold_out.group * (hold_out.codes.max() + 1) + hold_out.codes
    # A class that lies in one group has no offset, which would take up the class itself.
    names, sizes = np.unique(pairs[hold_out.ways == GROUP], return_counts=True)
    kept = np.sort(names[np.argsort(-sizes, kind="stable")][: min(MOST_BLOCKS, (sizes > 1).sum())])
    if not len(kept):
        return features
    block = np.where(np.isin(pairs, kept), kept.searchsorted(pairs), -1)
    return WithOffsets(features, block, len(kept), float(np.sqrt(VARIANCE * n_features)))


def with_useful_offsets(
    features: Features, targets: Floats, floor: Floats, weights: Floats, hold_out: HoldOut
) -> Features:
    """As `with_offsets`, unless a trial on some of the series speaks against them."""
    extended = with_offsets(features, len(floor), hold_out)
    if extended is features:
        return features
    rows = np.flatnonzero(weights)
    rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), TRIED_ON)).astype(int)]
    table, part = extended.take(rows), hold_out.part(rows)

    def worth(table: Array) -> float:
        fit = fit_exactly(table, targets[rows], floor, weights[rows], part)
        held, root = rows[fit.held], np.sqrt(weights[rows[fit.held]])
        return correlation(root[:, None] * fit.held_scores, root[:, None] * targets[held], root)

    return features if worth(table[:, : len(floor)]) > worth(table) + CLEARLY else extended


def without_offsets(fit: Ridge, n_features: int) -> Ridge:
    """The fit for a new group, which is in no block."""
    own, marks = slice(n_features), slice(n_features, None)
    return replace(
        fit,
        weights=fit.weights[:, own],
        mean=fit.mean[own],
        deviation=fit.deviation[own],
        level=fit.level - fit.weights[:, marks] @ fit.mean[marks],
    )


def marked(count: int, mark: float, rows: Array, block: Integers) -> Array:
    return np.hstack([rows, (block[:, None] == np.arange(count)) * np.float32(mark)])


def add_marked(
    count: int,
    mark: float,
    add: Callable[..., Total],
    total: Any,
    rows: Array,
    block: Integers,
    *rest: Any,
) -> Total:
    return add(total, marked(count, mark, rows, block), *rest)
