"""The tables of docs/learning.md, and that of drift in docs/detection.md."""

import numpy as np

from benchmarks.results import recorded
from benchmarks.tables import Table

SETS = {
    "dsads": "`dsads`",
    "motionsense": "`motionsense`",
    "watch": "`watch`",
    "fsdd": "`fsdd`, in bands",
}
MACHINES = {
    "bearings": "`bearings`",
    "drifts-2": "Drifts, levels 2 apart",
    "drifts-8": "Drifts, levels 8 apart",
}


def people() -> Table:
    columns = "before", "one", "three", "taught_gain", "untaught_gain"
    yield ["Set", "Before", "One window", "Three", "People harmed", "Half taught: those; the rest"]
    for name, title in SETS.items():
        rows = recorded("learning_people").select(dataset=name)
        table = np.array([[float(row[c]) for c in (*columns, "series")] for row in rows])
        *accuracies, taught, rest = np.average(table[:, :-1], axis=0, weights=table[:, -1])
        harmed, count = (sum(float(row[c]) for row in rows) for c in ("harmed", "people"))
        figures = (f"{value:.2f}" for value in accuracies)
        yield [title, *figures, f"{harmed / count:.0%}", f"{taught:+.2f}; {rest:+.2f}"]


def machines() -> Table:
    results = recorded("learning_machines")
    yield ["Machine", "Precision", "Factory", "Learnt", "Trained on the host"]
    for name, title in MACHINES.items():
        for precision in ("int8", "int16"):
            key = {"dataset": name, "precision": precision}
            cells = (
                "; ".join(
                    f"{results.mean(f'{who}_{c}', **key):.2f}" for c in ("auroc", "false_alarms")
                )
                for who in ("factory", "device", "host")
            )
            yield [title, f"`{precision}`", *cells]


def drift() -> Table:
    drifts, archive = recorded("drift"), recorded("drift_archive")
    yield ["Detector", "Drifts: PPV alone", "With levels", "45 UCR sets: PPV alone", "With levels"]
    for head, precision in (("ls", "float32"), ("centroid", "int16"), ("centroid", "int8")):
        key = {"head": head, "precision": precision}
        means = (each.mean(c, **key) for each in (drifts, archive) for c in ("ppv", "levels"))
        yield [f"`{head}` at `{precision}`", *(f"{value:.3f}" for value in means)]
    yield ["Distance of the channels' means", "", f"{drifts.mean('means'):.3f}", "", ""]
