"""Which series are normal, and a detector's alarms against that."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hitref.data.dataset import Dataset
from hitref.data.labels import canonical
from hitref.data.refusal import quoted
from hitref.evaluation.classification import Classification, spellings
from hitref.evaluation.outcome import Facts, Outcome
from hitref.notice import notify
from hitref.spec import InvalidSeries
from hitref.spec.model import Array, Floats, Integers, Label

KINDS = ("normal", "anomalous")


def normal_labels(y: Array | None, asked: Sequence[Label] = ()) -> list[str]:
    """The labels that mean normal: those asked for, or else the only one that there is."""
    normal = [canonical(label) for label in asked]
    if y is None:
        if normal:
            notify("the series have no labels, so they all count as normal")
        return normal or ["normal"]
    classes = np.unique(spellings(y)).tolist()
    shown = ", ".join(map(quoted, classes[:8])) + (", ..." if len(classes) > 8 else "")
    if not normal and len(classes) > 1:
        raise InvalidSeries(
            f"there are {len(classes):,} classes: {shown}. Name the normal one with --normal or, "
            "if these are values and not labels, give --label-column none"
        )
    if absent := [label for label in normal if label not in classes]:
        raise InvalidSeries(
            f"no series has the label {quoted(absent[0])}. Give --normal one of {shown}"
        )
    return normal or classes


def is_normal(data: Dataset, normal: Sequence[Label]) -> Array:
    """A mask of the series with one of these labels; of all, if the series have no labels."""
    if data.y is None:
        return np.full(len(data.X), True)
    return np.isin(spellings(data.y), [canonical(label) for label in normal])


@dataclass(frozen=True)
class Detection(Outcome):
    score: Floats  # of anomaly
    limit: Floats  # above which the score raises an alarm
    actual: Integers | None  # 1 for an anomalous series; None if there are no labels

    @staticmethod
    def of(scores: Array, normal: Array | None) -> "Detection":
        """`scores` are a detector's: (series, [limit, score]). `normal` is a mask."""
        limit, score = scores.T.astype(np.float64)
        return Detection(score, limit, None if normal is None else (~normal).astype(int))

    @property
    def predicted(self) -> Integers:
        return (self.score > self.limit).astype(int)

    def as_classes(self) -> Classification:
        """Without labels, every alarm counts as a false one."""
        actual = np.zeros(len(self.score), int) if self.actual is None else self.actual
        return Classification(KINDS, actual, self.predicted)

    def losses(self) -> Array:
        return self.as_classes().losses()

    def brief(self) -> Facts:
        return self.as_classes().brief()

    def figures(self) -> Facts:
        alarms = self.predicted
        figures = {"alarm_rate": float(alarms.mean())}
        if self.actual is None:
            return figures
        for kind, rate in enumerate(("false_alarm_rate", "detection_rate")):
            if (self.actual == kind).any():
                figures[rate] = float(alarms[self.actual == kind].mean())
        classes = self.as_classes()
        figures |= {name: classes.figures()[name] for name in ("accuracy", "balanced_accuracy")}
        if np.ptp(self.actual):
            false_alarms, detections = self.roc_curve()
            hits, sizes, answers = classes.counts()
            figures["auroc"] = float(np.diff(false_alarms) @ (detections[1:] + detections[:-1]) / 2)
            figures["f1"] = float(2 * hits[0] / (sizes[0] + answers[0]))
        return figures

    def details(self) -> Facts:
        facts: Facts = {"limit": float(self.limit.mean()), "alarms": int(self.predicted.sum())}
        if self.actual is not None:
            facts["anomalous"] = int(self.actual.sum())
            if np.ptp(self.actual):
                facts["roc"] = dict(
                    zip(("false_alarms", "detections"), self.roc_curve(), strict=True)
                )
        return facts

    def roc_curve(self) -> tuple[Floats, Floats]:
        """Each score is taken from its own limit, so that the models of several folds compare."""
        from sklearn.metrics import roc_curve

        false_alarms, detections, _ = roc_curve(self.actual, self.score - self.limit)
        return false_alarms, detections
