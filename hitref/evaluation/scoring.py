"""How well a model does on some series: as a whole, and for each fold, group and recording."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hitref import display, engine
from hitref.data.dataset import Dataset
from hitref.data.refusal import quoted
from hitref.evaluation.adapting import Adaptation
from hitref.evaluation.classification import Classification
from hitref.evaluation.detection import Detection, is_normal
from hitref.evaluation.events import Replayed, replay
from hitref.evaluation.outcome import Facts, Outcome
from hitref.evaluation.regression import Regression
from hitref.notice import notify
from hitref.series.collection import Collection, Progress
from hitref.spec import InvalidSeries
from hitref.spec.inference import label_indices
from hitref.spec.model import Array, Integers, Label, Model
from hitref.training.holdout import By


@dataclass(frozen=True)
class Evaluation:
    data: Dataset  # the series that were tested
    outcome: Outcome
    fold: Integers | None = None  # in which each was held out; None for one model's test
    held_out_by: By | None = None
    replayed: Replayed | None = None  # the events of whole recordings, if there are any to judge
    adaptation: Adaptation | None = None  # what a few windows gave each group, if asked for

    @cached_property
    def figures(self) -> Facts:
        """Such as "accuracy" and "balanced_accuracy", with the spread over the folds."""
        figures, measure = self.outcome.figures(), self.outcome.MEASURE
        if len(self.folds) > 1:
            figures[f"{measure}_std"] = float(np.std([f[measure] for f in self.folds], ddof=1))
        return figures | (self.replayed.figures() if self.replayed else {})

    @cached_property
    def folds(self) -> list[Facts]:
        if self.fold is None:
            return []
        folds = [self.brief(rows) for rows in rows_of_each(self.fold)]
        if self.held_out_by == "group" and self.data.groups is not None:
            for facts, rows in zip(folds, rows_of_each(self.fold), strict=True):
                facts["groups"] = np.unique(self.data.groups[rows]).tolist()
        return folds

    @cached_property
    def groups(self) -> list[Facts]:
        """Each group's result, the worst first."""
        return [] if self.data.groups is None else self.ranked(group=self.data.groups)

    @cached_property
    def recordings(self) -> list[Facts]:
        """Each recording's result, the worst first. A wrong label puts one at the top."""
        return [] if self.data.recording is None else self.ranked(**recording_names(self.data))

    def ranked(self, **names: Array) -> list[Facts]:
        losses = self.outcome.losses()
        parts = rows_of_each(*names.values())
        parts.sort(key=lambda rows: (-losses[rows].mean(), -len(rows)))
        return [
            {key: column[rows[:1]].tolist()[0] for key, column in names.items()} | self.brief(rows)
            for rows in parts
        ]

    def brief(self, rows: Integers) -> Facts:
        return {"series": len(rows), **self.outcome.take(rows).brief()}

    def __repr__(self) -> str:
        shown = (
            f"{name}={value:.4g}" for name, value in self.figures.items() if type(value) is float
        )
        return f"Evaluation({len(self.data.X):,} series, {', '.join(shown)})"

    def _repr_html_(self) -> str:
        facts = {"series": len(self.data.X), "held out by": self.held_out_by}
        facts |= {k.replace("_", " "): v for k, v in self.figures.items() if k != "targets"}
        return (
            display.facts_table("Evaluation", facts)
            + display.records_table("Targets", self.figures.get("targets", []))
            + display.records_table("Classes", self.outcome.details().get("classes", []))
            + display.records_table("Groups, the worst first", self.groups)
        )

    def as_object(self) -> Facts:
        """Everything, for JSON."""
        held = {} if self.fold is None else {"held_out_by": self.held_out_by, "folds": self.folds}
        return {
            "series": len(self.data.X),
            **self.figures,
            **held,
            **self.outcome.details(),
            **(self.replayed.details() if self.replayed else {}),
            **({"adapt": self.adaptation.as_object()} if self.adaptation else {}),
            "groups": self.groups,
            "recordings": self.recordings,
        }


def recording_names(data: Dataset) -> dict[str, Array]:
    """The columns that together name a recording, since two people may each have a "take 1"."""
    columns = {"recording": data.recording, "group": data.groups}
    return {key: column for key, column in columns.items() if column is not None}


def rows_of_each(*columns: Array) -> list[Integers]:
    """The rows of each different value, or combination of values."""
    codes = np.array([np.unique(column, return_inverse=True)[1] for column in columns])
    order = np.lexsort(codes)
    return np.split(order, 1 + np.flatnonzero(np.diff(codes[:, order]).any(axis=0)))


def as_dataset(X: Any, y: Any = None, groups: Any = None) -> Dataset:
    """Any series that an estimator takes. `y` and `groups` replace a `Dataset`'s own."""
    if not isinstance(X, Dataset):
        series = Collection.of(X)
        rows = series.rows
        rows = [*map(np.asarray, rows)] if isinstance(rows, list) else np.asarray(rows)
        X = Dataset(rows, **vars(series.source))
    given = {n: np.asarray(v) for n, v in (("y", y), ("groups", groups)) if v is not None}
    for name, column in given.items():
        if column.shape[:1] != (len(X.X),):
            raise ValueError(f"there are {len(X.X):,} series, but {name} has shape {column.shape}")
    return replace(X, **given)


def score(
    model: Model,
    X: Any,
    y: Any = None,
    *,
    groups: Any = None,
    normal: Sequence[Label] = ("normal",),
    trained_on: Array | None = None,
    n_jobs: int | None = 1,
    progress: Progress | None = None,
) -> Evaluation:
    """Test a trained model on series that it has not seen.

    Parameters
    ----------
    X, y, groups
        A `Dataset`, or series as the estimators take them.
    normal : sequence of labels
        For a detector: those of the normal series.
    trained_on : array
        For a regression: the training targets, whose mean is the baseline. By default it is y's.
    """
    data = as_dataset(X, y, groups)
    if model.task.kind == "detection":
        mask = None if data.y is None else is_normal(data, normal)
        if mask is not None and not mask.any():
            notify(
                f"no test series has the label {quoted(str(normal[0]))}, so all count as "
                "anomalous. If some are normal, name their label with --normal"
            )
        alarms = Detection.of(engine.scores(model, data, n_jobs, progress), mask)
        return Evaluation(data, alarms, replayed=replay(model, data, normal, n_jobs))
    if data.y is None:
        raise InvalidSeries("it has no labels. Give --label-column or --labels")
    if model.task.kind == "regression":
        values = engine.predict(model, data, n_jobs, progress)
        return Evaluation(data, Regression.of(model.labels, values, data.y, trained_on))

    def choose(features: Array) -> Integers:
        return label_indices(model, features, engine.head_scores(model, features))

    chosen = engine.map_features(model, data, choose, n_jobs, progress)
    outcome = Classification.of(model.labels, chosen, data.y, model.task.unknown)
    return Evaluation(data, outcome, replayed=replay(model, data, normal, n_jobs))
