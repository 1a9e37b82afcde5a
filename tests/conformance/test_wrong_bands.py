"""The suite passes a filter bank written in small steps, and catches each step done wrong."""

from dataclasses import replace

import numpy as np
import pytest

from hitref import spec
from hitref_conformance import Outputs
from hitref_conformance.suite import DEFAULT_EXAMPLES, check
from hitref_conformance.testing import shared_group


class Bank:
    """It gives features alone, and leaves all after the bands to the specification."""

    model_format, row = 3, "bands"

    def __init__(self, model):
        self.model, self.bands = model, model.bands

    def __call__(self, series):
        windows = spec.quantize(self.model, series).astype(np.int64)
        levels = np.array([[self.levels(channel) for channel in one] for one in windows])
        peak = np.maximum(self.peak(levels), self.least_peak())
        samples = (
            (levels - peak + self.bands.depth).clip(0).reshape(len(series), -1, levels.shape[3])
        )
        return Outputs(spec.sample_features(self.model.inner, samples))

    def levels(self, channel):
        bands, octaves = self.bands, [self.shift(self.aligned(channel), 1)]
        for _ in bands.strides[1:]:
            filtered = np.correlate(octaves[-1], np.int64(bands.lowpass))[::-2][::-1]
            octaves.append(self.clip(self.shift(filtered, 8)))
        rows, frames = [], self.model.inner.window.length
        for pair, k, trim in zip(
            np.int64(bands.kernels), bands.octave_of, bands.trims, strict=True
        ):
            outputs = np.array([np.correlate(octaves[k], w)[:: -bands.strides[k]] for w in pair])
            each = (bands.frame >> k) // bands.strides[k]
            sums = self.sizes(outputs[:, : frames * each]).reshape(frames, each).sum(axis=1)
            rows.append([max(self.logarithm(self.saturate(m)) - trim, 0) for m in sums[::-1]])
        return rows

    def aligned(self, channel):
        return channel

    def shift(self, values, bits):
        return values >> bits

    def clip(self, points):
        return points.clip(-16384, 16383)

    def sizes(self, outputs):
        return (abs(outputs) >> 4).sum(axis=0)

    def saturate(self, magnitude):
        return min(int(magnitude), 2**24 - 1)

    def logarithm(self, magnitude):
        dropped = max(magnitude.bit_length() - 4, 0)
        return 8 * dropped + (magnitude >> dropped)

    def peak(self, levels):
        return levels.max(axis=(1, 2, 3), keepdims=True)

    def least_peak(self):
        return self.bands.least_peak


class FramesStartWithTheWindow(Bank):
    def aligned(self, channel):
        return channel[: len(channel) - (len(channel) - self.bands.reach) % self.bands.frame]


class RoundsTowardsZero(Bank):
    def shift(self, values, bits):
        return np.sign(values) * (abs(values) >> bits)


class HalvingDoesNotClip(Bank):
    def clip(self, points):
        return points


class AddsBeforeItShifts(Bank):
    def sizes(self, outputs):
        return abs(outputs).sum(axis=0) >> 4


class TakesATrueLogarithm(Bank):
    def logarithm(self, magnitude):
        return magnitude if magnitude < 16 else int(8 * np.log2(magnitude)) - 16


class EachChannelHasItsOwnPeak(Bank):
    def peak(self, levels):
        return levels.max(axis=(2, 3), keepdims=True)


class RaisesEveryWindow(Bank):
    def least_peak(self):
        return 0


class MagnitudeWraps(Bank):
    row = "large-bands"

    def saturate(self, magnitude):
        return int(magnitude) % 2**24


def result_of(backend, row):
    group = shared_group(row, DEFAULT_EXAMPLES, 0)
    cases = [one for one in group.cases if not one.size or "magnitude" in one.size.quantity]
    return check(backend, replace(group, cases=cases), shrinking=False)


@pytest.mark.parametrize("row", ["bands", "large-bands"])
def test_the_correct_bank_passes(row):
    assert result_of(Bank, row).status == "passed"


@pytest.mark.parametrize("backend", Bank.__subclasses__())
def test_a_wrong_bank_is_caught(backend):
    assert result_of(backend, backend.row).failure.kind == "features"
