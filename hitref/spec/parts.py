"""The parts of a model, each plain, frozen data: its window, its branches and its head."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Integers = NDArray[np.signedinteger[Any]]
Floats = NDArray[np.floating[Any]]
Label = str | int | float | bool

Precision = Literal["float32", "int16", "int8"]
Pooling = Literal["ppv", "max", "mpv", "mipv", "lspv"]
LengthRule = Literal["exact", "resample", "pad"]

EXACT = 2**24  # float32 holds every integer up to here
SAMPLE_TYPE = {"float32": np.int16, "int16": np.int16, "int8": np.int8}
FEATURE_TYPE = {"float32": np.float32, "int16": np.int16, "int8": np.int8}
SAMPLE_RANGE = {"float32": (-32768, 32767), "int16": (-32768, 32767), "int8": (-128, 127)}
FEATURE_RANGE = {**SAMPLE_RANGE, "float32": (-EXACT, EXACT)}
POOLINGS: dict[str, tuple[Pooling, ...]] = {
    "float32": ("ppv", "max", "mpv", "mipv", "lspv"),
    "int16": ("ppv", "max"),
    "int8": ("ppv", "max"),
}
RATIOS = ("mpv", "mipv")  # the only features that are not integers


class Frozen:
    """Keeps a read-only copy of each array, so that a checked model cannot change."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                copy = np.array(value, order="C")
                copy.flags.writeable = False
                object.__setattr__(self, name, copy)


@dataclass(frozen=True, eq=False)
class Window(Frozen):
    """The series that a model takes, and how they become integer samples."""

    length: int
    offset: Floats  # float32 (channel,)
    scale: Floats  # float32 (channel,), powers of two
    rule: LengthRule = "exact"  # for a series of another length
    iq: bool = False  # channels 2c and 2c + 1 are the real and imaginary parts of a signal
    # What training knew of its input. No result depends on these.
    names: tuple[str, ...] = ()  # (channel,), or empty if not known
    units: tuple[str, ...] = ()  # likewise; "" for a channel whose unit is not known
    rate: float | None = None  # samples a second
    low: Floats | None = None  # float32 (channel,): the least value that training saw
    high: Floats | None = None  # and the greatest

    @property
    def channels(self) -> int:
        return len(self.offset)


@dataclass(frozen=True)
class Filter:
    """How a branch prepares its signal, in this order. Only float32 models have one."""

    lag: int = 1  # a difference is taken between samples this far apart
    rectify: bool = False  # take magnitudes; averaged, they are the signal's envelope
    width: int = 1  # of a moving average; a power of two
    stride: int = 1  # keep one point in so many

    def points(self, length: int, difference: bool) -> int:
        """What is left of so many samples."""
        return (length - difference * self.lag - self.width) // self.stride + 1


@dataclass(frozen=True, eq=False)
class Branch(Frozen):
    """Kernels that share their taps. Each threshold pools one kernel's outputs into a feature."""

    weights: Integers  # int8 (kernel, channel, tap), each -1, 0 or 1
    offsets: tuple[int, ...]  # (tap,), rising from 0
    kernel_of: Integers  # int32 (feature,), never falling
    thresholds: Integers  # int32 (feature,)
    channels: tuple[int, ...] = (0,)  # rising
    padding: tuple[int, int] = (0, 0)  # zeros before and after; a negative number drops samples
    difference: bool = False
    pooling: Pooling = "ppv"
    shift: int = 0  # low bits that "max" drops
    filter: Filter = Filter()

    def points(self, length: int) -> int:
        """The length of the branch's signal before padding, for a window of this length."""
        return self.filter.points(length, self.difference)

    def outputs(self, length: int) -> int:
        """The number of positions at which the kernels fit a window of this length."""
        return self.points(length) + sum(self.padding) - self.offsets[-1]


