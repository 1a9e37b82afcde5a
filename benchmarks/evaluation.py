"""The CPU time of `hitref evaluate` beside `hitref train`, and what sharing the transform leaks."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from statistics import fmean, stdev
from typing import Any

from benchmarks import archive
from benchmarks.results import Results
from hitref import HitRocketClassifier, evaluate, read_recordings
from hitref.data import Dataset

SETS: dict[str, dict[str, Any]] = {
    "watch": {"pattern": "{label}_{group}_*.csv", "window": 200},
    "dsads": {"pattern": "{label}/{group}/*.txt", "columns": "1..6"},
    "motionsense": {"pattern": "{label}_*/sub_{group}.csv", "window": 128},
}
MODELS = {"default": [], "int8-1000": ["--precision", "int8", "--features", "1000"]}
LEAK_FEATURES, SEEDS = 500, 3


def cpu_seconds(*arguments: object) -> float:
    """Of a whole command on one thread, from its start to its exit."""
    command = [sys.executable, "-m", "hitref_cli", *map(str, arguments), "--jobs", "1"]
    one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    before = os.times()
    subprocess.run(command, capture_output=True, check=True, env=one_thread)
    return sum(os.times()[2:4]) - sum(before[2:4])


def times(*arguments: object) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as scratch:
        train = cpu_seconds("train", *arguments, "-o", Path(scratch, "model.hit"))
    return {"train_seconds": train, "evaluate_seconds": cpu_seconds("evaluate", *arguments)}


def accuracies(data: Dataset, seed: int) -> dict[str, float]:
    classifier = HitRocketClassifier(n_features=LEAK_FEATURES, random_state=seed)
    return {
        name: evaluate(classifier, data, share_transform=share).figures["accuracy"]
        for name, share in (("shared", True), ("refit", False))
    }


def main() -> None:
    folder = archive.parser(__doc__).parse_args().data / "recordings"
    timings = Results("evaluation_time", ["dataset", "model"])
    leaks = Results("evaluation_leak", ["dataset", "seed"])
    for name, reading in SETS.items():
        flags = [word for option, value in reading.items() for word in (f"--{option}", value)]
        for model, settings in MODELS.items():
            measure = partial(times, folder / name, *flags, *settings)
            row = timings.ensure(measure, dataset=name, model=model)
            ratio = float(row["evaluate_seconds"]) / float(row["train_seconds"])
            print(f"{name:12} {model:10} evaluate takes {ratio:.2f} times as long as train")
        data = read_recordings(folder / name, **reading)
        for seed in range(SEEDS):
            leaks.ensure(partial(accuracies, data, seed), dataset=name, seed=seed)
    gains = [float(row["shared"]) - float(row["refit"]) for row in leaks.rows]
    error = stdev(gains) / len(gains) ** 0.5
    print(
        f"sharing changes the accuracy by {fmean(gains):+.4f}, with a standard error of {error:.4f}"
    )


if __name__ == "__main__":
    main()
