"""Round the input to integers. From here on every sum is exact, in any order."""

import numpy as np

from hitref.spec.model import SAMPLE_RANGE, SAMPLE_TYPE, Floats, Integers, Precision, Window


def to_samples(series: Floats, window: Window, precision: Precision) -> Integers:
    """q = clip(round_half_even((x - offset) * scale)), each operation in float32.

    series: float32 (series, channel, time).

    >>> window = Window(4, offset=np.float32([1]), scale=np.float32([2]))
    >>> to_samples(np.float32([[[1.25, 1.75, 0, 99]]]), window, "int8")
    array([[[  0,   2,  -2, 127]]], dtype=int8)
    """
    with np.errstate(over="ignore"):  # an overflow clips like any other large value
        scaled = (series - window.offset[:, None]) * window.scale[:, None]
    return np.clip(np.rint(scaled), *SAMPLE_RANGE[precision]).astype(SAMPLE_TYPE[precision])


def difference(samples: Integers, precision: Precision, lag: int = 1) -> Integers:
    """d[t] = clip(q[t + lag] - q[t]). Clipped, it fits the same tensor type as the samples.

    >>> difference(np.int8([3, 5, -128, 127]), "int8")
    array([   2, -128,  127], dtype=int8)
    """
    steps = samples[..., lag:].astype(np.int32) - samples[..., :-lag]
    return np.clip(steps, *SAMPLE_RANGE[precision]).astype(SAMPLE_TYPE[precision])
