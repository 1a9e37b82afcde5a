"""Filter banks of any valid shape, with taps as large as they may be, and series for them."""

import numpy as np
from numpy.random import Generator

from hitref.spec import Bands, Window
from hitref.spec.bands import LOWPASS_TAPS
from hitref.spec.model import SAMPLE_RANGE, Floats, Integers
from hitref.spec.validity import MAX_GAIN, MAX_LEVEL


def make_bands(rng: Generator, count: int) -> Bands:
    """Some octaves may have no band, and the low-pass filter may overshoot."""
    octaves, taps = int(rng.choice([1, 2, 3, 4])), int(rng.choice([8, 16, 24, 40]))
    frame = int(rng.choice([2, 4, 6, 10, 12])) << (octaves - 1)
    strides = tuple(
        int(rng.choice([s for s in range(2, taps + 1, 2) if (frame >> octave) % s == 0]))
        for octave in range(octaves)
    )
    octave_of = np.sort([octaves - 1, *rng.integers(octaves, size=count - 1)])[::-1]
    lowpass = rng.integers(-128 if rng.random() < 0.5 else -20, 128, LOWPASS_TAPS)
    depth, least_peak = [(127, 0), (80, 80), (127, MAX_LEVEL), (30, 0)][rng.integers(4)]
    return Bands(
        frame=frame,
        lowpass=lowpass.astype(np.int8),
        strides=strides,
        kernels=mirrored(rng.integers(-127, 128, (count, 2, taps // 2))),
        octave_of=octave_of.astype(np.int32),
        trims=rng.choice([0, 0, 5, 23, 90], count).astype(np.int32),
        depth=depth,
        least_peak=least_peak,
    )


def mirrored(halves: Integers) -> Integers:
    """Whole kernels from their first halves (band, 2, tap), scaled down if they are too large."""
    sizes = 2 * np.abs(halves).sum(axis=-1, keepdims=True)
    halves = np.trunc(halves * MAX_GAIN / np.maximum(sizes, MAX_GAIN)).astype(np.int8)
    return np.concatenate([halves, halves[..., ::-1] * np.array([[1], [-1]], np.int8)], axis=-1)


def swelling(rng: Generator, window: Window) -> Floats:
    """Noise in raw units, (2, channel, time), whose loudness wanders.

    The second is so soft that its levels are its magnitudes, and so show an error of one.
    """
    shape = (2, window.channels, window.length)
    doublings = 1 + np.sin(np.arange(window.length) * rng.uniform(2, 20) / window.length)
    loudest = np.array([SAMPLE_RANGE["int16"][1], 3])[:, None, None] ** (doublings / 2)
    raw = rng.uniform(-1, 1, shape) * loudest / window.scale[:, None] + window.offset[:, None]
    largest = np.finfo(np.float32).max
    series: Floats = raw.clip(-largest, largest).astype(np.float32)
    return series
