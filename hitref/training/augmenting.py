"""Add altered copies of the training series. Nobody wears or mounts a sensor quite as another."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hitref.notice import notify
from hitref.series.collection import Collection, as_rows
from hitref.spec.model import Floats
from hitref.training.examples import Examples
from hitref.training.settings import Settings

AUGMENTATIONS = ("rotate",)
COPIES = 2
ANGLE = np.radians(12)  # the standard deviation of the turn about each axis


def augmented(examples: Examples, settings: Settings, rng: np.random.Generator) -> Examples:
    """The examples followed by the copies that the settings ask for, if any."""
    if not settings.augment:
        return examples
    asked = [settings.augment] if isinstance(settings.augment, str) else settings.augment
    if not isinstance(asked, Sequence) or not all(one in AUGMENTATIONS for one in asked):
        raise ValueError(f"augment is {settings.augment!r}, but must be {AUGMENTATIONS} or None")
    source, count = examples.series.source, len(examples.series)
    series = [np.atleast_2d(one) for one in examples.series.take(np.arange(count))]
    triples = find_triples(settings.triples, source.channel_names, len(series[0]))
    copies = [rotated(one, triples, rng) for _ in range(COPIES) for one in series]
    rows = np.tile(np.arange(count), 1 + COPIES)
    return replace(
        examples,
        series=Collection(as_rows(series + copies), source),
        codes=examples.codes[rows],
        weights=None if examples.weights is None else examples.weights[rows],
        values=None if examples.values is None else examples.values[rows],
        hold_out=examples.hold_out.with_copies(COPIES),
    )


def rotated(series: Floats, triples: list[list[int]], rng: np.random.Generator) -> Floats:
    """series: (channel, time). Each triple turns by itself, as separate sensors would."""
    copy = series.astype(np.result_type(series, np.float32) if series.dtype != object else float)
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
