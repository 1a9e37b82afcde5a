"""Run cases on a back end, and say for each capability how it fared."""

import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from hitref_conformance.backend import (
    ARRAYS,
    DECLINING,
    Backend,
    Declined,
    Outputs,
    Runner,
    Stream,
    call,
    monitor,
    open_stream,
    require_outputs,
    running,
)
from hitref_conformance.capabilities import CAPABILITIES, generate
from hitref_conformance.case import Case, moments
from hitref_conformance.child import Crashed, TimedOut
from hitref_conformance.program import NotStarted, ProgramError
from hitref_conformance.registry import UnknownBackend
from hitref_conformance.rule import Mismatch, compare, compare_events, sample_outputs
from hitref_conformance.shrink import shrink

Status = Literal["passed", "failed", "declined", "not installed"]

# Rounded up, 10 for a whole share. So a new row takes no case from the others.
DEFAULT_EXAMPLES = int(9.9 * sum(row.share for row in CAPABILITIES.values()))
MOST_TIME_OUTS = 3
KINDS: dict[type, str] = {NotStarted: "no start", TimedOut: "time-out", Crashed: "crash"}


@dataclass(frozen=True)
class Failure:
    kind: str  # the output that differs, or "error", "crash", "time-out" or "no start"
    message: str
    case: Case


@dataclass
class Result:
    """One cell of the matrix. The run of a capability ends at its first failure."""

    capability: str
    passed: int = 0
    declined: int = 0
    failure: Failure | None = None
    installed: bool = True
    reasons: list[str] = field(default_factory=list)  # for declining, or what is not installed
    seconds: float = 0
    model_format: int = 0  # the newest of the cases that passed
    precisions: set[str] = field(default_factory=set)  # of those
    declined_format: int = 0  # the newest of the cases that it declined
    untested: list[Case] = field(default_factory=list)  # the cases of a size that it declined

    @property
    def status(self) -> Status:
        if self.failure:
            return "failed"
        if not self.installed:
            return "not installed"
        return "passed" if self.passed else "declined"

    @property
    def message(self) -> str:
        return self.failure.message if self.failure else next(iter(self.reasons), "")


@dataclass(frozen=True)
class Group:
    """The cases of one row of the matrix."""

    name: str
    cases: Sequence[Case]
    needs: str | None = None  # an output that the back end must give for a case to count


def verdict(results: Iterable[Result]) -> Status:
    """Declining everything is no pass."""
    statuses = {result.status for result in results}
    ranked: tuple[Status, ...] = ("failed", "not installed", "passed")
    return next((status for status in ranked if status in statuses), "declined")


def generated_group(name: str, examples: int = DEFAULT_EXAMPLES, seed: int = 0) -> Group:
    return Group(name, generate(name, examples, seed), CAPABILITIES[name].needs)


def attempt(backend: Backend, case: Case, needs: str | None = None) -> Failure | None:
    """Run one case. Declining, and a missing package, are left to the caller."""
    shown: set[str] = set()
    try:
        with running(backend, case.model) as runner:
            if case.monitors:
                return watch(runner, case)
            for actual, mismatch in answers_to(runner, case):
                if mismatch:
                    return Failure(mismatch.output, str(mismatch), case)
                shown |= {name for name in ARRAYS if getattr(actual, name) is not None}
    except (*DECLINING, ImportError, UnknownBackend):
        raise
    except Exception as error:
        named = "" if isinstance(error, Crashed | ProgramError) else f"{type(error).__name__}: "
        return Failure(KINDS.get(type(error), "error"), f"{named}{error}", case)
    if not shown & ({needs} if needs else set(ARRAYS) - {"samples"}):
        raise Declined(f"the back end gives no {needs or 'features, scores or labels'}")
    return None


def answers_to(runner: Runner, case: Case) -> Iterator[tuple[Outputs, Mismatch | None]]:
    if case.lesson:
        return run_batches(case.lesson.given_to(runner), case.taught)
    return walk(open_stream(runner), case) if case.walk else run_batches(runner, case)


