"""The suite can fail: it catches each wrong back end, and passes the one that they derive from."""

from dataclasses import replace

import numpy as np
import pytest

from hitref import spec
from hitref_conformance import Declined, Outputs
from hitref_conformance.backend import ARRAYS
from hitref_conformance.capabilities import DRAWN
from hitref_conformance.case import moments
from hitref_conformance.suite import DEFAULT_EXAMPLES, attempt, check, check_all, verdict
from hitref_conformance.testing import conformance_tests, shared_group
from hitref_conformance.vectors import frozen_cases, frozen_sizes
from tests.conformance import wrong_backends as wrong

FORMAT_2_ROWS = {"described", "filter", "weight-bits", "regression", "unknown", "format-2"}


def correct(model):
    if len(model.branches) > 2**12:
        raise Declined("this one case would take longer than all the others")
    return wrong.Correct(model)


correct.model_format = wrong.Correct.model_format
TestCorrect = conformance_tests(correct)


@pytest.mark.parametrize("row", ["integer-filter", "large-integer-filter"])
def test_the_right_steps_pass_the_filters_of_format_3(row):
    backend = type("Later", (wrong.Correct,), {"model_format": 3})
    assert not any(attempt(backend, case) for case in shared_group(row, DEFAULT_EXAMPLES, 0).cases)


def default_group(name):
    return shared_group(name, DEFAULT_EXAMPLES, 0)


def default_run(backend, rows=DRAWN):
    return check_all(backend, map(default_group, rows), shrinking=False)


@pytest.mark.parametrize("backend", wrong.WRONG)
def test_the_default_run_catches_a_wrong_back_end(backend):
    rows = [backend.row] if hasattr(backend, "row") else DRAWN  # naming a late row saves time
    failure = next(result.failure for result in default_run(backend, rows) if result.failure)
    assert failure.kind in (*ARRAYS, "ready", "events")  # a wrong value, and no mere error


# The case of a million features is too large to freeze.
@pytest.mark.parametrize("backend", [b for b in wrong.WRONG if b is not wrong.DotProductIn40Bits])
def test_the_frozen_vectors_catch_a_wrong_back_end(backend):
    cases = [case for case in frozen_cases().values() if case.model_format < 3]
    if backend.model_format == 3:
        cases = [case for name, case in frozen_cases().items() if name.startswith(backend.row)]
    if backend in wrong.OF_SIZE:
        cases = [case for name, case in frozen_sizes().items() if name.startswith(backend.row)]
    failures = (attempt(backend, case) for case in cases)
    assert next(filter(None, failures)).kind in (*ARRAYS, "ready", "events")


@pytest.mark.parametrize(
    ("backend", "row"),
    [
        (wrong.PadsWithTheEdge, "padding"),
        (wrong.IgnoresCropping, "cropping"),
        (wrong.AssumesUniformSpacing, "spacing"),
        (wrong.DifferenceDoesNotSaturate, "difference"),
        (wrong.MipvIsZeroWhenEmpty, "mipv"),
        (wrong.TreesGoRightOnATie, "trees-head"),
        (wrong.SortsChannelsByName, "described"),
        (wrong.AverageRoundsTowardsZero, "filter"),
        (wrong.DropsTheShiftsOfFewBitWeights, "weight-bits"),
        (wrong.ValuesLackTheOffset, "regression"),
        (wrong.UnknownAtTheLimit, "unknown"),
    ],
)
def test_the_first_row_that_fails_names_the_fault(backend, row):
    assert next(result.capability for result in default_run(backend) if result.failure) == row


def test_a_failure_shrinks_to_one_sample_and_names_its_feature():
    failure = check(wrong.GreaterOrEqual, default_group("mixed")).failure
    model, series = failure.case.model, failure.case.series
    assert (len(series), model.n_features, model.head) == (1, 1, None)
    assert series.size <= 32
    threshold = model.branches[0].thresholds[0]
    assert (
        f"feature 0 (branch 0, kernel 0, threshold {threshold}, ppv): expected" in failure.message
    )
    assert attempt(wrong.GreaterOrEqual, failure.case).message == failure.message


def test_a_failure_in_the_head_keeps_the_head_when_shrunk():
    failure = check(wrong.LastOfTiedLabels, default_group("linear-head")).failure
    assert (len(failure.case.model.labels), failure.case.model.n_features) == (2, 1)
    assert failure.message.endswith("of tied labels the first wins")


def refuses(model):
    raise Declined("nothing")


@pytest.mark.parametrize("backend", [refuses, lambda model: lambda series: Outputs()])
def test_declining_everything_is_no_pass(backend):
    assert verdict(default_run(backend)) == "declined"


@pytest.mark.parametrize(
    ("row", "lacks"),
    [
        ("difference", lambda branch: branch.difference),
        ("padding", lambda branch: max(branch.padding) > 0),
        ("cropping", lambda branch: min(branch.padding) < 0),
        ("spacing", lambda branch: np.diff(branch.offsets, 2).any()),
    ],
)
def test_a_row_passes_no_back_end_that_lacks_its_capability(row, lacks):
    def partial(model):
        return refuses(model) if any(map(lacks, model.branches)) else wrong.Correct(model)

    assert check(partial, default_group(row)).status == "declined"


def test_labels_alone_pass_no_row():
    def labels_only(model):
        return lambda series: Outputs(labels=wrong.Correct(model)(series).labels)

    assert verdict(default_run(labels_only)) == "declined"


def test_a_back_end_that_has_not_heard_of_format_2_declines_it_and_passes_the_rest():
    def released(model):
        return wrong.NeverAnswersUnknown(model)

    results = {result.capability: result for result in default_run(released)}
    declined = {name for name, result in results.items() if result.status != "passed"}
    assert declined == {row for row in DRAWN if default_group(row).cases[0].model_format > 1}
    assert declined >= FORMAT_2_ROWS
    assert not any(result.declined for name, result in results.items() if name not in declined)
    assert "set model_format to 2" in results["unknown"].message
    released.model_format = 2
    assert check(released, default_group("unknown")).status == "failed"


@pytest.mark.parametrize(
    ("backend", "row"),
    [(wrong.UnknownAtTheLimit, "unknown"), (wrong.ValuesLackTheOffset, "regression")],
)
def test_a_failure_in_format_2_shrinks_too(backend, row):
    case = check(backend, default_group(row)).failure.case
    assert len(case.series) == 1 and case.model.n_features <= 4


def test_a_wrong_rounding_is_named_as_such_if_the_samples_are_given():
    class Shows(wrong.Truncates):
        def outputs(self, samples):
            return replace(super().outputs(samples), samples=samples)

    assert check(wrong.Truncates, default_group("int16")).failure.kind == "features"
    assert "series 0, sample 0 of channel 0" in check(Shows, default_group("int16")).message


def test_a_walk_is_that_of_the_specifications_stream():
    for case in default_group("stream").cases:
        stream = spec.Stream(case.model)
        for moment in moments(case):
            if moment.step == "reset":
                stream.reset()
            assert [stream.push(frame) for frame in moment.frames] == moment.ready
            assert np.array_equal(stream.samples, moment.window[0])
