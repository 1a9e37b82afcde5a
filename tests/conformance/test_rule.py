"""The rule, on a model small enough to work by hand."""

import numpy as np
import pytest

from hitref import spec
from hitref_conformance import Outputs, assert_conforms

SERIES = np.float32(
    [[[1, 2, 4, 0]]]
)  # the sums of neighbours are 3, 6, 4; the differences -1, -2, 4
WINDOW = spec.Window(4, np.float32([0]), np.float32([1]))


def branch(pooling="ppv"):
    """Its counts are 2 and 1; its means of positive values 2 and 4."""
    kernels = spec.hadamard(2)[:, None]
    return spec.Branch(kernels, (0, 1), np.int32([0, 1]), np.int32([3, 0]), pooling=pooling)


def integer_model(bias=(0, 0), step=1):
    """Its scores are 20 and 10, plus the bias."""
    head = spec.LinearHead(np.int8([[10, 0], [0, 10]]), np.int32(bias), step=step)
    return spec.Model("int16", WINDOW, (branch(),), head, ("a", "b"))


def float_model(bias=(0, 0)):
    """Its scores are 2 and 1, plus the bias. Without one, the bounds are 6 / 2^24 of each."""
    head = spec.LinearHead(np.eye(2, dtype=np.float32), np.float32(bias))
    return spec.Model("float32", WINDOW, (branch(),), head, ("a", "b"))


TWO_BRANCHES = spec.Model("float32", WINDOW, (branch(), branch("mpv")))
BIG = 2**30


@pytest.mark.parametrize(
    ("model", "outputs"),
    [
        (TWO_BRANCHES, Outputs([[2, 1, 2 + 5e-7, 4]])),
        (integer_model(), Outputs([[2, 1]], [[20, 10]], [0])),
        (integer_model((BIG, 0)), Outputs(scores=[[float(BIG), 10.0]])),
        (integer_model(step=5), Outputs(scores=[[5, 1]], requantised=True)),
        (integer_model(step=10), Outputs(scores=[[1, 2]], labels=[1], requantised=True)),
        (float_model(), Outputs(scores=[[2 + 6e-7, 1 - 3e-7]])),
        (float_model((0, 1)), Outputs(scores=[[2, 2 + 2e-7]], labels=[1])),
        (float_model(), Outputs([[2, 1]], probabilities=[[0.731059, 0.268941]])),
    ],
)
def test_what_the_rule_allows(model, outputs):
    assert_conforms(model, SERIES, outputs)


@pytest.mark.parametrize(
    ("model", "outputs", "message"),
    [
        (TWO_BRANCHES, Outputs([[2 + 1e-7, 1, 2, 4]]), "feature 0 .* expected 2, got 2.0000001"),
        (TWO_BRANCHES, Outputs([[2, 1, 2, 4.00001]]), r"3 \(branch 1, kernel 1, threshold 0, mpv"),
        (TWO_BRANCHES, Outputs([[2, np.nan, 2, 4]]), "expected 1, got nan"),
        (TWO_BRANCHES, Outputs([2, 1, 2, 4]), r"expected shape \(1, 4\), got \(4,\)"),
        (TWO_BRANCHES, Outputs([["2", "1", "2", "4"]]), "expected numbers"),
        (TWO_BRANCHES, Outputs(scores=[[1, 2]]), "without a head"),
        (TWO_BRANCHES, Outputs(), "no features, scores or labels"),
        (integer_model(), Outputs(scores=[[20.0, 11.0]]), "score of 'b': expected 10, got 11"),
        (integer_model((BIG, 0)), Outputs(scores=[[BIG, 10]]), "expected 1073741844, got"),
        (integer_model(step=5), Outputs(scores=[[6, 2]], requantised=True), r"4 \(within 1\)"),
        (integer_model((0, 10)), Outputs(labels=[1]), "of tied labels the first wins"),
        (integer_model(), Outputs(labels=[-1]), "no index of a label"),
        (float_model(), Outputs(scores=[[2 + 8e-7, 1]]), "score of 'a'"),
        (float_model(), Outputs(scores=[[2, 1]], requantised=True), "are not integers"),
        (float_model(), Outputs(labels=[1]), r"expected 0 \('a'\), got 1 \('b'\)"),
        (float_model((0, 1)), Outputs(scores=[[2.0, 2.0]], labels=[1]), "the first wins"),
        (float_model(), Outputs([[2, 1]], probabilities=[[0.7312, 0.2688]]), "probability of 'a'"),
    ],
)
def test_what_the_rule_refuses(model, outputs, message):
    with pytest.raises(AssertionError, match=message):
        assert_conforms(model, SERIES, outputs)
