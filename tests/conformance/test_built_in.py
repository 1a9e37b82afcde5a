"""The default run, on every built-in back end."""

from dataclasses import replace

import pytest

from hitref_conformance.capabilities import DRAWN, LIMITS
from hitref_conformance.program import Program
from hitref_conformance.registry import BUILT_IN, CHECKS
from hitref_conformance.suite import DEFAULT_EXAMPLES, check_all, verdict
from hitref_conformance.testing import shared_group
from hitref_export.refusal import traits_of
from hitref_export.targets import TARGETS
from tests.conftest import missing

TARGET_OF = {name: target for target, check in CHECKS.items() for name in check.backends}
# These compile or trace every model, so they get each row's first case at each precision, and may
# then happen to decline all of a row that mixes everything.
SLOW = {*CHECKS["c"].backends, *CHECKS["micropython"].backends}
SLOW |= {"saved-model", "tflite-micro/fused", "tosa", "verilog"}
MIXTURES = {"mixed", "everything", "detector", "fitted", "format-2"}
STREAMS = {"stream", "stream-2", "stream-bands", "stream-levels"}
MONITORS = {"monitor", "events"}
LESSONS = {"learning", "learning-normal"}
BY_CHANCE = {"qnn": {"many-branches"}}  # it refuses some heads, and this row has few cases


def rows_to_decline(name, groups):
    """A back end that declines too much would pass too easily, so the two records fix these."""
    if name == "engine":
        return set()
    target = TARGET_OF[name]
    held = TARGETS[target].holds
    unheld = {g.name for g in groups if all(set(traits_of(c.model)) - held for c in g.cases)}
    unheld |= set() if target == "c" else LESSONS | MONITORS
    return unheld | set(CHECKS[target].declines.get(name, ()))


def test_every_target_has_both_records():
    assert list(CHECKS) == list(TARGETS)


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_default_run_passes(name):
    groups = [shared_group(capability, DEFAULT_EXAMPLES, 0) for capability in DRAWN]
    if name in SLOW:
        groups = [replace(g, cases=g.cases[: len(DRAWN[g.name].precisions)]) for g in groups]
    with Program.serving(BUILT_IN[name]) as backend:
        results = list(check_all(backend, groups))
        sizes = list(check_all(backend, sample_of_sizes(name) if name not in SLOW - {"c"} else []))
    if verdict(results) == "not installed":
        missing(f"what {name} needs")
    assert {result.capability: result.message for result in results + sizes if result.failure} == {}
    declined = {result.capability for result in results if result.status != "passed"}
    either = STREAMS | (MIXTURES if name in SLOW else BY_CHANCE.get(name, set()))
    assert declined - either == rows_to_decline(name, groups) - either


def sample_of_sizes(name):
    """`hitref conform` runs every size. Here time allows each quantity's largest case on the engine
    and each row's first case beyond 2^8 on the others, at the last precision that it has."""
    for row in LIMITS:
        group = shared_group(row, DEFAULT_EXAMPLES, 0)
        if name == "engine":
            cases = {c.size.quantity: c for c in group.cases if is_quick(c)}.values()
        else:
            cases = [c for c in group.cases if c.size.value > 2**8 and is_quick(c)][:3][-1:]
        yield replace(group, cases=list(cases))


def is_quick(case):
    return len(case.model.branches) < 999 and case.model.n_features + case.series.size < 2**18
