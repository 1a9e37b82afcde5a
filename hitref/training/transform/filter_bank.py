"""Design a filter bank: where the bands lie, their kernels, and the length of a frame.

Frequencies are in cycles a sample here, so half the rate is 0.5.
"""

from dataclasses import dataclass

import numpy as np

from hitref.spec.bands import STEPS, Bands
from hitref.spec.model import Floats, Integers
from hitref.spec.validity import MAX_GAIN, MAX_OCTAVES, MAX_POSITIONS, MAX_TAPS

LOWPASS = np.array([-7, -16, 39, 112, 112, 39, -16, -7], np.int8)  # a sinc that cuts at 0.25
USABLE = 0.38  # of an octave's rate. Above that, the low-pass filter lets aliases in.
PERIODS = (
    0.7  # a kernel spans this much of the time in which neighbouring bands drift a cycle apart
)
STRIDE = 0.8  # of a kernel's length
DEPTH = 10 * STEPS  # 60 dB
FEWEST_FRAMES, FULL_POSITIONS = 2, 32


@dataclass(frozen=True)
class Scale:
    """Bands lie evenly on log(1 + frequency / knee). A knee of 700 Hz gives the mel scale."""

    low: float
    high: float
    knee: float
    tilt: float = 0  # doublings by which the lowest band is weakened beside the highest
    sharpness: float = 1  # lengthens the kernels

    def edges(self, count: int) -> Floats:
        """Band b has its centre at edge b + 1, and fades out towards the edges on either side."""
        low, high = np.log1p(np.array([self.low, self.high]) / self.knee)
        edges: Floats = self.knee * np.expm1(np.linspace(low, high, count + 2))
        return edges


def design(count: int, scale: Scale, frame: int, length: int) -> Bands | None:
    """A bank that gives a window of this length some frames, or None if the bands are too narrow.

    A narrow band needs a long kernel. In a lower octave the same taps span a longer time.
    """
    edges = scale.edges(count)
    centres, spans = edges[1:-1], 2 * PERIODS * scale.sharpness / (edges[2:] - edges[:-2])
    halvings = min(MAX_OCTAVES, (frame & -frame).bit_length() - 1) - 1  # strides must stay even
    deepest = np.floor(np.log2(USABLE / centres)).clip(0, halvings).astype(int)
    taps = 8 * max(-(-frame // 4096), round(float((spans / 2.0**deepest).max()) / 8))
    if taps > MAX_TAPS:
        return None
    needed = np.ceil(np.log2(spans / (1.2 * taps))).clip(0).astype(int)
    octave_of = np.minimum(deepest, needed)
    strides = tuple(stride_for(frame >> octave, taps) for octave in range(octave_of[0] + 1))
    positions = (frame >> octave_of) // np.array(strides)[octave_of]
    if frame // strides[0] > MAX_POSITIONS or positions.max() > MAX_POSITIONS:
        return None
    # A long frame sums many outputs, so its kernels are weaker, or a loud tone would saturate it.
    largest = MAX_GAIN * np.clip(FULL_POSITIONS / positions, 1 / 4, 1)
    kernels, gains = tuned_kernels(centres * 2.0**octave_of, taps, largest)
    surplus = np.log2(gains * positions) + np.linspace(scale.tilt, 0, count)
    trims = np.rint(STEPS * (surplus - surplus.min())).astype(np.int32)
    bands = Bands(frame, LOWPASS, strides, kernels, octave_of.astype(np.int32), trims, DEPTH, DEPTH)
    return bands if bands.frames(length) >= FEWEST_FRAMES else None


def stride_for(points: int, taps: int) -> int:
    """The even divisor of an octave's frame that comes nearest to the usual stride.

    >>> stride_for(320, 24), stride_for(6, 24)
    (20, 6)
    """
    divisors = [stride for stride in range(2, taps + 1, 2) if points % stride == 0]
    return min(divisors, key=lambda stride: abs(np.log(stride / (STRIDE * taps))))


def tuned_kernels(centres: Floats, taps: int, largest: Floats) -> tuple[Integers, Floats]:
    """A cosine and a sine under half a sine wave, (band, 2, tap), and each pair's gain.

    largest: (band,), the most that the sizes of a kernel's taps may sum to.
    """
    time = np.arange(taps) - (taps - 1) / 2
    envelope, turns = np.cos(np.pi * time / taps), np.exp(2j * np.pi * np.outer(centres, time))
    # A constant must give no output.
    waves = envelope * (turns - (turns @ envelope / envelope.sum())[:, None])
    exact = np.stack([waves.real, waves.imag], axis=1)
    # Rounding moves each tap by less than 1.
    allowed = largest * (1 - taps / MAX_GAIN)
    room = 126 / np.abs(exact).max(axis=(1, 2)), allowed / np.abs(exact).sum(axis=2).max(axis=1)
    first_half = exact[..., : taps // 2] * np.minimum(*room)[:, None, None]
    # Rounding the running sums keeps the errors away from low frequencies, where sound is loudest.
    rounded = np.diff(np.rint(first_half.cumsum(axis=-1)), prepend=0)
    kernels = np.concatenate([rounded, rounded[..., ::-1] * [[1], [-1]]], axis=-1).astype(np.int8)
    gains: Floats = np.abs((kernels * turns[:, None]).sum(axis=-1)).sum(axis=1)
    return kernels, gains


def centres_of(bands: Bands) -> Floats:
    """The frequency to which each band's kernels answer most."""
    waves = bands.kernels[:, 0] + 1j * bands.kernels[:, 1]
    centres: Floats = np.abs(np.fft.fft(waves, 2048))[:, :1025].argmax(axis=1) / 2048
    return centres / 2.0**bands.octave_of
