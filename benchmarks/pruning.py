"""UCR accuracy of the default model pruned to 500 features, beside two from benchmarks.accuracy."""

from functools import partial
from statistics import fmean
from typing import Any

from benchmarks import archive
from benchmarks.results import Results, recorded
from hitref import HitRocketClassifier

COMPARED = {"trained with 500": "hitref-500", "default": "hitref"}


def measure(data: Any, seed: int) -> dict[str, float]:
    X, y, Z, z = data.load()
    fitted = HitRocketClassifier(prune_to=500, random_state=seed).fit(X, y)
    return {"accuracy": fitted.score(Z, z), "branches": len(fitted.model_.branches)}


def main() -> None:
    parser = archive.parser(__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    results, seeds = Results("pruning", ["dataset", "seed"]), range(arguments.seeds)
    for seed in seeds:
        for name in archive.published(arguments.data, "ucr"):
            run = partial(measure, archive.data_set(arguments.data, name), seed)
            results.ensure(run, dataset=name, seed=seed)

    others = recorded("accuracy")
    means = {"pruned to 500": [results.mean("accuracy", seed=seed) for seed in seeds]}
    for title, method in COMPARED.items():
        if not others.select(archive="ucr", method=method, seed=seeds[-1]):
            raise SystemExit(f"run benchmarks.accuracy --method {method} with as many seeds")
        means[title] = [
            others.mean("accuracy", archive="ucr", method=method, seed=s) for s in seeds
        ]
    for title, values in means.items():
        print(f"{title:17} {fmean(values):.4f}  ({' '.join(f'{value:.4f}' for value in values)})")


if __name__ == "__main__":
    main()
