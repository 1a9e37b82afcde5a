"""What the budget search gives: accuracy within small limits, and how true its own figure is."""

import time
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import archive
from benchmarks.held_out import WINDOW, cut
from benchmarks.results import Results
from hitref import HitRocketClassifier, engine, spec
from hitref.spec.linear import softmax
from hitref_export import fit_to_budget

CASES = ("archive", "noise")
FIGURES = ("accuracy", "printed", "confidence", "features", "instructions", "cpu_seconds")


def measure(split: Any, estimator: HitRocketClassifier, **arguments: Any) -> dict[str, Any]:
    X, y, X_new, y_new = split
    start = time.process_time()
    fitted = fit_to_budget(estimator, X, y, target="c", **arguments)
    seconds, model = time.process_time() - start, fitted.model
    scores = engine.scores(model, X_new)
    return {
        "accuracy": float(np.mean(np.array(model.labels)[scores.argmax(axis=1)] == y_new)),
        "printed": fitted.held_out_accuracy,
        "confidence": float(softmax(scores, model.sharpness).max(axis=1).mean()),
        "precision": model.precision,
        "weight_bits": model.head.bits if isinstance(model.head, spec.LinearHead) else None,
        "features": model.n_features,
        "flash": fitted.footprint.flash,
        "ram": fitted.footprint.ram,
        "instructions": fitted.instructions,
        "cpu_seconds": round(seconds, 1),
    }


def noise(hop: int, seed: int) -> Any:
    """Two recordings of noise, one a class, each cut into 400 windows of 64."""
    rng = np.random.default_rng(seed)
    data = cut(rng.normal(size=(2, 399 * hop + WINDOW)), hop)
    return data, None, rng.normal(size=np.shape(data.X)), data.y


def runs(case: str, data: Path) -> Any:
    """Each run's data set and number, and the function that measures it."""
    plain = HitRocketClassifier(random_state=0)
    if case == "archive":
        for one in archive.data_sets(data, "ucr"):
            if len(set((split := one.load())[1])) >= 5:
                yield one.name, 0, partial(measure, split, plain, max_flash=6144)
    else:
        for hop in (64, 4):
            for seed in range(4):
                estimator = HitRocketClassifier(n_features=1000, random_state=seed)
                run = partial(measure, noise(hop, seed), estimator, max_flash=4096)
                yield f"hop {hop}", seed, run


def main() -> None:
    parser = archive.parser(__doc__)
    parser.add_argument("--case", action="append", choices=CASES)
    arguments, results = parser.parse_args(), Results("budgets", ["case", "dataset", "run"])
    warnings.simplefilter("ignore")
    for case in arguments.case or CASES:
        for name, number, run in runs(case, arguments.data):
            results.ensure(run, case=case, dataset=name, run=number)
        names = {row["dataset"] for row in results.select(case=case)}
        for where in [{}] if case == "archive" else [{"dataset": name} for name in sorted(names)]:
            means = (f"{f} {results.mean(f, case=case, **where):.6g}" for f in FIGURES)
            print(case, *where.values(), *means, sep="  ")


if __name__ == "__main__":
    main()
