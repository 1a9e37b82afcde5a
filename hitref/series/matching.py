"""Compare new series with what training knew of its input: names, units, rate and range."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hitref.notice import notify
from hitref.series.source import Source
from hitref.spec import InvalidSeries
from hitref.spec.model import Floats, Window

RATE_FACTOR = 1.1  # cheap sensors' clocks are off by a few per cent
# A channel is far outside if this share of the series stray so many times as far from the middle
# of the training range as its ends lie.
OUTSIDE_SHARE, OUTSIDE_FACTOR = 0.2, 3
# Small values may just be a quiet moment, so they must be small in every channel: by the first
# factor if their level has shrunk with their swing, and otherwise by the second, in many series.
SHRUNK_FACTOR, TINY_FACTOR, TINY_SERIES = 5, 200, 8


def channel_order(window: Window, names: Sequence[str]) -> list[int] | None:
    """Where each of the model's channels lies among `names`; None to take them as they come."""
    if not window.names or not names or tuple(names) == window.names:
        return None
    missing = [name for name in window.names if name not in names]
    if len(missing) == len(names) == window.channels:
        notify(
            f"the channels are named {listed(names)}, but the model's are {listed(window.names)}. "
            "They are taken in that order"
        )
        return None
    if missing or len(set(window.names)) < window.channels:
        raise InvalidSeries(
            f"the model takes the channels {listed(window.names)}, but the series have "
            f"{listed(names)}" + (f": they lack {listed(missing)}" if missing else "")
        )
    return [names.index(name) for name in window.names]


def check_source(window: Window, source: Source, order: Sequence[int] | None) -> None:
    """Say so if the sample rate is far off, or a channel comes in another unit."""
    if window.rate and source.rate:
        factor = max(source.rate / window.rate, window.rate / source.rate)
        if factor > RATE_FACTOR:
            notify(
                f"the sample rate is {source.rate:.5g} Hz, {rounded(factor)} times as "
                f"{'high' if source.rate > window.rate else 'low'} as the {window.rate:.5g} Hz "
                "that the model was trained on. Resample the series, or expect wrong answers"
            )
    units = [source.units[at] for at in order] if order and source.units else source.units
    for channel, (ours, theirs) in enumerate(zip(window.units, units, strict=False)):
        if ours and theirs and ours.casefold() != theirs.casefold():
            notify(
                f"{channel_name(window, channel)} is in {theirs!r}, but the model was trained on "
                f"{ours!r}. Convert it, or expect wrong answers"
            )
            break


def check_range(window: Window, series: Floats) -> None:
    """Say so if the series (series, channel, time) lie far from the range that training saw."""
    if window.low is None or window.high is None:
        return
    lows, highs = series.min(axis=2).astype(np.float64), series.max(axis=2).astype(np.float64)
    low, high = lows.min(axis=0), highs.max(axis=0)
    old_low, old_high = window.low.astype(np.float64), window.high.astype(np.float64)
    size, old_size = np.maximum(-low, high), np.maximum(-old_low, old_high)
    varied = (old_high > old_low) & (size > 0)
    if not varied.any():
        return

    middle, half = (old_high + old_low) / 2, (old_high - old_low) / 2
    strays = np.maximum(highs - middle, middle - lows) > OUTSIDE_FACTOR * half
    far = varied & (strays.mean(axis=0) >= OUTSIDE_SHARE)
    if not far.any():
        # A spike in training widens its range, but not its scale. Whole numbers keep a scale of 1.
        bulk = np.abs(window.offset) + np.where(window.scale == 1, np.inf, 2048 / window.scale)
        shrunk = (np.minimum(old_size, bulk)[varied] / size[varied]).min()
        swings = np.median(shrunk * (high - low)[varied] / half[varied]) > 0.5
        sunk = swings and (size < np.abs(window.offset) / 2)[varied].any()
        tiny = shrunk > TINY_FACTOR and len(series) >= TINY_SERIES
        far = varied & (tiny or (sunk and shrunk > SHRUNK_FACTOR))
    if not far.any():
        return

    channels = np.flatnonzero(far)
    at = channels[np.argsort(size[far] / old_size[far])[len(channels) // 2]]
    factor = size[at] / old_size[at]
    how = "far from"
    if not 0.5 < factor < 2:
        how = f"about {rounded(max(factor, 1 / factor))} times "
        how += "as large as" if factor > 1 else "smaller than"
    notify(
        f"{channel_name(window, at)} runs from {low[at]:.4g} to {high[at]:.4g}, {how} the range "
        f"that the model was trained on ({old_low[at]:.4g} to {old_high[at]:.4g})"
        + (f"; {len(channels)} channels are far off in all" if len(channels) > 1 else "")
        + (", so samples may saturate" if factor > 1 else "")
        + ". Check the units and offset"
    )


def channel_name(window: Window, channel: Any) -> str:
    if window.names:
        return f"channel {window.names[channel]!r}"
    return f"channel {channel}" if window.channels > 1 else "the signal"


def listed(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names[:12])) + (", ..." if len(names) > 12 else "")


def rounded(factor: float) -> str:
    """To two digits.

    >>> rounded(9.81), rounded(1024)
    ('9.8', '1,000')
    """
    return f"{float(f'{factor:.2g}'):,g}"
