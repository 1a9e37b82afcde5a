"""How well a classifier with `unknown=0.05` tells junk, and a class that it never saw."""

import warnings
from functools import partial
from statistics import fmean
from typing import Any

import numpy as np
from sklearn.metrics import roc_auc_score

from benchmarks import archive, people
from benchmarks.results import Results
from hitref import HitRocketClassifier, engine, spec
from hitref.notice import Notice

JUNK_SERIES = 100
SETTINGS = {"n_features": 500, "precision": "int8", "unknown": 0.05, "random_state": 0}


def junk_like(X: Any) -> dict[str, Any]:
    """Each kind around the channels' own means, and scaled by their deviations."""
    rng, shape = np.random.default_rng(0), (JUNK_SERIES, *X.shape[1:])
    each = partial(rng.uniform, size=(JUNK_SERIES, 1, 1))
    turns = np.arange(shape[2]) / each(6, 60) + each(0, 1)
    kinds = {
        "noise": rng.normal(size=shape) * each(3, 10),
        "stuck": rng.uniform(-3, 3, (*shape[:2], 1)) * np.ones(shape),
        "square": np.sign(np.sin(2 * np.pi * turns)) * each(1, 4),
    }
    mean, deviation = X.mean(axis=(0, 2))[:, None], X.std(axis=(0, 2))[:, None]
    return {name: mean + deviation * values for name, values in kinds.items()}


def left_out(X: Any, y: Any, groups: Any, X_new: Any, y_new: Any, number: int) -> float:
    """The mean AUROC for a class left out of training, over every third class."""
    found = []
    for label in np.unique(y)[number::3]:
        kept = y != label
        model = HitRocketClassifier(**SETTINGS).fit(X[kept], y[kept], groups=groups[kept]).model_
        novelty = spec.novelty(model, engine.features(model, X_new))
        found.append(roc_auc_score(y_new == label, novelty))
    return fmean(found)


def measure(third: people.Third, number: int) -> dict[str, float]:
    classifier = HitRocketClassifier(**SETTINGS).fit(third.X, third.y, groups=third.people)
    kinds = {"new_people": third.X_new, **junk_like(third.X)}
    row = {name: float((classifier.predict(X) == -1).mean()) for name, X in kinds.items()}
    row["auroc_new"] = left_out(*third, number)
    # Every third window of the training people, so that the new class is all that is new.
    held = np.arange(len(third.y)) % 3 == 0
    seen = (column[~held] for column in third[:3])
    return row | {"auroc_same": left_out(*seen, third.X[held], third.y[held], number)}


def main() -> None:
    warnings.simplefilter("ignore", Notice)
    data, results = archive.parser(__doc__).parse_args().data, Results("unknown", ["set", "third"])
    for name in people.SETS:
        for number, third in enumerate(people.thirds(data, name)):
            row = results.ensure(partial(measure, third, number), set=name, third=number)
        print(name, *(f"{key}={results.mean(key, set=name):.3f}" for key in list(row)[2:-1]))


if __name__ == "__main__":
    main()
