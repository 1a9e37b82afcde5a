"""A seeded sample of the mutation run. `python -m tests.mutation` runs all of it."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

from hitref.extras import MissingExtra
from hitref_conformance import rule
from hitref_conformance.verification import sources
from tests.conftest import missing, need_program
from tests.mutation import artifacts, backends, narrow

# Each of these needs an export of its own, which for some targets takes seconds.
FORGED = ("model: threshold", "model: label", "model: rate")
CHEAP = tuple(kind for kind in artifacts.KINDS if not kind.startswith("model: "))


@pytest.fixture(autouse=True)
def saving_time():
    need_program("cc")
    with artifacts.saving_time():
        yield


def outcomes(target, folder, kinds, disguised=False):
    try:
        original = next(artifacts.originals(target, folder, disguised))
        return list(artifacts.mutate(original, kinds, seed=0))
    except MissingExtra as error:
        return missing(f"what {target} needs ({error})")


@pytest.mark.parametrize("target", artifacts.EXPORTS)
def test_verify_passes_no_mutant_that_changes_a_result(target, tmp_path):
    found = outcomes(target, tmp_path, FORGED + CHEAP)
    assert [kind for kind, outcome in found if outcome == "SURVIVED"] == []
    assert sum(outcome == "caught" for _, outcome in found) >= 5


@pytest.mark.parametrize("target", artifacts.REARRANGED)
def test_nor_one_that_another_tool_has_rearranged(target, tmp_path):
    found = outcomes(target, tmp_path, artifacts.IN_THE_GRAPH, disguised=True)
    assert [kind for kind, outcome in found if outcome == "SURVIVED"] == []
    assert sum(outcome == "caught" for _, outcome in found) >= 5


@pytest.mark.parametrize("target", [name for name in artifacts.EXPORTS if name != "saved-model"])
def test_garbage_in_any_one_file_is_caught_or_named(target, tmp_path):
    try:
        original = next(artifacts.originals(target, tmp_path))
        found = {
            name: original.outcome("garbage", original.files | {name: b"?"})
            for name in original.files
        }
    except MissingExtra as error:
        missing(f"what {target} needs ({error})")
    assert set(found.values()) <= {"caught", "named"}, found


def test_the_run_finds_a_hole_in_verify(tmp_path):
    with mock.patch.object(sources, "first_change", return_value=None):
        assert outcomes("c", tmp_path, ["model: label"] * 2)[-1] == ("model: label", "SURVIVED")


def test_conform_passes_no_faulty_back_end():
    every = backends.mutants()
    sample = [every[at] for at in np.random.default_rng(0).choice(len(every), 25, replace=False)]
    found = {mutant.change: backends.outcome(mutant) for mutant in sample}
    assert [change for change, outcome in found.items() if outcome == "SURVIVED"] == []
    assert list(found.values()).count("caught") >= 10


def test_the_run_finds_a_hole_in_the_rule():
    mutant = next(each for each in backends.mutants() if each.change.startswith("target_values"))

    def blind(model, expected, actual):
        return rule.compare(model, expected, replace(actual, values=None))

    no_sizes = mock.patch.object(backends, "large_cases", list)  # they would only take long
    with mock.patch("hitref_conformance.suite.compare", blind), no_sizes:
        assert backends.outcome(mutant) == "SURVIVED"


def test_conform_passes_no_back_end_with_a_narrow_field():
    cases = [case for case in backends.large_cases() if len(case.model.branches) < 2**12]
    quick = [m for m in narrow.mutants(cases) if m.bits == 8 and "TreesHead" not in m.measure]
    assert len(quick) > 30
    assert [m.change for m in quick if backends.narrow_outcome(m, cases) == "SURVIVED"] == []


def test_the_run_finds_a_hole_in_the_sizes():
    small = [case for group in backends.groups(seed=0) for case in group.cases]
    assert backends.narrow_outcome(narrow.Narrow("LinearHead.weights", 16), small) == "SURVIVED"
