"""The usual front end of the peers for sound: log band energies from a float32 FFT.

spectra.h computes the same on the device.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.peers.core import table
from hitref.spec.model import Array, Floats

FLOOR = 20.0  # doublings of energy below a window's peak: 60 dB


@dataclass(frozen=True)
class Spectra:
    """Of sound on the mel scale, in frames of 32 ms every 20 ms, and measured from the window's
    peak. Of vibration on a linear scale, in frames of 128 samples, and at its own loudness."""

    rate: float
    is_sound: bool
    bands: int

    @property
    def points(self) -> int:
        return round(0.032 * self.rate) if self.is_sound else 128

    @property
    def hop(self) -> int:
        return round(0.02 * self.rate) if self.is_sound else 64

    def places(self) -> Floats:
        """Each bin's place among the triangles' corners, from 0 to bands + 1."""
        hertz = np.arange(1, self.points // 2) * self.rate / self.points
        warped = np.log1p(np.append(hertz, self.rate / 2) / (700 if self.is_sound else 1e9))
        places: Floats = (self.bands + 1) * warped[:-1] / warped[-1]
        return places

    def of(self, samples: Array) -> Floats:
        """From int16 (series, time) to the base-2 logarithms (series, frame, band)."""
        frames = sliding_window_view(samples, self.points, axis=1)[:, :: self.hop]
        triangles = np.maximum(1 - np.abs(self.places()[:, None] - 1 - np.arange(self.bands)), 0)
        hann = np.hanning(self.points).astype(np.float32)
        energies = np.array([np.abs(np.fft.rfft(one * hann)[:, 1:-1]) ** 2 for one in frames])
        # A float's bits rise by 2^23 for each doubling, and in a straight line between.
        bits = (energies @ triangles + 1).astype(np.float32).view(np.int32)
        logarithms: Floats = (bits / 2**23 - 127).astype(np.float32)
        if not self.is_sound:
            return logarithms
        return np.maximum(logarithms - logarithms.max(axis=(1, 2), keepdims=True), -FLOOR)

    def tables(self, length: int) -> str:
        half, places = self.points // 2, self.places()
        sizes = {"LENGTH": length, "POINTS": self.points, "HOP": self.hop, "BANDS": self.bands}
        sizes |= {"FRAMES": (length - self.points) // self.hop + 1}
        sizes |= {"FLOOR": round(FLOOR) * self.is_sound}
        order = [int(f"{t:0{half.bit_length() - 1}b}"[::-1], 2) for t in range(half)]
        turns = np.exp(-1j * np.pi * np.arange(half) / half)
        return "".join(
            [
                *(f"#define {name} {size}\n" for name, size in sizes.items()),
                table("uint8_t", "reversed", np.array(order)),
                table("float", "hann", np.hanning(self.points)[:half]),
                table("float", "turns", np.stack([turns.real, turns.imag], axis=1)),
                table("uint8_t", "corners", places.astype(int)),
                table("float", "shares", places % 1),
            ]
        )
