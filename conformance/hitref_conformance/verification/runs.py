"""Run series through an artifact on each runtime, each in a process of its own."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field

import numpy as np

from hitref import spec
from hitref.spec import Model
from hitref.spec.model import RATIOS, Floats
from hitref_conformance.backend import Declined, Outputs, Runner
from hitref_conformance.child import Crashed
from hitref_conformance.program import Program, ProgramError
from hitref_conformance.rule import compare, expected_outputs
from hitref_conformance.verification.findings import Finding

Progress = Callable[[str, int, int], None]

MOST_BATCH_SERIES, MOST_BATCH_COMPARISONS = 16, 2**25
RESOLUTION = 200  # float scores must be this much closer to the right ones than to each other


@dataclass
class Run:
    """One runtime's progress through the series. It ends at the first difference."""

    runtime: str
    program: Program
    runner: Runner | None = None
    stopped: Finding | None = None
    last: Outputs = field(default_factory=Outputs)
    series: int = 0
    same_labels: int = 0
    score_error: float = 0  # the largest difference from the specification's scores
    scores: list[Floats] = field(default_factory=list)  # the specification's, batch by batch

    def compute(self, model: Model, batch: Floats) -> Outputs | None:
        try:
            self.runner = self.runner or self.program(model)
            return self.runner(batch)
        except (ImportError, Declined) as reason:
            self.stopped = Finding(self.runtime, "not checked", str(reason))
        except (Crashed, ProgramError) as error:
            self.stopped = Finding(self.runtime, "failed", str(error))
        return None

    def judge(self, model: Model, expected: Outputs, actual: Outputs, names: list[str]) -> None:
        self.last = actual
        needed = ["scores" if model.head else "features", *["labels"] * (model.unknown is not None)]
        if missing := [name for name in needed if getattr(actual, name) is None]:
            self.stopped = Finding(self.runtime, "failed", f"it has no output named {missing[0]}")
        elif mismatch := compare(model, expected, actual):
            where = "" if mismatch.series is None else f"{names[mismatch.series]}, "
            self.stopped = Finding(self.runtime, "failed", where + mismatch.message)
        else:
            self.series += len(names)
            self.tally(model, expected, actual)

    def tally(self, model: Model, expected: Outputs, actual: Outputs) -> None:
        if expected.scores is None or actual.scores is None:
            return
        labels = actual.scores.argmax(axis=1) if actual.labels is None else actual.labels
        if not model.regression:
            self.same_labels += int((labels == expected.labels).sum())
        scores = spec.requantise(model, expected.scores) if actual.requantised else expected.scores
        self.scores.append(scores.astype(np.float64))
        self.score_error = max(self.score_error, float(np.abs(actual.scores - scores).max()))

    def findings(self, model: Model) -> list[Finding]:
        """What was compared, and then what this runtime could not show."""
        if self.stopped:
            return [self.stopped]
        found = [Finding(self.runtime, "passed", self.tallies(model))]
        if self.last.features is None:
            found.append(Finding("features", "not checked", "the artifact does not show them"))
        if self.last.probabilities is not None and self.last.requantised:
            cause = (
                "a runtime looks those of integer scores up in a table, for which there is no bound"
            )
            found.append(Finding("probabilities", "not checked", cause))
        if self.score_error and (doubt := self.doubt(model)):
            found.append(
                Finding("scores", "inconclusive", doubt, "the scores, which prove nothing")
            )
        return found

    def doubt(self, model: Model) -> str | None:
        """Scores within their bound still prove nothing if they miss by what tells them apart."""
        scores = np.concatenate(self.scores)
        if model.regression or len(model.labels) == 1:
            spread = float(np.ptp(scores, axis=0).max() or np.abs(scores).max())
        else:
            spread = float(np.median(np.ptp(scores, axis=1)))
        if self.score_error * (2 if self.last.requantised else RESOLUTION) < spread:
            return None
        return (
            f"they prove nothing: on {self.runtime} they miss by up to {self.score_error:.3g}, "
            f"which rounding could explain, and they differ from each other by only {spread:.3g}. "
            "Train with --precision int16 and export to c, whose scores are exact"
        )

    def tallies(self, model: Model) -> str:
        said = []
        if self.last.features is not None:
            ratios = sum(len(b.thresholds) for b in model.branches if b.pooling in RATIOS)
            said.append(f"{self.series * (model.n_features - ratios):,} features equal")
            if ratios:
                said.append(f"{self.series * ratios:,} ratio features within their bound")
        if self.last.scores is not None:
            bound = f"within their bound (off by {self.score_error:.2g} at most)"
            within = "within one step" if self.last.requantised else bound
            count = self.series * len(model.labels)
            said.append(f"{count:,} scores {within if self.score_error else 'equal'}")
        if self.last.scores is not None and not model.regression:
            ties = self.series - self.same_labels
            said.append(
                f"{self.same_labels:,} labels equal" + f" and {ties:,} near ties" * bool(ties)
            )
        if self.last.values is not None:
            said.append(f"{self.series * len(model.labels):,} values within their bound")
        if self.last.probabilities is not None and not self.last.requantised:
            said.append("probabilities within their bound")
        return ", ".join(said)


def run_all(
    model: Model,
    series: Floats,
    numbers: list[int],
    programs: dict[str, Program],
    progress: Progress,
) -> list[Run]:
    """`numbers` are the series' places in the user's data, for messages. The rest are probes."""
    names = [f"series {number}" for number in numbers] + ["a probe"] * (len(series) - len(numbers))
    runs = [Run(runtime, program) for runtime, program in programs.items()]
    fitting = MOST_BATCH_COMPARISONS // (model.n_features * model.window.length)
    step = max(1, min(MOST_BATCH_SERIES, fitting))
    # The programs are stopped first, which frees any thread that still waits for one.
    with ThreadPoolExecutor(len(runs)) as threads, ExitStack() as stack:
        for program in programs.values():
            stack.enter_context(program)
        for start in range(0, len(series), step):
            if not (going := [run for run in runs if not run.stopped]):
                break
            progress("Verifying", start, len(series))
            batch = series[start : start + step]
            answers = [threads.submit(run.compute, model, batch) for run in going]
            expected = expected_outputs(model, batch)
            for run, answer in zip(going, answers, strict=True):
                if actual := answer.result():
                    run.judge(model, expected, actual, names[start : start + step])
    return runs
