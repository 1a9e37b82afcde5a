"""The instructions that exported C takes on a Cortex-M4, without a compiler.

This follows the runtime's steps and counts them. The loops of hitref-rows-dsp.h are assembly, so
their counts are exact. The prices of the steps around them are upper bounds on what GCC 12 makes
at -Os and -O2. `python -m benchmarks.prices` fits them to the emulator's counts for generated
models, and a test holds them to other such models.
"""

from collections import Counter
from collections.abc import Iterator
from math import ceil
from typing import Any

import numpy as np

from hitref import spec
from hitref.spec.model import SAMPLE_RANGE
from hitref.subsets import is_filtered
from hitref_export.c import bank
from hitref_export.c.groups import Group
from hitref_export.c.limits import check
from hitref_export.c.schedule import Layout, Schedule, schedule_of
from hitref_export.c.signals import totals_of
from hitref_export.c.tables import row_size, score_type, stored_rows, transform_settings

Steps = Counter[str]
Loop = tuple[tuple[int, int], ...]  # for each stage: the cells in a turn, and its instructions

COUNT: Loop = ((18, 98), (3, 18), (1, 8))
BUTTERFLY: Loop = ((16, 50), (4, 14), (1, 8))
MEANS: Loop = ((8, 34), (1, 6))
FILL_LANES: Loop = ((4, 17), (1, 8))
CLEAR: Loop = ((2, 3), (1, 3))
TAKE: dict[tuple[bool, bool], Loop] = {  # by whether a term is the first, and is differenced
    (True, False): ((4, 7), (1, 4)),
    (True, True): ((4, 19), (1, 7)),
    (False, False): ((4, 12), (1, 6)),
    (False, True): ((4, 24), (1, 9)),
}
WIDE_COUNT, FOUR_PRODUCTS, FOUR_BOUNDS = 14, 10, {"int8": 12, "int16": 22}
LONGEST_SCALED = 4094  # outputs; beyond that a mean takes a division
# For each point of a window, by the length rule: `quantize`, or `quantize_take`.
QUANTIZE_CALL, QUANTIZE_POINT = 200, {"exact": 130, "pad": 185, "resample": 1250}
OFFSET = 90  # of those, what a model with bands saves if it has no offsets

PARTS = ("DIFFERENCE", "MAXIMUM", "SUMS", "UNEVEN", "GATHERED", "BLOCKS", "WIDE")
PRICES = {
    "assembly": 1,
    # The transform's steps, from the rarest to the most frequent.
    "window": 84,
    "group": 15,
    "means": 28,
    "block": 30,
    "block_part": 9,
    "column": 10,
    "column_part": 4.5,
    "term": 15,
    "take": 31,
    "clear": 15,
    "lanes": 8,
    "butterfly": 27,
    "pair": 32,
    "pair_part": 7.5,
    "lane_pass": 48,
    "lane_pass_wide": 10,
    "wide_pass": 53,
    # Its loops in C, for each feature, output or sample.
    "merge": 7.5,
    "copy": 6,
    "division": 18,
    "max_feature": 22,
    "max_output": 14,
    "peak": 10.5,
    "peak_and_step": 20.5,
    # Filtered signals.
    "signal": 40,
    "signal_term": 3,
    "total": 5,
    "step_total": 23,
    "average": 10,
    # The head.
    "label": 12,
    "centre": 16,
    "dot": 11,
    "eight": 156,
    "code": 15,
    "long_code": 6,
    "more_bits": 14,
    "box": 26,
    "watched": 7,
    # A stream's push, and its answer.
    "push": 54,
    "push_peak": 156,
    "ring": 23.5,
    "ring_step": 6.5,
    "ring_peak": 0.5,
    "lane_slide": 3.5,
    "wide_slide": 0,
    "next_slide": 54.5,
    "slide_part": 12,
    "gather": 11.5,
    "read": 5.5,
    "read_part": 1,
    "read_ring": 18,
    "lane_cell": 10.5,
    "wide_cell": 6.5,
    "transform_2": 14,
    "transform_4": 32.5,
    "transform_8": 32,
    "transform_16": 112,
    "long_transform": 12.5,
    "four_tallies": 54.5,
    "lane_tally": 13,
    "wide_pair": 65,
    "wide_tally": 22,
    "answer": 31,
    "answer_group": 9.5,
    "level_group": 30,
    "level_sample": 7,
    "answer_tally": 12.5,
}


