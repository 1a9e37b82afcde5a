"""Choose a model's bands from the settings, the rate, the window and the training series."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from hitref.engine.bands import levels
from hitref.notice import notify
from hitref.spec import Bands, InvalidModel, Window
from hitref.spec.bands import STEPS
from hitref.spec.model import SAMPLE_RANGE, Floats, Integers
from hitref.spec.samples import to_samples
from hitref.spec.validity import MAX_BANDS, MAX_CHANNELS, MAX_EXPONENT, MAX_FRAME, MAX_LEVEL
from hitref.training.settings import Settings
from hitref.training.transform.filter_bank import Scale, design

MEL_KNEE, LOWEST, HIGHEST = 700, 60, 8_000  # Hz
TILT = 2  # doublings; the low bands of speech would otherwise push the high ones under the floor
USUAL_RATE = 12_000  # between the two rates of speech. Where none is known, the mel scale takes it.
FRAME_SECONDS, SHORTEST_FRAME = 0.02, 64
USUAL_FRAMES, FEW_FRAMES, MANY_FRAMES = 50, 8, 100  # in a window
PEAK = 8_191  # what the loudest training reading is scaled to; that leaves two doublings of room
SHARPER = 1.2  # for linear bands; a resonance is narrow, and stays put while a long kernel listens
STEADY = 2.5  # doublings between the softest and the loudest eighth of a window of vibration


def check_bands(settings: Settings) -> None:
    """The settings that only bands heed."""
    given = ("frame", "band_range", "band_scale", "keep_loudness")
    name = next((name for name in given if getattr(settings, name) is not None), None)
    if name and not settings.bands:
        raise ValueError(f"{name} describes the bands, but there are none; add bands (--bands 16)")


def note_raw_sound(settings: Settings, is_sound: bool) -> None:
    if is_sound and settings.bands is None:
        notify(
            "this is sound, and a model of its raw samples is usually poor and slow. Try bands=16 "
            "(--bands 16); bands=0 keeps the raw samples without this note"
        )


def with_room(window: Window, series: Floats) -> Window:
    """A window for bands, in which a soft sound still has digits and a loud one does not clip.

    It has no offset where none is needed, and keeps a converter's whole numbers as they are. So a
    device can push 16-bit sound straight from its microphone.
    """
    low, high = series.min(axis=(0, 2)).astype(float), series.max(axis=(0, 2)).astype(float)
    offset = np.where(np.maximum(low, -high) > high - low, window.offset, np.float32(0))
    peak = np.maximum(high - offset, offset - low)
    exponent = np.floor(np.log2(PEAK / np.where(peak > 0, peak, PEAK)))
    whole = (series % 1 == 0).all(axis=(0, 2)) & (peak <= 2**15) & (peak > PEAK / 8)
    # A rare spike may clip, as it does without bands, and must not flatten all the rest.
    scale = np.maximum(2.0 ** exponent.clip(-MAX_EXPONENT, MAX_EXPONENT), window.scale / 4)
    return replace(window, offset=offset, scale=np.where(whole, 1, scale).astype(np.float32))


def is_steady(series: Floats) -> bool:
    """A machine's vibration is about as loud throughout a window, and a word or a knock is not."""
    return bool(np.median(np.ptp(loudness_of(series), axis=1)) < STEADY)


def choose_bands(
    settings: Settings, window: Window, series: Floats, vibrates: bool, codes: Integers | None
) -> Bands:
    """series: (series, channel, time) within the window. codes: their classes, if they have any."""
    scale = scale_of(settings, window.rate, linear=vibrates)
    bands = fitting_bank(int(settings.bands or 0), scale, frame_of(settings, window), window)
    keep = settings.keep_loudness
    if keep is None:
        measures = settings.task in ("regression", "detection")
        keep = measures or (vibrates and codes is not None and tells(series, codes))
    if not keep:
        return bands
    loudest = int(levels(to_samples(series, window, "int16"), bands).max())
    least_peak = min(loudest + 3 * STEPS, MAX_LEVEL)
    return replace(bands, depth=SAMPLE_RANGE["int8"][1], least_peak=least_peak)


