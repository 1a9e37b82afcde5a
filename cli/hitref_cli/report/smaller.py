"""What a trained model's cost buys: its accuracy as its weakest branches are taken away.

Nothing is trained again. The features that go are held at their mean, so a model that is trained
for the same cost does better.
"""

from dataclasses import replace

import numpy as np

from hitref import engine
from hitref.evaluation import Evaluation
from hitref.evaluation.evidence import evenly
from hitref.evaluation.outcome import Facts
from hitref.spec import LinearHead, Model, target_values
from hitref.spec.model import Floats
from hitref_export import c, inspection

SERIES = 2000
STEPS = 16


def smaller_models(model: Model, evaluation: Evaluation, X: Floats) -> list[Facts]:
    """Empty unless the model is a classifier or a regression that the C runtime can hold."""
    head, count = model.head, len(model.branches)
    fits = inspection.verdict(c.check, model)["fits"]
    if not fits or not isinstance(head, LinearHead) or model.detector or count < 2:
        return []
    rows = evenly(np.arange(len(X)), SERIES)
    features, outcome = engine.features(model, X[rows]), evaluation.outcome.take(rows)
    mean = np.rint(features.mean(axis=0)).astype(features.dtype)
    branch_of = np.repeat(np.arange(count), [len(b.thresholds) for b in model.branches])
    sways = [
        (features[:, own].astype(float) @ head.weights[:, own].T).var(axis=0).sum()
        for own in branch_of == np.arange(count)[:, None]
    ]
    strongest, found = np.argsort(sways)[::-1], []
    for size in np.unique(np.geomspace(1, count, STEPS).round().astype(int)):
        kept = np.sort(strongest[:size])
        columns = np.isin(branch_of, kept)
        scores = engine.head_scores(model, np.where(columns, features, mean))
        answers = target_values(model.regression, scores) if model.regression else scores.argmax(1)
        smaller = replace(
            model,
            branches=tuple(model.branches[at] for at in kept),
            head=replace(head, weights=head.weights[:, columns]),
            unknown=None,
        )
        found.append(
            {
                "features": smaller.n_features,
                "instructions": c.instructions(smaller),
                "flash_bytes": c.footprint(smaller).flash,
                outcome.MEASURE: outcome.with_columns(predicted=answers).brief()[outcome.MEASURE],
                "chosen": bool(size == count),
            }
        )
    return found
