"""Generated recordings of several people, cut into windows."""

import numpy as np

from hitref.data import Dataset

TONES = {"slow": 0.3, "medium": 0.8, "fast": 1.6}


def signal(label, points, rng, noise=0.3):
    """Two channels of a tone at the label's pace."""
    phases = TONES[label] * np.arange(points) + rng.uniform(0, 6, (2, 1))
    return np.sin(phases) + noise * rng.normal(size=(2, points))


def windows(takes, length=32, hop=32):
    """`takes` are (group, recording, label, signal)."""
    rows = [
        (values[:, start : start + length], label, group, recording, start)
        for group, recording, label, values in takes
        for start in range(0, values.shape[1] - length + 1, hop)
    ]
    X, y, groups, recording, start = map(np.array, zip(*rows, strict=True))
    return Dataset(X, y, groups=groups, recording=recording, start=start)


def people(count=4, points=128, noise=0.3, seed=0):
    """One take of each tone by each person."""
    rng = np.random.default_rng(seed)
    return [
        (f"p{person}", f"p{person}/{label}", label, signal(label, points, rng, noise))
        for person in range(count)
        for label in TONES
    ]
