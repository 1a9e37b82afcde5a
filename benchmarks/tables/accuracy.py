"""The tables of docs/accuracy.md, and the README's headline figures."""

from itertools import product
from statistics import fmean, geometric_mean

from benchmarks.peers.plot import point_of
from benchmarks.people import WORN
from benchmarks.results import recorded
from benchmarks.tables import Table

EIGHT_KB = "hitref", "max_flash=8192 max_instructions=100000"
SIXTEEN_KB = "hitref", "max_flash=16384"
LARGE_FOREST = "forest", "trees=100 depth=None bands=16"
SENSORS = (*WORN, "bearings")


def accuracy(archive: str, method: str) -> str:
    """Of our own run or, for a method that only tsml-eval ran, of that one."""
    for name, remark in (("accuracy", ""), ("published", "*")):
        if (results := recorded(name)).select(archive=archive, method=method):
            return f"{results.mean('accuracy', archive=archive, method=method):.3f}{remark}"
    return ""


def archives() -> Table:
    yield ["Method", "Features", "34 UCR sets, not tuned on", "41 UCR sets", "10 UEA sets"]
    for title, features, *methods in (
        ("hitref, `default`", "10,000", "hitref"),
        ("MiniRocket", "10,000", "minirocket-10000", "MiniRocket"),
        ("hitref, `accurate`", "50,000", "hitref-accurate"),
        ("MultiRocket", "50,000", "multirocket-50000", "MultiRocket"),
        ("MultiRocket-Hydra", "", "MultiRocketHydra"),
        ("HIVE-COTE 2", "", "HC2"),
        ("hitref", "500", "hitref-500"),
        ("MiniRocket", "504", "minirocket-504"),
    ):
        found = ([accuracy(a, method) for method in methods] for a in ("ucr-more", "ucr", "uea"))
        yield [title, features, *(next(filter(None, cells), "") for cells in found)]


def precisions() -> Table:
    yield ["Features", "`float32`", "`int16`", "`int8`"]
    for features, method in (("10,000", "hitref"), ("1,000", "hitref-1000")):
        yield [features, *(accuracy("ucr", method + kind) for kind in ("", "-int16", "-int8"))]


def best_forest(name: str) -> float:
    """Of all that were tried on this set. Choosing on the test people favours the forest."""
    results = recorded("peers")
    tried = {row["settings"] for row in results.select(method="forest")}
    return max(results.mean("accuracy", method="forest", settings=s, dataset=name) for s in tried)


def ours_on(name: str, method: str, settings: str) -> float:
    return recorded("peers").mean("accuracy", method=method, settings=settings, dataset=name)


def people() -> Table:
    forms = EIGHT_KB, SIXTEEN_KB, ("default", "")
    rows = [[best_forest(name), *(ours_on(name, *form) for form in forms)] for name in SENSORS]
    yield ["Set", "The best forest", "hitref, in 8 KB and 100,000", "In 16 KB", "`default`"]
    for name, row in zip(SENSORS, rows, strict=True):
        yield [f"`{name}`", *(f"{mean:.3f}" for mean in row)]
    yield ["Mean lead", "", *(f"{fmean(r[n] - r[0] for r in rows):.3f}" for n in (1, 2, 3))]


def peers() -> Table:
    yield ["Method", "Accuracy", "Instructions for a window", "Flash, bytes"]
    for title, method, settings in (
        ("hitref, in 4 KB and 30,000", "hitref", "max_flash=4096 max_instructions=30000"),
        ("hitref, in 8 KB and 100,000", *EIGHT_KB),
        ("hitref, in 16 KB", *SIXTEEN_KB),
        ("5 trees of depth 7", "forest", "trees=5 depth=7 bands=0"),
        ("100 trees", "forest", "trees=100 depth=None bands=0"),
        ("100 trees, with band powers", *LARGE_FOREST),
        *((f"CNN, {width} filters", "cnn", f"width={width}") for width in (8, 32)),
        *(
            (f"{name}, {width} wide", name.lower(), f"width={width}")
            for name, width in product(("TCN", "GRU", "Transformer"), (8, 16))
        ),
    ):
        _, score, *costs = point_of(recorded("peers"), method, settings)
        yield [title, f"{score:.2f}", *(f"{round(cost, -2):,.0f}" for cost in costs)]


def options() -> Table:
    results = recorded("options")

    def means(option: str, variants: tuple[str, ...], **where: str) -> list[str]:
        found = (results.mean("accuracy", option=option, variant=v, **where) for v in variants)
        return [f"{mean:.2f}" for mean in found]

    yield ["Choice", "Data", "With", "Without"]
    for name in sorted({row["dataset"] for row in results.select(option="length_rule")}):
        yield ["Resample, not pad", name, *means("length_rule", ("resample", "pad"), dataset=name)]
    for noise in ("0 dB", "10 dB", "20 dB"):
        variants = "complex kernels", "two channels"
        yield ["Complex kernels", f"Radio, {noise}", *means("iq", variants, dataset=noise)]
    for kept in ("8 of 16", "4 of 16"):
        variants = f"{kept} components", "without"
        yield [f"Symplectic, {kept}", "41 UCR sets", *means("symplectic", variants)]


def headline() -> Table:
    ours, forest = (point_of(recorded("peers"), *one) for one in (EIGHT_KB, LARGE_FOREST))
    speed = geometric_mean(float(row["ratio"]) for row in recorded("speed_sets").rows)
    yield ["Measure", "hitref", "Peer"]
    yield [
        "[Accuracy](docs/accuracy.md) on 34 UCR sets that it was not tuned on",
        accuracy("ucr-more", "hitref"),
        f"MiniRocket, {accuracy('ucr-more', 'MiniRocket')}",
    ]
    yield [
        "The same, with `--preset accurate`",
        accuracy("ucr-more", "hitref-accurate"),
        f"HIVE-COTE 2, {accuracy('ucr-more', 'HC2')}",
    ]
    yield [
        "Accuracy on new people within 8 KB, on three sensor sets that it was tuned on",
        f"{ours.accuracy:.2f}",
        f"A forest of 100 trees, {forest.accuracy:.2f}",
    ]
    yield ["Flash for those two models", *(f"{one.flash / 1024:.0f} KB" for one in (ours, forest))]
    yield [
        "Their instructions for one window, on a Cortex-M4",
        *(f"{round(one.instructions, -3):,.0f}" for one in (ours, forest)),
    ]
    yield ["[Speed](docs/speed.md) of the transform on a desktop", f"{speed:.0f}", "MiniRocket, 1"]
