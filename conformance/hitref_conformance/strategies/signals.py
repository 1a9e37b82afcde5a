"""Windows, and series aimed at the edges: ties, flat and saturated signals, rounding halves."""

import numpy as np
from numpy.random import Generator

from hitref.spec import Window
from hitref.spec.model import SAMPLE_RANGE, Array, Floats, Precision
from hitref.spec.validity import MAX_EXPONENT

LARGEST = float(np.finfo(np.float32).max)


def make_window(rng: Generator, scaling: str, length: int, channels: int, iq: bool) -> Window:
    exponents: Array = np.zeros(channels)
    offsets: Array = np.zeros(channels)
    if scaling == "ordinary":
        exponents = rng.integers(-6, 14, channels)
        offsets = rng.choice([0, 0.1, -3, 300.7, 101325], channels) * 2.0 ** -exponents.clip(0)
    elif scaling == "extreme":
        exponents = rng.choice([-MAX_EXPONENT, -40, -17, 24, 40, MAX_EXPONENT], channels)
        offsets = rng.choice([0, 1 / 3, -77.7], channels) * 2.0**-exponents
    scales = 2.0**exponents
    return Window(length, offsets.astype(np.float32), scales.astype(np.float32), iq=iq)


def make_series(rng: Generator, window: Window, precision: Precision, count: int) -> Floats:
    """Series in raw units. The first is always noise, which few faults can hide in."""
    kinds = ["noise", *rng.choice(SIGNALS, count - 1, replace=count - 1 > len(SIGNALS))]
    shape = (window.channels, window.length)
    samples = np.stack([make_signal(rng, kind, shape, SAMPLE_RANGE[precision]) for kind in kinds])
    raw = samples / window.scale[:, None] + window.offset[:, None]
    series = raw.clip(-LARGEST, LARGEST).astype(np.float32)
    for index in (index for index, kind in enumerate(kinds) if kind == "near halves"):
        series[index] = np.nextafter(
            series[index], rng.choice(np.array([-LARGEST, LARGEST], np.float32), shape)
        )
    # Some runtimes read a subnormal number as zero; no sensor gives one.
    return np.where(np.abs(series) < np.finfo(np.float32).tiny, np.float32(0), series)


SIGNALS = ("ties", "flat", "plateaus", "rails", "beyond", "halves", "near halves", "spike", "wave")


def make_signal(rng: Generator, kind: str, shape: tuple[int, int], span: tuple[int, int]) -> Array:
    """One series in the units of samples, before rounding and clipping: (channel, time)."""
    low, high = span
    time = np.arange(shape[1])
    match kind:
        case "ties":
            return rng.integers(-1, 2, shape).astype(float)
        case "flat":
            return np.full(shape, rng.choice([0, 1, -7, low, high]), float)
        case "plateaus":
            levels = rng.integers(low // 4, high // 4, shape).astype(float)
            return levels[:, time // rng.integers(2, 40)]
        case "rails":  # square waves drive Hadamard kernels to their largest sums
            return np.where(np.broadcast_to(time >> rng.integers(4) & 1, shape), low, float(high))
        case "beyond":
            edges = [low - 0.5, low - 1, high + 0.5, high + 1, 3 * low, 3 * high, 1e10, -1e10]
            return rng.choice([*edges, 1e80, -1e80, 0, 5], shape)
        case "halves" | "near halves":
            return rng.integers(-4, 4, shape) + 0.5
        case "spike":  # at an end, where padding and cropping act
            return np.broadcast_to(time == rng.choice([0, time[-1]]), shape) * float(high)
        case "wave":
            phase = rng.uniform(0, 7, (shape[0], 1))
            return high * rng.uniform(0.1, 1.2) * np.sin(time * rng.uniform(0.02, 1) + phase)
    return rng.uniform(low, high, shape) * rng.choice([1, 0.5, 0.05])
