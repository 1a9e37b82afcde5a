"""emlearn's random forest, on each channel's statistics and band powers."""

from typing import Any

import numpy as np
from sklearn.ensemble import RandomForestClassifier

from benchmarks.peers.core import costs, table
from benchmarks.people import Third
from hitref.spec.model import Array, Floats

SEARCH = [
    {"trees": trees, "depth": depth, "bands": bands}
    for trees, depth in ((5, 7), (10, 7), (10, None), (30, None), (100, None))
    for bands in (0, 16)
]


def points_for(length: int) -> int:
    return 1 << (length - 1).bit_length()


def features_of(samples: Array, bands: int) -> Floats:
    """Mean, deviation, least, most, skew, kurtosis, absolute differences and log band powers."""
    x = samples.astype(np.float64)
    centred = x - x.mean(axis=2, keepdims=True)
    squares = centred * centred
    variance = squares.mean(axis=2) + 1
    columns = [x.mean(axis=2), np.sqrt(variance), x.min(axis=2), x.max(axis=2)]
    columns += [(squares * centred).mean(axis=2) / variance**1.5]
    columns += [(squares * squares).mean(axis=2) / variance**2, np.abs(np.diff(x)).sum(axis=2)]
    if bands:
        powers = np.abs(np.fft.rfft(centred, points_for(x.shape[2]))[..., 1:]) ** 2
        sums = (band.sum(axis=2) + 1 for band in np.split(powers, bands, axis=2))
        columns += [total.astype(np.float32).view(np.int32) >> 12 for total in sums]
    return np.stack(columns, axis=2).reshape(len(x), -1)


def votes_of(forest: Any, inputs: Array) -> Array:
    """As in emlearn's C, each tree has one vote, and a tie goes to the first class."""
    votes = np.array([tree.predict(inputs) for tree in forest.estimators_])
    labels: Array = (votes[..., None] == forest.classes_).sum(axis=0).argmax(axis=1)
    return labels


def measure(
    third: Third, counted: bool, trees: int, depth: int | None, bands: int, seed: int = 0
) -> Any:
    gain = 16_000 / np.abs(third.X).max(axis=(0, 2))[:, None]
    seen, new = ((X * gain).clip(-32767, 32767).astype(np.int16) for X in (third.X, third.X_new))
    values = features_of(seen, bands)
    middles = np.median(values, axis=0)
    scales = 8_000 / np.maximum(np.ptp(values, axis=0), 1e-6)

    def integers(values: Floats) -> Array:
        return ((values - middles) * scales).clip(-32000, 32000).astype(np.int16)

    forest = RandomForestClassifier(trees, max_depth=depth, random_state=seed)
    forest.fit(integers(values), third.y)
    labels = votes_of(forest, integers(features_of(new, bands)))
    row = {"accuracy": float(np.mean(labels == third.y_new))}
    if not counted:
        return row

    import emlearn

    _, channels, length = new.shape
    points = points_for(length)
    angles = 2 * np.pi * np.arange(points // 2) / points
    reversed_bits = [int(f"{t:0{points.bit_length() - 1}b}"[::-1], 2) for t in range(points)]
    sizes = {"CHANNELS": channels, "LENGTH": length, "BANDS": bands, "POINTS": points}
    tables = "".join(f"#define {name} {size}\n" for name, size in sizes.items())
    tables += table("uint8_t", "reversed", np.array(reversed_bits))
    tables += table("float", "cosines", np.cos(angles)) + table("float", "sines", np.sin(angles))
    tables += table("float", "middles", middles) + table("float", "scales", scales)
    code = emlearn.convert(forest, method="inline").save(name="forest", include_proba=False)
    return row | costs("forest.c", {"tables.h": tables, "trees.h": code}, new, labels)