def loudness_of(series: Floats) -> Floats:
    """The logarithm of each window's spread, in each eighth of its time: (series, eighth)."""
    parts = np.array_split(series, max(1, min(8, series.shape[2] // 8)), axis=2)
    power = np.stack([part.var(axis=2, dtype=float) for part in parts], axis=2)
    shares = power / np.maximum(power.mean(axis=(0, 2), keepdims=True), 1e-300)
    doublings: Floats = np.log2(shares.mean(axis=1) + 1e-12) / 2
    return doublings


def tells(series: Floats, codes: Integers) -> bool:
    """Whether classes differ in loudness, by more than the windows of a class do."""
    loudness = loudness_of(series).mean(axis=1)
    means = (np.bincount(codes, loudness) / np.maximum(np.bincount(codes), 1))[codes]
    return bool(means.std() > max(0.25, (loudness - means).std()))


def scale_of(settings: Settings, rate: float | None, linear: bool) -> Scale:
    """A voice needs narrow bands at low frequencies. A machine's resonances may lie anywhere."""
    hertz = 1 / (rate or USUAL_RATE)
    if settings.band_scale == "linear" or (linear and settings.band_scale is None):
        scale = Scale(0, 0.5, knee=1e3, sharpness=SHARPER)
    else:
        highest = min(0.5, HIGHEST * hertz)
        scale = Scale(min(LOWEST * hertz, 0.01), highest, MEL_KNEE * hertz, TILT)
    if settings.band_range is None:
        return scale
    low, high = checked_range(settings.band_range, rate)
    return replace(scale, low=low / (rate or 1), high=high / (rate or 1))


def checked_range(given: Any, rate: float | None) -> tuple[float, float]:
    pair = list(given) if isinstance(given, list | tuple | np.ndarray) else []
    most = (rate or 1) / 2
    if len(pair) == 2 and all(isinstance(end, Real) for end in pair):
        low, high = map(float, pair)
        if 0 <= low < high <= most:
            return low, high
    unit = "Hz, which is half the rate" if rate else "cycles a sample, as no rate is known (--rate)"
    raise ValueError(
        f"band_range is {given!r}, but must be a low and a high frequency from 0 to {most:g} {unit}"
    )


def frame_of(settings: Settings, window: Window) -> int:
    """About 20 ms. It can be halved often, and if possible it divides the window."""
    length = window.length
    if settings.frame is not None:
        return int(settings.frame)
    wanted = FRAME_SECONDS * window.rate if window.rate else length / USUAL_FRAMES
    wanted = np.clip(max(wanted, SHORTEST_FRAME), length / MANY_FRAMES, length / FEW_FRAMES)
    frames = [
        size << bits for size in (8, 10, 12) for bits in range(12) if size << bits <= MAX_FRAME
    ]
    return min(frames, key=lambda frame: abs(np.log(frame / wanted)) + 0.2 * bool(length % frame))


def fitting_bank(count: int, scale: Scale, frame: int, window: Window) -> Bands:
    """The bank, or a refusal that says how many bands the window can hold."""
    length, most = window.length, min(MAX_BANDS, MAX_CHANNELS // window.channels)
    if count <= most and (bands := design(count, scale, frame, length)):
        return bands
    fewer = range(min(count - 1, most), 0, -1)
    if able := next((n for n in fewer if design(n, scale, frame, length)), None):
        channels = f" of {window.channels} channels" * (window.channels > 1)
        raise InvalidModel(
            f"{count:,} bands are too many: a window of {length:,} points{channels}, in frames of "
            f"{frame:,}, holds up to {able} in this range of frequencies. Use fewer (--bands), or "
            "a longer window"
        )
    if design(1, scale, frame, 2**40):
        relation = "shorter than a frame" if length < frame else "too short for two frames"
        raise InvalidModel(
            f"the window of {length:,} points is {relation} of {frame:,} and their filters. Use a "
            "longer window, a shorter frame (--frame), or no bands"
        )
    raise InvalidModel(
        f"no filter bank has a frame of {frame:,} and this range of frequencies. Give a frame that "
        "can be halved more often, such as a multiple of 64 (--frame), or a wider range"
    )
