"""Choose the window from training series: its length, its offsets and its scales."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hitref.spec.samples import SAMPLE_RANGE, Floats, Integers, LengthRule, Precision, Window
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


def choose_window(survey: Sequence[Any], precision: Precision, ragged: bool = False) -> Window:
    """A window as long as the longest series of the survey. Other lengths are resampled to it.

    ragged: whether the series outside the survey are known to differ in length.
    """
    series, iq = [as_channels(one) for one in survey], np.iscomplexobj(survey[0])
    uneven = ends_differ(series)
    length = max((trim(one) if uneven else one).shape[1] for one in series)
    values = np.concatenate(series, axis=1)
    groups = values.reshape(-1, 1 + iq, values.shape[1])
    offsets, scales = zip(*(choose_scale(group, precision) for group in groups), strict=True)
    offset, scale = np.concatenate(offsets), np.repeat(scales, 1 + iq)
    rule: LengthRule = "resample" if uneven or ragged else "exact"
    return Window(length, offset.astype(np.float32), scale.astype(np.float32), rule, iq)


def ends_differ(series: list[Floats]) -> bool:
    """Trailing NaN mark shorter series, unless they look like the gaps found elsewhere."""
    if len({one.shape[1] for one in series}) > 1:
        return True
    trimmed = [trim(one) for one in series if np.isnan(one).any()]
    short = sum(one.shape[1] < series[0].shape[1] for one in trimmed)
    gaps = any(np.isnan(one).any() for one in trimmed)
    return short > (len(series) / 2 if gaps else 0)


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
