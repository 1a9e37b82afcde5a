"""Test RMSE on the sets in `regression/`, beside aeon's MiniRocket and the training mean."""

import warnings
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np

from benchmarks import archive
from benchmarks.peer import Peer
from benchmarks.results import Results
from hitref import HitRocketRegressor
from hitref.data import read_file
from hitref.data.options import ReadOptions
from hitref.notice import Notice
from hitref_cli.experiments.archive import DataSet, find_sets

FEATURES, SEEDS = 10_000, 3
METHODS = ("mean", "minirocket", "float32", "int16", "int8")


def measure(data: DataSet, method: str, seed: int, peer: Callable[[], Peer]) -> dict[str, float]:
    train, test = (read_file(data.path(split), ReadOptions()) for split in ("TRAIN", "TEST"))
    values: Any
    if method == "mean":
        values = np.mean(np.asarray(train.y))
    elif method == "minirocket":
        values = peer().regress(FEATURES, seed, train.X, train.y, test.X)
    else:
        values = HitRocketRegressor(precision=method, random_state=seed).fit(train).predict(test)
    return {"rmse": float(np.sqrt(np.mean((values - test.y) ** 2)))}


def main() -> None:
    sets = find_sets(archive.parser(__doc__).parse_args().data / "regression")
    results = Results("regression", ["dataset", "method", "seed"])
    warnings.simplefilter("ignore", Notice)  # on some sets nothing beats the mean
    print(f"{'':18}", *(f"{method:>10}" for method in METHODS))
    with ExitStack() as stack:
        peer = cache(lambda: stack.enter_context(Peer()))
        for data in sets:
            for method, seed in product(METHODS, range(SEEDS)):
                key = {"dataset": data.name, "method": method, "seed": seed}
                results.ensure(partial(measure, data, method, seed, peer), **key)
            means = (results.mean("rmse", dataset=data.name, method=method) for method in METHODS)
            print(f"{data.name:18}", *(f"{mean:10.4g}" for mean in means))


if __name__ == "__main__":
    main()