@dataclass(frozen=True, eq=False)
class LinearHead(Frozen):
    """Weighted sums of the features or, given a centre, of their distances from it."""

    weights: Array  # (label, feature): float32, or int8 at an integer precision
    bias: Array  # (label,): float32, or int32 at an integer precision
    centre: Array | None = None  # (feature,), of the features' own type
    step: int = 1  # the sum that one unit of a requantized score stands for
    # Below 8, a feature's weights are odd numbers under 2^bits times one power of two.
    bits: int = 8


def weight_codes(weights: Integers) -> tuple[Integers, Integers]:
    """Split integer weights as codes[c, j] * 2^shifts[j], with each feature's largest such shift.

    The codes of a one-bit head are -1 and 1, so that its sums need no multiplication.

    >>> codes, shifts = weight_codes(np.int8([[4, -3], [-4, 1]]))
    >>> codes.tolist(), shifts.tolist()
    ([[1, -3], [-1, 1]], [2, 0])
    """
    common = np.bitwise_or.reduce(weights.astype(np.int32), axis=0)
    shifts = np.log2(np.maximum(1, common & -common)).astype(np.int32)
    return weights >> shifts, shifts


@dataclass(frozen=True, eq=False)
class KernelHead(Frozen):
    """Weighted sums of the similarities between the standardised features and stored vectors."""

    similarity: Literal["rbf", "poly", "sigmoid"]
    mean: Floats  # float32 (feature,)
    scale: Floats  # float32 (feature,), with the similarity's width folded in
    vectors: Floats  # float32 (vector, feature)
    weights: Floats  # float32 (label, vector)
    bias: Floats  # float32 (label,)
    constant: float = 0.0  # added to the inner product by "poly" and "sigmoid"
    degree: int = 1  # of "poly"
    absolute: bool = False  # scores are distances to a hyperplane, whichever the side


@dataclass(frozen=True, eq=False)
class TreesHead(Frozen):
    """Sums of the leaves that decision trees reach. All trees share one table of nodes."""

    roots: Integers  # int32 (tree,)
    feature: Integers  # int32 (node,)
    limit: Floats  # float32 (node,): go left if the feature is at most this
    left: Integers  # int32 (node,): a later node, or -1 at a leaf
    right: Integers  # int32 (node,): likewise
    values: Floats  # float32 (node, label), read at leaves only
    bias: Floats  # float32 (label,)


Head = LinearHead | KernelHead | TreesHead


@dataclass(frozen=True, eq=False)
class Unknown(Frozen):
    """Boxes around the features of known input. A series far from all of them is "unknown"."""

    watched: Integers  # int32 (watched feature,), rising: the features that the boxes bound
    low: Integers  # int32 (box, watched feature)
    high: Integers  # likewise
    limit: int  # the greatest distance from a box at which a series is still known


@dataclass(frozen=True)
class Regression:
    """Makes each score a number in its target's units: offset + scale * score."""

    offset: tuple[float, ...]  # (target,), in float64, so that a huge offset loses nothing
    scale: tuple[float, ...]  # (target,), positive


@dataclass(frozen=True, eq=False)
class Parts:
    """Everything from series to label, before it is checked. Without a head it ends at features.

    A detector has two labels, normal and anomalous, and its two scores are the alarm limit and
    the anomaly score. So a back end runs it exactly as it runs a classifier.

    A regression has a score for each target, and its labels are the targets' names.
    """

    precision: Precision
    window: Window
    branches: tuple[Branch, ...]
    head: Head | None = None
    labels: tuple[Label, ...] = ()
    sharpness: float = 1.0  # multiplies the scores before the softmax
    detector: bool = False
    regression: Regression | None = None
    unknown: Unknown | None = None

    @cached_property
    def n_features(self) -> int:
        return sum(len(branch.thresholds) for branch in self.branches)

    @property
    def integer_scores(self) -> bool:
        return self.precision != "float32" and isinstance(self.head, LinearHead)
