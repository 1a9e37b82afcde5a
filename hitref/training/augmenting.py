"""Add altered copies of the training series.

Nobody wears a sensor quite as another, speaks at just the same moment, or has as quiet a room.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hitref.notice import notify
from hitref.series.collection import Collection, as_rows
from hitref.series.source import unpack
from hitref.spec.model import Array, Floats
from hitref.spec.window import as_numbers, trim
from hitref.training.examples import Examples
from hitref.training.settings import Settings

AUGMENTATIONS = ("rotate", "shift", "noise")
COPIES = 2
ANGLE = np.radians(12)  # the standard deviation of the turn about each axis
SHIFT = 0.1  # the largest, as a share of a series' length
SIGNAL_TO_NOISE = (5, 30)  # dB


def augmented(examples: Examples, settings: Settings, rng: np.random.Generator) -> Examples:
    """The examples followed by the copies that the settings ask for, if any."""
    asked = [settings.augment] if isinstance(settings.augment, str) else settings.augment or ()
    if not isinstance(asked, Sequence) or not all(one in AUGMENTATIONS for one in asked):
        raise ValueError(f"augment is {settings.augment!r}, but must be among {AUGMENTATIONS}")
    if settings.background is not None and "noise" not in asked:
        raise ValueError("background is the noise to add, so give augment noise (--augment noise)")
    if not asked:
        return examples
    source, count = examples.series.source, len(examples.series)
    series = [np.atleast_2d(one) for one in examples.series.take(np.arange(count))]
    copies, channels = series * COPIES, len(series[0])
    if "rotate" in asked:
        triples = find_triples(settings.triples, source.channel_names, channels)
        copies = [rotated(one, triples, rng) for one in copies]
    if "shift" in asked:
        copies = [shifted(one, source.is_sound, rng) for one in copies]
    if "noise" in asked:
        noises = recordings_of(settings.background, channels, source.rate)
        copies = [with_noise(one, noises, rng) for one in copies]
    rows = np.tile(np.arange(count), 1 + COPIES)
    return replace(
        examples,
        series=Collection(as_rows(series + copies), source),
        codes=examples.codes[rows],
        weights=None if examples.weights is None else examples.weights[rows],
        values=None if examples.values is None else examples.values[rows],
        hold_out=examples.hold_out.with_copies(COPIES),
    )


def as_floats(series: Array) -> Floats:
    """A copy, which may be complex."""
    return series.astype(np.result_type(series, np.float32) if series.dtype != object else float)


def shifted(series: Floats, is_sound: bool, rng: np.random.Generator) -> Floats:
    """Move it in time. Silence fills the gap in a sound, and a mirror image that in any other."""
    copy = as_floats(series)
    take = trim(copy)  # a view, without the NaN that may fill out a shorter series
    length = take.shape[1]
    most = min(round(SHIFT * length), length - 1)
    fill: Any = {"mode": "constant" if is_sound else "reflect"}
    level = np.nanmean(take, axis=1, keepdims=True) if is_sound else 0
    wide = np.pad(take - level, ((0, 0), (most, most)), **fill) + level
    take[:] = wide[:, rng.integers(2 * most + 1) :][:, :length]
    return copy


def with_noise(series: Floats, noises: list[Floats], rng: np.random.Generator) -> Floats:
    """Add a stretch of one of the recordings, or white noise, some way below each channel."""
    copy = as_floats(series)
    if noises:
        source = noises[rng.integers(len(noises))]
        times = rng.integers(source.shape[1]) + np.arange(copy.shape[1])
        noise = source.take(times, axis=1, mode="wrap")
    else:
        noise = rng.standard_normal(copy.shape, np.float32)
        noise = noise + 1j * rng.standard_normal(copy.shape) if np.iscomplexobj(copy) else noise
    noise = noise - noise.mean(axis=1, keepdims=True)
    noise /= np.maximum(noise.std(axis=1, keepdims=True), 1e-30)
    share = 10 ** (-rng.uniform(*SIGNAL_TO_NOISE) / 20)
    copy += share * np.nanstd(copy, axis=1, keepdims=True) * noise
    return copy


def recordings_of(background: Any, channels: int, rate: float | None) -> list[Floats]:
    """Each (channel, time), or (1, time) to serve every channel."""
    if background is None:
        return []
    given, source = unpack(background)
    if rate and source.rate and abs(source.rate / rate - 1) > 0.02:
        raise ValueError(
            f"the background has {source.rate:g} samples a second, and the series have {rate:g}. "
            "Record or resample it at their rate"
        )
    try:
        listed = list(given) if np.ndim(given[0]) else [given]
        noises = [np.atleast_2d(as_numbers(one)) for one in listed]
    except (TypeError, ValueError, IndexError):
        raise ValueError(
            "background must hold recordings: a Dataset from hitref.read_recordings, or arrays"
        ) from None
    if odd := next((one.shape for one in noises if one.shape[:-1] not in ((1,), (channels,))), ()):
        raise ValueError(f"a background has shape {odd}, but the series have {channels} channel(s)")
    noises = [one[:, ~np.isnan(one).any(axis=0)] for one in noises]
    if not (noises := [one for one in noises if one.size and one.std(axis=1).any()]):
        raise ValueError("the background is silent, so it would add no noise")
    return noises


def rotated(series: Floats, triples: list[list[int]], rng: np.random.Generator) -> Floats:
    """series: (channel, time). Each triple turns by itself, as separate sensors would."""
    copy = as_floats(series)
    for triple in triples:
        copy[triple] = rotation(rng.normal(0, ANGLE, 3)) @ copy[triple]
    return copy


def rotation(turn: Floats) -> Floats:
    """Rodrigues' matrix for a turn about this vector, by its length in radians.

    >>> rotation(np.array([0, 0, np.pi / 2])).round() @ [1, 0, 0]
    array([0., 1., 0.])
    """
    angle = np.linalg.norm(turn)
    cross = np.cross(np.eye(3), turn / angle)
    return np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross


def find_triples(given: Any, names: Sequence[str], channels: int) -> list[list[int]]:
    """The indices of each x, y and z: those given, else those that the names show, else all."""
    if given is not None:
        known: dict[Any, int] = {at: at for at in range(channels)}
        known |= {name: at for at, name in enumerate(names)}
        listed = np.atleast_2d(np.array(given, object)).tolist()
        triples = [[known.get(one, -1) if np.isscalar(one) else -1 for one in t] for t in listed]
        if not all(len(set(triple) - {-1}) == len(triple) == 3 for triple in triples):
            raise ValueError(
                f"triples is {given!r}, but each must name three of the {channels} channel(s), "
                "by name or by index from 0"
            )
        return triples
    if found := named_triples(names):
        return found
    if channels % 3:
        raise ValueError(
            f"rotate needs x, y and z channels, and none of the {channels} is named so. Name them "
            "with triples (--triples), such as [(0, 1, 2)], or leave out augment"
        )
    if channels > 3:
        notify("no channels are named x, y and z, so each three in a row are rotated as such")
    return np.arange(channels).reshape(-1, 3).tolist()


def named_triples(names: Sequence[str]) -> list[list[int]]:
    """Names that differ only in one letter, which is x, y and z in turn.

    >>> named_triples(["time", "accY", "accX", "accZ", "flux", "x_gyro", "y_gyro", "z_gyro"])
    [[2, 1, 3], [5, 6, 7]]
    """
    place = {name.lower(): at for at, name in enumerate(names)}
    spellings = (
        [name[:at] + axis + name[at + 1 :] for axis in "xyz"]
        for name in place
        for at in range(len(name))
        if name[at] == "x"
    )
    return [[place[name] for name in three] for three in spellings if set(three) <= set(place)]
