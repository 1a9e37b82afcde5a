"""Time and memory of a fit on very many memory-mapped series.

The default preset takes 20,000 and 200,000 series of 300 points; `accurate`, 10,000 and 100,000
series of 100 points.
"""

import argparse
import resource
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from time import process_time

import numpy as np

from benchmarks.speed import processor
from hitref import HitRocket, HitRocketClassifier, engine, spec

BLOCK = 10_000
SIZES = {"default": (200_000, 300), "accurate": (100_000, 100)}


def noisy_sines(length: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    rng, y = np.random.default_rng(seed), np.arange(BLOCK) % 3
    angle = np.arange(length) * (0.2 + 0.02 * y[:, None]) + rng.uniform(0, 7, (BLOCK, 1))
    return np.sin(angle) + rng.normal(0, 2, angle.shape), y


def measure(path: Path, count: int, preset: str) -> tuple[float, float, float]:
    """Processor seconds, peak resident gigabytes (mapped pages included) and test accuracy."""
    X = np.load(path, mmap_mode="r")[:count]
    Z, z = noisy_sines(X.shape[1], seed=999)
    warm = HitRocket(n_features=16).fit(Z[:2]).model_
    engine.compiled_features(warm, spec.quantize(warm, Z[:2]))
    start = process_time()
    fitted = HitRocketClassifier(preset, random_state=0).fit(X, np.resize(z, count))
    took, peak = process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return took, peak * 1024 / 1e9, fitted.score(Z, z)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--preset", choices=SIZES, default="default")
    preset = parser.parse_args().preset
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "series.npy")
        X = np.lib.format.open_memmap(path, "w+", np.float32, SIZES[preset])
        for start in range(0, len(X), BLOCK):
            X[start : start + BLOCK] = noisy_sines(X.shape[1], start)[0]
        X.flush()
        times = []
        for count in (len(X) // 10, len(X)):
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                took, peak, accuracy = process.submit(measure, path, count, preset).result()
            times.append(took)
            print(
                f"{count:,} series: {took:.0f} s, {peak:.2f} GB, accuracy {accuracy:.4f}",
                flush=True,
            )
    print(f"{processor()}: ten times the series take {times[1] / times[0]:.1f} times as long")


if __name__ == "__main__":
    main()
