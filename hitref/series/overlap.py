"""Notice that series share samples: as copies, or as overlapping windows in whatever order."""

from hashlib import blake2b

import numpy as np

from hitref.series.collection import Collection
from hitref.spec.model import Array, Integers

RUN = 8  # the fewest points that two windows must share
VALUES = 2**20  # searched at a time
LEAST_SHARE = 0.2  # of the series must continue another, for it to be no coincidence
MIXER = np.uint64(0x9E3779B97F4A7C15)


def first_copies(series: Collection) -> Integers:
    """For each series, the first that has the very same values. That is itself if it is so plain
    that two recordings might share it by chance, as they do silence."""
    first, seen = np.arange(len(series)), dict[bytes, int]()
    size = max(1, VALUES // max(1, np.size(series.take([0])[0])))
    for block in np.split(np.arange(len(series)), range(size, len(series), size)):
        for index, one in zip(block, map(np.atleast_1d, series.take(block)), strict=True):
            earlier = seen.setdefault(blake2b(one.tobytes(), digest_size=16).digest(), index)
            if earlier < index and one.dtype.kind in "fiuc" and is_distinctive(one):
                first[index] = earlier
    return first


def is_distinctive(values: Array) -> bool:
    changes = np.count_nonzero(np.abs(np.diff(values)) > 0)
    return bool(changes >= RUN and (changes >= 4 * RUN or len(np.unique(values)) >= RUN))


def starts_of_overlapping(series: Collection) -> Integers | None:
    """Each window's start on one line of time, or None if the series share no samples."""
    if isinstance(series.rows, list) or series.rows.dtype.kind not in "fiuc":
        return None
    count, length = len(series), series.rows.shape[-1]
    if length < 2 * RUN:
        return None
    size = max(32, VALUES // int(np.prod(series.rows.shape[1:])))
    # A first look at some. If they are shuffled, fewer of their neighbours are among them.
    for some in sorted({min(size, count), count}):
        links = predecessors(series, some, size)
        if len(links) < max(2, LEAST_SHARE * some * some / count):
            return None
    return line_up(links, count, length)


def fingerprints(rows: Array) -> Array:
    """(series, time): a hash of the `RUN` points from each time on, over all channels."""
    bits = rows.real.astype(np.float32).view(np.uint32).reshape(len(rows), -1, rows.shape[-1])
    prints = np.zeros((len(rows), rows.shape[-1]), np.uint64)
    for channel in range(bits.shape[1]):
        prints = (prints + bits[:, channel]) * MIXER
    for step in (1, 2, 4):
        prints = (prints[:, :-step] ^ prints[:, :-step] >> 29) * MIXER + prints[:, step:]
    return prints


def predecessors(series: Collection, count: int, size: int) -> dict[int, tuple[int, int]]:
    """For each of the first `count` series that begins inside another: that one, and how far in."""
    blocks = [np.arange(first, min(first + size, count)) for first in range(0, count, size)]
    openings = np.concatenate([fingerprints(series.take(b)[..., :RUN])[:, 0] for b in blocks])
    known, owner, copies = np.unique(openings, return_index=True, return_counts=True)
    possible = np.zeros(2**20, bool)  # spares most of the searching
    possible[known[copies == 1] >> 44] = True
    nearest = np.full(count, np.iinfo(np.int64).max)  # hop * count + predecessor
    for block in blocks:
        prints = fingerprints(series.take(block))[:, 1:]
        row, time = np.nonzero(possible[prints >> 44])
        found = known.searchsorted(prints[row, time]).clip(max=len(known) - 1)
        same = (known[found] == prints[row, time]) & (owner[found] != block[row])
        np.minimum.at(nearest, owner[found[same]], ((time + 1) * count + block[row])[same])

    links = {}
    for block in blocks:
        later = block[nearest[block] < np.iinfo(np.int64).max]
        hops, earlier = np.divmod(nearest[later], count)
        pairs = zip(later, earlier, hops, series.take(later), series.take(earlier), strict=True)
        for index, before, hop, own, other in pairs:
            shared = own[..., :-hop]
            if np.array_equal(shared, other[..., hop:], equal_nan=True) and varies(shared):
                links[int(index)] = (int(before), int(hop))
    return links


def varies(values: Array) -> bool:
    """Unrelated series often share a flat stretch, or a single step."""
    return int(np.count_nonzero(np.diff(values))) >= RUN // 2


def line_up(links: dict[int, tuple[int, int]], count: int, length: int) -> Integers:
    """Follow each series back to the first of its chain, then put the chains end to end."""
    first, start = np.full(count, -1), np.zeros(count, np.int64)
    for index in range(count):
        path = [index]
        while first[path[-1]] < 0:
            first[path[-1]] = path[-1]  # also ends the circle that a periodic signal makes
            if path[-1] in links:
                path.append(links[path[-1]][0])
        for later, earlier in zip(path[-2::-1], path[:0:-1], strict=True):
            first[later], start[later] = first[earlier], start[earlier] + links[later][1]
    spans = np.zeros(count, np.int64)
    np.maximum.at(spans, first, start + length)
    return (np.cumsum(spans) - spans)[first] + start
