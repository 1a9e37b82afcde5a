"""A model as the settings and tables that the C runtime reads. See runtime/hitref-types.h."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np

from hitref.spec import LinearHead, Model, Window
from hitref.spec.few_bits import weight_codes
from hitref.spec.model import SAMPLE_RANGE, SAMPLE_TYPE, Array, Bands, Integers, Unknown
from hitref.spec.stream import decay_table
from hitref.subsets import is_filtered
from hitref_export.c.bank import Members, Part, bank_members, bank_tables, level_members
from hitref_export.c.groups import LANE_LIMIT, Group
from hitref_export.c.schedule import Schedule, schedule_of
from hitref_export.c.signals import signal_of, signal_rows

TABLE_LAYOUT = 2
DIFFERENCE, MAXIMUM, GATHERED, FILTERED = 1, 2, 4, 8
WORD, INTEGER, COUNT = np.dtype(np.uint32), np.dtype(np.int32), np.dtype(np.uint16)


@dataclass(frozen=True)
class Tables:
    settings: dict[str, int | str]  # macros of the model's .c file
    types: dict[str, str]  # its typedefs
    arrays: dict[str, Array]  # its constant arrays; a structured type stands for a C struct
    score: np.dtype
    words: int  # of the work buffer's cells
    work: Members  # its other members
    stream: Members  # and those of a stream, if there is one


def narrowest(*values: Array | list[int]) -> np.dtype:
    """The smallest signed type, of 16 bits or more, that holds all these values."""
    largest = max(int(np.abs(part).max()) for part in values)
    return np.dtype(np.int16 if largest < 2**15 else np.int32 if largest < 2**31 else np.int64)


def reachable_thresholds(group: Group, peak: int) -> Integers:
    """A count is the same for all thresholds beyond the outputs' range, so draw those in."""
    reach = group.weight * peak
    return group.thresholds if group.headroom < 0 else group.thresholds.clip(-reach - 1, reach)


def ring_size(length: int) -> int:
    """The samples that a stream keeps of one channel. See hitref-stream.h."""
    return 2 * (length + 1)


def structs(rows: list[tuple[int, ...]], members: Sequence[Any]) -> Array:
    return np.array(rows, np.dtype([("", kind) for kind in members], align=True))


def group_tables(schedule: Schedule, length: int) -> dict[str, Array]:
    """The tables of terms, groups and pairs, and of any filtered signals."""
    terms, rows, signals = [], [], signal_rows(schedule.signals, length)
    for group, layout in zip(schedule.groups, schedule.layouts, strict=True):
        branch, filtered = group.branch, is_filtered(group.branch)
        for at, c, minus in group.terms:
            start = schedule.signals[signal_of(branch, c, length)] if filtered else c * length
            terms.append((at, ~start if minus else start))
        flags = DIFFERENCE * group.differenced + MAXIMUM * (branch.pooling == "max")
        flags += FILTERED * filtered
        points = [branch.points(length)] * bool(signals)
        sizes = (group.stride, group.terms_in_column, *points, group.outputs, len(group.pairs))
        shape = (len(group.kernels), layout.block, group.levels, flags + GATHERED * layout.gathered)
        rows.append((*sizes, *shape, group.shift, *[group.headroom] * schedule.wide))
    indices = 2 + bool(signals)
    index = narrowest(np.array(rows)[:, :indices], np.array(terms), [0, *np.ravel(signals)])
    members = (*[index] * indices, "u2", *["u1"] * 6, *["i2"] * schedule.wide)
    of_signal = (*[index] * 4, "u2", "u2", "u1", "u1")
    pairs = [(number, both) for group in schedule.groups for number, *both in group.pairs]
    return {
        "terms": np.array(terms, [("", index)] * 2),
        "groups": structs(rows, members),
        "pairs": np.array(pairs, "u1, (2,)u1"),
        **({"signals": structs(signals, of_signal)} if signals else {}),
    }


