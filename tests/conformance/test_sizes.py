"""No count, index or sum of a model goes without a case, and a report names those left untested."""

import ast
import dataclasses
import inspect
from unittest import mock

import numpy as np
import pytest

from hitref import spec
from hitref.spec import validity
from hitref.spec.event_rule import Evidence, shortfalls
from hitref.spec.linear import head_inputs
from hitref.spec.transform import branch_signal, correlate
from hitref_conformance import Declined
from hitref_conformance.capabilities import LIMITS
from hitref_conformance.report import Report
from hitref_conformance.suite import DEFAULT_EXAMPLES, check, check_all
from hitref_conformance.testing import shared_group
from tests.conformance import wrong_backends as wrong
from tests.mutation import backends, narrow


def group(row):
    return shared_group(row, DEFAULT_EXAMPLES, 0)


def cases_of(quantity, precision):
    chosen = (case for case in backends.large_cases() if case.size.quantity == quantity)
    return [case for case in chosen if case.model.precision == precision]


def too_small(cases):
    """Each measure of a field that these cases take neither beyond 2^16 nor to its limit."""
    reached = {}
    for case in cases:
        for measure, size in narrow.reach(case.model).items():
            reached[measure] = max(size, reached.get(measure, 0))
    absent = set(narrow.numeric_fields()) - {measure.split(",")[0] for measure in reached}
    return absent | {m for m, size in reached.items() if size < narrow.LIMITS.get(m, 2**16 + 1)}


def test_every_count_and_index_of_a_model_goes_beyond_16_bits_or_to_its_limit():
    """If this fails for a new field, add a Quantity to strategies/sizes.py."""
    assert too_small(backends.large_cases()) == set()


def test_a_row_that_is_left_out_is_missed():
    others = (case for row in LIMITS if row != "large-trees" for case in group(row).cases)
    assert too_small(others) == {f"TreesHead.{f.name}" for f in dataclasses.fields(spec.TreesHead)}


def test_a_new_field_is_missed():
    gained = dataclasses.make_dataclass("Gained", [("taps", tuple[int, ...])])
    with mock.patch.dict(spec.Branch.__annotations__, filter=spec.Filter | gained):
        assert too_small(backends.large_cases()) == {"Gained.taps"}


# Each function of the specification that sums on the way from samples to an answer, and the
# quantity that takes that sum furthest.
SUMS = {
    "correlate": "as a kernel's output",
    "ppv": "outputs, all far above",
    "mean_where": "outputs, all far above",
    "moving_average": "points in a moving average",
    "weighted_sum": "as a score",
    "similarities": "features in a vector",
    "scores": "trees",
    "box_distances": "as a distance from a box",
    "slide": "as a band's magnitude",
    "magnitudes": "as a band's magnitude",
    "softmax": "labels",
    "confidence": "labels",
}


def sums_something(function):
    for node in ast.walk(ast.parse(inspect.getsource(function))):
        called = ast.unparse(node.func).split(".")[-1] if isinstance(node, ast.Call) else None
        if isinstance(node, ast.MatMult) or called in ("sum", "cumsum", "einsum", "dot", "mean"):
            return True
    return False


def test_every_sum_of_the_specification_has_a_quantity():
    assert {f.__name__ for f in backends.functions_that_run() if sums_something(f)} == set(SUMS)
    assert set(SUMS.values()) <= {case.size.quantity for case in backends.large_cases()}


@pytest.mark.parametrize("precision", ["float32", "int16", "int8"])
def test_a_correlation_and_a_distance_reach_the_ends_of_their_ranges(precision):
    case = cases_of("as a kernel's output", precision)[-1]
    (branch,) = case.model.branches
    signal = branch_signal(case.expected.samples, branch, precision)
    outputs = correlate(signal, branch.weights, branch.offsets)
    assert (outputs.min(), outputs.max()) == (-(2**24), 2**24)
    far = cases_of("as a distance from a box", precision)
    distances = {spec.novelty(c.model, c.expected.features)[0] for c in far}
    top = {"float32": 2**24, "int16": 32767, "int8": 127}[precision]
    assert max(distances) == validity.MAX_WATCHED * top


@pytest.mark.parametrize(
    ("precision", "end"), [("int8", 2**31 - 1), ("int16", 10**6 * 127 * 2**15)]
)
def test_a_score_reaches_the_end_of_its_range_by_its_products(precision, end):
    case = cases_of("as a score", precision)[-1]
    head = case.model.head
    products = head_inputs(head, case.expected.features, precision) @ np.int64(head.weights.T)
    assert -products.min() == products.max() > end - 127 * 128
    assert case.expected.scores.max() >= end


@pytest.mark.parametrize("precision", ["int16", "int8"])
def test_evidence_reaches_both_ends_of_its_range(precision):
    """The last label's sum, before it is raised to 0 or cleared."""

    def sums(case):
        rule, evidence = case.model.event_rule, Evidence(case.model.event_rule)
        scores, labels = case.expected.scores, case.expected.labels
        for row, label, behind in zip(
            scores, labels, shortfalls(rule, scores, labels), strict=True
        ):
            if evidence.current == 0:
                yield evidence.sums[1] + behind[0] - behind[1] - rule.margin
            evidence.weigh(row, label)

    assert max(sums(cases_of("as a sum of evidence", precision)[-1])) == 2**30
    assert min(sums(cases_of("as a margin", precision)[-1])) == 1 - 2**30


def test_a_rule_that_is_held_in_too_few_bits_is_caught():
    cases = group("large-events").cases
    assert all(case.events[0] for case in cases)
    faults = [each for each in narrow.mutants(cases) if each.measure.startswith("EventRule.")]
    assert len(faults) >= 4 * 4 + 3 * 2
    assert {backends.narrow_outcome(fault, cases) for fault in faults} == {"caught"}


def test_a_report_names_the_sizes_that_a_small_device_declines():
    def small(model):
        if len(model.labels) > 200 or isinstance(model.head, spec.TreesHead):
            raise Declined("no room")
        if model.n_features > 2**15 or model.precision == "float32":
            raise Declined("no room")
        return wrong.Correct(model)

    report = Report("small", list(check_all(small, map(group, ["large-linear", "large-trees"]))))
    assert report.status == "passed"
    assert report.untested == [
        "all of large-trees",
        "from 265 labels (int16, int8)",
        "from 65,545 weights in a head (int16, int8)",
        "from 32,777 features with a centre (int16, int8)",
    ]


def test_a_failure_names_the_size_that_found_it_and_shrinks():
    failure = check(wrong.SearchStopsAt32Labels, group("large-linear")).failure
    assert failure.message.endswith("(found with 137 labels, at float32)")
    assert 32 < len(failure.case.model.labels) < 70
