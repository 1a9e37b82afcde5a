"""A model as the settings and tables that the C runtime reads. See runtime/hitref-types.h."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from hitref.spec import LinearHead, Model
from hitref.spec.model import SAMPLE_RANGE, Array, Integers
from hitref_export.c.blocks import Plan, plan_of
from hitref_export.c.groups import LANE_LIMIT, Group
from hitref_export.c.head import HeadTables, head_tables, narrowest, score_type

DIFFERENCE, MAXIMUM, GATHERED = 1, 2, 4

Members = dict[str, tuple[np.dtype, tuple[int, ...]]]  # of a struct: the type and shape of each


@dataclass(frozen=True)
class Tables:
    settings: dict[str, int | str]  # macros of the model's .c file
    types: dict[str, np.dtype | str]  # its typedefs
    arrays: dict[str, Array]  # its constant arrays; a structured type stands for a C struct
    score: np.dtype
    words: int  # of the work buffer's cells
    work: Members  # its other members
    stream: Members  # and those of a stream, if there is one


def reachable_thresholds(group: Group, peak: int) -> Integers:
    """A count is the same for all thresholds beyond the outputs' range, so draw those in."""
    reach = group.weight * peak
    return group.thresholds if group.headroom < 0 else group.thresholds.clip(-reach - 1, reach)


def ring_size(length: int) -> int:
    """The samples that a stream keeps of one channel. See hitref-stream.h."""
    return 2 * (length + 1)


def group_tables(plan: Plan, length: int) -> dict[str, Array]:
    """The tables of terms, groups and pairs."""
    terms, rows = [], []
    for group, layout in zip(plan.groups, plan.layouts, strict=True):
        branch = group.branch
        terms += [(at, ~(c * length) if minus else c * length) for at, c, minus in group.terms]
        flags = DIFFERENCE * branch.difference + MAXIMUM * (branch.pooling == "max")
        sizes = (group.stride, group.terms_in_column, group.outputs, len(group.pairs))
        shape = (len(group.kernels), layout.block, group.levels, flags + GATHERED * layout.gathered)
        rows.append((*sizes, *shape, group.shift, *[group.headroom] * plan.wide))
    index = narrowest(np.array(rows)[:, :2], np.array(terms))
    members = (index, index, "u2", *["u1"] * 6, *["i2"] * plan.wide)
    pairs = [(number, both) for group in plan.groups for number, *both in group.pairs]
    return {
        "terms": np.array(terms, [("", index)] * 2),
        "groups": np.array(rows, np.dtype([("", kind) for kind in members], align=True)),
        "pairs": np.array(pairs, "u1, (2,)u1"),
    }


