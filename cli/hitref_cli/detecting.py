"""The part of `train` that makes a detector: which series are normal, and how well it does."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import click
import numpy as np

from hitref import engine
from hitref.data.formats import source_name
from hitref.data.labels import canonical
from hitref.data.refusal import quoted
from hitref.notice import notify
from hitref.spec import Model
from hitref.spec.model import Array
from hitref_cli.console import progress_bar
from hitref_cli.inputs import blaming
from hitref_cli.sections import Section
from hitref_cli.training import Split

DETECTOR = Section("A detector, which learns from normal series alone")
DETECTOR.add(
    "--normal",
    multiple=True,
    metavar="LABEL",
    help="Train a detector on the series of this class. May be repeated.",
)
DETECTOR.add(
    "--one-class", is_flag=True, help="Train a detector on a file that holds only normal series."
)
DETECTOR.add(
    "--false-alarm-rate",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    metavar="RATE",
    help="The share of normal series that may raise an alarm.  [default: 0.1]",
)


def names_of(y: Array) -> Array:
    """Each series' label, in the spelling by which labels are compared."""
    classes, codes = np.unique(y, return_inverse=True)
    return np.array([canonical(label) for label in classes.tolist()])[codes]


def normal_series(train: Split, asked: Sequence[str]) -> tuple[Split, list[str]]:
    """The series to train on, and the labels that mean normal. Without labels, all are normal."""
    normal, data = [canonical(label) for label in asked], train.data
    if data.y is None:
        if normal:
            notify(f"{source_name(train.name)} has no labels, so all its series count as normal")
        return train, normal or ["normal"]
    names = names_of(data.y)
    classes = np.unique(names).tolist()
    shown = ", ".join(map(quoted, classes[:8])) + (", ..." if len(classes) > 8 else "")
    if not normal and len(classes) > 1:
        raise ValueError(
            f"{source_name(train.name)} has {len(classes):,} classes: {shown}. Name the normal one "
            "with --normal or, if these are values and not labels, give --label-column none"
        )
    if absent := [label for label in normal if label not in classes]:
        raise ValueError(
            f"{source_name(train.name)}: no series has the label {quoted(absent[0])}. "
            f"Give --normal one of {shown}"
        )
    chosen = np.flatnonzero(np.isin(names, normal or classes))
    X = [data.X[index] for index in chosen] if isinstance(data.X, list) else data.X[chosen]
    return Split(train.name, replace(data, X=X, y=data.y[chosen])), normal or classes


def evaluate_detector(
    model: Model, test: Split, normal: Sequence[str], n_jobs: int
) -> dict[str, Any]:
    """The share of alarms and, as far as the file's labels tell, how many of them are right."""
    with progress_bar() as progress, blaming(test.name):
        scores = engine.scores(model, test.data.X, n_jobs, progress)
    alarms = scores.argmax(axis=1) == 1
    report = {"test_series": len(alarms), "alarm_rate": float(alarms.mean())}
    if test.data.y is None:
        return report
    is_normal = np.isin(names_of(test.data.y), normal)
    if not is_normal.any():
        notify(
            f"no test series has the label {quoted(normal[0])}, so all count as anomalous. "
            "If some are normal, name their label with --normal"
        )
    else:
        report["false_alarm_rate"] = float(alarms[is_normal].mean())
    if not is_normal.all():
        report["detection_rate"] = float(alarms[~is_normal].mean())
    if 0 < is_normal.mean() < 1:
        from sklearn.metrics import f1_score, roc_auc_score

        report["auroc"] = float(roc_auc_score(~is_normal, scores[:, 1]))
        report["f1"] = float(f1_score(is_normal, ~alarms))
    return report
