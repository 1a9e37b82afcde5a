"""Time hitref against aeon, both warm, in turns, at equal feature and thread counts.

Each part has its own results/speed_PART.csv. Ratios are aeon's time over hitref's.
"""

import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from sklearn.linear_model import RidgeClassifierCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

from benchmarks import archive
from benchmarks.peer import Peer, aeon_python, thread_settings
from benchmarks.results import Results
from hitref import HitRocket, HitRocketClassifier
from hitref.engine import compiled  # noqa: F401  (once loaded, it takes even the smallest jobs)

Rows = Iterator[tuple[str, dict[str, Any]]]

AEON_TRAIN = """
import pickle, sys, numpy
from aeon.classification.convolution_based import MiniRocketClassifier
table = numpy.loadtxt(sys.argv[1])
fitted = MiniRocketClassifier(random_state=0).fit(table[:, None, 1:], table[:, 0])
pickle.dump(fitted, open(sys.argv[2], "wb"))
"""


def processor() -> str:
    info = Path("/proc/cpuinfo")
    text = info.read_text() if info.exists() else ""
    name = re.search(r"model name\s*: (.*)", text)
    vectors = next((kind for kind in ("avx512bw", "avx2", "asimd") if kind in text), "")
    return f"{name[1] if name else platform.processor()} {vectors}".strip()


def seconds(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def repeat(times: int, work: Callable[[Any], Any], series: Any) -> None:
    for _ in range(times):
        work(series)


def in_turns(ours: Callable[[], Any], theirs: Callable[[], Any], turns: int) -> dict[str, float]:
    """`theirs` returns the worker's reply, which carries its own time."""
    pairs = [(seconds(ours), theirs()["seconds"]) for _ in range(turns)]
    return {
        "hitref_s": median(a for a, _ in pairs),
        "aeon_s": median(b for _, b in pairs),
        "ratio": median(b / a for a, b in pairs),
    }


def transforms(
    peer: Peer, name: str, preset: str, X: Any, Z: Any, turns: int, repeats: int = 1
) -> dict[str, float]:
    wanted = 50_000 if preset == "accurate" else 10_000
    peer.prepare(name, "transformer", wanted, 0, X, np.zeros(len(X)), Z)
    peer.call("fit")
    count = peer.call("transform")["n_features"]
    ours = HitRocket(preset, count, n_jobs=peer.threads, random_state=0).fit(X)
    ours.transform(Z)
    theirs = partial(peer.call, "transform", repeats=repeats)
    times = in_turns(partial(repeat, repeats, ours.transform, Z), theirs, turns)
    model = ours.model_
    each = sum(len(b.thresholds) * b.outputs(model.window.length) for b in model.branches)
    return {**times, "comparisons_per_ns": each * len(Z) * repeats / times["hitref_s"] / 1e9}


def transform(data: Path) -> Rows:
    """Random walks of three lengths, in batches of so many samples."""
    for threads in (1, 2):
        with Peer(threads) as peer:
            for name, preset, samples, turns in (
                ("minirocket", "default", 100_000, 15),
                ("minirocket", "default", 1_000_000, 7),
                ("multirocket", "accurate", 40_000, 3),
            ):
                for length in (150, 500, 2000):
                    X = np.random.default_rng(0).normal(size=(samples // length, length)).cumsum(1)
                    case = f"{preset}, {len(X)} series of {length} points, {threads} thread(s)"
                    yield case, transforms(peer, name, preset, X, X, turns)


def sets(data: Path) -> Rows:
    """Up to 100 test series of each equal-length UCR set.

    A turn has ten calls, since a core that has waited for the peer is slow for some milliseconds.
    """
    with Peer() as peer:
        for name in archive.published(data, "ucr"):
            X, _, Z, _ = archive.data_set(data, name).load()
            yield name, transforms(peer, "minirocket", "default", X, Z[:100], turns=3, repeats=10)


def fit(data: Path) -> Rows:
    """Whole fits, and beside them scikit-learn's exact leave-one-out ridge on our features."""
    with Peer() as peer:
        for name, turns in (("GunPoint", 1), ("CricketY", 15), ("FordB", 1), ("Crop", 1)):
            X, y, Z, z = archive.data_set(data, name).load()
            ours = HitRocketClassifier(random_state=0)
            peer.prepare("minirocket", "classifier", 10_000, 0, X, y, Z)
            times = in_turns(partial(ours.fit, X, y), partial(peer.call, "fit"), turns)
            if name != "GunPoint":  # which only warms both up
                ridge = RidgeClassifierCV(alphas=np.logspace(-1, 5, 7))
                exact = make_pipeline(HitRocket(random_state=0), StandardScaler(), ridge).fit(X, y)
                yield name, {**times, "accuracy": ours.score(Z, z), "exact": exact.score(Z, z)}


def predict(data: Path) -> Rows:
    """A hundred calls of `predict` on one series."""
    with Peer() as peer:
        for name in ("GunPoint", "CricketY", "Rock"):
            X, y, Z, _ = archive.data_set(data, name).load()
            ours = HitRocketClassifier(random_state=0).fit(X, y)
            peer.prepare("minirocket", "classifier", 10_000, 0, X, y, Z[:1])
            peer.call("fit")
            hundred = partial(repeat, 100, ours.predict, Z[:1])
            yield name, in_turns(hundred, partial(peer.call, "predict", repeats=100), turns=5)


def start(data: Path) -> Rows:
    """Train on GunPoint and save, as new processes: with numba's cache empty, then filled."""
    train = archive.data_set(data, "GunPoint").path("TRAIN")
    with tempfile.TemporaryDirectory() as folder:
        environment = {**thread_settings(1), "NUMBA_CACHE_DIR": folder}
        run = partial(subprocess.run, env=environment, check=True, capture_output=True)
        command = Path(sys.executable).with_name("hitref")
        ours = partial(run, [command, "train", train, "-o", Path(folder, "model.hit")])
        theirs = partial(run, [aeon_python(), "-c", AEON_TRAIN, train, os.devnull])
        for case, turns in (("first run", 1), ("later runs", 3)):
            yield case, in_turns(ours, lambda: {"seconds": seconds(theirs)}, turns)


PARTS = {part.__name__: part for part in (transform, sets, fit, predict, start)}


def main() -> None:
    parser = archive.parser(__doc__)
    parser.add_argument("--part", action="append", choices=PARTS, help="only this; may be repeated")
    arguments = parser.parse_args()
    for name in arguments.part or PARTS:
        results = Results(f"speed_{name}", ["case"])
        with threadpool_limits(1):
            for case, values in PARTS[name](arguments.data):
                row = results.ensure(partial(dict, values, processor=processor()), case=case)
                print(name, *(f"{key}={value}" for key, value in row.items()), flush=True)


if __name__ == "__main__":
    main()
