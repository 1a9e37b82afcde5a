"""What a few windows give a new person or machine, and how well detectors see a level drift.

Every model has 500 features. People are held out in thirds; their first windows of each class
teach, and the later half tests. `spec.adapt` stands for the device, which equals it exactly.
"""

import warnings
from collections.abc import Iterator
from dataclasses import astuple, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import lfilter
from sklearn.metrics import roc_auc_score

from benchmarks import archive, people, sound
from benchmarks.results import Results
from hitref import HitRocketClassifier, HitRocketOneClass, engine, read_recordings
from hitref.data import Dataset
from hitref.evaluation.adapting import Adaptation, first_and_later, pupils
from hitref.notice import Notice
from hitref.spec.model import Array, Floats, Model
from hitref.subsets import is_level

FEATURES, BANDS, RATE, SEEDS = 500, 24, 0.05, 2
MOST_NORMAL = 100  # series of an archive set
DETECTORS = (("ls", "float32"), ("centroid", "int16"), ("centroid", "int8"))
SETS = ("dsads", "motionsense", "watch", "fsdd")
Machine = tuple[Floats, Floats, Floats, Array]  # normal at the factory and installed; a test


def everyone(data: Path, name: str) -> Dataset:
    if name == "fsdd":
        return read_recordings(data / "recordings" / name, **sound.SETS[name].reading)
    X, y, groups = people.load(data, name)
    return Dataset(X, y, groups=groups)


def half_taught(model: Model, new: Dataset) -> dict[str, float]:
    """Three windows of every other class. What the taught classes gain, and what the rest do."""
    assert new.y is not None and new.groups is not None
    gains, taught = np.full(len(new.y), np.nan), np.isin(new.y, model.labels[::2])
    for group in np.unique(new.groups):
        each = (np.flatnonzero((new.groups == group) & (new.y == c)) for c in model.labels)
        parts = [first_and_later(new, rows, 3, model.window.length) for rows in each]
        first, later = map(np.concatenate, zip(*parts, strict=True))
        adapted, test = engine.adapt(model, new.take(first[taught[first]])), new.take(later)
        before, after = (engine.predict(one, test) == test.y for one in (model, adapted))
        gains[later] = after.astype(int) - before
    return {"taught_gain": np.nanmean(gains[taught]), "untaught_gain": np.nanmean(gains[~taught])}


def on_people(data: Dataset, third: int, seed: int) -> dict[str, float]:
    assert data.groups is not None
    names = sorted(set(data.groups.tolist()), key=lambda name: str(name).zfill(20))
    held = np.isin(data.groups, names[third::3])
    bands: dict[str, Any] = {"bands": BANDS} if data.is_sound else {}
    settings = {"precision": "int8", "unknown": 0.05, "random_state": seed, **bands}
    wary = HitRocketClassifier(n_features=FEATURES, **settings).fit(data.take(~held)).model_
    model, new = replace(wary, unknown=None), data.take(held)

    def taught(model: Model, windows: int) -> dict[str, Any]:
        return Adaptation(windows, list(pupils(model, new, windows, (), 1))).as_object()

    one, three, unknown = taught(model, 1), taught(model, 3), taught(wary, 3)
    return {
        "series": three["series"],
        "before": three["before"]["accuracy"],
        "one": one["after"]["accuracy"],
        "three": three["after"]["accuracy"],
        "people": len(three["groups"]),
        "harmed": three["harmed"],
        **half_taught(model, new),
        **{f"unknown_{when}": unknown[when]["unknown_rate"] for when in ("before", "after")},
    }


def bearings(data: Path) -> Iterator[Machine]:
    """Each fault at one load is an installed machine's normal, and the others are its anomalies.
    The factory had another fault, at another load."""
    found = read_recordings(data / "recordings" / "bearings", **sound.BEARINGS)
    assert found.y is not None and found.groups is not None and found.start is not None
    X, faults, loads = np.asarray(found.X), np.unique(found.y), np.unique(found.groups)
    early, here = found.start < np.median(found.start), found.groups == loads[2]
    for fault, other in zip(faults, np.roll(faults, 3), strict=True):
        factory = X[(found.y == other) & (found.groups == loads[0])]
        test = here & ~early
        yield factory, X[here & early & (found.y == fault)], X[test], found.y[test] != fault


def slow_channels(rng: np.random.Generator, count: int, levels: Floats) -> Floats:
    """Windows of 20 from six channels with a deviation of 1, from noisy to very slow."""
    kept = np.array([0, 0.5, 0.8, 0.9, 0.95, 0.98])
    noise = rng.normal(size=(len(kept), 20 * (count + 10)))
    signal = np.array(
        [lfilter([(1 - k**2) ** 0.5], [1, -k], row) for k, row in zip(kept, noise, strict=True)]
    )
    windows: Floats = signal.reshape(len(kept), -1, 20).swapaxes(0, 1)[10:] + levels[:, None]
    return windows


