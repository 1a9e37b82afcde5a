"""The tables of docs/speed.md."""

from statistics import geometric_mean

from benchmarks.results import recorded
from benchmarks.tables import Table


def transform() -> Table:
    results = recorded("speed_transform")
    yield ["Preset, peer", "Points in the batch", "Threads", "Series of 150", "500", "2,000"]
    for preset, peer, points in (
        ("default", "MiniRocket", 100_000),
        ("default", "MiniRocket", 1_000_000),
        ("accurate", "MultiRocket", 40_000),
    ):
        for threads in (1, 2):
            cases = (
                f"{preset}, {points // n} series of {n} points, {threads} thread(s)"
                for n in (150, 500, 2000)
            )
            ratios = (f"{results.mean('ratio', case=case):.0f}" for case in cases)
            yield [f"`{preset}`, {peer}", f"{points:,}", str(threads), *ratios]


def jobs() -> Table:
    sets = {row["case"]: float(row["ratio"]) for row in recorded("speed_sets").rows}
    slowest = min(sets, key=sets.__getitem__)
    yield ["Job", "Data", "Ratio"]
    yield [
        "Transform",
        f"{len(sets)} UCR sets, geometric mean",
        f"{geometric_mean(sets.values()):.1f}",
    ]
    yield ["Transform", f"{slowest}, the least", f"{sets[slowest]:.1f}"]
    for job, name in (
        ("`fit`", "fit"),
        ("`predict`, one series", "predict"),
        ("A new process", "start"),
    ):
        for row in recorded(f"speed_{name}").rows:
            yield [job, row["case"], f"{float(row['ratio']):.1f}"]
