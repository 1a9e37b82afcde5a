"""Slide Hadamard kernels along the samples, and count the outputs above thresholds."""

from dataclasses import dataclass

import numpy as np

from hitref.spec import enhanced
from hitref.spec.enhanced import UNFILTERED, Filter, Pooling
from hitref.spec.samples import FEATURE_TYPE, Array, Frozen, Integers, Precision


def hadamard(order: int) -> Integers:
    """The Sylvester matrix: H[k, i] is -1 if k and i share an odd number of bits, else 1.

    It is symmetric, so row k is also column k. The order is a power of two.

    >>> hadamard(4)
    array([[ 1,  1,  1,  1],
           [ 1, -1,  1, -1],
           [ 1,  1, -1, -1],
           [ 1, -1, -1,  1]], dtype=int8)
    """
    matrix = np.ones((1, 1), np.int8)
    while len(matrix) < order:
        matrix = np.block([[matrix, matrix], [matrix, -matrix]])
    return matrix


@dataclass(frozen=True, eq=False)
class Branch(Frozen):
    """Kernels that share their taps. Each threshold pools one kernel's outputs into a feature."""

    weights: Integers  # int8 (kernel, channel, tap), each -1, 0 or 1
    offsets: tuple[int, ...]  # (tap,), rising from 0
    kernel_of: Integers  # int32 (feature,), never falling
    thresholds: Integers  # int32 (feature,)
    channels: tuple[int, ...] = (0,)  # rising
    padding: tuple[int, int] = (0, 0)  # zeros before and after; a negative number drops samples
    # The paper's general form leaves the rest as it is. See `enhanced`.
    difference: bool = False
    pooling: Pooling = "ppv"
    shift: int = 0  # low bits that "max" drops
    filter: Filter = UNFILTERED

    def points(self, length: int) -> int:
        """The length of the branch's signal before padding, for a window of this length."""
        return self.filter.points(length, self.difference)

    def outputs(self, length: int) -> int:
        """The number of positions at which the kernels fit a window of this length."""
        return self.points(length) + sum(self.padding) - self.offsets[-1]


def branch_features(samples: Integers, branch: Branch, precision: Precision) -> Array:
    """Correlate, subtract each threshold from its kernel's outputs, and pool over time.

    samples: (..., channel, time). The result is (..., feature).
    """
    outputs = correlate(branch_signal(samples, branch, precision), branch.weights, branch.offsets)
    excess = outputs[..., branch.kernel_of, :] - branch.thresholds[:, None]
    if branch.pooling == "ppv":
        pooled = ppv(excess, precision)
    else:
        pooled = enhanced.pool(excess, branch.pooling, branch.shift, precision)
    return pooled.astype(FEATURE_TYPE[precision])


def branch_signal(samples: Integers, branch: Branch, precision: Precision) -> Integers:
    """What a branch sees: its channels, with its padding."""
    signal = samples[..., list(branch.channels), :]
    signal = enhanced.prepare(signal, branch.difference, branch.filter, precision)
    return pad(signal, *branch.padding)


def pad(signal: Integers, before: int, after: int) -> Integers:
    """Add zeros at the ends of the time axis; a negative number drops samples instead.

    >>> pad(np.array([[[1, 2, 3]]]), 2, -1)
    array([[[0, 0, 1, 2]]])
    """
    kept = signal[..., max(0, -before) : signal.shape[-1] - max(0, -after)]
    front, back = (np.zeros((*kept.shape[:-1], max(0, n)), kept.dtype) for n in (before, after))
    return np.concatenate([front, kept, back], axis=-1)


def correlate(signal: Integers, weights: Integers, offsets: tuple[int, ...]) -> Integers:
    """y[k, t] = sum over channels c and taps i of weights[k, c, i] * signal[c, t + offsets[i]].

    signal: (..., channel, time). The result is (..., kernel, time).

    >>> correlate(np.array([[1, 2, 4, 8]]), np.array([[[1, 1]], [[1, -1]]]), (0, 2))
    array([[ 5, 10],
           [-3, -6]], dtype=int32)
    """
    t = np.arange(signal.shape[-1] - offsets[-1])
    taps = signal.astype(np.int32).take(np.add.outer(offsets, t), axis=-1)
    outputs: Integers = np.einsum("kci,...cit->...kt", weights.astype(np.int32), taps)
    return outputs


def ppv(excess: Integers, precision: Precision) -> Integers:
    """Count the outputs strictly above the threshold. The head divides by the time, to make PPV.

    excess: (..., time), each output less the threshold.

    >>> ppv(np.array([[-2, 0, 0, 3], [-1, 1, 1, 4]]), "int16")
    array([1, 3])
    """
    count: Integers = (excess > 0).sum(axis=-1)
    return mean_in_8_bits(count, excess.shape[-1]) if precision == "int8" else count


def mean_in_8_bits(count: Integers, outputs: int) -> Integers:
    """The mean of 127 for each output above and -128 for each other, halves away from zero.

    A count may not fit 8 bits, but this does. It is how an int8 average pool rounds.

    >>> mean_in_8_bits(np.array([0, 1, 2, 3, 4]), 4)
    array([-128,  -64,   -1,   63,  127])
    """
    total = 127 * count - 128 * (outputs - count)
    mean: Integers = np.sign(total) * ((np.abs(total) + outputs // 2) // outputs)
    return mean
