"""Log loss of ridge's calibrated probabilities, and of a plain softmax of its scores, on UCR sets.

Rows already in results/calibration.csv are kept; delete them to measure again.
"""

from dataclasses import astuple
from functools import partial
from typing import Any

import numpy as np
from scipy.special import log_softmax

from benchmarks import archive
from benchmarks.results import Results
from hitref import HitRocketClassifier, engine

FEATURES = 3_000


def measure(data: Any) -> dict[str, float]:
    X, y, Z, z = astuple(data.splits())
    model = HitRocketClassifier(n_features=FEATURES, random_state=0).fit(X, y).model_
    scores, truth = engine.scores(model, Z), z[:, None] == np.array(model.labels)
    return {
        name: float(-log_softmax(sharpness * scores, axis=1)[truth].mean())
        for name, sharpness in (("calibrated", model.sharpness), ("softmax", 1.0))
    }


def main() -> None:
    arguments = archive.parser(__doc__).parse_args()
    results = Results("calibration", ["dataset"])
    for data in archive.data_sets(arguments.data, "ucr"):
        results.ensure(partial(measure, data), dataset=data.name)
    wins = sum(float(row["calibrated"]) < float(row["softmax"]) for row in results.rows)
    for name in ("calibrated", "softmax"):
        print(f"{name:11} mean log loss {results.mean(name):.4f}")
    print(f"calibration is better on {wins} of {len(results.rows)} sets")


if __name__ == "__main__":
    main()
