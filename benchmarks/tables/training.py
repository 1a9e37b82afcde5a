"""The tables of the pages on training, heads, budgets, detection, regression and unknown."""

from statistics import fmean, median

from benchmarks.results import recorded
from benchmarks.tables import Table

PEOPLE = "motionsense", "dsads", "watch", "fsdd"


def rotation() -> Table:
    results = recorded("rotation")
    yield ["Set", "Plain", "With rotated copies"]
    for name in PEOPLE[:3]:
        means = (results.mean("accuracy", dataset=name, rotate=flag) for flag in (False, True))
        yield [f"`{name}`", *(f"{mean:.2f}" for mean in means)]


def groups() -> Table:
    results, shares = recorded("groups"), ("2", "3", "most")
    yield ["Set", "Two", "Three", "All but two"]
    for name in (*PEOPLE, "bearings"):
        cells = (
            ", ".join(f"{results.mean(way, **where):.3f}" for way in ("plain", "grouped"))
            if results.select(**(where := {"dataset": name, "groups": share}))
            else ""
            for share in shares
        )
        yield [f"`{name}`", *cells]


def calibration() -> Table:
    results = recorded("calibration")
    yield ["Probabilities", "Test log loss", "Test accuracy"]
    for title, form in (
        ("Calibrated", "calibrated"),
        ("Without class terms", "no_terms"),
        ("Plain softmax", "softmax"),
    ):
        yield [title, *(f"{results.mean(column):.3f}" for column in (form, f"{form}_accuracy"))]


def budgets() -> Table:
    results = recorded("budgets")
    yield ["Data", "Flash", "Test accuracy", "Printed", "CPU seconds"]
    for title, flash, where in (
        ("22 UCR sets of five classes or more", "6 KB", {"case": "archive"}),
        ("Noise, windows apart", "4 KB", {"dataset": "hop 64"}),
        ("Noise, windows overlapping by 94%", "4 KB", {"dataset": "hop 4"}),
    ):
        figures = (f"{results.mean(column, **where):.2f}" for column in ("accuracy", "printed"))
        yield [title, flash, *figures, f"{results.mean('cpu_seconds', **where):.0f}"]


def pruning() -> Table:
    default, small = (
        recorded("accuracy").mean("accuracy", archive="ucr", method=method)
        for method in ("hitref", "hitref-500")
    )
    yield ["10,000 features", "Pruned to 500", "Trained with 500"]
    yield [f"{mean:.3f}" for mean in (default, recorded("pruning").mean("accuracy"), small)]


def detectors() -> Table:
    results, columns = recorded("detection"), ("auroc", "f1_at_0.1", "false_alarms_at_0.1")
    titles = {
        "centroid-int8": "`centroid` at `int8`",
        "minirocket": "`ls` on aeon's MiniRocket features",
        "accept-everything": "Accepting everything",
    }
    heads = "ls", "rls", "ocsvm-rbf", "srls", "centroid", "ocsvm-linear"
    yield ["Detector", "AUROC", "F1", "False alarms"]
    for method, title in ({head: f"`{head}`" for head in heads} | titles).items():
        yield [title, *(f"{results.mean(column, method=method):.2f}" for column in columns)]


def alarm_rates() -> Table:
    rows = recorded("detection").select(method="ls")
    large = [row for row in rows if int(row["normal_series"]) >= 100]
    yield ["Asked", "Mean", "Median", "Median with 100 or more series", "F1"]
    for rate in (0.01, 0.05, 0.1, 0.2):
        every, some = (
            [float(r[f"false_alarms_at_{rate}"]) for r in part] for part in (rows, large)
        )
        f1 = fmean(float(row[f"f1_at_{rate}"]) for row in rows)
        rates = (f"{value:.3f}" for value in (fmean(every), median(every), median(some)))
        yield [str(rate), *rates, f"{f1:.2f}"]


def regression() -> Table:
    results, methods = recorded("regression"), ("mean", "minirocket", "float32", "int16", "int8")
    yield ["Set", "Training mean", "MiniRocket", "`float32`", "`int16`", "`int8`"]
    for name in sorted({row["dataset"] for row in results.rows}):
        errors = (results.mean("rmse", dataset=name, method=method) for method in methods)
        yield [name, *(f"{error:,.0f}" if error > 100 else f"{error:#.3g}" for error in errors)]


def unknown() -> Table:
    results = recorded("unknown")
    columns = {
        "new_people": "New people",
        "noise": "Loud noise",
        "stuck": "Stuck level",
        "square": "Square wave",
        "auroc_new": "AUROC, new people",
        "auroc_same": "AUROC, same people",
    }
    yield ["Set", *columns.values()]
    for name in PEOPLE:
        yield [f"`{name}`", *(f"{results.mean(column, set=name):.2f}" for column in columns)]
