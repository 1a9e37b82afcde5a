"""Serve aeon's ROCKET family to the benchmarks, from inside aeon's own environment.

One JSON request a line on standard input, one JSON reply a line on standard output. Arrays travel
as `.npz` files. The process stays alive, so that timings are of compiled, warm code.
"""

import json
import sys
import time
from typing import Any

import numpy as np
from aeon.classification import convolution_based as classifiers
from aeon.regression.convolution_based import MiniRocketRegressor
from aeon.transformations.collection import convolution_based as transformers

# name: (transformer, classifier, features that one of its "kernels" gives, shortest series)
PEERS = {
    "rocket": (transformers.Rocket, classifiers.RocketClassifier, 2, 1),
    "minirocket": (transformers.MiniRocket, classifiers.MiniRocketClassifier, 1, 9),
    "multirocket": (transformers.MultiRocket, classifiers.MultiRocketClassifier, 8, 10),
}


class Worker:
    """Holds one peer and its data between requests."""

    def prepare(
        self, peer: str, role: str, data: str, n_features: int, seed: int, n_jobs: int
    ) -> dict[str, Any]:
        transformer, classifier, per_kernel, shortest = PEERS[peer]
        roles = {"transformer": transformer, "classifier": classifier}
        make = MiniRocketRegressor if role == "regressor" else roles[role]
        self.estimator = make(n_kernels=n_features // per_kernel, random_state=seed, n_jobs=n_jobs)
        with np.load(data) as arrays:
            self.labels = arrays["labels"]
            # aeon refuses shorter series, and its message asks for zero padding.
            padding = ((0, 0), (0, 0), (0, max(0, shortest - arrays["train"].shape[2])))
            self.series = {name: np.pad(arrays[name], padding) for name in ("train", "test")}
        return {}

    def fit(self) -> dict[str, Any]:
        self.estimator.fit(self.series["train"], self.labels)
        return {}

    def predict(self, repeats: int = 1) -> dict[str, Any]:
        for _ in range(repeats):
            labels = self.estimator.predict(self.series["test"])
        return {"labels": labels.tolist()}

    def transform(
        self, split: str = "test", save: str | None = None, repeats: int = 1
    ) -> dict[str, Any]:
        for _ in range(repeats):
            features = self.estimator.transform(self.series[split])
        if save:
            np.save(save, features)
        return {"n_features": features.shape[1]}


def main() -> None:
    worker = Worker()
    for line in sys.stdin:
        request = json.loads(line)
        start, used = time.perf_counter(), time.process_time()
        reply = getattr(worker, request.pop("call"))(**request)
        reply |= {"seconds": time.perf_counter() - start, "cpu_seconds": time.process_time() - used}
        print(json.dumps(reply), flush=True)


if __name__ == "__main__":
    main()
