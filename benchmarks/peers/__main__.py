"""Measure hitref, emlearn's forest and three small networks on new people, and draw the result.

Accuracy is the mean over the three thirds of a set's people. Instructions and flash are those of
the first third's model, on an emulated Cortex-M4. Needs torch and emlearn.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

from benchmarks import archive
from benchmarks.peers import forest, networks, ours, plot
from benchmarks.people import thirds
from benchmarks.results import Results, recorded

SETS = ("motionsense", "dsads", "watch")
METHODS: dict[str, tuple[Callable[..., Any], list[dict[str, Any]]]] = {
    "hitref": (ours.measure, ours.BUDGETS),
    "forest": (forest.measure, forest.SEARCH),
    **{
        kind: (partial(networks.measure, kind=kind), [{"width": width} for width in widths])
        for kind, widths in networks.WIDTHS.items()
    },
}


def over_thirds(data: Path, name: str, measure: Callable[..., Any]) -> dict[str, Any]:
    rows = [measure(third, number == 0) for number, third in enumerate(thirds(data, name))]
    means = [column for column, value in rows[0].items() if isinstance(value, float)]
    return rows[0] | {column: fmean(row[column] for row in rows) for column in means}


def main() -> None:
    parser = archive.parser(__doc__)
    parser.add_argument("--method", action="append", choices=list(METHODS))
    arguments, results = parser.parse_args(), Results("peers", ["method", "settings", "dataset"])
    for method in arguments.method or METHODS:
        measure, search = METHODS[method]
        for settings in search:
            text = " ".join(f"{name}={value}" for name, value in settings.items())
            for name in SETS:
                run = partial(over_thirds, arguments.data, name, partial(measure, **settings))
                results.ensure(run, method=method, settings=text, dataset=name)
    plot.publish(recorded("peers"))


if __name__ == "__main__":
    main()
