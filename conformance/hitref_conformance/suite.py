"""Run cases on a back end, and say for each capability how it fared."""

import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal

from hitref_conformance.backend import ARRAYS, DECLINING, Backend, Declined, call, running
from hitref_conformance.capabilities import CAPABILITIES, generate
from hitref_conformance.case import Case
from hitref_conformance.child import Crashed, TimedOut
from hitref_conformance.program import NotStarted, ProgramError
from hitref_conformance.registry import UnknownBackend
from hitref_conformance.rule import compare, expected_outputs
from hitref_conformance.shrink import shrink

Status = Literal["passed", "failed", "declined", "not installed"]

DEFAULT_EXAMPLES = 310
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
    try:
        with running(backend, case.model) as runner:
            actual = call(runner, case.series)
            mismatch = compare(case.model, expected_outputs(case.model, case.series), actual)
    except (*DECLINING, ImportError, UnknownBackend):
        raise
    except Exception as error:
        named = "" if isinstance(error, Crashed | ProgramError) else f"{type(error).__name__}: "
        return Failure(KINDS.get(type(error), "error"), f"{named}{error}", case)
    if mismatch:
        return Failure(mismatch.output, str(mismatch), case)
    if all(getattr(actual, name) is None for name in ([needs] if needs else ARRAYS)):
        raise Declined(f"the back end gives no {needs or 'output'}")
    return None


def smallest(backend: Backend, failure: Failure) -> Failure:
    """Shrink the case, keeping to the same kind of failure."""
    if failure.kind in ("time-out", "no start"):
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
            result.reasons = list(dict.fromkeys([*result.reasons, str(reason)]))
            continue
        except ImportError as error:
            result.installed, result.reasons = False, [str(error)]
            break
        if failure:
            result.failure = smallest(backend, failure) if shrinking else failure
            break
        result.passed += 1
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
