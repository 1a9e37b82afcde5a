"""Find the sets of a copy of the UCR archive, and give every method the same arrays."""

import warnings
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hitref.data import read_dataset
from hitref.data.labels import canonical
from hitref.notice import Notice
from hitref.series.collection import Collection, to_window
from hitref.spec.model import Array, Floats
from hitref.training.transform.window import survey

# A folder may hold a set in several formats. The 2015 release has no suffix.
SUFFIXES = tuple(
    kind + zipped for kind in (".tsv", ".ts", ".txt", ".csv", ".arff", "") for zipped in ("", ".gz")
)


@dataclass(frozen=True)
class Splits:
    train: Floats  # (series, time)
    train_labels: Array
    test: Floats
    test_labels: Array

    def with_noise(self, snr: int, seed: int) -> "Splits":
        """Add white Gaussian noise to both splits, `snr` decibels below each series' variance."""
        rng = np.random.default_rng([seed, snr])

        def noisy(series: Floats) -> Floats:
            deviation = series.std(axis=1, keepdims=True) * 10 ** (-snr / 20)
            return (series + deviation * rng.standard_normal(series.shape)).astype(np.float32)

        return replace(self, train=noisy(self.train), test=noisy(self.test))


def read_split(path: Path) -> tuple[Any, Any]:
    """Tables have one layout here. A guess could take labels 1, 2, 3... for row numbers."""
    if {".ts", ".arff"} & set(path.suffixes):
        return read_dataset(path)
    return read_dataset(path, label_column="first", layout="series", header=False)


@dataclass(frozen=True)
class DataSet:
    folder: Path

    @property
    def name(self) -> str:
        return self.folder.name

    def files(self, split: str) -> list[Path]:
        paths = (self.folder / f"{self.name}_{split}{suffix}" for suffix in SUFFIXES)
        return [path for path in paths if path.is_file()]

    def path(self, split: str) -> Path:
        if not (files := self.files(split)):
            raise ValueError(f"{self.folder} has no {self.name}_{split} file")
        return files[0]

    def load(self) -> tuple[Any, Any, Any, Any]:
        """Training series and labels, then test series and labels, as the files have them."""
        train, test = (read_split(self.path(split)) for split in ("TRAIN", "TEST"))
        return *train, *test

    def splits(self) -> Splits:
        """Gaps are interpolated, and unequal series resampled to the longest training series."""
        X, y, Z, z = self.load()
        if y is None or z is None:
            raise ValueError("the series have no labels")
        y, z = (np.array([str(canonical(v)) for v in part.tolist()]) for part in (y, z))
        if len(set(y)) < 2:
            raise ValueError("the training series are all of one class")
        train, test = Collection.of(X), Collection.of(Z)
        with warnings.catch_warnings(action="ignore", category=Notice):
            window, *_ = survey(train, "float32", None, np.random.default_rng(0))
        if window.channels > 1:
            raise ValueError(f"it has {window.channels} channels, and the paper's sets have one")
        if window.rule != "exact" or any(np.shape(one)[-1] != window.length for one in test.rows):
            window = replace(window, rule="resample")
        X, Z = (to_window(window, c.rows, range(len(c)), Counter())[:, 0] for c in (train, test))
        return Splits(X, y, Z, z)


def find_sets(archive: Path) -> list[DataSet]:
    """The folders NAME that hold NAME_TRAIN or NAME_TEST. The archive may itself be one."""
    found = (DataSet(path) for path in [archive.resolve(), *sorted(archive.iterdir())])
    return [one for one in found if one.files("TRAIN") or one.files("TEST")]