def stream_tables(groups: list[Group], thresholds: Integers, model: Model) -> dict[str, Array]:
    """Each kernel's thresholds in twos, for hitref-stream.h. An odd one gets the limit 0."""
    counted = np.concatenate([[group.tallies > 0] * len(group.kernels) for group in groups])
    thresholds = thresholds[: len(counted)][counted]
    limits = iter((0x3FFF - thresholds.clip(-LANE_LIMIT - 1, LANE_LIMIT)).tolist())
    rows, words = [], []
    for group in (group for group in groups if group.tallies):
        for row, features in Counter(group.kernels.tolist()).items():
            for left in range(features, 0, -2):
                rows.append(row)
                words.append(next(limits) | (next(limits) if left > 1 else 0) << 16)
    rings = np.array([t.channel for g in groups for t in g.terms]) * ring_size(model.window.length)
    return {
        "ring_starts": rings.astype(narrowest(rings))[: None if model.window.channels > 1 else 1],
        "group_tallies": np.array([group.tallies for group in groups], np.uint8),
        "tally_rows": np.array(rows, np.uint8),
        "tally_limits": np.array(words, np.uint32),
    }


def transform_settings(model: Model, schedule: Schedule) -> dict[str, int | str]:
    groups = schedule.groups
    return {
        "TABLE_LAYOUT": TABLE_LAYOUT,
        "LENGTH": model.window.length,
        "CHANNELS": model.window.channels,
        "FEATURES": model.n_features,
        "LABELS": len(model.labels),
        "GROUPS": len(groups),
        "MOST_LEVELS": max(group.levels for group in groups),
        "MOST_OUTPUTS": max(group.outputs for group in groups),
        "BITS": np.iinfo(model.precision).bits,
        "UNROLL": schedule.unrolled,
        "HAS_DIFFERENCE": any(group.differenced for group in groups),
        "HAS_MAXIMUM": any(branch.pooling == "max" for branch in model.branches),
        "HAS_SUMS": any(group.terms_in_column > 1 for group in groups),
        "HAS_UNEVEN": any(not group.stride for group in groups),
        "HAS_GATHERED": any(layout.gathered for layout in schedule.layouts),
        "HAS_BLOCKS": any(layout.blocks > 1 for layout in schedule.layouts),
        "HAS_WIDE": schedule.wide,
        "HAS_PEAKS": schedule.peaks,
        **({"SIGNALS": len(schedule.signals)} if schedule.signals else {}),
    }


def transform_tables(model: Model, schedule: Schedule, places: Integers) -> dict[str, Array]:
    peak = -SAMPLE_RANGE[model.precision][0]
    thresholds = np.concatenate([reachable_thresholds(group, peak) for group in schedule.groups])
    ends = np.cumsum([len(group.kernels) for group in schedule.groups])
    overrun = max(ends + [group.overrun for group in schedule.groups]) - len(thresholds)
    in_order = (places == np.arange(len(places))).all()
    return {
        **group_tables(schedule, model.window.length),
        "thresholds": np.pad(thresholds, (0, overrun)).astype(narrowest(thresholds)),
        **({} if in_order else {"places": places.astype(narrowest(places))}),
    }


def row_size(head: LinearHead) -> int:
    """The runtime weighs four features at a time or, with few bits, eight."""
    features = head.weights.shape[1]
    return features + -features % (4 if head.bits == 8 else 8)


def stored_rows(head: LinearHead) -> tuple[str, Array]:
    """How the first row of weights is held, and the rows that are stored."""
    weights = head.weights
    if len(weights) > 1 and not weights[0].any():
        return "ZERO", weights[1:]
    if len(weights) == 2 and (weights[0] == -weights[1]).all():
        return "NEGATED", weights[1:]
    return "STORED", weights


def score_type(model: Model) -> np.dtype:
    """int32 if no sum can pass it. A 16-bit count is at most the number of outputs."""
    if not isinstance(head := model.head, LinearHead):
        return np.dtype(np.int32)
    peak = -SAMPLE_RANGE[model.precision][0]
    counted = model.precision == "int16" and head.centre is None
    length = model.window.length
    largest = [
        b.outputs(length) if counted and b.pooling == "ppv" else peak for b in model.branches
    ]
    inputs = np.repeat(largest, [len(branch.thresholds) for branch in model.branches])
    reach = np.abs(head.weights) @ inputs + np.abs(head.bias.astype(np.int64))
    return narrowest(reach, [2**15])