def run(loop: Loop, cells: int) -> int:
    total = 0
    for step, price in loop:
        total += cells // step * price
        cells %= step
    return total


def reads(group: Group, layout: Layout, time: int) -> Iterator[tuple[bool, int]]:
    """For each term of each column in a block: whether it is the first, and the time it reads."""
    step = group.terms_in_column
    columns = range(group.order if layout.gathered and group.stride else 1)
    for column in columns:
        for number, term in enumerate(group.terms):
            yield number % step == 0, time + column * group.stride + term.offset


def fill_steps(group: Group, layout: Layout, time: int, outputs: int, length: int) -> Steps:
    size = outputs + (0 if layout.gathered else (group.order - 1) * group.stride)
    differenced, points = group.differenced, group.branch.points(length)
    columns = terms = taken = cleared = assembly = 0
    for first, start in reads(group, layout, time):
        before = min(max(-start, 0), size)
        inside = max(0, min(points - start, size) - before)
        columns, terms, taken = columns + first, terms + 1, taken + (inside > 0)
        assembly += run(TAKE[first, differenced], inside)
        if first and inside < size:
            cleared += 1
            assembly += run(CLEAR, before) + run(CLEAR, size - before - inside)
    return Counter(column=columns, term=terms, take=taken, clear=cleared, assembly=assembly)


def block_steps(group: Group, layout: Layout, outputs: int, lanes: bool, unrolled: bool) -> Steps:
    """All but the filling of its columns."""
    apart = outputs if layout.gathered else group.stride
    leaf = outputs + (0 if lanes else apart)
    spacing = leaf if layout.gathered else 2 * apart
    passes = sum(pair.passes for pair in group.pairs)
    steps = Counter(block=1, pair=len(group.pairs), butterfly=sum(group.butterflies))
    for level, number in enumerate(group.butterflies):
        size = (spacing << level) - spacing + leaf
        steps["assembly"] += number * run(BUTTERFLY[not unrolled :], size)
    if lanes:
        rows = group.order // 2 if layout.gathered else 1
        size = outputs + (0 if layout.gathered else (group.order - 2) * apart)
        steps.update(lanes=rows, lane_pass=passes)
        steps["assembly"] += rows * run(FILL_LANES, size)
        steps["assembly"] += passes * run(COUNT[not unrolled :], outputs)
    elif group.branch.pooling == "max":
        steps.update(max_output=len(group.pairs) * outputs, max_feature=len(group.kernels))
    else:
        steps.update(wide_pass=passes, assembly=passes * WIDE_COUNT * outputs)
    return steps


def pooling_steps(group: Group, layout: Layout, length: int, lanes: bool, unrolled: bool) -> Steps:
    steps: Steps = Counter()
    padded = max(group.branch.padding) > 0
    full, rest = divmod(group.outputs, layout.block)
    for first, number, outputs in ((0, full, layout.block), (full, bool(rest), rest)):
        parts = [(block_steps(group, layout, outputs, lanes, unrolled), number)] if number else []
        # Without padding, blocks of one length all take the same steps.
        for block in range(first, first + (number if padded else bool(number))):
            filling = fill_steps(group, layout, block * layout.block, outputs, length)
            parts.append((filling, 1 if padded else number))
        for part, times in parts:
            for step, count in part.items():
                steps[step] += times * count
    steps["merge"] = (full + bool(rest) - 1) * len(group.kernels)
    return steps


def finishing_steps(model: spec.Model, schedule: Schedule) -> Steps:
    """From the counts to the label."""
    steps: Steps = Counter()
    scaled = max(group.outputs for group in schedule.groups) <= LONGEST_SCALED
    for group in schedule.groups:
        size = len(group.kernels)
        if model.precision == "int16" or group.branch.pooling == "max":
            steps["copy"] += size
        elif scaled:
            steps.update(means=1, assembly=run(MEANS[not schedule.unrolled :], size))
        else:
            steps["division"] += size
    if isinstance(model.head, spec.LinearHead):
        steps.update(head_steps(model, model.head))
    return steps


