"""The chapter on bands, against literal loops over its text and against what a filter bank is."""

from dataclasses import replace

import numpy as np
import pytest

from hitref import engine, modelfile, spec
from hitref.engine.bands import inner_samples
from hitref.spec.bands import band_samples
from hitref.training.transform.filter_bank import Scale, design
from tests.spec import literal

MEL = Scale(0.01, 0.5, knee=0.05)


def banded(bands, length, channels=1):
    """One feature for each band: its highest sample."""
    zeros, one = np.zeros(channels, np.float32), np.zeros(1, np.int32)
    branches = tuple(
        spec.Branch(np.int8([[[1]]]), (0,), one, one, (band,), pooling="max")
        for band in range(channels * len(bands.kernels))
    )
    return spec.Model("int8", spec.Window(length, zeros, zeros + 1), branches, bands=bands)


@pytest.mark.parametrize(("length", "loudness"), [(400, 32767), (431, 300), (432, 2), (465, 9000)])
def test_the_specification_and_the_engine_follow_the_written_formulas(length, loudness):
    bands = design(7, MEL, 32, length)
    assert len(bands.strides) > 2
    samples = np.random.default_rng(length).integers(-loudness, loudness + 1, (2, length))
    samples[0, :150] = np.where(np.arange(150) // 9 % 2, loudness, -loudness - 1)  # overshoots
    expected = literal.band_samples(bands, samples.tolist())
    assert np.array_equal(band_samples(samples, bands), expected)
    assert np.array_equal(inner_samples(banded(bands, length, 2), samples[None])[0], expected)


def test_a_magnitude_saturates():
    bands = replace(design(1, Scale(0, 0.5, 1), 2048, 8192), depth=127, least_peak=175)
    samples = np.tile([32767, 32767, -32768, -32768], (1, 2048))
    assert band_samples(samples, bands).min() == 127
    assert inner_samples(banded(bands, 8192), samples[None]).min() == 127


def test_a_tone_is_loudest_in_its_own_band_and_as_loud_as_in_any_other():
    model = banded(replace(design(16, MEL, 128, 2048), depth=127, least_peak=175), 2048)
    tones = 8000 * np.sin(2 * np.pi * np.outer(MEL.edges(16)[1:-1], np.arange(2048)))
    found = engine.features(model, tones)
    assert found.argmax(axis=1).tolist() == list(range(16))
    assert np.ptp(found.max(axis=1)) <= 4  # half a doubling


def test_a_louder_or_softer_sound_gets_nearly_the_same_samples():
    bands, time = design(16, MEL, 128, 2048), np.arange(2048)
    sound = np.sin(time**2 / 3000) + 0.1 * np.random.default_rng(0).normal(size=2048)
    soft, loud = (band_samples(np.int16([gain * sound]), bands) for gain in (700, 19000))
    assert np.ptp(loud) > 40 and np.abs(soft - loud).mean() < 1


def test_a_stream_moves_at_the_end_of_each_frame():
    model = banded(design(4, MEL, 16, 100), 100)
    stream, signal = spec.Stream(model), np.arange(140)[:, None] * 200
    assert [at for at, frame in enumerate(signal) if stream.push(frame)] == [99, 115, 131]
    assert np.array_equal(stream.samples, signal[32:132].T)


def test_only_a_model_with_bands_needs_format_3():
    model = banded(design(4, MEL, 16, 100), 100)
    assert [modelfile.format_version(one) for one in (model, model.inner)] == [3, 1]


GOOD = design(4, MEL, 16, 100)
BROKEN = {
    "cosine must be even": {"kernels": GOOD.kernels[:, ::-1]},
    "multiple of 8": {"kernels": GOOD.kernels[..., 1:-1]},
    "sum to 1024": {"kernels": np.tile(np.int8([[[127] * 16, [0] * 16]]), (4, 1, 1))},
    "divide an octave's frame": {"frame": 18},
    "never rise": {"octave_of": GOOD.octave_of[::-1]},
    "must be a level": {"trims": GOOD.trims - 1},
    "depth": {"depth": 128},
    "shorter than a frame": {"frame": 128},
}


@pytest.mark.parametrize("rule", BROKEN)
def test_broken_bands_are_refused(rule):
    with pytest.raises(spec.InvalidModel, match=rule):
        banded(replace(GOOD, **BROKEN[rule]), 100)
