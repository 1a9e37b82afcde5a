"""How the answers compare with the labels: a confusion matrix, or a detector's ROC curve."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.metrics import auc, roc_curve

from hitref.data.labels import canonical
from hitref.data.refusal import quoted
from hitref.spec.model import Array, Integers, Model
from hitref_cli.scoring import score

Facts = dict[str, Any]


def of_classifier(model: Model, chosen: Integers, y: Array) -> tuple[Facts, Integers]:
    """The facts, and each series' row of the matrix. Labels new to the model share a last row."""
    n = len(model.labels)
    index = {canonical(label): at for at, label in enumerate(model.labels)}
    actual = np.array([index.get(canonical(label), n) for label in y.tolist()])
    if (actual == n).all():
        raise ValueError(
            f"no series has one of the model's labels, such as {quoted(str(model.labels[0]))}; the "
            f"first has {quoted(str(y[0]))}. Check the file, or give --label-column"
        )
    pairs = Counter(zip(actual.tolist(), chosen.tolist(), strict=True))
    sizes, guesses = np.bincount(actual, minlength=n + 1), np.bincount(chosen, minlength=n)
    classes = [
        {
            "label": label,
            "series": int(sizes[at]),
            "recall": pairs[at, at] / sizes[at] if sizes[at] else None,
            "precision": pairs[at, at] / guesses[at] if guesses[at] else None,
        }
        for at, label in enumerate(model.labels)
    ]
    return {
        **score(model.labels, chosen, y),
        "wrong": int((actual != chosen).sum()),
        "unknown_labels": int(sizes[n]),
        "commonest_class": float(sizes.max() / len(y)),
        "classes": classes,
        # Only the cells that are not zero, the fullest first: a model may have thousands of labels.
        "confusion": [
            {"actual": a, "predicted": p, "series": count} for (a, p), count in pairs.most_common()
        ],
    }, actual


def anomalous(y: Array, normal: Sequence[str]) -> Integers:
    """1 for each series whose label is none of the normal ones, which by default is "normal"."""
    names = [canonical(label) for label in y.tolist()]
    wanted = {canonical(label) for label in normal or ["normal"]}
    missing = sorted(wanted - set(names))
    if missing and (normal or set(names) != {"anomalous"}):
        raise ValueError(
            f"no series has the label {quoted(missing[0])}. Say which is normal with --normal: "
            f"{', '.join(map(quoted, sorted(set(names))[:8]))}"
        )
    return np.array([name not in wanted for name in names], int)


def of_detector(scores: Array, actual: Integers | None) -> Facts:
    """scores: (series, [alarm limit, anomaly score]). The ROC curve needs series of both kinds."""
    alarms = scores.argmax(axis=1)
    facts: Facts = {"limit": float(scores[0, 0]), "alarms": int(alarms.sum())}
    if actual is None:
        return facts
    for kind, rate in enumerate(("false_alarm_rate", "detection_rate")):
        if (actual == kind).any():
            facts[rate] = float(alarms[actual == kind].mean())
    facts |= {"accuracy": float((alarms == actual).mean()), "anomalous": int(actual.sum())}
    if 0 < actual.sum() < len(actual):
        false_alarms, detections, _ = roc_curve(actual, scores[:, 1])
        facts["auroc"] = float(auc(false_alarms, detections))
        facts["roc"] = {"false_alarms": false_alarms, "detections": detections}
    return facts
