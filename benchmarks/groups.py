"""Accuracy on new groups with and without `groups`, after training on two, three or most."""

import warnings
from functools import partial
from pathlib import Path

import numpy as np
from scipy.io import loadmat

from benchmarks import archive, people
from benchmarks.results import Results
from hitref import HitRocketClassifier
from hitref.notice import Notice
from hitref.spec.model import Array

DRAWS, WINDOW = 4, 512


def bearings(data: Path) -> tuple[Array, Array, Array]:
    """The fan end's acceleration, with the fault as the label and the motor's load as the group."""
    X, names = [], []
    for path in sorted((data / "recordings" / "bearings").rglob("*.mat")):
        (signal,) = (values for key, values in loadmat(path).items() if key.endswith("_FE_time"))
        X.append(signal.reshape(-1, WINDOW))
        names += [path.stem.rsplit("_", 1)] * len(X[-1])
    faults, loads = np.transpose(names)
    return np.vstack(X), faults, loads


def measure(X: Array, y: Array, groups: Array, count: int, draw: int) -> dict[str, float]:
    names = np.unique(groups)
    seen = np.isin(groups, np.roll(names, -draw * (len(names) // DRAWS))[:count])
    classifier = HitRocketClassifier(n_features=1000, precision="int8", random_state=draw)
    return {
        way: classifier.fit(X[seen], y[seen], groups=given).score(X[~seen], y[~seen])
        for way, given in (("plain", None), ("grouped", groups[seen]))
    }


def main() -> None:
    data = archive.parser(__doc__).parse_args().data
    results = Results("groups", ["dataset", "groups", "draw"])
    warnings.simplefilter("ignore", Notice)
    for name in ("bearings", *people.SETS):
        X, y, groups = bearings(data) if name == "bearings" else people.load(data, name)
        most = len(np.unique(groups)) - 2
        for share, count in ({"2": 2, "3": 3} | ({"most": most} if most > 3 else {})).items():
            key = {"dataset": name, "groups": share}
            for draw in range(DRAWS):
                results.ensure(partial(measure, X, y, groups, count, draw), **key, draw=draw)
            means = (f"{way} {results.mean(way, **key):.3f}" for way in ("plain", "grouped"))
            print(f"{name:12} {count:2} groups:", *means, flush=True)


if __name__ == "__main__":
    main()