def stream_tables(groups: list[Group], thresholds: Integers, model: Model) -> dict[str, Array]:
    """Each kernel's thresholds in twos, for hitref-stream.h. An odd one gets the limit 0."""
    limits = iter((0x3FFF - thresholds.clip(-LANE_LIMIT - 1, LANE_LIMIT)).tolist())
    sizes, rows, words = [], [], []
    for group in groups:
        kernels = Counter(group.kernels.tolist())
        sizes.append(sum(-(-features // 2) for features in kernels.values()))
        for row, features in kernels.items():
            for left in range(features, 0, -2):
                rows.append(row)
                words.append(next(limits) | (next(limits) if left > 1 else 0) << 16)
    rings = np.array([t.channel for g in groups for t in g.terms]) * ring_size(model.window.length)
    return {
        "ring_starts": rings.astype(narrowest(rings))[: None if model.window.channels > 1 else 1],
        "group_tallies": np.array(sizes, np.uint8),
        "tally_rows": np.array(rows, np.uint8),
        "tally_limits": np.array(words, np.uint32),
    }


def transform_settings(model: Model, plan: Plan) -> dict[str, int | str]:
    groups = plan.groups
    return {
        "TABLE_LAYOUT": 2,
        "LENGTH": model.window.length,
        "CHANNELS": model.window.channels,
        "FEATURES": model.n_features,
        "LABELS": len(model.labels),
        "GROUPS": len(groups),
        "MOST_LEVELS": max(group.levels for group in groups),
        "MOST_OUTPUTS": max(group.outputs for group in groups),
        "BITS": np.iinfo(model.precision).bits,
        "UNROLL": plan.unrolled,
        "HAS_DIFFERENCE": any(branch.difference for branch in model.branches),
        "HAS_MAXIMUM": any(branch.pooling == "max" for branch in model.branches),
        "HAS_SUMS": any(group.terms_in_column > 1 for group in groups),
        "HAS_UNEVEN": any(not group.stride for group in groups),
        "HAS_GATHERED": any(layout.gathered for layout in plan.layouts),
        "HAS_BLOCKS": any(has_blocks(plan)),
        "HAS_WIDE": plan.wide,
        "HAS_PEAKS": plan.peaks,
    }


def has_blocks(plan: Plan) -> list[bool]:
    return [one.block < group.outputs for group, one in zip(plan.groups, plan.layouts, strict=True)]


def tables_of(model: Model, streaming: bool, work_share: float = 1) -> Tables:
    """The model must have passed `check`, and `check_streaming` too if it is to stream."""
    plan, window = plan_of(model, work_share), model.window
    groups, peak = plan.groups, -SAMPLE_RANGE[model.precision][0]
    places = np.concatenate([group.places for group in groups])
    thresholds = np.concatenate([reachable_thresholds(group, peak) for group in groups])
    sizes, overruns = np.array([(len(group.kernels), group.overrun) for group in groups]).T
    overrun = (sizes.cumsum() + overruns).max() - len(thresholds)
    arrays: dict[str, Array] = {
        **group_tables(plan, window.length),
        "channel_offsets": window.offset.view(np.uint32),
        "channel_exponents": (np.frexp(window.scale)[1] - 1).astype(np.int8),
        "thresholds": np.pad(thresholds, (0, overrun)).astype(narrowest(thresholds)),
    }
    if reordered := bool((places != np.arange(len(places))).any()):
        arrays["places"] = places.astype(narrowest(places))
    head = HeadTables({}, {})
    if isinstance(model.head, LinearHead):
        head = head_tables(model, model.head, places)
    settings = transform_settings(model, plan) | head.settings
    settings |= {"HAS_PLACES": reordered, "CAN_STREAM": streaming}

    word, integer, count = np.dtype(np.uint32), np.dtype(np.int32), np.dtype(np.uint16)
    sample, score = np.dtype(model.precision), score_type(model)
    kept = int(settings.get("ROW_SIZE", len(places) * reordered))
    kept += int(settings.get("WATCHED", 0))
    features: Members = {"features": (sample, (kept,))} if kept else {}
    counts = int((sizes * np.add(1, has_blocks(plan)) + overruns).max())
    stream: Members = {}
    rings = (window.channels << int(settings["HAS_DIFFERENCE"])) * ring_size(window.length)
    if streaming:
        arrays |= stream_tables(groups, thresholds, model)
        stream = {
            "oldest": (integer, ()),
            "missing": (integer, ()),
            "peaks": (integer, (2,)),
            "lap_peaks": (integer, (2,)),
            "words": (word, (1 + plan.wide, max(group.order for group in groups))),
            "tallies": (word, (len(arrays["tally_rows"]),)),
            **features,
            "counts": (count, (int(sizes.max()) + 1,)),
            "rings": (sample, (rings,)),
        }

    longest = max(2 * (branch.offsets[-1] + window.length) for branch in model.branches)
    largest = max(longest, rings * streaming, window.channels * window.length, len(places) + kept)
    types: dict[str, np.dtype | str] = {
        "Index": arrays["terms"].dtype[0],
        "Threshold": arrays["thresholds"].dtype,
        "Size": "int" if largest < 2**15 else integer,
    }
    if "decays" in head.arrays:
        types["Gap"] = np.dtype(f"u{score.itemsize}")
    words = max(layout.words for layout in plan.layouts)
    work = {**features, "counts": (count, (counts,))}
    return Tables(settings, types, arrays | head.arrays, score, words, work, stream)
