"""Compare new series with what training knew of its input: names, units, rate and range."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hitref.notice import notify
from hitref.series.source import Source
from hitref.spec import InvalidSeries
from hitref.spec.model import Array, Floats, Window

RATE_FACTOR = 1.1  # cheap sensors' clocks are off by a few per cent
# A series strays if it goes this many times as far from the middle of the training range as the
# range's ends do. Many must stray in one channel, or a few in most channels.
STRAY_FACTOR, MANY, FEW = 3, 0.2, 0.01
# Small values may just be a quiet moment, so they must be small in every channel. The first factor
# is enough if a steady level, such as gravity, has shrunk too. Otherwise it takes the second, and
# more than that in fewer series than these.
SHRUNK_FACTOR, TINY_FACTOR, TINY_SERIES = 5, 50, 20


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
    low, high = series.min(axis=(0, 2)), series.max(axis=(0, 2))
    inside = (low >= window.low).all() and (high <= window.high).all()
    if (
        inside
        and (np.maximum(-low, high) > np.maximum(-window.low, window.high) / SHRUNK_FACTOR).any()
    ):
        return  # the usual case, which should cost one series' prediction little
    trained = np.array([window.low, window.high], np.float64)
    ends = np.array([series.min(axis=2), series.max(axis=2)], np.float64)
    size, trained_size = np.abs(ends).max(axis=(0, 1)), np.abs(trained).max(axis=0)
    varied = np.flatnonzero((trained[1] > trained[0]) & (size > 0))
    if not len(varied):
        return

    far = varied[straying(ends[..., varied], trained[:, varied])]
    if not len(far):
        # A spike in training widens its range, but not its scale. Whole numbers keep a scale of 1.
        bulk = np.abs(window.offset) + np.where(window.scale == 1, np.inf, 2048 / window.scale)
        shrunk = (np.minimum(trained_size, bulk)[varied] / size[varied]).min()
        tiny = shrunk > TINY_FACTOR * max(1, TINY_SERIES / len(series)) ** 1.5
        if not tiny and not (shrunk > SHRUNK_FACTOR and level_sank(window, series, trained_size)):
            return
        far = varied

    at = far[np.argsort(size[far] / trained_size[far])[len(far) // 2]]
    factor, how = size[at] / trained_size[at], "far from"
    if not 0.5 < factor < 2:
        how = f"about {rounded(max(factor, 1 / factor))} times "
        how += "as large as" if factor > 1 else "smaller than"
    notify(
        f"{channel_name(window, at)} runs from {ends[..., at].min():.4g} to "
        f"{ends[..., at].max():.4g}, {how} the range that the model was trained on "
        f"({trained[0, at]:.4g} to {trained[1, at]:.4g})"
        + (", so samples may saturate" if factor > 1 else "")
        + (f". {len(far)} channels are far off" if len(far) > 1 else "")
        + ". Check the units and offset"
    )


def straying(ends: Floats, trained: Floats) -> Array:
    """A mask of channels. ends: (2, series, channel) and trained: (2, channel), low and high."""
    distances = np.abs(ends - trained.mean(axis=0)).max(axis=0)
    strays = (distances > STRAY_FACTOR * np.ptp(trained, axis=0) / 2).sum(axis=0)
    few: Array = strays > 2 + FEW * len(distances)
    return few if few.mean() > 0.5 else strays >= MANY * len(distances)


def level_sank(window: Window, series: Floats, sizes: Floats) -> bool:
    """Whether training had a steady level that no channel has now. Gravity may change channels."""
    sizes = np.where(sizes > 0, sizes, np.inf)
    before, now = np.abs(window.offset / sizes).max(), np.abs(series.mean(axis=2) / sizes).max(1)
    return window.channels >= 3 and before > 0.03 and bool(np.median(now) < before / 3)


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
