"""Slide a branch's kernels along the samples."""

import numpy as np

from hitref.spec.model import SAMPLE_RANGE, Branch, Integers, Precision
from hitref.spec.samples import difference


def pad(signal: Integers, before: int, after: int) -> Integers:
    """Add zeros at the ends of the time axis; a negative number drops samples instead.

    >>> pad(np.array([[[1, 2, 3]]]), 2, -1)
    array([[[0, 0, 1, 2]]])
    """
    kept = signal[..., max(0, -before) : signal.shape[-1] - max(0, -after)]
    front, back = (np.zeros((*kept.shape[:-1], max(0, n)), kept.dtype) for n in (before, after))
    return np.concatenate([front, kept, back], axis=-1)


def moving_average(signal: Integers, width: int) -> Integers:
    """a[t] = floor(the sum of `width` points from t on / width).

    >>> moving_average(np.array([[[1, 2, 4, -7]]]), 2)
    array([[[ 1,  3, -2]]])
    """
    totals = np.cumsum(pad(signal, 1, 0), axis=-1, dtype=np.int64)
    return ((totals[..., width:] - totals[..., :-width]) // width).astype(signal.dtype)


def branch_signal(samples: Integers, branch: Branch, precision: Precision) -> Integers:
    """What a branch sees: its channels, differenced or not, filtered, and then padded."""
    signal, steps = samples[:, list(branch.channels)], branch.filter
    if branch.difference:
        signal = difference(signal, precision, steps.lag)
    if steps.rectify:
        signal = np.abs(np.maximum(signal, -SAMPLE_RANGE[precision][1]))
    if steps.width > 1:
        signal = moving_average(signal, steps.width)
    return pad(signal[..., :: steps.stride], *branch.padding)


def correlate(signal: Integers, weights: Integers, offsets: tuple[int, ...]) -> Integers:
    """y[k, t] = sum over channels c and taps i of weights[k, c, i] * signal[c, t + offsets[i]].

    signal: (series, channel, time). The result is (series, kernel, time).

    >>> correlate(np.array([[[1, 2, 4, 8]]]), np.array([[[1, 1]], [[1, -1]]]), (0, 2))
    array([[[ 5, 10],
            [-3, -6]]], dtype=int32)
    """
    outputs = signal.shape[-1] - offsets[-1]
    taps = np.stack([signal[..., offset : offset + outputs] for offset in offsets], axis=2)
    result: Integers = np.einsum("kci,scit->skt", weights.astype(np.int32), taps.astype(np.int32))
    return result
