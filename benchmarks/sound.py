"""Sound and vibration: hitref within a budget, a keyword spotter, and a forest on band energies.

Each third of a set's speakers, or each of its loads, is held out in turn. Instructions and flash
are those of the first part's model on an emulated Cortex-M4, from 16-bit samples to the label.
The peers need torch and emlearn.
"""

import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks import archive
from benchmarks.people import Third
from benchmarks.results import Results
from hitref import HitRocketClassifier, engine, read_recordings
from hitref.data import Dataset
from hitref.notice import Notice
from hitref_conformance.c.costs import Counted, linked_footprint
from hitref_export import fit_to_budget


class Set(NamedTuple):
    folder: str
    reading: dict[str, Any]
    length: int  # to which every series is padded or cut: of sound, a second
    parts: int
    budget: dict[str, int]


WORDS = {"max_flash": 32_768, "max_ram": 12_288, "max_instructions": 1_500_000}
BEARINGS = {"pattern": "{label}_{group}.mat", "columns": "*_FE_time", "window": 512, "rate": 12_000}
SETS = {
    "commands": Set("commands/dataset", {"pattern": "{label}/{group}_*.wav"}, 16_000, 3, WORDS),
    "fsdd": Set("fsdd", {"pattern": "{label}_{group}_*.wav"}, 8_000, 3, WORDS),
    "bearings": Set("bearings", BEARINGS, 512, 4, {"max_flash": 8192, "max_instructions": 100_000}),
}


@cache
def load(data: Path, name: str) -> Dataset:
    return read_recordings(data / "recordings" / SETS[name].folder, **SETS[name].reading)


def parts_of(data: Path, name: str) -> Iterator[Third]:
    """As 16-bit samples, which every method takes."""
    found, chosen = load(data, name), SETS[name]
    X = np.zeros((len(found.X), 1, chosen.length), np.float32)
    for row, one in zip(X, found.X, strict=True):
        take = np.nan_to_num(np.ravel(one)[: chosen.length])
        row[0, : len(take)] = take
    X = X if found.is_sound else np.rint(X * 16_000 / np.abs(X).max())
    assert found.y is not None and found.groups is not None
    y, group = (np.unique(each, return_inverse=True)[1] for each in (found.y, found.groups))
    for number in range(chosen.parts):
        new = group % chosen.parts == number
        yield Third(X[~new], y[~new], group[~new], X[new], y[new])


def ours(part: Third, counted: bool, rate: float, is_sound: bool, **budget: Any) -> Any:
    """The search chooses between raw samples and bands. It is fed reading by reading."""
    data = Dataset(X=part.X, y=part.y, groups=part.people, rate=rate, is_sound=is_sound)
    model = fit_to_budget(HitRocketClassifier(random_state=0), data, **budget).model
    row = {"accuracy": float(np.mean(engine.predict(model, part.X_new) == part.y_new))}
    row["bands"] = len(model.bands.kernels) if model.bands else 0
    if not counted:
        return row
    window, streams = part.X_new[0], model.bands is not None
    core = Counted(model, ["-Os"], streams)
    size = linked_footprint(model, "cortex-m4", window, streams)
    count = core.window_by_pushes(window) if streams else core.window(window)
    return row | {"instructions": count, "flash": size.flash, "ram": size.ram}


def methods(chosen: Set, name: str) -> dict[str, Callable[..., Any]]:
    if name == "hitref":
        return {"budget": partial(ours, **chosen.budget)}
    if name == "forest":
        from benchmarks.peers import band_forest

        return {f"trees={n}": partial(band_forest.measure, trees=n) for n in (10, 100)}
    from benchmarks.peers import spotter

    return {
        f"width={width} blocks={blocks}": partial(spotter.measure, width=width, blocks=blocks)
        for width, blocks in ((16, 2), (64, 4))
    }


def main(data: Path, names: list[str]) -> None:
    results = Results("sound", ["method", "settings", "dataset", "part"])
    warnings.simplefilter("ignore", Notice)
    for dataset, chosen in SETS.items():
        found = load(data, dataset)
        for number, part in enumerate(parts_of(data, dataset)):
            for name in names:
                for settings, measure in methods(chosen, name).items():
                    run = partial(measure, part, number == 0, found.rate, found.is_sound)
                    results.ensure(
                        run, method=name, settings=settings, dataset=dataset, part=number
                    )


if __name__ == "__main__":
    parser, every = archive.parser(__doc__), ["hitref", "forest", "ds-cnn"]
    parser.add_argument("--method", action="append", choices=every)
    arguments = parser.parse_args()
    main(arguments.data, arguments.method or every)
