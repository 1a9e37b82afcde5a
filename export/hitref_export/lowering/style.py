"""The choices that a target makes among graphs that compute the same features."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Style:
    # Tensors have the type of an integer precision, and the input is its samples. Otherwise
    # float32 carries the integers, and the graph quantizes its own input.
    integers: bool = False
    # How taps that are not evenly spaced reach a convolution: see `taps`. "smallest" chooses
    # between slices and shifts. Each gives way to a dense kernel that would hold only a few zeros.
    taps: Literal["dense", "slices", "shifts", "smallest"] = "slices"
    # A branch with at least so many features for each tap is sliced, however its taps are spaced.
    sliced_from: int | None = None
    # A branch whose taps read at least so many samples of a channel takes them from `Unroll`.
    transposed_from: int | None = None
    # A dilated branch with at least so many features for each weight of a kernel is "unrolled".
    unrolled_from: int | None = None
    # Taps further apart than this are sliced, and not left to a dilated convolution.
    longest_dilation: int | None = None
    # So are the taps of a kernel that would be wider than this, counting the zeros between them.
    widest_kernel: int | None = None
    # A kernel is "repeated" for each of its thresholds. Or it is correlated once, and a "depthwise"
    # convolution applies the thresholds, where that saves work; that needs float32 between the two.
    thresholds: Literal["repeated", "depthwise"] = "repeated"
    # What an output of that second convolution costs, in multiplications of the first.
    depthwise_price: int = 4
    # What a step gives above a threshold. In float32, 1 for a clip and 6 for a fused ReLU6. In
    # int16, a power of two: see `pooling.mean_holds_count`. An int8 step is always -128 or 127.
    step_height: int = 1
    # How the steps are counted. A mean is scaled back to the count, and rounded.
    counting: Literal["sum", "mean"] = "sum"
    # Whether the target can gather channels by index.
    gathers: bool = True
    # A branch with more outputs than this, features times time, is computed in parts.
    most_values: int | None = None
