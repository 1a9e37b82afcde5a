"""The tables of docs/targets/c.md."""

from math import ceil

from benchmarks.results import recorded
from benchmarks.tables import Table

CORES = {"cortex-m0plus": "Cortex-M0+", "cortex-m4": "Cortex-M4", "rv32": "RV32IMC"}
USUAL = {"set": "GunPoint", "precision": "int8", "core": "cortex-m4", "build": "speed"}
ROWS = {
    "As above": {},
    "`-Os`": {"build": "size"},
    "`int16`": {"precision": "int16"},
    "`HITREF_PORTABLE`": {"build": "portable"},
    **{CORES[core]: {"core": core} for core in ("cortex-m0plus", "rv32")},
    "OSULeaf, 427 points": {"set": "OSULeaf"},
    "BasicMotions, 6 channels of 100": {"set": "BasicMotions"},
    "ItalyPowerDemand, 24": {"set": "ItalyPowerDemand"},
}


def instructions() -> Table:
    windows, streams = recorded("embedded_inference"), recorded("embedded_streaming")
    yield ["", "Window", "Bound", "On a Cortex-M55", "Saving", "Push", "Break-even hop"]
    for title, change in ROWS.items():
        (window,), (stream,) = windows.select(**USUAL | change), streams.select(**USUAL | change)
        counts = (window[column] for column in ("instructions", "bound", "cortex_m55"))
        fresh, push, answer = (int(stream[column]) for column in ("fresh", "push", "label"))
        yield [
            title,
            *(count and f"{int(float(count)):,}" for count in counts),
            f"{float(window['times_fewer']):.0f}",
            f"{push:,}",
            str(ceil((fresh - answer) / push)),
        ]


def smallest() -> Table:
    rows = recorded("embedded_smallest").rows

    def largest(size: str) -> str:
        return f"{max(int(row[f'{core}_{size}']) for row in rows for core in CORES):,}"

    yield ["Seeds", "Fewest features", "Lowest test accuracy", "Most flash", "Most RAM"]
    features, accuracy = (min(float(row[c]) for row in rows) for c in ("features", "accuracy"))
    yield [str(len(rows)), f"{features:.0f}", f"{accuracy:.3f}", largest("flash"), largest("ram")]


def bounds() -> Table:
    yield ["Bound over count", "Least", "Median", "Most, above 1,000 instructions"]
    for row in reversed(recorded("prices").rows):
        yield [row["call"].title(), *(f"{float(row[c]):.2f}" for c in ("least", "median", "most"))]
