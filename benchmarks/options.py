"""What three options are worth: the length rule, symplectic reconstruction and complex kernels."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.pipeline import make_pipeline

from benchmarks import archive
from benchmarks.results import Results
from hitref import HitRocketClassifier, SymplecticReconstruction, read_dataset

Cases = Iterator[tuple[str, str, Any, tuple[Any, ...]]]  # data set, variant, estimator, its splits
SEEDS = 3


def length_rule(data: Path, seed: int) -> Cases:
    """Every ragged set. PickupGestureWiimoteZ comes without a test file, so it is halved."""
    names = ("GestureMidAirD1", "ShakeGestureWiimoteZ", "JapaneseVowels")
    splits = {name: archive.data_set(data, name).load() for name in names}
    for path in data.glob("formats/ts_unequal/*.ts"):
        X, y = read_dataset(path)
        splits[path.stem.removesuffix("_TRAIN")] = X[::2], y[::2], X[1::2], y[1::2]
    for name, split in splits.items():
        for rule in ("resample", "pad"):
            yield name, rule, HitRocketClassifier(length_rule=rule, random_state=seed), split


def symplectic(data: Path, seed: int) -> Cases:
    """1,000 features and at most 300 series a split; one seed, as the sets are many."""
    for name in archive.published(data, "ucr") if seed == 0 else ():
        X, y, Z, z = archive.data_set(data, name).load()
        a, b = (np.random.default_rng(0).permutation(len(v))[:300] for v in (y, z))
        split, plain = (
            (X[a], y[a], Z[b], z[b]),
            HitRocketClassifier(n_features=1000, random_state=0),
        )
        yield name, "without", plain, split
        for kept in (4, 8):
            step = SymplecticReconstruction(16, kept)
            yield name, f"{kept} of 16 components", make_pipeline(step, plain), split


def modulated(count: int, snr_db: float, rng: np.random.Generator) -> tuple[Any, Any]:
    """BPSK, QPSK, 16-QAM, 2-FSK and either sideband of a tone: 32 symbols of 4 samples, each
    series with its own phase and a small carrier offset, in white noise."""

    def held(levels: int) -> Any:
        return np.repeat(rng.integers(levels, size=32), 4)

    time, series = np.arange(128), []
    labels = np.arange(count) % 6
    for label in labels:
        if label < 2:
            signal = np.exp(2j * np.pi * held(2 << label) / (2 << label))
        elif label == 2:
            signal = (2 * held(4) - 3 + 1j * (2 * held(4) - 3)) / np.sqrt(10)
        elif label == 3:
            signal = np.exp(1j * np.pi / 4 * np.cumsum(2 * held(2) - 1))
        else:
            signal = np.exp(1j * (2 * label - 9) * rng.uniform(0.2, 1) * time)
        carrier = np.exp(1j * (rng.uniform(0, 7) + rng.uniform(-0.005, 0.005) * time))
        noise = rng.normal(size=(128, 2)) @ [1, 1j] * np.sqrt(10 ** (-snr_db / 10) / 2)
        series.append(signal * carrier + noise)
    return np.array(series), labels


def iq(data: Path, seed: int) -> Cases:
    """300 training and 600 test series, 2,000 features."""
    rng = np.random.default_rng(seed)
    for snr in (0, 10, 20):
        (X, y), (Z, z) = modulated(300, snr, rng), modulated(600, snr, rng)
        estimator = HitRocketClassifier(n_features=2000, random_state=seed)
        yield f"{snr} dB", "complex kernels", estimator, (X, y, Z, z)
        X, Z = (np.stack([part.real, part.imag], axis=1) for part in (X, Z))
        yield f"{snr} dB", "two channels", estimator, (X, y, Z, z)


def accuracy(estimator: Any, X: Any, y: Any, Z: Any, z: Any) -> dict[str, float]:
    return {"accuracy": estimator.fit(X, y).score(Z, z)}


def main() -> None:
    data = archive.parser(__doc__).parse_args().data
    results = Results("options", ["option", "variant", "dataset", "seed"])
    for cases in (length_rule, symplectic, iq):
        option = cases.__name__
        for seed in range(SEEDS):
            for name, variant, estimator, split in cases(data, seed):
                key = {"option": option, "variant": variant, "dataset": name, "seed": seed}
                results.ensure(partial(accuracy, estimator, *split), **key)
        for variant in dict.fromkeys(row["variant"] for row in results.select(option=option)):
            mean = results.mean("accuracy", option=option, variant=variant)
            print(f"{option}, {variant}: {mean:.4f}")


if __name__ == "__main__":
    main()
