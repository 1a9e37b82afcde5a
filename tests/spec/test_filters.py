"""A branch's filter, by hand."""

from dataclasses import replace

import numpy as np
import pytest

from hitref import modelfile, spec
from hitref.spec.transform import branch_signal

SAMPLES = np.int16([[[0, 5, -3, 2, 9, -32768, 1]]])
PLAIN = spec.Branch(np.int8([[[1]]]), (0,), np.int32([0]), np.int32([0]))
WINDOW = spec.Window(7, np.float32([0]), np.float32([1]))


@pytest.mark.parametrize(
    ("difference", "steps", "expected"),
    [
        (True, spec.Filter(lag=2), [-3, -3, 12, -32768, -8]),
        (False, spec.Filter(rectify=True), [0, 5, 3, 2, 9, 32767, 1]),
        (False, spec.Filter(width=2), [2, 1, -1, 5, -16380, -16384]),
        (False, spec.Filter(stride=3), [0, 2, 1]),
        (True, spec.Filter(2, True, 2, 2), [3, 16389]),
    ],
)
def test_the_signal_and_its_length(difference, steps, expected):
    branch = replace(PLAIN, difference=difference, filter=steps)
    assert branch_signal(SAMPLES, branch, "float32").ravel().tolist() == expected
    assert branch.points(7) == len(expected)
    content = modelfile.to_bytes(spec.Model("float32", WINDOW, (branch,)))
    assert content[8] == 2 and modelfile.from_bytes(content).branches[0].filter == steps


def test_8_bit_signals_saturate_and_need_format_3():
    """The differences are -255, 255 and -130. Their clipped sizes are all 127."""
    branch = replace(PLAIN, difference=True, filter=spec.Filter(rectify=True, width=2))
    signal = branch_signal(np.int8([[[127, -128, 127, -3, -4]]]), branch, "int8")
    assert signal.ravel().tolist() == [127, 127, 64]
    content = modelfile.to_bytes(spec.Model("int8", WINDOW, (branch,)))
    assert content[8] == 3 and modelfile.from_bytes(content).branches[0].filter == branch.filter


@pytest.mark.parametrize(
    ("precision", "steps", "rule"),
    [
        ("float32", spec.Filter(width=3), "power of two"),
        ("float32", spec.Filter(width=8), "no sample is left"),
        ("float32", spec.Filter(lag=2), "lag is 2"),
    ],
)
def test_an_invalid_filter_is_refused(precision, steps, rule):
    with pytest.raises(spec.InvalidModel, match=rule):
        spec.Model(precision, WINDOW, (replace(PLAIN, filter=steps),))
