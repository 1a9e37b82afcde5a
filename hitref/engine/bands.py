"""The specification's bands through BLAS. No sum passes 2^24, so float32 holds each exactly."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hitref.spec import bands as stage
from hitref.spec.model import EXACT, Bands, Floats, Integers, Model

BLOCK_SAMPLES = 2**16  # taken at a time, so that they stay in the cache


def inner_samples(model: Model, samples: Integers) -> Integers:
    """What the branches see of quantized series: their bands if the model has any, else them."""
    if model.bands is None:
        return samples
    if samples.shape[1:] != (model.window.channels, model.window.length):
        raise ValueError(f"samples of shape {samples.shape} do not fit the model's window")
    return stage.from_peak(levels(samples, model.bands), model.bands).astype(np.int16)


def levels(samples: Integers, bands: Bands) -> Integers:
    """From samples (series, channel, time) to (series, channel * band, frame)."""
    count, channels, length = samples.shape
    rows, step = samples.reshape(-1, length), max(1, BLOCK_SAMPLES // length)
    found = np.empty((len(rows), len(bands.kernels), bands.frames(length)), np.int32)
    for first in range(0, len(rows), step):
        found[first : first + step] = magnitudes(rows[first : first + step], bands)
    return stage.to_levels(found.reshape(count, channels, *found.shape[1:]), bands)


def magnitudes(rows: Integers, bands: Bands) -> Floats:
    """rows: (row, time). The result is (row, band, frame)."""
    signal, frames = (rows >> 1).astype(np.float32), bands.frames(rows.shape[1])
    taps, found = bands.kernels.shape[-1], []
    for octave, stride in enumerate(bands.strides):
        signal = halve(signal, bands.lowpass) if octave else signal
        pairs = bands.kernels[bands.octave_of == octave]
        if len(pairs):
            read = sliding_window_view(signal[:, -bands.points(octave, frames) :], taps, axis=1)
            weights = pairs.reshape(-1, taps).T * np.float32(2.0**-stage.OUTPUT_SHIFT)
            sizes = read[:, ::stride].reshape(-1, taps) @ weights
            np.floor(np.abs(sizes, out=sizes), out=sizes)
            # Sizes are never negative, so a sum that is not exact lies beyond the limit anyway.
            each = sizes.reshape(len(rows), frames, -1, 2 * len(pairs))
            sums = np.ones(each.shape[2], np.float32) @ each
            found.append(sums[..., ::2] + sums[..., 1::2])
    saturated: Floats = np.minimum(np.concatenate(found[::-1], axis=2), EXACT - 1)
    return saturated.swapaxes(1, 2)


def halve(signal: Floats, lowpass: Integers) -> Floats:
    signal = signal[:, signal.shape[1] % 2 :]
    phases = [np.ascontiguousarray(signal[:, phase::2]) for phase in (0, 1)]
    size = (signal.shape[1] - len(lowpass)) // 2 + 1
    total = np.zeros((len(signal), size), np.float32)
    for tap, weight in enumerate(lowpass * np.float32(2.0**-stage.LOWPASS_SHIFT)):
        total += weight * phases[tap % 2][:, tap // 2 : tap // 2 + size]
    halved: Floats = np.floor(total, out=total).clip(*stage.POINT_RANGE, out=total)
    return halved
