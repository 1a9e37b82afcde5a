"""Choose each channel's offset and scale from training series. Only training needs this."""

from typing import Any

import numpy as np

from hitref.spec.model import SAMPLE_RANGE, Floats, Integers, Precision, Window
from hitref.spec.validity import MAX_EXPONENT
from hitref.spec.window import as_channels, trim

SURVEY_VALUES = 2**22  # scales and thresholds come from a draw of about this many points
# What the training range is scaled to. 16-bit samples keep four bits of headroom, which also lets
# the sum of 16 samples fit 16 bits.
PEAK = {"float32": 2047, "int16": 2047, "int8": 127}
# The range ends this many times beyond the typical peak, so that a spike clips and does not flatten
# everything else. With 8 bits, detail is worth more than the extremes.
SPIKE = {"float32": 8.0, "int16": 8.0, "int8": 1.0}


def draw_survey(n_series: int, values_each: int, rng: np.random.Generator) -> Integers:
    """The series from which scales and thresholds are read: all of them, unless they are many."""
    size = max(16, SURVEY_VALUES // max(1, values_each))
    return np.sort(rng.choice(n_series, min(size, n_series), replace=False))


def choose_window(
    X: Any, precision: Precision, rng: np.random.Generator
) -> tuple[Window, Integers]:
    """A window as long as the longest series, and the series that were surveyed for it."""
    surveyed = draw_survey(len(X), np.size(X[0]), rng)
    series = [trim(as_channels(X[index])) for index in surveyed]
    lengths = {one.shape[1] for one in series}
    chosen = [choose_scale(values[None], precision) for values in np.concatenate(series, axis=1)]
    offset = np.array([offsets[0] for offsets, _ in chosen], np.float32)
    scale = np.array([scale for _, scale in chosen], np.float32)
    same = lengths == {np.shape(one)[-1] for one in X} and len(lengths) == 1
    return Window(max(lengths), offset, scale, "exact" if same else "resample"), surveyed


def choose_scale(values: Floats, precision: Precision) -> tuple[Floats, float]:
    """Offsets and one scale for values (1 or 2, point). I and Q share a scale, to keep the phase.

    >>> choose_scale(np.array([[0.5, 1.5, 2.5, 3.5]]), "int16")  # 1.5 * 1024 is within 2047
    (array([2.], dtype=float32), 1024.0)
    """
    known = [part[~np.isnan(part)].astype(np.float64) for part in values]
    means = [mean_without_spikes(part) for part in known]

    low, high = SAMPLE_RANGE[precision]
    if all((part % 1 == 0).all() and np.ptp(part) <= high - low for part in known):
        # Whole numbers that fit, such as a converter's readings, are kept as they are.
        ranges = [(part.max() - high, part.min() - low) for part in known]
        return np.array([np.clip(np.rint(m), *r) for m, r in zip(means, ranges, strict=True)]), 1.0

    offsets = np.array(means, np.float32)
    sizes = np.concatenate([np.abs(part - at) for part, at in zip(known, offsets, strict=True)])
    peak = min(sizes.max(), SPIKE[precision] * typical_peak(sizes))
    exponent = np.floor(np.log2(PEAK[precision] / peak)) if peak else 0
    return offsets, float(2 ** np.clip(exponent, -MAX_EXPONENT, MAX_EXPONENT))


def mean_without_spikes(values: Floats) -> float:
    middle = np.median(values)
    limit = 8 * typical_peak(np.abs(values - middle))
    return float(values.clip(middle - limit, middle + limit).mean())


def typical_peak(sizes: Floats) -> float:
    """The 98th percentile of the sizes above the median, so rare events on a flat line count."""
    moving = sizes[sizes > np.median(sizes)]
    rank = min(int(len(moving) * 0.98), len(moving) - 2)
    return float(np.partition(moving, rank)[rank]) if rank >= 0 else float(sizes.max())
