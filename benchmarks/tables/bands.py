"""The table of docs/bands.md."""

from benchmarks.results import recorded
from benchmarks.tables import Table

METHODS = (
    ("hitref", "hitref", "budget"),
    ("DS-CNN, 16 wide, 2 blocks", "ds-cnn", "width=16 blocks=2"),
    ("DS-CNN, 64 wide, 4 blocks", "ds-cnn", "width=64 blocks=4"),
    ("10 trees", "forest", "trees=10"),
    ("100 trees", "forest", "trees=100"),
)


def peers() -> Table:
    results = recorded("sound")
    yield ["Set", "Method", "Accuracy", "Flash, KB", "Instructions"]
    for dataset in ("commands", "fsdd", "bearings"):
        for title, method, settings in METHODS:
            where = {"dataset": dataset, "method": method, "settings": settings}
            (counted,) = results.select(part="0", **where)
            yield [
                f"`{dataset}`" * (method == "hitref"),
                title,
                f"{results.mean('accuracy', **where):.2f}",
                f"{int(counted['flash']) / 1024:.0f}",
                f"{round(int(counted['instructions']), -3):,}",
            ]
