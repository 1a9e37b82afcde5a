"""Set separate takes into background, so that a model sees each of them begin and end."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np

from hitref.events.tracks import Track, UnfitEvents
from hitref.spec.model import Array, Label

TAKES_IN_A_TRACK = 8
WANTED_TAKES, MOST_ROUNDS = 2_400, 4  # few takes are each set several times
# Takes are set close together, to save work. False events count as if one came in so many windows.
PACE = 5
DECIBELS = (5, 25)  # of a take of sound, above its background


def set_into_background(
    tracks: Sequence[Track], events: Collection[Label], window: int, sound: bool
) -> tuple[list[Track], int]:
    """The tracks with made ones in place of the takes, and the number of takes.

    A take is a recording with one label throughout: an event's, or another if it is about as short.
    """
    whole = [t for t in tracks if len(t.starts) == 1 and t.ends[0] - t.starts[0] == len(t)]
    if not (lengths := [len(take) for take in whole if take.among(events)[0]]):
        return list(tracks), 0
    takes = [track for track in whole if len(track) <= 2 * max(lengths)]
    unbroken = [track for track in tracks if track not in whole]
    pool = [track for track in whole if len(track) > 2 * max(lengths)]
    pool = pool or list(_quiet_parts(unbroken, events, window))
    if not pool:  # the other takes are all the background that there is
        pool = [take for take in takes if not take.among(events)[0]]
        takes, sound = [take for take in takes if take.among(events)[0]], False
    if not pool:
        raise UnfitEvents("no stretch of background lasts for a window. Record some")

    made: list[Track] = []
    rng = np.random.default_rng(0)
    rounds = int(np.clip(WANTED_TAKES // len(takes), 1, MOST_ROUNDS))
    for is_test in dict.fromkeys(take.is_test for take in takes):
        own = [take for take in takes if take.is_test == is_test]
        behind = [track for track in pool if track.is_test == is_test] or pool
        for group, some, stretch in _dealt(own, behind, window, rng):
            name, first = f"{len(some)} takes, set {len(made) // rounds + 1}", 0
            for _ in range(rounds):
                order = [some[at] for at in rng.permutation(len(some))]
                parts = _scene(order, *stretch, window, sound, rng)
                haste = max(1, PACE * window * len(some) / parts[0].shape[1])
                made.append(Track(*parts, name, first, group, is_test, haste))
                first += len(made[-1]) + 2 * window
    return unbroken + made, len(takes)


def _quiet_parts(
    tracks: Sequence[Track], events: Collection[Label], window: int
) -> Iterator[Track]:
    for track in tracks:
        quiet = track.only(~track.among(events) & (track.ends - track.starts >= window))
        for start, end, label in zip(quiet.starts, quiet.ends, quiet.labels, strict=True):
            spans = np.array([0]), np.array([end - start]), np.array([label])
            yield Track(track.values[:, start:end], *spans, is_test=track.is_test)


def _dealt(
    takes: Sequence[Track], pool: Sequence[Track], window: int, rng: np.random.Generator
) -> Iterator[tuple[Any, list[Track], tuple[Array, Array]]]:
    """Hands of one person's takes, each with a stretch of background and its samples' labels.

    Each person has a stretch of their own, so that whoever is held out has a new background too.
    """
    people: dict[Any, list[Track]] = defaultdict(list)
    for at in sorted(rng.permutation(len(takes)), key=lambda at: str(takes[at].labels[0])):
        people[takes[at].group].append(takes[at])
    hands = []
    for number, (group, own) in enumerate(people.items()):
        count = max(min(3, len(own)), len(own) // TAKES_IN_A_TRACK)
        hands += [(number if len(people) > 1 else at, group, own[at::count]) for at in range(count)]
    values = np.concatenate([track.values for track in pool], axis=1)
    kinds = np.repeat(np.array([track.labels[0] for track in pool], object), list(map(len, pool)))
    share = values.shape[1] // (hands[-1][0] + 1)
    for place, group, hand in hands:
        at = (place * share + np.arange(max(share, 2 * window))) % values.shape[1]
        yield group, hand, (values[:, at], kinds[at])


def _scene(
    takes: Sequence[Track],
    background: Array,
    kinds: Array,
    window: int,
    sound: bool,
    rng: np.random.Generator,
) -> tuple[Array, Array, Array, Array]:
    """A track's values, and its stretches. Sound is added to its background, and all else takes
    the background's place."""
    clips = [_varied(take.values, rng) if sound else take.values for take in takes]
    gaps = (window * rng.uniform(1, 2, len(takes) + 1)).astype(int) + 1
    places = np.cumsum(np.add(gaps[:-1], [0, *(clip.shape[1] for clip in clips[:-1])]))
    length = places[-1] + clips[-1].shape[1] + gaps[-1]
    # There and back again, so that a short background has no jump where it repeats.
    there = np.arange(len(kinds))
    at = np.resize(np.roll(np.append(there, there[::-1]), rng.integers(2 * len(kinds))), length)
    values = background[:, at].astype(np.result_type(background, np.float32))
    if sound:
        values = _coloured(values, float(np.median([clip.std() for clip in clips])), rng)
    noise = float(values.std())

    changes = np.flatnonzero(kinds[at][1:] != kinds[at][:-1]) + 1
    marks = {0: kinds[at[0]]} | {int(change): kinds[at[change]] for change in changes}
    for take, clip, place, gap in zip(takes, clips, places, gaps, strict=False):
        if sound:
            gain = noise / (clip.std() or 1) * 10 ** (rng.uniform(*DECIBELS) / 20) if noise else 1
            values[:, place : place + clip.shape[1]] += gain * clip
        else:
            _fade_in(values, clip, place, window)
            # Other background is joined on in the same way, so that a joint is no sign of an event.
            decoy = np.roll(background, rng.integers(len(kinds)), axis=1)[:, : gap // 2]
            _fade_in(values, decoy, place - 3 * gap // 4, window)
        start, end = (place + edge for edge in active_part(clip))
        marks = {mark: label for mark, label in marks.items() if not start <= mark <= end}
        marks |= {start: take.labels[0], end: kinds[at[end]]}
    starts = np.array(sorted(marks))
    labels = np.array([marks[start] for start in starts])
    return values, starts, np.append(starts[1:], length), labels


def _fade_in(values: Array, clip: Array, place: int, window: int) -> None:
    length = clip.shape[1]
    inward = np.minimum(np.arange(length), np.arange(length)[::-1]) + 1
    share = np.minimum(1, inward / (1 + min(window, length) // 8))
    values[:, place : place + length] += share * (clip - values[:, place : place + length])


def _varied(clip: Array, rng: np.random.Generator) -> Array:
    """The sound a little faster or slower, as from a smaller or larger speaker."""
    times = np.arange(clip.shape[1])
    wanted = np.arange(0, len(times), rng.uniform(0.9, 1.1))
    return np.array([np.interp(wanted, times, channel) for channel in clip], np.float32)


def _coloured(noise: Array, speech: float, rng: np.random.Generator) -> Array:
    """The noise with each octave made louder or softer, as in another room. Its level lies between
    its own and one that leaves takes of the loudness `speech` as they are."""
    size = 1 << (noise.shape[1] - 1).bit_length()
    octaves = np.log2(np.linspace(2**-8, 1, size // 2 + 1))
    decibels = np.interp(octaves, np.arange(-8, 1), np.cumsum(rng.normal(0, 4, 9)))
    shaped = np.fft.irfft(np.fft.rfft(noise, size) * 10 ** (decibels / 20))[:, : noise.shape[1]]
    own, suited, mix = noise.std(), speech / 10 ** (np.mean(DECIBELS) / 20), rng.random()
    return np.asarray(shaped * own**mix * suited ** (1 - mix) / (shaped.std() or 1), np.float32)


def active_part(clip: Array) -> tuple[int, int]:
    """Where a take rises out of its own silence, and where it ends. With no silence, all of it.

    >>> active_part(np.array([[0, 0, 0, 5, -5, 4, 0, 0, 0, 0]]))
    (3, 6)
    """
    length = clip.shape[1]
    width = max(1, length // 32)
    clip = np.nan_to_num(clip[:, : length // width * width])
    power = np.abs(clip - np.median(clip, axis=1, keepdims=True)) ** 2
    power = power.sum(axis=0).reshape(-1, width).mean(axis=1)
    above = (power - 2 * np.quantile(power, 0.25)).clip(0)
    if power.max() <= 10 * np.quantile(power, 0.25):
        return 0, length
    first, last = np.cumsum(above).searchsorted(above.sum() * np.array([0.005, 0.995]))
    return int(first * width), int((last + 1) * width)
