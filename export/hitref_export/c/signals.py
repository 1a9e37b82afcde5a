"""The filtered signals that a model's branches read. See runtime/hitref-signals.h."""

from typing import NamedTuple

from hitref.spec import Branch, Model
from hitref.subsets import is_filtered


class Source(NamedTuple):
    """What a row of running totals adds up."""

    channel: int
    lag: int  # 0 for the samples themselves
    rectify: bool
    step: int  # between the points


class Signal(NamedTuple):
    source: Source
    width: int
    stride: int  # along the totals
    points: int


def signal_of(branch: Branch, channel: int, length: int) -> Signal:
    """A difference that is not averaged is taken only at the points that are kept."""
    steps, lag = branch.filter, branch.difference * branch.filter.lag
    early = steps.width == 1 and (lag or steps.rectify)
    step, stride = (steps.stride, 1) if early else (1, steps.stride)
    source = Source(channel, lag, steps.rectify, step)
    return Signal(source, steps.width, stride, branch.points(length))


def signal_starts(model: Model) -> dict[Signal, int]:
    """Each signal's place in the work buffer. Those of one source are neighbours."""
    filtered, length = filter(is_filtered, model.branches), model.window.length
    starts, start = {}, 0
    for signal in sorted({signal_of(b, c, length) for b in filtered for c in b.channels}):
        starts[signal], start = start, start + signal.points
    return starts


def totals_of(source: Source, length: int) -> int:
    return (length - source.lag - 1) // source.step + 1


def signal_rows(starts: dict[Signal, int], length: int) -> list[tuple[int, ...]]:
    """As `Signal` in hitref-types.h."""
    rows, last = list[tuple[int, ...]](), None
    for source, width, stride, points in starts:
        totals, bits = totals_of(source, length) * (source != last), width.bit_length() - 1
        sizes = source.channel * length, source.lag, totals, points
        rows.append((*sizes, source.step, stride, bits, source.rectify))
        last = source
    return rows