def head_steps(model: spec.Model, head: spec.LinearHead) -> Steps:
    size, rows = row_size(head), len(stored_rows(head)[1])
    long = score_type(model) == np.int64
    steps = Counter(label=len(model.labels), centre=model.n_features * (head.centre is not None))
    if head.bits == 8:
        steps.update(dot=rows * (ceil(size / 256) if long else 1))
        steps.update(assembly=rows * size // 4 * FOUR_PRODUCTS)
    else:
        bytes_ = rows * size // 8
        steps.update(eight=size // 8, code=bytes_, more_bits=bytes_ * (head.bits - 1))
        steps.update(long_code=bytes_ * long)
    if model.unknown:
        boxes, fours = len(model.unknown.low), ceil(len(model.unknown.watched) / 4)
        steps.update(box=boxes * ceil(fours / 16), watched=4 * fours)
        steps.update(assembly=boxes * fours * FOUR_BOUNDS[model.precision])
    return steps


def price(steps: Steps) -> float:
    return sum(PRICES[step] * count for step, count in steps.items())


def peaks_of(model: spec.Model, X: Any) -> tuple[int, ...]:
    """Bounds on the size of a sample, a difference and a filtered point: in X, or in any signal."""
    loudest = -SAMPLE_RANGE[model.precision][0]
    if X is None:
        return loudest, loudest, loudest
    samples = spec.quantize(model, X).astype(int)
    peak, step = np.abs(samples).max(), np.abs(np.diff(samples)).max(initial=0)
    return peak, min(step, loudest), min(2 * peak, loudest)


def ways(group: Group, peaks: tuple[int, ...]) -> set[bool]:
    """Whether it takes the lanes. A quiet window does so even where a loud one does not."""
    peak = peaks[2 if is_filtered(group.branch) else group.differenced]
    return {peak <= group.headroom, group.headroom >= 0}


def signal_steps(schedule: Schedule, length: int) -> Steps:
    steps = Counter(signal=len(schedule.signals))
    steps["average"] = sum(signal.points for signal in schedule.signals)
    for source in {signal.source for signal in schedule.signals}:
        step = "step_total" if source.lag or source.rectify else "total"
        steps[step] += totals_of(source, length)
    return steps


def window_steps(model: spec.Model, X: Any = None, work_share: float = 1) -> Steps:
    schedule, peaks, length = (
        schedule_of(model, work_share),
        peaks_of(model, X),
        model.window.length,
    )
    steps = Counter(window=1, group=len(schedule.groups)) + finishing_steps(model, schedule)
    settings = transform_settings(model, schedule)
    if schedule.peaks:
        step = "peak_and_step" if settings["HAS_DIFFERENCE"] else "peak"
        steps[step] = model.window.channels * length
    for group, layout in zip(schedule.groups, schedule.layouts, strict=True):
        each = (
            pooling_steps(group, layout, length, way, schedule.unrolled)
            for way in ways(group, peaks)
        )
        steps.update(max(each, key=price))
    # Each part of the runtime that is compiled in adds its tests to these steps, for all groups.
    parts = sum(bool(settings[f"HAS_{part}"]) for part in PARTS)
    parts -= parts // 2 * (len(schedule.groups) == 1)  # the compiler settles many for a lone group
    steps.update({f"{step}_part": steps[step] * parts for step in ("block", "column", "pair")})
    steps["lane_pass_wide"] = steps["lane_pass"] * schedule.wide
    if schedule.signals:
        steps.update(signal_steps(schedule, length), signal_term=steps["term"] + steps["group"])
    return steps


def slide_steps(group: Group, lanes: bool) -> Steps:
    """One group's share of a push. Without lanes, each end of the window is gathered apart."""
    ends, kind = (1, "lane") if lanes else (2, "wide")
    steps = Counter(
        gather=ends * (1 if group.stride else group.order), read=ends * len(group.terms)
    )
    steps[f"{kind}_slide"] = 1
    steps[f"{kind}_cell"] = ends * group.order * group.terms_in_column
    if group.levels <= 4:
        steps[f"transform_{group.order}"] = ends
    else:
        steps["long_transform"] = ends * group.levels * group.order // 2
    if lanes:
        steps.update(four_tallies=group.tallies // 4, lane_tally=group.tallies % 4)
    else:
        steps.update(wide_pair=len(group.pairs), wide_tally=group.tallies)
    return steps


def push_steps(model: spec.Model, X: Any = None) -> Steps:
    schedule, peaks, channels = schedule_of(model), peaks_of(model, X), model.window.channels
    has = {part: bool(on) for part, on in transform_settings(model, schedule).items()}
    steps = Counter(push=1, ring=channels, ring_step=channels * has["HAS_DIFFERENCE"])
    steps.update(push_peak=has["HAS_WIDE"], ring_peak=channels * has["HAS_WIDE"])
    # Whether a group takes the lanes is settled by the loudest signal, which is the dearer way.
    for group in (group for group in schedule.groups if group.tallies):
        steps.update(slide_steps(group, peaks[group.branch.difference] <= group.headroom))
    steps["read_ring"] = steps["read"] * (channels > 1)
    if len(schedule.groups) > 1:  # the compiler settles a lone group's sizes and tests
        parts = sum(has[f"HAS_{part}"] for part in ("DIFFERENCE", "SUMS", "UNEVEN", "WIDE"))
        steps.update(next_slide=len(schedule.groups), slide_part=len(schedule.groups) * parts)
        steps["read_part"] = steps["read"] * parts
    return steps


def answer_steps(model: spec.Model) -> Steps:
    schedule = schedule_of(model)
    tallies = sum(group.tallies for group in schedule.groups)
    steps = Counter(answer=1, answer_group=len(schedule.groups), answer_tally=tallies)
    if levels := [group for group in schedule.groups if not group.tallies]:
        steps["level_group"] = len(schedule.groups) + len(levels)
        steps["level_sample"] = sum(group.outputs * (group.order + 2) for group in levels)
        steps["max_feature"] = sum(len(group.kernels) for group in levels)
    return steps + finishing_steps(model, schedule)


def instructions(model: spec.Model, X: Any = None, *, work_share: float = 1) -> int:
    """The most that `predict` takes, from samples to the label; with no head, `features`.

    At int16 a loud window takes longer. Give series as `X` for a bound on windows no louder.
    `work_share` is as in `to_c`. With bands, it also bounds a window's pushes and their answer.
    """
    check(model)
    if model.bands:
        rest = instructions(model.inner, work_share=work_share)
        return ceil(bank.bank_instructions(model, model.bands)) + rest
    return ceil(price(window_steps(model, X, work_share)))


def push_instructions(model: spec.Model, X: Any = None) -> int:
    """The most that one `stream_push` takes; with `X`, on a signal no louder than those series."""
    check(model, streaming=True)
    if model.bands:
        return bank.reading_instructions(model) + ceil(bank.frame_instructions(model, model.bands))
    return ceil(price(push_steps(model, X)))


def answer_instructions(model: spec.Model) -> int:
    """The most that one `stream_predict` takes; with no head, `stream_features`."""
    check(model, streaming=True)
    if model.bands:
        return bank.ring_instructions(model) + instructions(model.inner)
    return ceil(price(answer_steps(model)))


def break_even_hop(model: spec.Model) -> int:
    """At any shorter hop, the pushes and one answer take fewer instructions than a whole window."""
    if model.bands:  # a stream does the same work, and keeps what the next window needs of it
        return model.window.length
    spare = instructions(model) - answer_instructions(model)
    return max(1, ceil(spare / push_instructions(model)))


def quantize_instructions(model: spec.Model) -> int:
    """The most that it takes to round one window or, if the model has a length rule, one take.

    The take has no gaps. Filling one costs about as much for each point as stretching does.
    """
    window = model.window
    each = QUANTIZE_POINT[window.rule] - OFFSET * bool(model.bands and not window.offset.any())
    return QUANTIZE_CALL + window.channels * window.length * each
