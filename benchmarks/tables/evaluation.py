"""The tables on held-out figures and on `evaluate`."""

from statistics import fmean, stdev

from benchmarks.results import recorded
from benchmarks.tables import Table
from benchmarks.tables.training import PEOPLE


def column(name: str, heading: str, **where: object) -> list[float]:
    return [float(row[heading]) for row in recorded(name).select(**where)]


def people() -> Table:
    yield ["Set", "New people's accuracy", "Printed in training", "Mean confidence"]
    for name in PEOPLE:
        true, *stated = (
            column("held_out_people", heading, dataset=name)
            for heading in ("accuracy", "printed", "confidence")
        )
        gaps = (fmean(abs(a - b) for a, b in zip(true, one, strict=True)) for one in stated)
        cells = (f"{fmean(one):.2f} ({gap:.2f})" for one, gap in zip(stated, gaps, strict=True))
        yield [f"`{name}`", f"{fmean(true):.2f}", *cells]


def noise() -> Table:
    found = column("held_out_noise", "accuracy")
    yield ["Runs", "Mean printed accuracy", "Least", "Greatest"]
    yield [str(len(found)), *(f"{pick(found):.2f}" for pick in (fmean, min, max))]


def rare() -> Table:
    results = recorded("held_out_rare")
    yield ["Data", "Head", "Bins weighed by size", "Bins of 100 or more, weighed alike"]
    for name, head in (("sines", "ridge"), ("sines", "logistic"), ("Crop", "ridge")):
        gaps = (results.mean(gap, dataset=name, head=head) for gap in ("by_series", "by_bins"))
        title = "Faint sines in noise" if name == "sines" else name
        yield [title, f"`{head}`", *(f"{gap:.3f}" for gap in gaps)]


def alarms() -> Table:
    yield ["Detector", "Asked 0.01: mean, worst", "Asked 0.05: mean, worst"]
    for head in ("ls", "centroid"):
        found = (column("held_out_alarms", "false_alarms", head=head, rate=r) for r in (0.01, 0.05))
        yield [f"`{head}`", *(f"{fmean(rates):.3f}, {max(rates):.3f}" for rates in found)]


def sharing() -> Table:
    times = recorded("evaluation_time")
    yield ["Set", "Time, default", "Time, 1,000 `int8` features", "Accuracy over `--refit`"]
    for name in PEOPLE[:3]:
        ratios = (
            times.mean("evaluate_seconds", dataset=name, model=model)
            / times.mean("train_seconds", dataset=name, model=model)
            for model in ("default", "int8-1000")
        )
        both = (column("evaluation_leak", way, dataset=name) for way in ("shared", "refit"))
        gains = [shared - refit for shared, refit in zip(*both, strict=True)]
        gain = f"{fmean(gains):+.3f} ± {stdev(gains) / len(gains) ** 0.5:.3f}"
        yield [f"`{name}`", *(f"{ratio:.1f}" for ratio in ratios), gain]
