"""Which length of window is best? Each is tested on the same held-out stretches of signal."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hitref import display
from hitref.data.dataset import Dataset
from hitref.data.refusal import listed
from hitref.evaluation.cross_validation import Folds, evaluate, folds_of
from hitref.evaluation.outcome import Facts
from hitref.evaluation.scoring import Evaluation
from hitref.notice import notify
from hitref.spec.model import Array, Integers, Label
from hitref.training.holdout import Fold, HoldOut
from hitref.training.settings import Settings

LEVEL = 0.005  # a gap in accuracy or F1, or a share of the RMSE, that is not worth a longer window


@dataclass(frozen=True)
class WindowComparison:
    evaluations: Mapping[int, Evaluation]  # by the length of the window

    @property
    def measure(self) -> str:
        one = next(iter(self.evaluations.values()))
        return "event_f1" if one.data.events else one.outcome.MEASURE

    @property
    def recommended(self) -> int:
        """The shortest that is level with the best, since it answers sooner and costs less."""
        values = {n: one.figures[self.measure] or 0 for n, one in self.evaluations.items()}
        if self.measure == "rmse":
            return min(n for n in values if values[n] <= min(values.values()) * (1 + LEVEL))
        return min(n for n in values if values[n] >= max(values.values()) - LEVEL)

    def rows(self) -> list[Facts]:
        keys = self.measure, f"{self.measure}_std"
        return [
            {"window": length, "series": len(one.data.X)}
            | {key: one.figures[key] for key in keys if key in one.figures}
            for length, one in sorted(self.evaluations.items())
        ]

    def _repr_html_(self) -> str:
        return display.records_table(f"A window of {self.recommended} is recommended", self.rows())


def compare_windows(
    estimator: Settings,
    datasets: Mapping[int, Dataset],
    *,
    folds: int | None = None,
    normal: Sequence[Label] = (),
    **options: Any,
) -> WindowComparison:
    """`datasets` are the same recordings, read with each window. The rest is as for `evaluate`."""
    shared = same_folds(estimator, datasets, folds, normal).items()
    return WindowComparison(
        {n: evaluate(estimator, datasets[n], folds=f, normal=normal, **options) for n, f in shared}
    )


def same_folds(
    estimator: Settings, datasets: Mapping[int, Dataset], folds: int | None, normal: Sequence[Label]
) -> dict[int, Folds]:
    """For each window that fits every class, folds that hold out what the longest one's do."""
    if any(data.recording is None or data.start is None for data in datasets.values()):
        raise ValueError("windows can be compared only on recordings; these series are already cut")
    classes = {
        length: set() if data.targets or data.y is None else set(data.y.tolist())
        for length, data in datasets.items()
    }
    every = set().union(*classes.values())
    for length in datasets:
        if lacking := sorted(every - classes[length]):
            notify(
                f"the window {length} is left out, since no stretch of {listed(lacking)} is so long"
            )
    lengths = [length for length in datasets if classes[length] == every]
    longest = datasets[max(lengths)]
    parts = folds_of(estimator, longest, folds, normal).parts
    return {length: carried_over(parts, longest, datasets[length]) for length in lengths}


def carried_over(parts: Sequence[Fold], longest: Dataset, data: Dataset) -> list[Fold]:
    """Each window goes where the nearest long one went, and is tested only if it lies in that."""
    both, count = (longest, data), len(longest.X)
    size = count + len(data.X)

    def joined(field: str) -> Array:
        columns = [getattr(one, field) for one in both]
        return np.zeros(size, int) if columns[0] is None else np.concatenate(columns)

    group = np.unique(joined("groups"), return_inverse=True)[1]
    named = np.unique(joined("recording"), return_inverse=True)[1]
    recording = np.unique(group * size + named, return_inverse=True)[1]
    start, (long, short) = joined("start"), (np.shape(one.X[0])[-1] for one in both)
    # On one line of time, a group's recordings lie nearer to each other than to another group's.
    span = int(start.max()) + 2 * long
    middle = (
        (group * 2 * size + recording) * span
        + start
        + np.repeat([long, short], [count, size - count]) / 2
    )
    owner = nearest(middle[:count], middle[count:])
    within = np.abs(middle[owner] - middle[count:]) <= long / 2
    strangers = group[owner] != group[count:]
    own = HoldOut(np.zeros(len(owner)), None, recording[count:], start[count:], short)
    folds = []
    for train, test in parts:
        tested = np.isin(owner, test) & within
        trained = (np.isin(owner, train) | strangers) & ~own.near(tested)
        folds.append(Fold(np.flatnonzero(trained), np.flatnonzero(tested)))
    return folds


def nearest(marks: Array, places: Array) -> Integers:
    """For each place, the index of the mark that is nearest.

    >>> nearest(np.array([10, 0, 20]), np.array([-3, 4, 6, 99])).tolist()
    [1, 1, 0, 2]
    """
    order = marks.argsort()
    return order[((marks[order][:-1] + marks[order][1:]) / 2).searchsorted(places)]