def packed(weights: Integers, bits: int) -> Array:
    """For each eight features, their shifts, and a byte of signs for each label and bit."""
    codes, shifts = weight_codes(weights)
    signs = (codes + 2**bits - 1)[:, None] // 2 >> np.arange(bits)[::-1, None] & 1
    planes = np.packbits(signs.reshape(-1, len(shifts)), axis=1, bitorder="little")
    nibbles = (shifts[::2] | shifts[1::2] << 4).reshape(-1, 4)
    return np.hstack([nibbles, planes.T]).astype(np.uint8).ravel()


def confidence_tables(sharpness: float, score: np.dtype) -> Part:
    last, shift, decays = decay_table(sharpness)
    width = 8 * score.itemsize
    settings: dict[str, int | str] = {
        "LARGEST_GAP": f"UINT{width}_C({min(last, 2**width - 1)})",
        "GAP_DOWN": min(max(0, -shift), width - 1),
        "GAP_UP": max(0, shift),
    }
    return settings, {"decays": decays.astype(np.uint16)}


def box_tables(rule: Unknown, precision: str, places: Integers) -> Part:
    """The watched features come in fours; those added lie within every box."""
    spare = [(0, 0), (0, -len(rule.watched) % 4)]
    watched = np.pad(np.argsort(places)[rule.watched], spare[1])
    least, greatest = SAMPLE_RANGE[precision]
    arrays = {
        "watched": watched.astype(narrowest(watched)),
        "lows": np.pad(rule.low, spare, constant_values=least).astype(precision).ravel(),
        "highs": np.pad(rule.high, spare, constant_values=greatest).astype(precision).ravel(),
    }
    return {"BOXES": len(rule.low), "WATCHED": len(watched), "LARGEST_DISTANCE": rule.limit}, arrays


def head_tables(model: Model, head: LinearHead, places: Integers) -> Part:
    """Features come in the groups' order. Those that pad them are 0, so their weights may be 1."""
    first_row, rows = stored_rows(head)
    padding = [(0, 0), (0, row_size(head) - len(places))]
    rows = np.pad(rows[:, places], padding, constant_values=1)
    weights = rows.ravel() if head.bits == 8 else packed(rows, head.bits)
    arrays = {"weights": weights, "biases": head.bias}
    if head.centre is not None:
        arrays["centres"] = head.centre[places]
    settings: dict[str, int | str] = {
        "ROW_SIZE": row_size(head),
        "WEIGHT_BITS": head.bits,
        "FIRST_ROW": first_row,
        "HAS_CENTRE": head.centre is not None,
        "HAS_TARGETS": not model.task.gives_labels,
        "BOXES": 0,
    }
    parts = (
        [confidence_tables(model.sharpness, score_type(model))] if model.task.gives_labels else []
    )
    parts += [box_tables(model.unknown, model.precision, places)] if model.unknown else []
    for more_settings, more_arrays in parts:
        settings, arrays = settings | more_settings, arrays | more_arrays
    return settings, arrays


def input_tables(window: Window) -> Part:
    return {"HAS_TAKES": window.rule != "exact", "STRETCHES": window.rule == "resample"}, {
        "channel_offsets": window.offset.view(np.uint32),
        "channel_exponents": (np.frexp(window.scale)[1] - 1).astype(np.int8),
    }


def with_bands(inner: Tables, model: Model, bands: Bands, streaming: bool) -> Tables:
    """The bands and the model's own input, in front of the rest. A stream is one work buffer."""
    (settings, arrays), (own, tables) = input_tables(model.window), bank_tables(model, bands)
    settings, arrays = inner.settings | settings | own, inner.arrays | arrays | tables
    if settings["NO_OFFSET"]:
        del arrays["channel_offsets"]
    work = bank_members(model, bands) | inner.work
    largest = max(prod(shape) for _, shape in work.values())
    types = inner.types | ({"Size": "int32_t"} if largest >= 2**15 else {})
    settings["CAN_STREAM"] = streaming
    return Tables(
        settings, types, arrays, inner.score, inner.words, work, work if streaming else {}
    )


