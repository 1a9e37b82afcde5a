"""Accuracy on new people: the default model, one of 16 KB in C, and a forest with no limit."""

import warnings
from functools import partial
from itertools import product

from benchmarks import archive
from benchmarks.peers import forest, ours
from benchmarks.people import SETS, Third, thirds
from benchmarks.results import Results
from hitref import HitRocketClassifier
from hitref.notice import Notice

METHODS = ("forest", "default", "16 KB")
SEEDS = 3


def measure(method: str, third: Third, seed: int) -> dict[str, float]:
    if method == "forest":
        return dict(forest.measure(third, False, **forest.UNLIMITED, seed=seed))
    if method == "16 KB":
        return dict(ours.measure(third, False, seed, target="c", max_flash=16_384))
    classifier = HitRocketClassifier(random_state=seed).fit(third.X, third.y, groups=third.people)
    return {"accuracy": classifier.score(third.X_new, third.y_new)}


def main() -> None:
    data = archive.parser(__doc__).parse_args().data
    results = Results("sensors", ["method", "dataset", "third", "seed"])
    warnings.simplefilter("ignore", Notice)
    for method, name in product(METHODS, SETS):
        for (number, third), seed in product(enumerate(thirds(data, name)), range(SEEDS)):
            key = {"method": method, "dataset": name, "third": number, "seed": seed}
            results.ensure(partial(measure, method, third, seed), **key)
        print(f"{method:8} {name:12} {results.mean('accuracy', method=method, dataset=name):.3f}")


if __name__ == "__main__":
    main()
