"""A model as the settings and tables that the C runtime reads. See runtime/hitref-types.h."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from hitref.spec import LinearHead, Model
from hitref.spec.model import SAMPLE_RANGE, Array, Integers
from hitref_export.c.blocks import Plan, plan_of
from hitref_export.c.groups import LANE_LIMIT, Group
from hitref_export.c.head import head_tables, narrowest, score_type

DIFFERENCE, MAXIMUM, GATHERED = 1, 2, 4
WORD, INTEGER, COUNT = np.dtype(np.uint32), np.dtype(np.int32), np.dtype(np.uint16)

Members = dict[str, tuple[np.dtype, tuple[int, ...]]]  # of a struct: the type and shape of each


@dataclass(frozen=True)
class Tables:
    settings: dict[str, int | str]  # macros of the model's .c file
    types: dict[str, str]  # its typedefs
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
        "HAS_BLOCKS": any(layout.blocks > 1 for layout in plan.layouts),
        "HAS_WIDE": plan.wide,
        "HAS_PEAKS": plan.peaks,
    }


def transform_tables(model: Model, plan: Plan, places: Integers) -> dict[str, Array]:
    peak = -SAMPLE_RANGE[model.precision][0]
    thresholds = np.concatenate([reachable_thresholds(group, peak) for group in plan.groups])
    ends = np.cumsum([len(group.kernels) for group in plan.groups])
    overrun = max(ends + [group.overrun for group in plan.groups]) - len(thresholds)
    in_order = (places == np.arange(len(places))).all()
    return {
        **group_tables(plan, model.window.length),
        "channel_offsets": model.window.offset.view(np.uint32),
        "channel_exponents": (np.frexp(model.window.scale)[1] - 1).astype(np.int8),
        "thresholds": np.pad(thresholds, (0, overrun)).astype(narrowest(thresholds)),
        **({} if in_order else {"places": places.astype(narrowest(places))}),
    }


def tables_of(model: Model, streaming: bool, work_share: float = 1) -> Tables:
    """The model must have passed `check`."""
    plan, window, score = plan_of(model, work_share), model.window, score_type(model)
    places = np.concatenate([group.places for group in plan.groups])
    settings, arrays = transform_settings(model, plan), transform_tables(model, plan, places)
    settings |= {"HAS_PLACES": "places" in arrays, "CAN_STREAM": streaming}
    settings |= {"HAS_TAKES": window.rule != "exact", "STRETCHES": window.rule == "resample"}
    if isinstance(model.head, LinearHead):
        head_settings, head_arrays = head_tables(model, model.head, places)
        settings, arrays = settings | head_settings, arrays | head_arrays

    # The features are kept if there is a head to read them, or if they have to be put in order.
    kept = int(settings.get("ROW_SIZE", len(arrays.get("places", ()))))
    kept += int(settings.get("WATCHED", 0))
    features: Members = {"features": (np.dtype(model.precision), (kept,))} if kept else {}
    counts = max(
        len(group.kernels) * min(layout.blocks, 2) + group.overrun
        for group, layout in zip(plan.groups, plan.layouts, strict=True)
    )
    work = {**features, "counts": (COUNT, (counts,))}
    stream: Members = {}
    rings = (
        streaming * (window.channels << int(settings["HAS_DIFFERENCE"])) * ring_size(window.length)
    )
    if streaming:
        arrays |= stream_tables(plan.groups, arrays["thresholds"], model)
        stream = {
            **dict.fromkeys(("oldest", "missing"), (INTEGER, ())),
            **dict.fromkeys(("peaks", "lap_peaks"), (INTEGER, (2,))),
            "words": (WORD, (1 + plan.wide, max(group.order for group in plan.groups))),
            "tallies": (WORD, arrays["tally_rows"].shape),
            **features,
            "counts": (COUNT, (max(len(group.kernels) for group in plan.groups) + 1,)),
            "rings": (np.dtype(model.precision), (rings,)),
        }

    longest = max(2 * (branch.offsets[-1] + window.length) for branch in model.branches)
    largest = max(longest, rings, window.channels * window.length, len(places) + kept)
    types = {
        "Index": f"{arrays['terms'].dtype[0]}_t",
        "Threshold": f"{arrays['thresholds'].dtype}_t",
        "Size": "int" if largest < 2**15 else "int32_t",
        "Gap": f"u{score}_t",
    }
    words = max(layout.words for layout in plan.layouts)
    return Tables(settings, types, arrays, score, words, work, stream)
