"""Draw the windows that teach a model its events, and what is no event."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from hitref.events.takes import set_into_background
from hitref.events.tracks import Track, UnfitEvents, with_background
from hitref.notice import notify
from hitref.spec.model import Array, Label

FEWEST_EVENTS = 3  # of each label: to train on, to choose the rule on, and to test
SHORTEST_WINDOW = 16  # that is chosen unasked
# Shares of an event that a window holds, or of a window that a longer event fills.
HIT = 0.7  # from here the window shows the event
MISS = 0.5  # up to here it is a near miss, and background. Those between teach nothing
FEWEST = 60  # windows of an event's label, below which they are drawn closer together
MOST = 24_000  # windows in all
PLAIN, NEAR = -1, -2  # the kinds of window that show no event


class Drawn(NamedTuple):
    """The windows of one track."""

    starts: Array
    labels: Array


class Lesson(NamedTuple):
    tracks: list[Track]
    window: int
    drawn: list[Drawn]  # for each track
    account: tuple[str, ...]


def prepare(
    tracks: Sequence[Track],
    events: Collection[Label],
    window: int | None,
    rate: float | None,
    sound: bool,
    *,
    for_training: bool,
) -> Lesson:
    """From labelled recordings to the tracks and windows to train on, or to test on."""
    counts = Counter(label for track in tracks for label in track.labels.tolist())
    unlabelled = sum(len(track) - int((track.ends - track.starts).sum()) for track in tracks)
    quiet = [label for label in counts if label not in events]
    if not quiet and not unlabelled:
        raise UnfitEvents(
            "every sample belongs to an event, so there is no background to tell them from. Add "
            "recordings in which none happens, with another label or none"
        )
    if for_training and (few := [label for label in events if counts[label] < FEWEST_EVENTS]):
        raise UnfitEvents(
            f"there are too few events: {counts[few[0]]} of {few[0]!r}. Each label needs "
            f"{FEWEST_EVENTS} at the least, and 20 or more to do well"
        )
    if not quiet:
        quiet = [_background_label(events)]
        tracks = [with_background(track, quiet[0]) for track in tracks]
    elif unlabelled:
        notify(f"{unlabelled:,} samples have no label, and were left out")

    window = window or _suited_window(tracks, events, rate)
    tracks, takes = set_into_background(tracks, events, window, sound)
    if not (tracks := [track for track in tracks if len(track) >= window]):
        raise UnfitEvents(f"no recording lasts for a window of {window:,}. Give a shorter --window")
    drawn = draw_windows(tracks, events, window)
    taught = {label for one in drawn for label in one.labels.tolist()}
    if taught <= set(events):
        raise UnfitEvents(
            f"there is no background: every window of {window:,} holds an event, or samples with "
            "no label. Record some time in which nothing happens, or give a shorter --window"
        )
    if for_training and (lost := [label for label in events if label not in taught]):
        raise UnfitEvents(
            f"no window of {window:,} fits around an event of {lost[0]!r}. Record from earlier "
            "to later, or give a shorter --window"
        )
    names = ", ".join(map(str, sorted(quiet, key=str)[:6])) + ", ..." * (len(quiet) > 6)
    account = [f"{sum(counts[label] for label in events):,} events in a background of {names}"]
    account += [f"{takes:,} takes set into the background"] * bool(takes)
    return Lesson(
        tracks, window, drawn, (*account, f"windows of {window:,} around and between them")
    )


def _background_label(events: Collection[Label]) -> Label:
    """A model's labels are all text or all numbers."""
    numbers = [label for label in events if not isinstance(label, str)]
    if not numbers:
        return "no event" if "background" in events else "background"
    return max(numbers) + 1 if 0 in numbers else 0


def _suited_window(tracks: Sequence[Track], events: Collection[Label], rate: float | None) -> int:
    """As long as a usual event. An instant has no length, so it gets a second."""
    lengths = np.concatenate([(track.ends - track.starts)[track.among(events)] for track in tracks])
    if (usual := np.median(lengths)) == 1 and not rate:
        raise UnfitEvents("the events are instants, so say with --window how long one lasts")
    return max(SHORTEST_WINDOW, round(rate if usual == 1 and rate else usual))


