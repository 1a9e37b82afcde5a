"""Test accuracy of `hitref.spec.fit` beside the estimator's `paper-3k`, on the UCR sets."""

from functools import partial

from benchmarks import archive
from benchmarks.results import Results
from hitref import HitRocketClassifier, engine, spec


def measure(data_set) -> dict[str, float]:
    X, y, Z, z = data_set.load()
    plain = engine.predict(spec.fit(X, y, seed=0), Z)
    fast = HitRocketClassifier("paper-3k", random_state=0).fit(X, y).predict(Z)
    pairs = {"specification": (plain, z), "estimator": (fast, z), "agreement": (plain, fast)}
    return {name: float((a == b).mean()) for name, (a, b) in pairs.items()}


def main() -> None:
    data, results = archive.parser(__doc__).parse_args().data, Results("spec_fit", ["dataset"])
    for name in archive.published(data, "ucr"):
        results.ensure(partial(measure, archive.data_set(data, name)), dataset=name)
    for column in ("specification", "estimator", "agreement"):
        print(f"{column:14} {results.mean(column):.4f}")


if __name__ == "__main__":
    main()
