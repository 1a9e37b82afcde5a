"""The paper's experiments, as `hitref benchmark` runs them, with aeon's classifiers beside them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import cache, partial

import numpy as np

from benchmarks import archive
from benchmarks.peer import Peer
from benchmarks.results import FOLDER, Results
from hitref_cli.console import progress_bar
from hitref_cli.experiments.archive import Splits
from hitref_cli.experiments.catalogue import EXPERIMENTS, LINEAR, MUL_FEATURES, Entry, Experiment
from hitref_cli.experiments.methods import Measures, quality
from hitref_cli.experiments.results import Row
from hitref_cli.experiments.runner import Runner

# The slowest experiments leave out the sets with more values than this, for every method alike.
# The linear heads are quick, and take the larger sets too.
MOST_VALUES = {"heads": 300_000, "noise": 300_000, "rocket": 300_000}
MOST_SERIES = 5_000  # a set with more training series gets ridge heads only, in large.csv
# The multiples of MiniRocket's 84 kernels that are nearest to the paper presets' counts.
MINIROCKET = {"0.6k": 672, "1.3k": 1_260, "3k": 3_192, "10k": 10_248, "20k": 20_496}


class Recorder(Runner):
    """Keeps the rows as every benchmark does."""

    def __init__(self) -> None:
        super().__init__(FOLDER / "paper")
        self.files: dict[str, Results] = {}

    def open(self, name: str, keys: Sequence[str]) -> Results:
        return self.files.setdefault(name, Results(f"paper/{name}", keys))


def among(experiment: Experiment, large: bool, sets: Sequence[Row]) -> Sequence[Row]:
    return experiment.choose([row for row in sets if (int(row["train"]) > MOST_SERIES) == large])


def only(heads: Sequence[str], experiment: Experiment) -> Experiment:
    entries = (
        replace(e, heads=tuple(h for h in e.heads if h in heads)) for e in experiment.entries
    )
    return replace(experiment, entries=tuple(entries))


def with_peers(start: Callable[[], Peer]) -> dict[str, Experiment]:
    @cache
    def warmed(name: str) -> Peer:
        series = np.random.default_rng(0).normal(size=(4, 20))
        start().classify(name, 672, 0, series, np.array(list("aabb")), series)
        return start()

    def classify(
        name: str, n_features: int, splits: Splits, seed: int, heads: Sequence[str]
    ) -> Iterator[Measures]:
        peer, data = warmed(name), (splits.train, splits.train_labels, splits.test)
        peer.prepare(name, "classifier", n_features, seed, *data)
        seconds = peer.call("fit")["cpu_seconds"]
        measures = quality(splits.test_labels, np.array(peer.call("predict")["labels"]))
        yield {"features": n_features, **measures, "seconds": seconds}

    def entries(name: str, counts: dict[str, int]) -> tuple[Entry, ...]:
        return tuple(Entry(name, size, partial(classify, name, n)) for size, n in counts.items())

    minirocket = entries("minirocket", {"3k": MINIROCKET["3k"]})
    peers = {
        "heads": minirocket,
        "scaling": entries("minirocket", MINIROCKET),
        "noise": minirocket,
        "paper-mul": entries("multirocket", MUL_FEATURES),
    }
    experiments = {
        name: replace(
            experiment,
            entries=experiment.entries + peers.get(name, ()),
            choose=partial(among, experiment, False),
        )
        for name, experiment in EXPERIMENTS.items()
    }
    large = tuple(e for e in experiments["heads"].entries if e.method in ("paper", "minirocket"))
    return experiments | {
        "large": only(["ridge"], Experiment(large, partial(among, EXPERIMENTS["heads"], True))),
        "rocket": Experiment(entries("rocket", {"20k": 20_000})),
    }


def main() -> None:
    with ExitStack() as stack:
        experiments = with_peers(cache(lambda: stack.enter_context(Peer())))
        parser = archive.parser(__doc__)
        parser.add_argument("--experiment", action="append", choices=experiments)
        parser.add_argument("--seeds", type=int, default=1)
        arguments = parser.parse_args()
        runner, progress = Recorder(), stack.enter_context(progress_bar())
        runner.read(archive.data_sets(arguments.data, "ucr"), progress)
        for name in arguments.experiment or experiments:
            if name == "heads":
                runner.run(name, only(LINEAR, experiments[name]), arguments.seeds, None, progress)
            runner.run(name, experiments[name], arguments.seeds, MOST_VALUES.get(name), progress)


if __name__ == "__main__":
    main()
