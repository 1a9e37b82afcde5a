"""A filter bank in front of the transform, for sound and fast vibration.

Each channel becomes several bands: the logarithm of its magnitude near some frequency, once for
each frame of samples. The transform takes the bands as its channels, and the frames as its time.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hitref.spec.samples import EXACT, Frozen, Integers, Window

LOWPASS_TAPS = 8
LOWPASS_SHIFT = 8  # the low-pass filter's taps count in 256ths
OUTPUT_SHIFT = 4  # low bits that a kernel's output loses
POINT_RANGE = (-(2**14), 2**14 - 1)  # so that the sum of two points fits 16 bits
STEPS = 8  # levels in a doubling


@dataclass(frozen=True, eq=False)
class Bands(Frozen):
    """Octave 0 is the samples less their last bit. Each further one has half the rate."""

    frame: int  # samples from one frame to the next
    lowpass: Integers  # int8 (8,): filters an octave before every other point is dropped
    strides: tuple[int, ...]  # (octave,): points from one position of a kernel to the next
    kernels: Integers  # int8 (band, 2, tap): a cosine, which is even, and a sine, which is odd
    octave_of: Integers  # int32 (band,), never rising
    trims: Integers  # int32 (band,): taken off the band's levels, to even out the bands' gains
    depth: int  # levels below the window's peak that are kept
    least_peak: int  # a quieter window is not raised any further

    def points(self, octave: int, frames: int) -> int:
        """The number of points of an octave that its kernels read, for so many frames."""
        return frames * (self.frame >> octave) - self.strides[octave] + self.kernels.shape[-1]

    @property
    def reach(self) -> int:
        """The number of samples that one frame depends on."""
        return max(
            ((self.points(octave, 1) + LOWPASS_TAPS - 2) << octave) - (LOWPASS_TAPS - 2)
            for octave in self.octave_of.tolist()
        )

    def frames(self, length: int) -> int:
        """Frames are counted back from a window's last sample, and nothing is padded."""
        return (length - self.reach) // self.frame + 1

    def window(self, readings: Window) -> Window:
        """The window that the transform sees. Band b of channel c is its channel c * bands + b."""
        zeros = np.zeros(readings.channels * len(self.kernels), np.float32)
        return Window(self.frames(readings.length), offset=zeros, scale=zeros + 1)


def band_samples(samples: Integers, bands: Bands) -> Integers:
    """What the transform takes: from (..., channel, time) to (..., channel * band, frame)."""
    return from_peak(to_levels(magnitudes(samples, bands), bands), bands)


def magnitudes(samples: Integers, bands: Bands) -> Integers:
    """Sum the sizes of a band's outputs over each frame: (..., channel, band, frame)."""
    octaves, frames = [samples >> 1], bands.frames(samples.shape[-1])
    while len(octaves) < len(bands.strides):
        octaves.append(halve(octaves[-1], bands.lowpass))
    sums = []
    for pair, octave in zip(bands.kernels, bands.octave_of, strict=True):
        signal = octaves[octave][..., -bands.points(octave, frames) :]
        sizes = sum(abs(slide(signal, k, bands.strides[octave])) >> OUTPUT_SHIFT for k in pair)
        sums.append(np.reshape(sizes, (*samples.shape[:-1], frames, -1)).sum(axis=-1))
    saturated: Integers = np.minimum(np.stack(sums, axis=-2), EXACT - 1)
    return saturated


def halve(signal: Integers, lowpass: Integers) -> Integers:
    """The next octave: filter, keep every other point, round down and clip to 15 bits.

    >>> halve(np.arange(11), np.int8([0, 0, 0, 64, 64, 64, 64, 0]))  # the means of 4..7 and 6..9
    array([5, 7])
    """
    return np.clip(slide(signal, lowpass, 2) >> LOWPASS_SHIFT, *POINT_RANGE)


def slide(signal: Integers, kernel: Integers, stride: int) -> Integers:
    """Correlate at every `stride`th position, of which the last ends on the last point.

    >>> slide(np.array([1, 2, 4, 8, 16]), np.array([-1, 1]), 2)
    array([2, 8])
    """
    first = (signal.shape[-1] - len(kernel)) % stride
    positions = sliding_window_view(signal.astype(np.int64), len(kernel), axis=-1)
    outputs: Integers = positions[..., first::stride, :] @ kernel.astype(np.int64)
    return outputs


def to_levels(magnitudes: Integers, bands: Bands) -> Integers:
    """From (..., channel, band, frame) to (..., channel * band, frame)."""
    *series, channels, count, frames = magnitudes.shape
    levels: Integers = np.maximum(logarithm(magnitudes) - bands.trims[:, None], 0)
    return levels.reshape(*series, channels * count, frames)


def logarithm(magnitude: Integers) -> Integers:
    """Eight levels for each doubling: 8 e + floor(m / 2^e), for the least e that leaves 4 bits.

    >>> logarithm(np.array([0, 15, 16, 31, 32, 48, 64, 2**24 - 1]))
    array([  0,  15,  16,  23,  24,  28,  32, 175])
    """
    dropped = np.maximum(np.frexp(magnitude)[1] - 4, 0)
    level: Integers = STEPS * dropped + (magnitude >> dropped)
    return level


def from_peak(levels: Integers, bands: Bands) -> Integers:
    """Make the window's highest level `depth`, so that its loudness does not matter."""
    peak = np.maximum(levels.max(axis=(-2, -1), keepdims=True), bands.least_peak)
    kept: Integers = np.maximum(levels - peak + bands.depth, 0)
    return kept