def drifts(apart: float) -> Iterator[Machine]:
    """The installed machine's levels lie about `apart` from the factory's. In an anomaly, one
    channel has drifted by 1 to 10."""
    for rng in map(np.random.default_rng, range(6)):
        levels = apart * rng.normal(size=6)
        test, anomalous = slow_channels(rng, 400, levels), np.arange(400) >= 200
        sizes = rng.choice([-1, 1], (200, 1)) * 10 ** rng.random((200, 1))
        test[np.flatnonzero(anomalous), rng.integers(6, size=200)] += sizes
        yield slow_channels(rng, 100, 0 * levels), slow_channels(rng, 100, levels), test, anomalous


def detector(X: Floats, **settings: Any) -> Model:
    fixed = {"n_features": FEATURES, "false_alarm_rate": RATE, "random_state": 0}
    return HitRocketOneClass(**fixed, **settings).fit(X).model_


def judged(model: Model, X: Floats, anomalous: Array) -> tuple[float, float]:
    limit, score = engine.scores(model, X).T
    return float(roc_auc_score(anomalous, score)), float(np.mean((score > limit)[~anomalous]))


def on_machine(machine: Machine, precision: str) -> dict[str, float]:
    train = partial(detector, head="centroid", precision=precision)
    factory, installed, *test = machine
    models = {"factory": train(factory), "host": train(installed)}
    models["device"] = engine.adapt(models["factory"], installed)
    return {
        f"{name}_{figure}": value
        for name, model in models.items()
        for figure, value in zip(("auroc", "false_alarms"), judged(model, *test), strict=True)
    }


def on_drift(machine: Machine, head: str, precision: str) -> dict[str, float]:
    _, normal, X, anomalous = machine
    means = normal.mean(axis=2)
    distance = np.square((X.mean(axis=2) - means.mean(axis=0)) / means.std(axis=0)).sum(axis=1)
    aurocs = {
        name: judged(
            detector(normal, head=head, precision=precision, pooling=pooling), X, anomalous
        )[0]
        for name, pooling in (("ppv", "ppv"), ("levels", None))
    }
    return aurocs | {"means": float(roc_auc_score(anomalous, distance))}


def on_archive(splits: Any, head: str, precision: str) -> dict[str, float]:
    """The largest class is normal. A set whose series are centred has one model either way."""
    X, y, Z, z = astuple(splits)
    classes, sizes = np.unique(y, return_counts=True)
    label = classes[sizes.argmax()]
    train = partial(detector, X[y == label][:MOST_NORMAL], head=head, precision=precision)
    levels = judged(model := train(), Z, z != label)[0]
    changed = any(map(is_level, model.branches))
    ppv = judged(train(pooling="ppv"), Z, z != label)[0] if changed else levels
    return {"ppv": ppv, "levels": levels, "changed": int(changed)}


def main(data: Path) -> None:
    warnings.simplefilter("ignore", Notice)
    results = Results("learning_people", ["dataset", "third", "seed"])
    for name in SETS:
        found = everyone(data, name)
        for third, seed in np.ndindex(3, SEEDS):
            results.ensure(
                partial(on_people, found, third, seed), dataset=name, third=third, seed=seed
            )

    results = Results("learning_machines", ["dataset", "precision", "machine"])
    sites = {"bearings": bearings(data), "drifts-2": drifts(2), "drifts-8": drifts(8)}
    for name, machines in sites.items():
        for number, machine in enumerate(machines):
            for precision in ("int8", "int16"):
                key = {"dataset": name, "precision": precision, "machine": number}
                results.ensure(partial(on_machine, machine, precision), **key)

    results = Results("drift", ["head", "precision", "machine"])
    for number, machine in enumerate(drifts(0)):
        for head, precision in DETECTORS:
            key = {"head": head, "precision": precision, "machine": number}
            results.ensure(partial(on_drift, machine, head, precision), **key)

    on_archives(data)


def on_archives(data: Path) -> None:
    results = Results("drift_archive", ["head", "precision", "dataset"])
    for one in archive.data_sets(data, "ucr"):
        splits = one.splits()
        for head, precision in DETECTORS:
            key = {"head": head, "precision": precision, "dataset": one.name}
            results.ensure(partial(on_archive, splits, head, precision), **key)


if __name__ == "__main__":
    main(archive.parser(__doc__).parse_args().data)
