"""Bring series of other lengths, with gaps or with complex values, to the window."""

from typing import Any

import numpy as np

from hitref.spec.samples import Array, Floats, Window


class InvalidSeries(ValueError):
    """The series are not what the model takes."""


def as_numbers(values: Any) -> Array:
    """Convert to float32, or to complex64. NaN marks a gap; infinity is refused."""
    values = np.asarray(values)
    with np.errstate(over="ignore"):
        numbers = values.astype(np.complex64 if values.dtype.kind == "c" else np.float32)
    if np.isinf(numbers).any():
        raise InvalidSeries("the series hold infinity, or a value beyond float32 (3.4e38)")
    return numbers


def as_channels(series: Any) -> Floats:
    """Give one series the axes (channel, time). A complex channel becomes two real ones.

    >>> as_channels([1 + 2j, 3 + 4j])
    array([[1., 3.],
           [2., 4.]], dtype=float32)
    """
    numbers = as_numbers(series)
    if numbers.ndim not in (1, 2) or not numbers.size:
        raise InvalidSeries(
            f"a series has shape {numbers.shape}; give (series, length) or "
            "(series, channels, length). Reshape your data with X[None] if it is one series"
        )
    numbers = np.atleast_2d(numbers)
    if numbers.dtype.kind == "c":
        return np.stack([numbers.real, numbers.imag], axis=1).reshape(-1, numbers.shape[1])
    return numbers


def trim(series: Floats) -> Floats:
    """Drop the trailing NaN with which a table fills out a shorter series."""
    known = np.flatnonzero(~np.isnan(series).all(axis=0))
    return series[:, : known[-1] + 1] if len(known) else series


def interpolate(series: Floats, times: Array) -> Floats:
    """Read each channel at these times, on straight lines between its known values.

    >>> interpolate(np.array([[np.nan, 1, np.nan, 4]]), np.arange(4))
    array([[1. , 1. , 2.5, 4. ]], dtype=float32)
    """
    result = np.empty((len(series), len(times)), np.float32)
    for index, channel in enumerate(series):
        at = np.flatnonzero(~np.isnan(channel))
        if not len(at):
            raise InvalidSeries("a channel holds nothing but NaN, so its gaps cannot be filled")
        # Step by step, since on some processors np.interp rounds the product and the sum as one.
        values, t = channel[at].astype(np.float64), np.clip(times, at[0], at[-1])
        slopes = np.append(np.diff(values) / np.diff(at), 0)
        before = np.searchsorted(at, t, side="right") - 1
        result[index] = slopes[before] * (t - at[before]) + values[before]
    return result


def fit_series(window: Window, series: Floats) -> Floats:
    """Fill one series' gaps and apply the length rule. series: (channel, time)."""
    if len(series) != window.channels:
        swapped = series.shape[1] == window.channels
        raise InvalidSeries(
            f"the model takes {window.channels} channel(s), but the series has {len(series)}"
            + (". Are time and channels swapped? Try X.transpose(0, 2, 1)" if swapped else "")
        )
    if window.rule != "exact":
        series = trim(series)
    length = series.shape[1]
    if length != window.length and window.rule == "exact":
        raise InvalidSeries(
            f"the model takes {window.length} points, but the series has {length}. To accept it, "
            "set length_rule (--length-rule) to resample or pad"
        )
    if length != window.length and window.rule == "resample":
        return interpolate(series, np.linspace(0, length - 1, window.length))
    if np.isnan(series).any():
        series = interpolate(series, np.arange(length))
    # The offset quantizes to zero, as the kernels' own padding is.
    filler = np.repeat(window.offset[:, None], max(0, window.length - length), axis=1)
    return np.concatenate([series[:, : window.length], filler], axis=1)


def to_window(window: Window, X: Any) -> Floats:
    """Bring a collection of series to float32 with the axes (series, channel, time)."""
    collection = X if isinstance(X, list | tuple) else np.atleast_1d(np.asarray(X))
    result = np.empty((len(collection), window.channels, window.length), np.float32)
    for index, series in enumerate(collection):
        try:
            result[index] = fit_series(window, as_channels(series))
        except ValueError as error:
            raise InvalidSeries(f"series {index}: {error}") from None
    return result
