"""Log loss and accuracy on UCR sets: of calibrated ridge, of the same without a term for each
class, and of a plain softmax of its scores.
"""

from dataclasses import astuple, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import log_softmax

from benchmarks import archive
from benchmarks.results import Results
from hitref import engine
from hitref.spec.training import floors
from hitref.training.examples import Examples
from hitref.training.features import FeatureStream
from hitref.training.linear import ridge_on, with_linear_head
from hitref.training.settings import Settings
from hitref.training.transform import fit_transform_model

FEATURES = 3_000
FORMS = ("calibrated", "no_terms", "softmax")


def measure(data: Any) -> dict[str, float]:
    X, y, Z, z = astuple(data.splits())
    examples, rng = Examples.for_classes(X, y), np.random.default_rng(0)
    transform = fit_transform_model(examples.series, Settings(n_features=FEATURES), rng)
    fit = ridge_on(examples, FeatureStream(transform, examples.series), floors(transform), rng)
    calibrated, plain = (
        with_linear_head(transform, fit, examples, class_terms=terms)[0] for terms in (True, False)
    )
    features, truth = engine.features(transform, Z), z[:, None] == np.array(examples.labels)
    row = {}
    for name, model in zip(FORMS, (calibrated, plain, replace(plain, sharpness=1.0)), strict=True):
        scores = engine.head_scores(model, features)
        row[name] = float(-log_softmax(model.sharpness * scores, axis=1)[truth].mean())
        row[f"{name}_accuracy"] = float(truth[np.arange(len(z)), scores.argmax(axis=1)].mean())
    return row


def main() -> None:
    arguments = archive.parser(__doc__).parse_args()
    results = Results("calibration", ["dataset"])
    for data in archive.data_sets(arguments.data, "ucr"):
        results.ensure(partial(measure, data), dataset=data.name)
    wins = sum(float(row["calibrated"]) < float(row["softmax"]) for row in results.rows)
    for name in FORMS:
        loss, accuracy = results.mean(name), results.mean(f"{name}_accuracy")
        print(f"{name:11} mean log loss {loss:.4f}, accuracy {accuracy:.4f}")
    print(f"calibration is better on {wins} of {len(results.rows)} sets")


if __name__ == "__main__":
    main()
