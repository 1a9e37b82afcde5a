"""Run series through an artifact on each runtime, each in a process of its own."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field

import numpy as np

from hitref import spec
from hitref.atomic import FilePath
from hitref.spec import Model
from hitref.spec.model import Floats
from hitref.spec.validity import is_ratio
from hitref_conformance.backend import Declined, Outputs, Runner
from hitref_conformance.case import Case, Lesson
from hitref_conformance.child import Crashed
from hitref_conformance.program import Program, ProgramError
from hitref_conformance.rule import compare, expected_outputs
from hitref_conformance.verification.findings import Finding

Progress = Callable[[str, int, int], None]

OPENER = "hitref_conformance.verification.routes:open_artifact"  # what each child process calls
TIMEOUT = 900.0  # for a few series of the largest model, on the slowest runtime
MOST_BATCH_SERIES, MOST_BATCH_COMPARISONS = 16, 2**25
LESSON = 60  # windows; more than a detector keeps
RESOLUTION = 200  # float scores must be this much closer to the right ones than to each other


def run_all(
    model: Model,
    path: FilePath,
    runtimes: list[str],
    series: list[Floats],
    numbers: list[int],
    progress: Progress,
    teach: bool = False,
) -> list["Run"]:
    """`numbers` are the series' places in the user's data, for messages. The rest are probes."""
    names = [f"series {number}" for number in numbers] + ["a probe"] * (len(series) - len(numbers))
    runs = [Run(model, name, serving(path, name)) for name in runtimes]
    fitting = MOST_BATCH_COMPARISONS // (model.n_features * model.window.length)
    step = max(1, min(MOST_BATCH_SERIES, fitting))
    # The programs are stopped first, which frees any thread that still waits for one.
    with ThreadPoolExecutor(len(runs)) as threads, ExitStack() as stack:
        for run in runs:
            stack.enter_context(run.program)
        for start in range(0, len(series), step):
            if not (going := [run for run in runs if not run.stopped]):
                break
            progress("Verifying", start, len(series))
            batch = filled_out(series[start : start + step])
            answers = [threads.submit(run.compute, batch) for run in going]
            expected = expected_outputs(model, batch)
            for run, answer in zip(going, answers, strict=True):
                if actual := answer.result():
                    run.judge(expected, actual, names[start : start + step])
        for run in runs if teach else ():
            if not run.stopped:
                run.teach(teaching_case(model, series))
    return runs


def teaching_case(model: Model, series: list[Floats]) -> Case:
    """Some of the series teach, with labels in turn. Of three or more, the last goes untaught."""
    taught = 1 if model.detector else len(model.labels) - (len(model.labels) > 2)
    places = np.linspace(0, len(series) - 1, LESSON).astype(int)
    lesson = Lesson(filled_out([series[at] for at in places]), np.arange(LESSON) % taught)
    return Case(model, filled_out(series[:MOST_BATCH_SERIES]), lesson=lesson)


def filled_out(takes: list[Floats]) -> Floats:
    """One array, in which NaN follows the end of each shorter take."""
    table = np.full((len(takes), *max(take.shape for take in takes)), np.nan, np.float32)
    for row, take in zip(table, takes, strict=True):
        row[:, : take.shape[1]] = take
    return table


def serving(path: FilePath, runtime: str) -> Program:
    return Program.serving(OPENER, str(path), runtime, timeout=TIMEOUT)


@dataclass
class Run:
    """One runtime's progress through the series. It ends at the first difference."""

    model: Model
    runtime: str
    program: Program
    runner: Runner | None = None
    stopped: Finding | None = None
    last: Outputs = field(default_factory=Outputs)
    series: int = 0
    same_labels: int = 0
    score_error: float = 0  # the largest difference from the specification's scores
    scores: list[Floats] = field(default_factory=list)  # the specification's, batch by batch
    teaching: Finding | None = None

    def compute(self, batch: Floats) -> Outputs | None:
        try:
            self.runner = self.runner or self.program(self.model)
            return self.runner(batch)
        except (ImportError, Declined) as reason:
            self.stopped = Finding(self.runtime, "not checked", str(reason))
        except (Crashed, ProgramError) as error:
            self.stopped = Finding(self.runtime, "failed", str(error))
        return None

    def teach(self, case: Case) -> None:
        assert self.runner and case.lesson
        subject, lesson = f"{self.runtime}, taught", f"after {len(case.lesson.labels)} windows"
        try:
            actual = case.lesson.given_to(self.runner)(case.series)
        except (ImportError, Declined) as reason:
            self.teaching = Finding(subject, "not checked", str(reason), "teaching")
        except (Crashed, ProgramError) as error:
            self.teaching = Finding(subject, "failed", str(error))
        else:
            wrong = compare(case.taught.model, case.taught.expected, actual)
            right = f"{len(case.series) * len(self.model.labels):,} scores equal spec.adapt's"
            detail = f"{lesson}, {wrong.message if wrong else right}"
            self.teaching = Finding(subject, "failed" if wrong else "passed", detail)

    def judge(self, expected: Outputs, actual: Outputs, names: list[str]) -> None:
        model, self.last = self.model, actual
        self.series += len(names)
        needed = ["scores" if model.head else "features", *["labels"] * model.task.unknown]
        if missing := [name for name in needed if getattr(actual, name) is None]:
            self.stopped = Finding(self.runtime, "failed", f"it has no output named {missing[0]}")
        elif mismatch := compare(model, expected, actual):
            where = "" if mismatch.series is None else f"{names[mismatch.series]}, "
            self.stopped = Finding(self.runtime, "failed", where + mismatch.message)
        elif (right := expected.scores) is not None and actual.scores is not None:
            labels = actual.scores.argmax(axis=1) if actual.labels is None else actual.labels
            self.same_labels += int(np.sum(labels == expected.labels))
            right = spec.requantize(model, right) if actual.requantised else right
            self.scores.append(right.astype(np.float64))
            self.score_error = max(self.score_error, float(np.abs(actual.scores - right).max()))

    def findings(self) -> Iterator[Finding]:
        """What was compared, and then what this runtime could not show."""
        yield self.stopped or Finding(self.runtime, "passed", ", ".join(self.tallies()))
        if self.stopped:
            return
        if self.teaching:
            yield self.teaching
        if self.last.features is None:
            yield Finding("features", "not checked", "the artifact does not show them")
        if self.last.probabilities is not None and self.last.requantised:
            yield Finding("probabilities", "not checked", "there is no bound on integer ones")
        resolution = 2 if self.last.requantised else RESOLUTION
        if self.score_error and self.score_error * resolution >= (spread := self.spread()):
            doubt = (
                f"they prove nothing: on {self.runtime} they miss by up to {self.score_error:.3g}, "
                f"which rounding could explain, and differ from each other by only {spread:.3g}. "
                "Train with --precision int16 and export to c, whose scores are exact"
            )
            yield Finding("scores", "inconclusive", doubt, "the scores, which prove nothing")

    def spread(self) -> float:
        """How far apart the right scores lie: within a series or, of a regression, among them."""
        scores = np.concatenate(self.scores)
        if self.model.task.kind == "regression":
            return float(np.ptp(scores, axis=0).max() or np.abs(scores).max())
        return float(np.median(np.ptp(scores, axis=1)))

    def tallies(self) -> Iterator[str]:
        model, last, series = self.model, self.last, self.series
        if last.samples is not None:
            yield f"{series * last.samples[0].size:,} samples equal"
        if last.features is not None:
            ratios = is_ratio(model).sum()
            yield f"{series * (model.n_features - ratios):,} features equal"
            if ratios:
                yield f"{series * ratios:,} ratio features within their bound"
        if last.scores is not None:
            bound = f"within their bound (off by {self.score_error:.2g} at most)"
            within = "within one step" if last.requantised else bound
            yield f"{series * len(model.labels):,} scores {within if self.score_error else 'equal'}"
        if last.scores is not None and model.task.gives_labels:
            ties = series - self.same_labels
            yield f"{self.same_labels:,} labels equal" + f" and {ties:,} near ties" * bool(ties)
        if last.values is not None:
            yield f"{series * len(model.labels):,} values within their bound"
        if last.probabilities is not None and not last.requantised:
            yield "probabilities within their bound"
