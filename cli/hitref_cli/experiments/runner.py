"""Measure what an experiment's CSV still lacks, saving after each transform."""

import warnings
import zlib
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from hitref.notice import Notice
from hitref.series.collection import Progress
from hitref_cli.console import say
from hitref_cli.experiments.archive import DataSet, Splits
from hitref_cli.experiments.catalogue import Entry, Experiment
from hitref_cli.experiments.results import ResultFile, Row

KEYS = ("method", "size", "head", "snr", "dataset", "seed")


@dataclass(frozen=True)
class Trial:
    entry: Entry
    data: DataSet
    snr: int | None
    seed: int

    def key(self, head: str) -> tuple[str, ...]:
        snr = "" if self.snr is None else str(self.snr)
        return self.entry.method, self.entry.size, head, snr, self.data.name, str(self.seed)


@lru_cache(maxsize=1)  # trials come set by set
def splits_of(data: DataSet) -> Splits:
    return data.splits()


def measure(trial: Trial, heads: Sequence[str]) -> tuple[list[dict[str, Any]], str | None]:
    """A row for each head, and the reason if some are lacking. One thread does the work."""
    splits, rows = splits_of(trial.data), []
    if trial.snr is not None:
        splits = splits.with_noise(trial.snr, trial.seed)
    with threadpool_limits(1), warnings.catch_warnings(action="ignore", category=Notice):
        try:
            for head, values in zip(heads, trial.entry.run(splits, trial.seed, heads), strict=True):
                rows.append(dict(zip(KEYS, trial.key(head), strict=True)) | values)
        except ValueError as error:
            return rows, f"{trial.entry.method}-{trial.entry.size} on {trial.data.name}: {error}"
    return rows, None


def describe(splits: Splits) -> dict[str, Any]:
    sizes = np.unique(splits.train_labels, return_counts=True)[1]
    labels = "\n".join([*splits.train_labels, *splits.test_labels]).encode()
    checksum = zlib.crc32(labels + splits.train.tobytes() + splits.test.tobytes())
    return {
        "train": len(splits.train),
        "test": len(splits.test),
        "length": splits.train.shape[1],
        "values": splits.train.size + splits.test.size,
        "classes": len(sizes),
        "largest_class": sizes.max(),
        "checksum": f"crc32:{checksum:08x}",
    }


@dataclass
class Runner:
    folder: Path
    jobs: int = 1
    sets: dict[DataSet, Row] = field(default_factory=dict)
    left_out: list[str] = field(default_factory=list)

    def open(self, name: str, keys: Sequence[str]) -> ResultFile:
        return ResultFile(self.folder / f"{name}.csv", keys)

    def leave_out(self, reason: str) -> None:
        self.left_out.append(reason)
        say(f"Left out {reason}")

    def read(self, sets: Sequence[DataSet], progress: Progress) -> None:
        """Read every set before the long work starts, and list those that can be used."""
        listing = self.open("sets", ["dataset"])
        splits_of.cache_clear()
        for done, data in enumerate(sets):
            progress("Reading the sets", done, len(sets))
            try:
                facts = describe(splits_of(data))
            except (ValueError, OSError) as error:
                self.leave_out(f"{data.name}: {error}")
                continue
            self.sets[data] = listing.ensure(facts.copy, dataset=data.name)
            if self.sets[data].get("checksum") != facts["checksum"]:
                raise ValueError(
                    f"{self.folder} holds results for another {data.name} than {data.folder}. "
                    "Name another output"
                )

    def trials(self, experiment: Experiment, seeds: int, most: int | None) -> Iterator[Trial]:
        """Seed by seed, and small sets first, so that a stopped run already says something."""
        rows = [row for row in self.sets.values() if most is None or int(row["values"]) <= most]
        chosen = sorted(experiment.choose(rows) if rows else (), key=lambda r: int(r["values"]))
        named = {data.name: data for data in self.sets}
        for seed, row, snr in product(range(seeds), chosen, experiment.snrs):
            for entry in experiment.entries:
                yield Trial(entry, named[row["dataset"]], snr, seed)

    def run(
        self, name: str, experiment: Experiment, seeds: int, most: int | None, progress: Progress
    ) -> list[Row]:
        """The experiment's rows on the sets of at most `most` values, old rows and new."""
        results = self.open(name, KEYS)
        trials = list(self.trials(experiment, seeds, most))
        done = set(map(results.key_of, results.rows))
        lacking = ((t, [h for h in t.entry.heads if t.key(h) not in done]) for t in trials)
        work = [delayed(measure)(trial, heads) for trial, heads in lacking if heads]
        finished = len(trials) - len(work)
        progress(name, finished, len(trials))
        for rows, reason in self.finish(work):
            if rows:
                results.add(rows)
            if reason:
                self.leave_out(reason)
            finished += 1
            progress(name, finished, len(trials))
        wanted = {trial.key(head) for trial in trials for head in trial.entry.heads}
        return [row for row in results.rows if results.key_of(row) in wanted]

    def finish(self, work: list[Any]) -> Iterator[Any]:
        try:
            yield from Parallel(self.jobs, return_as="generator_unordered")(work)
        except BrokenExecutor:
            raise OSError(
                "a process was killed, most likely for lack of memory. Run again with fewer --jobs"
            ) from None
