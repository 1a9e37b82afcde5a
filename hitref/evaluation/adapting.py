"""What a few windows of each class would give a new person, or a new machine."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hitref import engine
from hitref.data.dataset import Dataset
from hitref.evaluation.classification import Classification, spellings
from hitref.evaluation.detection import Detection, is_normal
from hitref.evaluation.outcome import Facts, Outcome
from hitref.spec.adapting import FEWEST_NORMAL, CannotAdapt, adapt_to_features, adaptable_head
from hitref.spec.inference import label_indices
from hitref.spec.model import Array, Integers, Label, Model


@dataclass(frozen=True)
class Pupil:
    """One group's later windows, as the model answered them before and after it was taught."""

    group: Label
    taught: int  # windows
    before: Outcome
    after: Outcome

    def brief(self) -> Facts:
        before, after = (1 - float(one.losses().mean()) for one in (self.before, self.after))
        counts = {"taught": self.taught, "series": len(self.after.losses())}
        figures = {"accuracy_before": before, "accuracy_after": after, "gain": after - before}
        return {"group": self.group, **counts, **figures}


@dataclass(frozen=True)
class Adaptation:
    windows: int  # that were taught of each class, at most
    pupils: Sequence[Pupil]

    def __post_init__(self) -> None:
        if not self.pupils:
            raise CannotAdapt("too few windows: no group has enough both to teach and to test on")

    def as_object(self) -> Facts:
        """The figures over all tested windows, and each group's own, the most harmed first."""
        groups = sorted((pupil.brief() for pupil in self.pupils), key=lambda one: one["gain"])
        before, after = (
            first.joined(others).figures()
            for first, *others in zip(*((p.before, p.after) for p in self.pupils), strict=True)
        )
        return {
            "windows": self.windows,
            "series": sum(one["series"] for one in groups),
            "before": before,
            "after": after,
            "gain": after["accuracy"] - before["accuracy"],
            "helped": sum(one["gain"] > 0 for one in groups),
            "harmed": sum(one["gain"] < 0 for one in groups),
            "groups": groups,
        }


def check_adapt(windows: object, task: str, held_out_by: str | None) -> None:
    """Refuse before any training what cannot be measured."""
    least = FEWEST_NORMAL if task == "detection" else 1
    if task == "regression":
        raise CannotAdapt("only a classifier or a detector can adapt, and this is a regression")
    if not isinstance(windows, int | np.integer) or windows < least:
        raise CannotAdapt(f"too few windows: adapt is {windows!r}, but must be {least} or more")
    if held_out_by != "group":
        raise CannotAdapt(
            "to measure adapting, whole people or machines must be held out. Name two or more "
            "with --group-column, or with {group} in --pattern"
        )


def pupils(
    model: Model, data: Dataset, windows: int, normal: Sequence[Label], n_jobs: int | None
) -> Iterator[Pupil]:
    """Adapt the model to each group of the data in turn, if it has windows to spare."""
    adaptable_head(model)
    assert data.y is not None and data.groups is not None
    y, features = data.y, engine.features(model, data, n_jobs)
    healthy = is_normal(data, normal)
    # Labels that the model lacks, and anomalies, are tested and never taught.
    codes = Classification.of(model.labels, np.zeros(len(y), int), y).actual
    teachable = healthy if model.detector else codes < len(model.labels)
    kinds = healthy if model.detector else spellings(y)

    def outcome(by: Model, rows: Integers) -> Outcome:
        scores = engine.head_scores(by, features[rows])
        if by.detector:
            return Detection.of(scores, healthy[rows])
        chosen = label_indices(by, features[rows], scores)
        return Classification(by.labels, codes[rows], chosen, by.task.unknown)

    for group in np.unique(data.groups).tolist():
        own = data.groups == group
        parts = [
            first_and_later(data, rows, windows * bool(teachable[rows[0]]), model.window.length)
            for rows in (np.flatnonzero(own & (kinds == kind)) for kind in np.unique(kinds[own]))
        ]
        first, later = map(np.concatenate, zip(*parts, strict=True))
        if len(first) >= (FEWEST_NORMAL if model.detector else 1):
            labels = None if model.detector else np.array(model.labels)[codes[first]]
            adapted = adapt_to_features(model, features[first], labels)
            yield Pupil(group, len(first), outcome(model, later), outcome(adapted, later))


def first_and_later(
    data: Dataset, rows: Integers, windows: int, length: int
) -> tuple[Array, Array]:
    """Of one class's rows, those that teach and those that test.

    The later half tests, less any window that shares a sample with a taught one. Fewer windows
    teach if no test would be left.
    """
    for count in range(min(windows, len(rows) - 1), 0, -1):
        first, later = rows[:count], rows[max(count, len(rows) // 2) :]
        if data.recording is not None and data.start is not None:
            together = data.recording[later, None] == data.recording[first]
            near = np.abs(data.start[later, None] - data.start[first]) < length
            later = later[~(together & near).any(axis=1)]
        if len(later):
            return first, later
    return rows[:0], rows
