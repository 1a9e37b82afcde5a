"""Choose how much of a group's time axis the runtime takes at once, and how it lays it out.

Longer blocks are faster and need more RAM. The allowance follows from the model alone, so that a
model which was cut to a budget keeps to it however it is exported.
"""

from dataclasses import dataclass
from functools import lru_cache

from hitref.spec import LinearHead, Model
from hitref.spec.model import SAMPLE_RANGE
from hitref_export.c.groups import Group, groups_of
from hitref_export.c.signals import Signal, signal_starts, totals_of

LONGEST_BLOCK = 255  # the DSP loop counts in bytes
LEAST_WORDS, MOST_WORDS = 64, 2048
# Features. A head of few bits is a sign that flash is short.
UNROLL_ABOVE = {False: 128, True: 768}
# Rough instruction counts on a Cortex-M4. They only rank the two layouts.
CELL, CALL = 3, 50


@dataclass(frozen=True)
class Layout:
    blocks: int
    block: int  # outputs of each kernel
    gathered: bool
    words: int  # of work buffer
    cost: int


@dataclass(frozen=True)
class Schedule:
    """How the runtime goes through a model's transform."""

    groups: list[Group]
    layouts: list[Layout]
    signals: dict[Signal, int]  # with each one's place in the work buffer
    words: int  # of the cells, which first hold the running totals of the signals
    wide: bool  # some outputs cannot share a word
    peaks: bool  # and whether they can depends on how loud the window is
    unrolled: bool  # the inner loops are longer and faster


def allowance(model: Model, groups: int) -> int:
    """The words that a model's blocks may take: about as many bytes as its tables.

    A large model gains nothing beyond what holds a few rows of its window.
    """
    features = model.n_features
    small, large = 3 * features // 2 + 3 * groups, features // 2 + 2 * model.window.length + 250
    return max(LEAST_WORDS, min(small, large, MOST_WORDS))


def even_blocks(group: Group, longest: int) -> tuple[int, int]:
    """The number and length of the fewest equal blocks that cover the outputs."""
    count = -(-group.outputs // min(max(1, longest), LONGEST_BLOCK))
    return count, -(-group.outputs // count)


def calls(group: Group) -> int:
    return sum(group.butterflies) + sum(pair.passes for pair in group.pairs) + 2


def gathered(group: Group, allowed: int, wide: bool) -> Layout:
    """A row for each column, transformed in place. In lanes two columns become one row."""
    rows = group.order if wide else group.order // 2 + 1
    count, block = even_blocks(group, allowed // rows)
    fills = group.order * group.terms_in_column + group.order // 2
    sums = sum(number << level for level, number in enumerate(group.butterflies))
    cost = CELL * block * (fills + sums) + CALL * (fills + calls(group))
    return Layout(count, block, True, rows * block, count * cost)


def sliding(group: Group, allowed: int, wide: bool) -> Layout:
    """One row that the columns share, and one for the sums at each level of the tree."""
    span = (group.order - 1) * group.stride
    margins = [((2 << level) - 2 + wide) * group.stride for level in range(group.levels - 1)]
    count, block = even_blocks(group, (allowed - span - sum(margins)) // group.levels)
    sums = sum(n * (block + margin) for n, margin in zip(group.butterflies, margins, strict=True))
    cells = (group.terms_in_column + 1) * (block + span) + sums
    cost = CELL * cells + CALL * (group.terms_in_column + 1 + calls(group))
    return Layout(count, block, False, group.levels * block + span + sum(margins), count * cost)


def choose_layout(group: Group, allowed: int, wide: bool) -> Layout:
    layouts = [gathered(group, allowed, wide)]
    if group.stride and (shared := sliding(group, allowed, wide)).words <= allowed:
        layouts.append(shared)
    return min(layouts, key=lambda layout: layout.cost)


@lru_cache(maxsize=2)  # a budget search asks for the size of a model, and then for its time
def schedule_of(model: Model, work_share: float = 1) -> Schedule:
    groups = groups_of(model)
    signals = signal_starts(model)
    totals = max((1 + totals_of(s.source, model.window.length) for s in signals), default=0)
    allowed = max(LEAST_WORDS, totals, int(work_share * allowance(model, len(groups))))
    tight = [g.headroom for g in groups if g.headroom < -SAMPLE_RANGE[model.precision][0]]
    layouts = [choose_layout(group, allowed, bool(tight)) for group in groups]
    words = max(totals, *(layout.words for layout in layouts))
    few_bits = isinstance(model.head, LinearHead) and model.head.bits < 8
    peaks, unrolled = max(tight, default=-1) >= 0, model.n_features > UNROLL_ABOVE[few_bits]
    return Schedule(groups, layouts, signals, words, bool(tight), peaks, unrolled)
