"""Choose a model's window: its length, its rule for other lengths, and its integer scale."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from hitref.notice import notify
from hitref.series.collection import Collection, to_window
from hitref.spec import InvalidSeries
from hitref.spec.model import SAMPLE_RANGE, Floats, Integers, LengthRule, Precision, Window
from hitref.spec.scales import PEAK, choose_window, draw_survey, ends_differ
from hitref.spec.validity import MAX_CHANNELS, MAX_LENGTH
from hitref.spec.window import as_channels

MOST_DRAWS = 16  # each as large as the survey, from which the range of the input is read


def default_rule(is_sound: bool) -> LengthRule:
    """For series that differ in length. Stretching sound would change its pitch, and a microphone
    delivers it at one rate."""
    return "pad" if is_sound else "resample"


def survey(
    collection: Collection, precision: Precision, rule: LengthRule | None, rng: np.random.Generator
) -> tuple[Window, Floats, Integers]:
    """The window, a draw of the series (all, if they are few) within it, and their indices."""
    drawn = draw_survey(len(collection), np.size(collection.take([0])[0]), rng)
    rows = collection.take(drawn)
    series = [read(row, index) for row, index in zip(rows, drawn, strict=True)]
    channels = len(series[0])
    for index, one in zip(drawn, series, strict=True):
        if len(one) != channels:
            raise InvalidSeries(f"series {index} has {len(one)} channel(s), not {channels}")
    window = choose_window(rows, precision, ragged=isinstance(collection.rows, list))
    check_size(channels, window.length)
    if window.rule != "exact":
        rule = rule or default_rule(collection.source.is_sound)
    window = replace(window, rule=rule or "exact")
    if ends_differ(series):
        notify(
            f"the series differ in length; the model's rule is to {rule} to {window.length} points"
        )
    check_detail(window, precision, rows[0])
    windows = to_window(window, rows, drawn, Counter())
    if precision == "int8":
        check_rounding(window, windows)
    low, high = seen_range(collection, window, windows)
    source = collection.source
    names, units = ((), ()) if window.iq else (source.channel_names, source.units)
    rate = float(source.rate) if source.rate else None
    return replace(window, names=names, units=units, rate=rate, low=low, high=high), windows, drawn


def seen_range(collection: Collection, window: Window, drawn: Floats) -> tuple[Floats, Floats]:
    """Each channel's least and greatest value; of a huge collection, in an even sample of it."""
    low, high = drawn.min(axis=(0, 2)), drawn.max(axis=(0, 2))
    if (draws := -(-len(collection) // len(drawn))) > 1:
        for first in range(min(draws, MOST_DRAWS)):
            indices = np.arange(first, len(collection), draws)
            more = to_window(window, collection.take(indices), indices, Counter())
            low = np.minimum(low, more.min(axis=(0, 2)))
            high = np.maximum(high, more.max(axis=(0, 2)))
    return low, high


def read(row: Any, index: int) -> Floats:
    try:
        series = as_channels(row)
    except ValueError as error:
        raise InvalidSeries(f"series {index}: {error}") from None
    if np.isnan(series).all(axis=1).any():
        raise InvalidSeries(f"series {index}: a channel holds nothing but NaN")
    return series


def check_size(channels: int, length: int) -> None:
    hint = "If time and channels are swapped, give X.transpose(0, 2, 1)"
    if length < 2:
        raise InvalidSeries(
            f"a series needs two points or more, but these have 1 (n_features=1). {hint}"
        )
    if length > MAX_LENGTH:
        raise InvalidSeries(f"{length:,} points pass the limit of {MAX_LENGTH:,}; cut windows")
    if channels > MAX_CHANNELS:
        raise InvalidSeries(f"{channels:,} channels pass the limit of {MAX_CHANNELS:,}. {hint}")
    if channels > 2 * length and channels > 16:
        notify(f"the series have {channels} channels of only {length} points. {hint}")


def check_detail(window: Window, precision: Precision, row: Any) -> None:
    """Say so if rounding float64 input to float32 loses more than the integer scale does."""
    coarse = np.spacing(np.abs(window.offset)) * window.scale > PEAK[precision] / 16
    row = np.atleast_2d(row)
    if row.dtype.kind in "fi" and row.itemsize > 4:
        flattened = np.ptp(row, axis=1) > 2 * np.ptp(row.astype(np.float32), axis=1)
        if coarse.any() or flattened.any():
            notify(
                "the signal is too small beside its offset for float32, in which a model takes "
                "its input. Subtract the offset first"
            )


def check_rounding(window: Window, windows: Floats) -> None:
    """Say so if rounding to 8 bits is about as large as what tells the series apart."""
    steps = (windows - window.offset[:, None]) * window.scale[:, None]
    steps = steps.clip(*SAMPLE_RANGE["int8"])
    spread = np.sqrt((steps - steps[0]).var(axis=0).mean())
    if 0 < spread < 4 * np.sqrt(np.mean((steps - np.rint(steps)) ** 2)):
        notify(
            f"at int8 the series differ from each other by only {spread:.2g} of a step, so "
            "rounding may cost accuracy. The precision int16 keeps that detail"
        )
