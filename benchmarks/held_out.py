"""Whether the figures that training states hold for new data.

`noise`: the held-out accuracy on overlapping windows of noise. `people`: that accuracy and the mean
confidence, beside the accuracy of people left out. `rare`: stated and observed frequencies of one
class in ten. `alarms`: a detector's false alarms after training on overlapping windows.
"""

import warnings
from dataclasses import astuple
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from benchmarks import archive
from benchmarks.people import SETS, thirds
from benchmarks.results import Results
from hitref import HitRocketClassifier, HitRocketOneClass
from hitref.data import Dataset
from hitref.notice import Notice

FEATURES, WINDOW, SEEDS = 1_000, 64, 10
LEAST_IN_A_BIN = 100


def cut(signals: Any, hop: int) -> Dataset:
    """A recording for each row, of the classes 0 and 1 in turn."""
    windows = sliding_window_view(signals, WINDOW, axis=1)[:, ::hop]
    recording, start = np.indices(windows.shape[:2]).reshape(2, -1)
    X = windows.reshape(-1, WINDOW)
    return Dataset(X, recording % 2, recording=recording, start=hop * start)


def on_noise(given: str, hop: int, seed: int) -> dict[str, Any]:
    """The same 64 windows' worth of noise, as two recordings or eight, or as a bare array."""
    takes = 8 if given == "eight recordings" else 2
    data = cut(np.random.default_rng(seed).normal(size=(takes, 64 * WINDOW // takes)), hop)
    classifier = HitRocketClassifier(n_features=FEATURES, random_state=seed)
    held_out = classifier.fit(data.X if given == "array" else data, data.y).held_out_
    assert held_out
    return {"by": held_out.by, "accuracy": held_out.accuracy}


def noise(folder: Path) -> None:
    results = Results("held_out_noise", ["given", "hop", "seed"])
    for given, hop in product(("eight recordings", "two recordings", "array"), (4, 16, 32)):
        key = {"given": given, "hop": hop}
        for seed in range(SEEDS):
            results.ensure(partial(on_noise, given, hop, seed), **key, seed=seed)
        found = [float(row["accuracy"]) for row in results.select(**key)]
        print(f"{given:17} hop {hop:2}: {np.mean(found):.3f}, {min(found):.2f} to {max(found):.2f}")


def on_people(folder: Path, name: str, third: int) -> dict[str, Any]:
    X, y, groups, X_new, y_new = list(thirds(folder, name))[third]
    classifier = HitRocketClassifier(random_state=0).fit(X, y, groups=groups)
    chances = classifier.predict_proba(X_new)
    assert classifier.held_out_
    return {
        "people": len(np.unique(groups)),
        "accuracy": float(np.mean(classifier.classes_[chances.argmax(axis=1)] == y_new)),
        "printed": classifier.held_out_.accuracy,
        "confidence": float(chances.max(axis=1).mean()),
    }


def people(folder: Path) -> None:
    results = Results("held_out_people", ["dataset", "third"])
    columns = ("accuracy", "printed", "confidence")
    print(f"{'':12}", *columns, "and the mean gaps of the last two from a third's own accuracy")
    for name in SETS:
        for third in range(3):
            results.ensure(partial(on_people, folder, name, third), dataset=name, third=third)
        table = np.array([[row[c] for c in columns] for row in results.select(dataset=name)], float)
        gaps = np.abs(table[:, 1:] - table[:, :1]).mean(axis=0)
        print(f"{name:12}", *(f"{value:.3f}   " for value in (*table.mean(axis=0), *gaps)))


def faint_sines(count: int, rng: np.random.Generator) -> tuple[Any, Any]:
    """Noise, with a faint sine in one series of ten."""
    y = np.arange(count) % 10 == 0
    sines = np.sin(np.arange(WINDOW) / 2 + rng.uniform(0, 7, (count, 1)))
    return rng.normal(size=(count, WINDOW)) + 0.5 * y[:, None] * sines, y


def on_a_rare_class(folder: Path, name: str, head: str, seed: int) -> dict[str, float]:
    rng = np.random.default_rng(seed)
    if name == "Crop":  # one of its first ten classes, against the other nine
        X, y, Z, z = astuple(archive.data_set(folder, name).splits())
        classes = np.unique(y)[:10]
        X, Z = X[np.isin(y, classes)], Z[np.isin(z, classes)]
        y, z = (labels[np.isin(labels, classes)] == classes[seed] for labels in (y, z))
    else:
        (X, y), (Z, z) = faint_sines(1_000, rng), faint_sines(10_000, rng)
    classifier = HitRocketClassifier(n_features=FEATURES, head=head, random_state=seed)
    stated = classifier.fit(X, y).predict_proba(Z)[:, 1]
    bins = np.minimum(stated * 10, 9).astype(int)
    sizes, excess = np.bincount(bins), np.abs(np.bincount(bins, stated - z))
    full = sizes >= LEAST_IN_A_BIN
    return {"by_series": excess.sum() / len(z), "by_bins": np.mean(excess[full] / sizes[full])}


def rare(folder: Path) -> None:
    results = Results("held_out_rare", ["dataset", "head", "seed"])
    for name, head in (("sines", "ridge"), ("sines", "logistic"), ("Crop", "ridge")):
        key = {"dataset": name, "head": head}
        for seed in range(SEEDS):
            results.ensure(partial(on_a_rare_class, folder, name, head, seed), **key, seed=seed)
        gaps = (f"{gap} {results.mean(gap, **key):.3f}" for gap in ("by_series", "by_bins"))
        print(f"{name:6} {head:9} mean gap", *gaps)


def on_a_hum(head: str, rate: float, hop: int, seed: int) -> dict[str, float]:
    """A resonance driven by noise: 150 windows' worth to train on, and 2,000 new ones."""
    rng = np.random.default_rng(seed)
    hum = lfilter([1], [1, -1.6, 0.9], rng.normal(size=2_150 * WINDOW))
    seen, new = np.split(hum[None], [150 * WINDOW], axis=1)
    detector = HitRocketOneClass(
        n_features=300, head=head, false_alarm_rate=rate, random_state=seed
    ).fit(cut(seen, hop).X)
    return {"false_alarms": float(np.mean(detector.predict(cut(new, WINDOW).X) == -1))}


def alarms(folder: Path) -> None:
    results = Results("held_out_alarms", ["head", "rate", "hop", "seed"])
    for head, rate, hop in product(("ls", "centroid"), (0.01, 0.05), (4, 32)):
        key = {"head": head, "rate": rate, "hop": hop}
        for seed in range(SEEDS):
            results.ensure(partial(on_a_hum, head, rate, hop, seed), **key, seed=seed)
        found = [float(row["false_alarms"]) for row in results.select(**key)]
        print(f"{head:9} {rate} asked, hop {hop:2}: {np.mean(found):.4f}, at most {max(found):.4f}")


def main() -> None:
    parts = {part.__name__: part for part in (noise, people, rare, alarms)}
    parser = archive.parser(__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", Notice)  # the fallbacks are meant
    for name in arguments.parts:
        parts[name](arguments.data)


if __name__ == "__main__":
    main()
