"""The paper's enhanced form, with more spacings, signals and poolings; and filters."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hitref.spec.samples import (
    FEATURE_RANGE,
    SAMPLE_RANGE,
    SAMPLE_TYPE,
    Array,
    Floats,
    Integers,
    Precision,
)

Pooling = Literal["ppv", "max", "mpv", "mipv", "lspv"]
POOLINGS: dict[str, tuple[Pooling, ...]] = {
    "float32": ("ppv", "max", "mpv", "mipv", "lspv"),
    "int16": ("ppv", "max"),
    "int8": ("ppv", "max"),
}
RATIOS = ("mpv", "mipv")  # the only features that are not integers


def tap_offsets(zeros: Iterable[int]) -> tuple[int, ...]:
    """Place the taps, given the number of zeros in each gap between two of them.

    >>> tap_offsets([2, 2, 2])  # dilation 3
    (0, 3, 6, 9)
    >>> tap_offsets([1, 2, 3])  # increasing spacing
    (0, 2, 5, 9)
    """
    return (0, *np.cumsum([gap + 1 for gap in zeros], dtype=int).tolist())


@dataclass(frozen=True)
class Filter:
    """How a branch prepares its signal, in this order."""

    lag: int = 1  # a difference is taken between samples this far apart
    rectify: bool = False  # take magnitudes; averaged, they are the signal's envelope
    width: int = 1  # of a moving average; a power of two
    stride: int = 1  # keep one point in so many

    def points(self, length: int, difference: bool) -> int:
        """What is left of so many samples."""
        return (length - difference * self.lag - self.width) // self.stride + 1


UNFILTERED = Filter()


def prepare(signal: Integers, differenced: bool, steps: Filter, precision: Precision) -> Integers:
    """A branch's signal before its padding. signal: (..., time)."""
    if differenced:
        signal = difference(signal, precision, steps.lag)
    if steps.rectify:
        signal = np.abs(np.maximum(signal, -SAMPLE_RANGE[precision][1]))
    if steps.width > 1:
        signal = moving_average(signal, steps.width)
    return signal[..., :: steps.stride]


def difference(samples: Integers, precision: Precision, lag: int = 1) -> Integers:
    """d[t] = clip(q[t + lag] - q[t]). Clipped, it fits the same tensor type as the samples.

    >>> difference(np.int8([3, 5, -128, 127]), "int8")
    array([   2, -128,  127], dtype=int8)
    """
    steps = samples[..., lag:].astype(np.int32) - samples[..., :-lag]
    return np.clip(steps, *SAMPLE_RANGE[precision]).astype(SAMPLE_TYPE[precision])


def moving_average(signal: Integers, width: int) -> Integers:
    """a[t] = floor(the sum of `width` points from t on / width).

    >>> moving_average(np.array([[[1, 2, 4, -7]]]), 2)
    array([[[ 1,  3, -2]]])
    """
    totals = np.cumsum(np.insert(signal, 0, 0, axis=-1), axis=-1, dtype=np.int64)
    return ((totals[..., width:] - totals[..., :-width]) // width).astype(signal.dtype)


def pool(excess: Integers, pooling: Pooling, shift: int, precision: Precision) -> Array:
    """Any pooling but PPV. excess: (..., time), each output less its threshold."""
    match pooling:
        case "max":
            return largest(excess, shift, *FEATURE_RANGE[precision])
        case "mpv":
            return mean_positive(excess)
        case "mipv":
            return mean_positive_index(excess)
        case _:
            return longest_positive_run(excess)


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
