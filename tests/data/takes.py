"""One small collection, which the tests save in many ways: two people, two classes, three axes."""

import numpy as np
import pandas as pd
import pytest

from hitref import read_recordings
from hitref.data import InvalidData

LENGTH, WINDOW, RATE = 40, 20, 50
_rng = np.random.default_rng(0)
TAKES = {
    (label, person): _rng.normal([300, -200, 900], 40, (LENGTH, 3)).round()
    for label in ("run", "walk")
    for person in ("p1", "p2")
}
WINDOWS = np.array([half.T for take in TAKES.values() for half in np.split(take, 2)])
LABELS = ["run"] * 4 + ["walk"] * 4
PEOPLE = ["p1", "p1", "p2", "p2"] * 2


def frame(values, **more):
    clock = np.arange(len(values)) * 1000 // RATE
    return pd.DataFrame({"time_ms": clock, **dict(zip("xyz", values.T, strict=True)), **more})


def csv(values, **more):
    return frame(values, **more).to_csv(index=False)


def log(**more):
    """All the takes in one table."""
    labels, people = (np.repeat(column, LENGTH) for column in zip(*TAKES, strict=True))
    return frame(np.concatenate(list(TAKES.values())), label=labels, subject=people, **more)


def files(name="{label}/{person}.csv", write=csv):
    return {name.format(label=k[0], person=k[1]): write(take) for k, take in TAKES.items()}


def assert_read(path, **options):
    """The path gives the collection's windows and labels, in any order of files."""
    found = read_recordings(path, **{"window": WINDOW, **options})
    order = [np.abs(found.X - window).sum(axis=(1, 2)).argmin() for window in WINDOWS]
    assert len(found.X) == len(WINDOWS)
    np.testing.assert_array_equal(found.X[order], WINDOWS)
    assert found.y[order].tolist() == LABELS
    return found.take(np.array(order))


def refusal(path, **options):
    with pytest.raises(InvalidData) as refused:
        read_recordings(path, **{"window": WINDOW, **options})
    assert str(refused.value).isprintable()
    return str(refused.value)