def run_batches(runner: Runner, case: Case) -> Iterator[tuple[Outputs, Mismatch | None]]:
    """The last series, all of them, and the first, so that what one run leaves behind shows."""
    expected, count = case.expected, len(case.series)
    arrays = {name: rows for name in ARRAYS if (rows := getattr(expected, name)) is not None}
    batches = slice(count - 1, count), slice(0, count), slice(0, 1)
    large = case.size is not None and case.size.value > 2**12  # once is slow enough
    for number, batch in enumerate(batches[1:2] if large else batches[: count + 1], 1):
        actual = call(runner, case.series[batch])
        wanted = replace(expected, **{name: rows[batch] for name, rows in arrays.items()})
        if mismatch := compare(case.model, wanted, actual):
            series = None if mismatch.series is None else batch.start + mismatch.series
            later = f" (in run {number} after one load)" * (number > 1)
            mismatch = replace(mismatch, series=series, message=mismatch.message + later)
        yield actual, mismatch


def walk(stream: Stream, case: Case) -> Iterator[tuple[Outputs, Mismatch | None]]:
    pushed = 0  # since the last reset
    for number, moment in enumerate(moments(case)):
        actual, mismatch = Outputs(), None
        if moment.step == "reset":
            stream.reset()
            pushed = 0
        elif moment.step == "answer":
            actual = require_outputs(stream.answer())
            mismatch = compare(case.model, sample_outputs(case.model, moment.window), actual)
        else:
            mismatch = compare_ready(moment.ready, stream.push(moment.frames.copy()), pushed)
            pushed += len(moment.frames)
        if mismatch:
            where = f"step {number} of the stream, {pushed:,} frames after a reset"
            mismatch = Mismatch(mismatch.output, f"{where}, {mismatch.message}")
        yield actual, mismatch


def watch(runner: Runner, case: Case) -> Failure | None:
    for number, actual in enumerate(monitor(runner, case.recordings)):
        if mismatch := compare_events(case.model, case.events[number], actual):
            return Failure(mismatch.output, f"recording {number}, {mismatch.message}", case)
    return None


def compare_ready(expected: list[bool], given: Sequence[bool], before: int) -> Mismatch | None:
    if np.shape(given) != (len(expected),):
        return Mismatch("ready", f"ready: expected {len(expected)} flags, got {np.size(given)}")
    if not len(wrong := np.flatnonzero(np.not_equal(given, expected))):
        return None
    values = f"expected {expected[wrong[0]]}, got {given[wrong[0]]}"
    return Mismatch("ready", f"ready at frame {before + wrong[0] + 1:,}: {values}")


def smallest(backend: Backend, failure: Failure) -> Failure:
    """Shrink the case, keeping to the same kind of failure."""
    if failure.kind in ("time-out", "no start") or failure.case.lesson:
        return failure
    found = [failure]

    def still_fails(case: Case) -> bool:
        try:
            again = attempt(backend, case)
        except (*DECLINING, ImportError):
            return False
        if again is None or again.kind != failure.kind:
            return False
        found.append(again)
        return True

    shrink(failure.case, still_fails)
    return found[-1]


def check(backend: Backend, group: Group, shrinking: bool = True) -> Result:
    result, start = Result(group.name), time.monotonic()
    for case in group.cases:
        try:
            failure = attempt(backend, case, group.needs)
        except DECLINING as reason:
            result.declined += 1
            result.declined_format = max(result.declined_format, case.model_format)
            result.reasons = list(dict.fromkeys([*result.reasons, str(reason)]))
            result.untested += [case] * bool(case.size)
            continue
        except ImportError as error:
            result.installed, result.reasons = False, [str(error)]
            break
        if failure:
            result.failure = smallest(backend, failure) if shrinking else failure
            if case.size:
                found = f"{result.message} (found with {case.size}, at {case.model.precision})"
                result.failure = replace(result.failure, message=found)
            break
        result.passed += 1
        result.model_format = max(result.model_format, case.model_format)
        result.precisions.add(case.model.precision)
    result.seconds = time.monotonic() - start
    return result


def check_all(
    backend: Backend, groups: Iterable[Group], shrinking: bool = True
) -> Iterator[Result]:
    """Check each group, giving up on a back end that does not start or that keeps hanging."""
    time_outs, given_up = 0, ""
    for group in groups:
        if given_up:
            yield Result(group.name, failure=Failure("no start", given_up, group.cases[0]))
            continue
        yield (result := check(backend, group, shrinking))
        kind = result.failure.kind if result.failure else None
        time_outs += kind == "time-out"
        if kind == "no start":
            given_up = result.message
        elif time_outs == MOST_TIME_OUTS:
            given_up = f"not run, after {MOST_TIME_OUTS} time-outs"
