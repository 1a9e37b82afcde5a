"""hitref's default model and its budget search. Both are told who the training people are."""

from typing import Any

import numpy as np

from benchmarks.people import Third
from hitref import HitRocketClassifier, engine
from hitref.spec.linear import softmax
from hitref_conformance.c.costs import count_on_m4, linked_footprint
from hitref_export import fit_to_budget

SEARCH = [
    {"max_flash": 4096, "max_instructions": 30_000},
    {"max_flash": 8192, "max_instructions": 100_000},
    {"max_flash": 16384},
]


def default(third: Third, counted: bool, seed: int) -> Any:
    classifier = HitRocketClassifier(random_state=seed).fit(third.X, third.y, groups=third.people)
    return {"accuracy": float(classifier.score(third.X_new, third.y_new))}


def measure(third: Third, counted: bool, seed: int, **budget: Any) -> Any:
    estimator = HitRocketClassifier(random_state=seed)
    fitted = fit_to_budget(estimator, third.X, third.y, groups=third.people, **budget)
    model, scores = fitted.model, engine.scores(fitted.model, third.X_new)
    row = {
        "accuracy": float(np.mean(scores.argmax(axis=1) == third.y_new)),
        "printed_accuracy": fitted.held_out_accuracy,
        "confidence": float(softmax(scores, model.sharpness).max(axis=1).mean()),
    }
    if not counted:
        return row
    (count,) = count_on_m4(model, third.X_new[:1], ["-Os"])  # as the limit on flash assumes
    flash = linked_footprint(model, "cortex-m4", third.X_new[0]).flash
    return row | {"instructions": count, "flash": flash}
