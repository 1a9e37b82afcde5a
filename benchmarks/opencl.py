"""The OpenCL kernels on PoCL beside hitref's engine: CPU time from readings to scores.

Each runs on one thread.
"""

import os
import time
from functools import partial
from typing import Any

import numpy as np

import hitref
from benchmarks.archive import data_set, parser
from benchmarks.results import Results
from hitref import engine
from hitref_conformance.backends.opencl import opencl

SETS = ("GunPoint", "BasicMotions", "FordB")
FEATURES = (1_000, 10_000)
TRAINING_SERIES, BATCH, ROUNDS = 40, 256, 5


def measure(data: Any, features: int) -> dict[str, Any]:
    X, y = hitref.read_dataset(data.path("TRAIN"))
    classifier = hitref.HitRocketClassifier(n_features=features, precision="int8", random_state=0)
    some = np.linspace(0, len(X) - 1, TRAINING_SERIES).astype(int)
    model = classifier.fit(X[some], y[some]).model_
    batch, kernels = (
        hitref.spec.to_window(model.window, X[np.arange(BATCH) % len(X)]),
        opencl(model),
    )
    ways = {
        "opencl": lambda: kernels(batch).scores,
        "engine": lambda: engine.head_scores(
            model, engine.compiled_features(model, hitref.spec.quantize(model, batch))
        ),
    }
    np.testing.assert_array_equal(ways["opencl"](), ways["engine"]())  # this also compiles both
    best = dict.fromkeys(ways, np.inf)
    for name in [*ways] * ROUNDS:
        start = time.process_time()
        ways[name]()
        best[name] = min(best[name], time.process_time() - start)
    shape = {"channels": model.window.channels, "length": model.window.length}
    return shape | {f"{name}_us": 1e6 * seconds / BATCH for name, seconds in best.items()}


def main() -> None:
    data = parser(__doc__).parse_args().data
    os.environ["POCL_MAX_PTHREAD_COUNT"] = "1"
    results = Results("opencl", ["dataset", "features"])
    for name in SETS:
        for features in FEATURES:
            run = partial(measure, data_set(data, name), features)
            row = results.ensure(run, dataset=name, features=features)
            ratio = float(row["opencl_us"]) / float(row["engine_us"])
            print(f"{name:13} {features:6,} features: OpenCL takes {ratio:.1f} times as long")


if __name__ == "__main__":
    main()
