"""Test accuracy of hitref and of aeon's classifiers, on the sets with published figures."""

from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from benchmarks import archive
from benchmarks.peer import Peer
from benchmarks.results import Results
from hitref import HitRocketClassifier
from hitref_cli.experiments.methods import quality

# A method is hitref's settings, or one of aeon's classifiers with its feature count.
METHODS: dict[str, dict[str, dict[str, Any] | tuple[str, int]]] = {
    "ucr": {
        "hitref": {},
        "minirocket-10000": ("minirocket", 10_000),
        "hitref-accurate": {"preset": "accurate"},
        "multirocket-50000": ("multirocket", 50_000),
        "hitref-500": {"n_features": 500},
        "minirocket-504": ("minirocket", 504),
        "hitref-int16": {"precision": "int16"},
        "hitref-int8": {"precision": "int8"},
        "hitref-1000": {"n_features": 1000},
        "hitref-1000-int16": {"n_features": 1000, "precision": "int16"},
        "hitref-1000-int8": {"n_features": 1000, "precision": "int8"},
    },
    "ucr-more": {"hitref": {}, "hitref-accurate": {"preset": "accurate"}},
    "uea": {"hitref": {}, "minirocket-10000": ("minirocket", 10_000)},
}


def record_published(data: Path, folder: str) -> None:
    """The means of the runs that the tsml-eval project publishes, on the same sets."""
    sets = list(archive.published(data, folder).values())
    Results("published", ["archive", "method"]).add(
        {"archive": folder, "method": name, "accuracy": fmean(one[name] for one in sets)}
        for name in sets[0]
    )


def main() -> None:
    parser = archive.parser(__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--method", action="append", help="only this one; may be repeated")
    arguments = parser.parse_args()
    results = Results("accuracy", ["archive", "method", "dataset", "seed"])

    with ExitStack() as stack:
        peer = cache(lambda: stack.enter_context(Peer()))
        load = cache(lambda name: archive.data_set(arguments.data, name).load())

        def measure(name: str, method: Any, seed: int) -> dict[str, float]:
            X, y, Z, z = load(name)
            if isinstance(method, tuple):
                return quality(z, peer().classify(*method, seed, X, y, Z))
            return quality(z, HitRocketClassifier(random_state=seed, **method).fit(X, y).predict(Z))

        for folder, methods in METHODS.items():
            record_published(arguments.data, folder)
            for title, method in methods.items():
                if arguments.method and title not in arguments.method:
                    continue
                where, means = {"archive": folder, "method": title}, []
                names = archive.published(arguments.data, folder)
                for seed in range(arguments.seeds):
                    for name in names:
                        run = partial(measure, name, method, seed)
                        results.ensure(run, **where, dataset=name, seed=seed)
                    means.append(results.mean("accuracy", **where, seed=seed))
                seeds = " ".join(f"{mean:.4f}" for mean in means)
                print(f"{folder} {len(names)} sets  {title:20} {np.mean(means):.4f}  ({seeds})")


if __name__ == "__main__":
    main()