def tables_of_bands(model: Model, bands: Bands, time_first: bool) -> Tables:
    """The bands alone, for another runtime to go on from."""
    inner = model.inner.window
    bits = 8 * np.dtype(SAMPLE_TYPE[model.precision]).itemsize
    sizes = {"LENGTH": inner.length, "CHANNELS": inner.channels, "BITS": bits}
    settings = {"TABLE_LAYOUT": TABLE_LAYOUT, **sizes, "GROUPS": 0, "LABELS": 0, "HAS_WIDE": 0}
    bare = Tables({**settings}, {"Index": "int16_t", "Size": "int"}, {}, INTEGER, 0, {}, {})
    tables = with_bands(bare, model, bands, streaming=True)
    return replace(tables, settings=tables.settings | {"TIME_FIRST": time_first})


def tables_of(model: Model, streaming: bool, work_share: float = 1) -> Tables:
    """The model must have passed `check`."""
    if model.bands:
        inner = tables_of(model.inner, False, work_share)
        inner = replace(inner, work=inner.work | level_members(model))
        return with_bands(inner, model, model.bands, streaming)
    schedule, window, score = schedule_of(model, work_share), model.window, score_type(model)
    places = np.concatenate([group.places for group in schedule.groups])
    settings, arrays = (
        transform_settings(model, schedule),
        transform_tables(model, schedule, places),
    )
    settings |= {"HAS_PLACES": "places" in arrays, "CAN_STREAM": streaming}
    input_settings, input_arrays = input_tables(window)
    settings, arrays = settings | input_settings, arrays | input_arrays
    if isinstance(model.head, LinearHead):
        head_settings, head_arrays = head_tables(model, model.head, places)
        settings, arrays = settings | head_settings, arrays | head_arrays

    # The features are kept if there is a head to read them, or if they have to be put in order.
    kept = int(settings.get("ROW_SIZE", len(arrays.get("places", ()))))
    kept += int(settings.get("WATCHED", 0))
    features: Members = {"features": (np.dtype(model.precision), (kept,))} if kept else {}
    counts = max(
        len(group.kernels) * min(layout.blocks, 2) + group.overrun
        for group, layout in zip(schedule.groups, schedule.layouts, strict=True)
    )
    work = {**features, "counts": (COUNT, (counts,))}
    if points := sum(signal.points for signal in schedule.signals):
        work["signals"] = np.dtype(model.precision), (points,)
    stream: Members = {}
    rings = (
        streaming * (window.channels << int(settings["HAS_DIFFERENCE"])) * ring_size(window.length)
    )
    if streaming:
        arrays |= stream_tables(schedule.groups, arrays["thresholds"], model)
        stream = {
            **dict.fromkeys(("oldest", "missing"), (INTEGER, ())),
            **dict.fromkeys(("peaks", "lap_peaks"), (INTEGER, (2,))),
            "words": (WORD, (1 + schedule.wide, max(group.order for group in schedule.groups))),
            "tallies": (WORD, arrays["tally_rows"].shape),
            **features,
            "counts": (COUNT, (max(len(group.kernels) for group in schedule.groups) + 1,)),
            "rings": (np.dtype(model.precision), (rings,)),
        }

    longest = max(2 * (branch.offsets[-1] + window.length) for branch in model.branches)
    largest = max(longest, rings, points, window.channels * window.length, len(places) + kept)
    types = {
        "Index": f"{arrays['terms'].dtype[0]}_t",
        "Threshold": f"{arrays['thresholds'].dtype}_t",
        "Size": "int" if largest < 2**15 else "int32_t",
        "Gap": f"u{score}_t",
    }
    return Tables(settings, types, arrays, score, schedule.words, work, stream)
