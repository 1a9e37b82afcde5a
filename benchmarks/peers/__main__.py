"""Measure hitref, emlearn's forest and four small networks on new people, and draw the result.

Accuracy is the mean over the parts of a set that are held out in turn. Instructions and flash are
those of the first part's model, on an emulated Cortex-M4. Needs torch and emlearn.
"""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from statistics import fmean
from typing import Any

from benchmarks import archive, sound
from benchmarks.peers import forest, integers, ours, plot
from benchmarks.people import WORN, thirds
from benchmarks.results import Results, recorded
from hitref.notice import Notice

SEEDS = 3
WIDTHS = {"cnn": (8, 16, 32), "tcn": (8, 16), "gru": (8, 16), "transformer": (8, 16)}
SCHEDULES = [{"steps": steps, "rate": rate} for steps in (600, 1800) for rate in (0.005, 0.02)]
METHODS = ("hitref", "default", "forest", *WIDTHS)

Measure = Callable[..., dict[str, Any]]


def over_parts(data: Path, name: str, measure: Measure, seed: int, counted: bool) -> dict[str, Any]:
    parts = thirds(data, name) if name in WORN else sound.parts_of(data, name)
    rows = [measure(part, counted and not number, seed=seed) for number, part in enumerate(parts)]
    means = [column for column, value in rows[0].items() if isinstance(value, float)]
    return rows[0] | {column: fmean(row[column] for row in rows) for column in means}


def best_schedule(data: Path, kind: str, results: Results) -> dict[str, Any]:
    """With one seed, at a width of 16. It is chosen on the test people, which favours the peer."""
    for schedule, name in product(SCHEDULES, WORN):
        measure = partial(integers.measure, kind=kind, width=16, **schedule)
        run = partial(over_parts, data, name, measure, seed=SEEDS, counted=False)
        results.ensure(run, method=kind, **schedule, dataset=name)
    return max(SCHEDULES, key=lambda schedule: results.mean("accuracy", method=kind, **schedule))


def tried(data: Path, method: str, schedules: Results) -> Iterator[tuple[dict[str, Any], Measure]]:
    """Each setting of a method, and what measures it."""
    if method == "default":
        yield {}, ours.default
    elif method in WIDTHS:
        measure = partial(integers.measure, kind=method, **best_schedule(data, method, schedules))
        yield from (({"width": width}, measure) for width in WIDTHS[method])
    else:
        module = {"hitref": ours, "forest": forest}[method]
        yield from ((settings, module.measure) for settings in module.SEARCH)


def main() -> None:
    parser = archive.parser(__doc__)
    parser.add_argument("--method", action="append", choices=METHODS)
    arguments = parser.parse_args()
    results = Results("peers", ["method", "settings", "dataset", "seed"])
    schedules = Results("peers_schedules", ["method", "steps", "rate", "dataset"])
    warnings.simplefilter("ignore", Notice)
    for method in arguments.method or METHODS:
        names = [*WORN] if method in WIDTHS else [*WORN, "bearings"]  # `sound` has its networks
        for settings, measure in tried(arguments.data, method, schedules):
            text = " ".join(f"{name}={value}" for name, value in settings.items())
            for seed, name in product(range(SEEDS), names):
                own, counted = partial(measure, **settings), name in WORN and not seed
                run = partial(over_parts, arguments.data, name, own, seed, counted)
                results.ensure(run, method=method, settings=text, dataset=name, seed=seed)
    plot.publish(recorded("peers"))


if __name__ == "__main__":
    main()
