"""Draw boxes around each class's features, and set how far outside them a series is unknown."""

from collections.abc import Iterable
from dataclasses import replace
from math import ceil

import numpy as np

from hitref.notice import notify
from hitref.spec.model import FEATURE_RANGE, Array, Floats, Integers, Model, Unknown
from hitref.spec.unknown import box_distances, unknown_label
from hitref.spec.validity import MAX_BOXES, MAX_DISTANCE, is_ratio
from hitref.training.holdout import Fold

# A bound is one feature's range in one box. It takes two features' worth of flash.
COMPARISONS_A_BOUND = 20  # keeps the boxes to about a tenth of the transform's work
MOST_BOUNDS = 2**15
FEWEST_WATCHED, MOST_WATCHED = 64, 512
SERIES_A_BOX = 25  # a class gets another box only if each still holds about this many
HALF_WIDTH = 2.0  # of a box, in mean absolute deviations from its middle
PRIOR_SERIES = 3  # a box's deviations lean toward those of all boxes, by this many series


def check_unknown(share: object) -> None:
    if share is not None and not (isinstance(share, float) and 0 < share <= 0.5):
        raise ValueError(
            f"unknown is {share!r}, but must be the share of good series that may be lost, above 0 "
            "and at most 0.5. Try 0.05"
        )


def plan_boxes(model: Model, classes: int, most_bounds: int = MOST_BOUNDS) -> tuple[Integers, int]:
    """The features to watch, evenly spaced, and the most boxes that a class may have."""
    sizes = [len(branch.thresholds) for branch in model.branches]
    comparisons = np.dot(
        sizes, [branch.outputs(model.inner.window.length) for branch in model.branches]
    )
    bounds = min(int(comparisons) // COMPARISONS_A_BOUND, most_bounds)
    # Distances add up, so they need one scale, which the counts of PPV share.
    counts = np.repeat([branch.pooling == "ppv" for branch in model.branches], sizes)
    usable = np.flatnonzero(counts if counts.any() else ~is_ratio(model))
    if not len(usable) or classes > MAX_BOXES:
        raise ValueError(
            f"unknown needs a pooling other than mpv and mipv, and at most {MAX_BOXES:,} classes"
        )
    stride = ceil(len(usable) / min(max(bounds // classes, FEWEST_WATCHED), MOST_WATCHED))
    watched = usable[:: stride | 1]  # an even stride would meet only some of the kernels
    return watched.astype(np.int32), max(1, bounds // (len(watched) * classes))


def with_unknown(
    model: Model,
    watched_features: Array,
    codes: Integers,
    folds: Iterable[Fold],
    share: float,
    most_bounds: int = MOST_BOUNDS,
) -> Model:
    """The classifier, able to answer unknown at the price of this `share` of good series.

    `watched_features` holds the training series' features that `plan_boxes` names. The limit comes
    from the distances of held-out series from boxes that were drawn without them.
    """
    watched, boxes = plan_boxes(model, len(model.labels), most_bounds)
    least, top = FEATURE_RANGE[model.precision]

    def draw(rows: Integers) -> tuple[Integers, Integers]:
        low, high = draw_boxes(watched_features[rows].astype(np.float32), codes[rows], boxes)
        return low.clip(least, top).astype(np.int32), high.clip(least, top).astype(np.int32)

    distances = [
        box_distances(watched_features[held], *draw(seen), top).min(axis=1)
        for seen, held in folds
        if len(seen) and len(held)
    ]
    if not distances:
        raise ValueError("unknown needs series to hold out: give two or more of some class")
    if (answer := unknown_label(model.labels)) not in ("unknown", -1):
        notify(f"-1 is a class, so the model answers {answer} for unknown")
    limit = limit_for(np.sort(np.concatenate(distances)), share)
    return replace(model, unknown=Unknown(watched, *draw(np.arange(len(codes))), limit))


def limit_for(distances: Integers, share: float) -> int:
    """The rank that a new series passes with a chance of at most `share`. `distances` rise."""
    rank = ceil((len(distances) + 1) * (1 - share))
    if rank > len(distances):
        notify(
            f"{len(distances)} held-out series are too few to promise unknown={share:g}. Expect "
            f"about 1 good series in {len(distances) + 1} to be called unknown"
        )
    return min(int(distances[min(rank, len(distances)) - 1]), MAX_DISTANCE)


def draw_boxes(values: Floats, codes: Integers, most: int) -> tuple[Floats, Floats]:
    """The lows and highs, (box, watched feature), of at most so many boxes for each class."""
    clusters = []
    for code in np.unique(codes):
        own = values[codes == code]
        member = cluster(own, max(1, min(most, len(own) // SERIES_A_BOX)))
        clusters += [own[member == number] for number in np.unique(member)]
    middles = np.array([rows.mean(axis=0) for rows in clusters])
    sums = np.array([np.abs(rows - rows.mean(axis=0)).sum(axis=0) for rows in clusters])
    sizes = np.array([len(rows) for rows in clusters])[:, None]
    deviations = (sums + PRIOR_SERIES * sums.sum(axis=0) / len(values)) / (sizes + PRIOR_SERIES)
    return np.floor(middles - HALF_WIDTH * deviations), np.ceil(middles + HALF_WIDTH * deviations)


def cluster(values: Floats, count: int) -> Integers:
    """Each row's cluster, by k-means from evenly spaced rows, which needs no random numbers."""
    if count == 1:
        return np.zeros(len(values), np.int64)
    from sklearn.cluster import KMeans

    distinct = values[np.sort(np.unique(values, axis=0, return_index=True)[1])]
    starts = distinct[:: ceil(len(distinct) / count)]
    return KMeans(len(starts), init=starts, n_init=1, max_iter=10).fit_predict(values)
