"""Accuracy on new people with and without rotated copies, at 1,000 `int16` features."""

import warnings
from functools import partial
from itertools import product

from benchmarks import archive
from benchmarks.people import Third, thirds
from benchmarks.results import Results
from hitref import HitRocketClassifier
from hitref.notice import Notice

# The first three channels of motionsense are angles, which are no vector.
TRIPLES = {"dsads": None, "watch": None, "motionsense": [(3, 4, 5), (6, 7, 8), (9, 10, 11)]}
SEEDS = 2


def measure(name: str, third: Third, rotate: bool, seed: int) -> dict[str, float]:
    classifier = HitRocketClassifier(n_features=1_000, precision="int16", random_state=seed)
    if rotate:
        classifier.set_params(augment=("rotate",), triples=TRIPLES[name])
    classifier.fit(third.X, third.y, groups=third.people)
    return {"accuracy": classifier.score(third.X_new, third.y_new)}


def main() -> None:
    data = archive.parser(__doc__).parse_args().data
    results = Results("rotation", ["dataset", "third", "rotate", "seed"])
    warnings.simplefilter("ignore", Notice)  # the channels have no names here
    for name in TRIPLES:
        runs = product(enumerate(thirds(data, name)), (False, True), range(SEEDS))
        for (number, third), rotate, seed in runs:
            key = {"dataset": name, "third": number, "rotate": rotate, "seed": seed}
            results.ensure(partial(measure, name, third, rotate, seed), **key)
        plain, rotated = (results.mean("accuracy", dataset=name, rotate=r) for r in (False, True))
        print(f"{name:12} plain {plain:.3f}, with rotated copies {rotated:.3f}")


if __name__ == "__main__":
    main()
