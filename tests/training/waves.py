"""Small classification problems whose right answer is known by construction."""

import numpy as np


def waves(n=30, length=48, classes=2, channels=None, seed=0):
    """Noisy sines with a random phase; class c has 2 + 3c cycles, in the last channel only."""
    rng = np.random.default_rng(seed)
    y = np.arange(n) % classes
    phase = np.linspace(0, 2 * np.pi, length) * (2 + 3 * y[:, None]) + rng.uniform(0, 7, (n, 1))
    X = rng.normal(0, 0.2, (n, channels or 1, length))
    X[:, -1] += np.sin(phase)
    return (X if channels else X[:, 0]), y
