"""emlearn's random forest, on band energies: of a word's stretches, or of a whole vibration."""

from itertools import pairwise
from typing import Any

import numpy as np
from sklearn.ensemble import RandomForestClassifier

from benchmarks.peers.core import costs
from benchmarks.peers.forest import votes_of
from benchmarks.peers.spectra import Spectra
from benchmarks.people import Third
from hitref.spec.model import Array


def measure(part: Third, counted: bool, rate: float, is_sound: bool, trees: int) -> Any:
    spectra, parts = Spectra(rate, is_sound, 12 if is_sound else 32), 10 if is_sound else 1

    def features_of(samples: Array) -> Array:
        logarithms = spectra.of(samples[:, 0])
        ends = np.arange(parts + 1) * logarithms.shape[1] // parts
        means = [logarithms[:, first:end].mean(axis=1) for first, end in pairwise(ends)]
        return (512 * np.hstack(means)).astype(np.int16)

    forest = RandomForestClassifier(trees, random_state=0).fit(features_of(part.X), part.y)
    labels = votes_of(forest, features_of(part.X_new))
    row = {"accuracy": float(np.mean(labels == part.y_new))}
    if not counted:
        return row

    import emlearn

    tables = spectra.tables(part.X.shape[2]) + f"#define PARTS {parts}\n"
    code = emlearn.convert(forest, method="inline").save(name="forest", include_proba=False)
    files = {"tables.h": tables, "trees.h": code}
    return row | costs("band_forest.c", files, part.X_new.astype(np.int16), labels)