def draw_windows(tracks: Sequence[Track], events: Collection[Label], window: int) -> list[Drawn]:
    """Windows lie an eighth of their length apart, and the commonest kinds are then thinned.

    A stretch of background that is shorter than a window, such as a word that is no command, is
    taught as an event is, so that the model has a class for it.
    """
    step, rng = max(1, window // 16), np.random.default_rng(0)
    found = [_candidates(track, events, window, step) for track in tracks]
    starts, stretches, kinds = (np.concatenate(each) for each in zip(*found, strict=True))
    labels = [track.labels[one[1]] for track, one in zip(tracks, found, strict=True)]
    if not len(starts):
        return [Drawn(starts, own) for own in labels]
    names, codes = np.unique(np.concatenate([a for a in labels if len(a)]), return_inverse=True)
    rare = np.bincount(codes[kinds >= 0], minlength=len(names))[codes] < 2 * FEWEST
    apart = np.where((kinds >= 0) & rare, 1, 2)
    every = np.maximum(1, apart * window // (16 * step))
    kept = (starts // step + stretches) % every == 0
    kept &= rng.random(len(kept)) < _chances(np.where(kinds >= 0, codes, kinds) - NEAR, kept)
    edges = np.cumsum([len(one[0]) for one in found])[:-1]
    return [
        Drawn(one[0][keep], own[keep])
        for one, own, keep in zip(found, labels, np.split(kept, edges), strict=True)
    ]


def _chances(kinds: Array, kept: Array) -> Array:
    """Each window's chance to stay. The commonest kinds give way until there are `MOST`."""
    counts = np.bincount(kinds[kept], minlength=kinds.max() + 1).clip(1)
    shares = np.where(np.arange(len(counts)) < -NEAR, 4, 1)  # background has many faces
    most = float(MOST)
    while np.minimum(counts, most * shares).sum() > MOST:
        most *= 0.95
    return np.asarray((most * shares / counts)[kinds])


def _candidates(
    track: Track, events: Collection[Label], window: int, step: int
) -> tuple[Array, Array, Array]:
    """Of each window that can teach: its start, the stretch that labels it, and its kind."""
    starts = np.arange(0, len(track) - window + 1, step)
    is_event = track.among(events)
    shown, hit = np.zeros(len(starts), int), np.zeros(len(starts))
    around, filled = np.zeros(len(starts), int), np.zeros(len(starts))
    held = np.zeros(len(starts))  # the greatest share of an event
    for number, (start, end) in enumerate(zip(*track.extents(window), strict=True)):
        length, instant = end - start, track.ends[number] - track.starts[number] == 1
        spare = max(0, window - length) / 2
        near = slice(*starts.searchsorted([start - spare - window, end + spare]))
        inside = _overlap(starts[near], window, start, end)
        if is_event[number] or _is_take(track, is_event, number, window):
            # A short event must also lie near the middle, or the window may end before it does.
            centred = _overlap(starts[near], window, start - spare, end + spare) / window
            share = inside / min(length, window)
            sure = np.minimum(share, centred)
            shown[near] = np.where(sure > hit[near], number, shown[near])
            hit[near] = np.maximum(hit[near], sure)
            held[near] = np.maximum(held[near], share > 0 if instant else share)
        else:
            around[near] = np.where(inside > filled[near], number, around[near])
            filled[near] = np.maximum(filled[near], inside)
    shows = hit >= HIT
    background = (held <= MISS) & (filled > 0) & track.is_labelled(starts + window, window)
    kinds = np.where(shows, 0, np.where(held > 0, NEAR, PLAIN))
    kept = shows | background
    return starts[kept], np.where(shows, shown, around)[kept], kinds[kept]


def _is_take(track: Track, is_event: Array, number: int, window: int) -> bool:
    """Whether this stretch of background is a short one between two of another background."""
    if not 0 < number < len(is_event) - 1 or is_event[number - 1] or is_event[number + 1]:
        return False
    before, length, after = (track.ends - track.starts)[number - 1 : number + 2]
    return bool(length <= min(window, before, after))


def _overlap(starts: Array, window: int, start: float, end: float) -> Array:
    return np.asarray((np.minimum(starts + window, end) - np.maximum(starts, start)).clip(0))
