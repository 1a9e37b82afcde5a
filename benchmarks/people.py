"""The sensor sets, with each third of their people held out in turn."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hitref import read_recordings
from hitref.spec.model import Array, Floats, Integers

# For each set, how to read it and how many of its channels to keep. Windows do not overlap.
SETS: dict[str, tuple[dict[str, Any], int]] = {
    "motionsense": ({"pattern": "{label}_*/sub_{group}.csv", "window": 128}, 12),
    "dsads": ({"pattern": "{label}/{group}/*.txt"}, 6),
    "watch": ({"pattern": "{label}_{group}_*.csv", "window": 200}, 6),
    "fsdd": ({"pattern": "{label}_{group}_*.wav", "window": 4096, "keep_short": True}, 1),
}
WORN = ("motionsense", "dsads", "watch")  # the sets of motion sensors


class Third(NamedTuple):
    X: Floats  # (series, channel, time)
    y: Integers
    people: Array
    X_new: Floats  # of the people held out
    y_new: Integers


@cache
def load(data: Path, name: str) -> tuple[Floats, Integers, Array]:
    options, channels = SETS[name]
    found = read_recordings(data / "recordings" / name, **options)
    series = [np.nan_to_num(np.atleast_2d(one)[:channels]) for one in found.X]
    length = max(one.shape[1] for one in series)
    X = np.array([np.pad(one, ((0, 0), (0, length - one.shape[1]))) for one in series], np.float32)
    assert found.y is not None and found.groups is not None
    return X, np.unique(found.y, return_inverse=True)[1], found.groups


def thirds(data: Path, name: str) -> Iterator[Third]:
    """In the order of their names, every third person is held out."""
    X, y, people = load(data, name)
    names = sorted(set(people.tolist()), key=lambda name: str(name).zfill(20))
    for first in range(3):
        new = np.isin(people, names[first::3])
        yield Third(X[~new], y[~new], people[~new], X[new], y[new])
