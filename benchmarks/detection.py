"""One-class detection on the UCR sets: the largest class is normal, and training sees only that.

F1 takes normal as the positive class. Rows already in results/detection.csv are kept; delete them
to measure again.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import astuple
from functools import cache
from statistics import median
from typing import Any

import numpy as np
from sklearn.metrics import f1_score, roc_auc_score

from benchmarks import archive
from benchmarks.peer import Peer
from benchmarks.results import Results
from hitref import HitRocketOneClass, engine
from hitref.notice import Notice
from hitref.training.detection.alarms import fit_alarm
from hitref.training.detection.detectors import Units
from hitref.training.features import FeatureTable
from hitref.training.heads import DETECTORS

FEATURES = 3_000
DEFAULT = HitRocketOneClass()
RATES = (0.01, 0.05, 0.1, 0.2)
METHODS = ("default", *DETECTORS, "centroid-int8", "minirocket", "accept-everything")
ENOUGH = 100  # normal series, to resolve the lowest rate


def quality(normal: Any, scores: Any, limits: dict[float, float]) -> dict[str, float]:
    row = {"auroc": float(roc_auc_score(~normal, scores))}
    for rate, limit in limits.items():
        row[f"f1_at_{rate}"] = float(f1_score(normal, scores <= limit))
        row[f"false_alarms_at_{rate}"] = float(np.mean(scores[normal] > limit))
    return row


def measure(
    train: Any, test: Any, normal: Any, seed: int, peer: Callable[[], Peer]
) -> Iterator[tuple[str, dict[str, float]]]:
    def stored(**settings: Any) -> tuple[Any, Any, dict[str, float]]:
        """Through the public estimator, and the model that it would save."""
        model = (
            HitRocketOneClass(n_features=FEATURES, random_state=seed, **settings).fit(train).model_
        )
        features = engine.features(model, test)
        limit, scores = engine.head_scores(model, features).T
        return model, features, quality(normal, scores, {DEFAULT.false_alarm_rate: limit[0]})

    def on_features(head: str, seen: Any, unseen: Any, units: Units) -> dict[str, float]:
        alarm = fit_alarm(head, FeatureTable(seen), len(seen), units, np.random.default_rng(seed))
        return quality(normal, alarm.detector.scores(unseen), {r: alarm.limit(r) for r in RATES})

    for pooling in (None, "ppv"):
        model, unseen, row = stored(pooling=pooling)
        if not pooling:
            yield "default", row
        seen = engine.features(model, train)
        for head in DETECTORS:
            if head.startswith("ocsvm") == bool(pooling):  # scikit-learn's machines get no levels
                yield head, on_features(head, seen, unseen, Units.of(model))
    yield "centroid-int8", stored(head="centroid", precision="int8")[2]
    theirs = peer().features("minirocket", FEATURES, seed, train, test)
    yield "minirocket", on_features(DEFAULT.head, *theirs, Units())
    yield "accept-everything", quality(normal, np.zeros(len(test)), dict.fromkeys(RATES, 0.0))


def summarise(results: Results) -> None:
    rate = DEFAULT.false_alarm_rate
    print(f"{'':18} AUROC   F1      false alarms, with {rate} asked for")
    for method in METHODS:
        columns = ("auroc", f"f1_at_{rate}", f"false_alarms_at_{rate}")
        print(f"{method:18}", *(f"{results.mean(c, method=method):.4f} " for c in columns))
    rows = results.select(method=DEFAULT.head)
    large = [row for row in rows if int(row["normal_series"]) >= ENOUGH]
    print(f"\nasked   F1      reached: mean, median, median of sets with {ENOUGH} normal series")
    for rate in RATES:
        column = f"false_alarms_at_{rate}"
        means = (results.mean(c, method=DEFAULT.head) for c in (f"f1_at_{rate}", column))
        medians = (median(float(row[column]) for row in part) for part in (rows, large))
        print(f"{rate:<7}", *(f"{value:.4f} " for value in (*means, *medians)))


def main() -> None:
    parser = archive.parser(__doc__)
    parser.add_argument("--seeds", type=int, default=1)
    arguments = parser.parse_args()
    results = Results("detection", ["method", "dataset", "seed"])
    warnings.simplefilter("ignore", Notice)  # most sets have few normal series

    with ExitStack() as stack:
        peer = cache(lambda: stack.enter_context(Peer()))
        for seed in range(arguments.seeds):
            for data in archive.data_sets(arguments.data, "ucr"):
                if results.select(dataset=data.name, seed=seed):
                    continue
                X, y, Z, z = astuple(data.splits())
                classes, sizes = np.unique(y, return_counts=True)
                label = classes[sizes.argmax()]
                key = {"dataset": data.name, "seed": seed, "normal_series": sizes.max()}
                rows = list(measure(X[y == label], Z, z == label, seed, peer))
                results.add({"method": method, **key, **row} for method, row in rows)
    summarise(results)


if __name__ == "__main__":
    main()
