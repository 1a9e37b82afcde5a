"""The enhanced form's further poolings. Each takes the excess y - b, with time as its last axis."""

import numpy as np

from hitref.spec.model import Floats, Integers


def largest(excess: Integers, shift: int, low: int, high: int) -> Integers:
    """Max: the largest excess, less its low bits and clipped, so that it fits a feature.

    With threshold 0 and shift 0, as float32 models are fitted, it is the largest output.

    >>> largest(np.array([[-9, -3], [1, 7], [0, 999]]), 1, -128, 127)
    array([ -2,   3, 127])
    """
    result: Integers = np.clip(excess.max(axis=-1) >> shift, low, high)
    return result


def mean_where(values: Integers, chosen: np.ndarray, otherwise: int) -> Floats:
    count = chosen.sum(axis=-1)
    total = (values * chosen).sum(axis=-1, dtype=np.int64)
    return np.where(count > 0, total / np.maximum(count, 1), otherwise)


def mean_positive(excess: Integers) -> Floats:
    """MPV: the mean of the positive values, or 0 if there is none.

    >>> mean_positive(np.array([[0, 1, -5, 2], [0, 0, -5, 0]]))
    array([1.5, 0. ])
    """
    return mean_where(excess, excess > 0, otherwise=0)


def mean_positive_index(excess: Integers) -> Floats:
    """MIPV: the mean zero-based index of the positive values, or -1 if there is none.

    >>> mean_positive_index(np.array([[0, 1, -5, 2], [0, 0, -5, 0]]))
    array([ 2., -1.])
    """
    return mean_where(np.arange(excess.shape[-1], dtype=np.int32), excess > 0, otherwise=-1)


def longest_positive_run(excess: Integers) -> Integers:
    """LSPV: the length of the longest run of positive values.

    >>> longest_positive_run(np.array([[1, 0, 2, 3], [0, 0, -5, 0]]))
    array([2, 0], dtype=int32)
    """
    position = np.arange(1, excess.shape[-1] + 1, dtype=np.int32)
    last_break = np.maximum.accumulate(np.where(excess > 0, 0, position), axis=-1)
    run: Integers = (position - last_break).max(axis=-1)
    return run
