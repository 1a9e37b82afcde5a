"""A model as the settings and tables that the C runtime reads. See runtime/hitref-types.h."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from hitref.spec import LinearHead, Model
from hitref.spec.model import SAMPLE_RANGE, Array, Integers
from hitref_export.c.blocks import Layout, allowance, choose_layout
from hitref_export.c.groups import Group, Term, groups_of

LANE_LIMIT = 16382
DIFFERENCE, MAXIMUM, GATHERED = 1, 2, 4

Members = dict[str, tuple[np.dtype, tuple[int, ...]]]  # of a struct: the type and shape of each


@dataclass(frozen=True)
class Tables:
    settings: dict[str, int | str]  # macros of the model's .c file
    types: dict[str, np.dtype]  # its typedefs
    arrays: dict[str, Array]  # its constant arrays; a structured type stands for a C struct
    score: np.dtype
    work: Members  # the members of the work buffer
    stream: Members  # and of a stream, if there is one


def narrowest(*values: Array | list[int]) -> np.dtype:
    """The smallest signed type, of 16 bits or more, that holds all these values."""
    largest = max(int(np.abs(part).max()) for part in values)
    return np.dtype(np.int16 if largest < 2**15 else np.int32 if largest < 2**31 else np.int64)


def headroom(group: Group) -> int:
    return -1 if group.branch.pooling == "max" else LANE_LIMIT // max(1, group.weight)


def reachable_thresholds(group: Group, peak: int) -> Integers:
    """A count is the same for all thresholds beyond the outputs' range, so draw those in."""
    reach = group.weight * peak
    return group.thresholds if headroom(group) < 0 else group.thresholds.clip(-reach - 1, reach)


def ring_size(length: int) -> int:
    """The samples that a stream keeps of one channel. See hitref-stream.h."""
    return 2 * (length + 1)


def group_tables(
    groups: list[Group], layouts: list[Layout], length: int
) -> tuple[np.dtype, dict[str, Array]]:
    """The type of an index, and the tables of terms, groups and kernels."""
    terms: list[Term] = []
    first_term: dict[tuple[Term, ...], int] = {}
    rows = []
    for group, layout in zip(groups, layouts, strict=True):
        if group.terms not in first_term:
            first_term[group.terms] = len(terms)
            terms += group.terms
        branch = group.branch
        flags = DIFFERENCE * branch.difference + MAXIMUM * (branch.pooling == "max")
        where = (first_term[group.terms], group.terms_in_column, -branch.padding[0], group.stride)
        sizes = (group.outputs, headroom(group), len(set(group.kernels)), len(group.kernels))
        layout_flags = flags + GATHERED * layout.gathered
        rows.append((*where, *sizes, layout.block, group.levels, branch.shift, layout_flags))
    term_rows = [
        (offset, channel * length, channel * ring_size(length), negative)
        for offset, channel, negative in terms
    ]
    index = narrowest(np.array(rows)[:, :4], np.array(term_rows))
    members = (*[index] * 4, "u2", "i2", *["u1"] * 6)
    group_type = np.dtype([("", kind) for kind in members], align=True)
    kernels = [entry for group in groups for entry in Counter(group.kernels.tolist()).items()]
    return index, {
        "terms": np.array(term_rows, [("", index)] * 4),
        "groups": np.array(rows, group_type),
        "kernels": np.array(kernels, "u1, u1"),
    }


def head_tables(head: LinearHead, places: Integers) -> tuple[str, dict[str, Array]]:
    """How the first row is held, and the head's arrays with features in the groups' order."""
    weights, first_row = head.weights[:, places], "STORED"
    if not weights[0].any():
        weights, first_row = weights[1:], "ZERO"
    elif len(weights) == 2 and (weights[0] == -weights[1]).all():
        weights, first_row = weights[1:], "NEGATED"
    centre = {} if head.centre is None else {"centres": head.centre[places]}
    return first_row, {"weights": weights, "biases": head.bias, **centre}


def score_type(model: Model, head: LinearHead) -> np.dtype:
    """int32 if no sum can pass it. A 16-bit count is at most the number of outputs."""
    peak = -SAMPLE_RANGE[model.precision][0]
    counted = model.precision == "int16" and head.centre is None
    length = model.window.length
    largest = [
        b.outputs(length) if counted and b.pooling == "ppv" else peak for b in model.branches
    ]
    inputs = np.repeat(largest, [len(branch.thresholds) for branch in model.branches])
    reach = np.abs(head.weights) @ inputs + np.abs(head.bias.astype(np.int64))
    return narrowest(reach, [2**15])


def pair_tables(groups: list[Group], thresholds: Integers) -> dict[str, Array]:
    """Each kernel's thresholds in pairs, for hitref-stream.h. An odd one pairs with itself."""
    starts, ends = [], []
    for group in groups:
        kernels = group.kernels
        rank = np.arange(len(kernels)) - np.searchsorted(kernels, kernels)
        starts.append(rank % 2 == 0)
        ends.append((rank % 2 == 1) | (np.diff(kernels, append=-1) != 0))
    limits = 0x3FFF - thresholds.clip(-LANE_LIMIT - 1, LANE_LIMIT)
    rows = np.concatenate([g.kernels[at] for g, at in zip(groups, starts, strict=True)])
    first, second = (limits[np.concatenate(at)].astype(np.uint32) for at in (starts, ends))
    return {
        "group_pairs": np.array([at.sum() for at in starts], np.uint8),
        "pair_rows": rows.astype(np.uint8),
        "pair_limits": first | second << 16,
    }


def tables_of(model: Model, streaming: bool) -> Tables:
    """The model must have passed `check`, and `check_streaming` too if it is to stream."""
    groups, window = groups_of(model), model.window
    lowest, highest = SAMPLE_RANGE[model.precision]
    layouts = [choose_layout(group, allowance(model.n_features)) for group in groups]
    places = np.concatenate([group.places for group in groups])
    thresholds = np.concatenate([reachable_thresholds(group, -lowest) for group in groups])
    index, arrays = group_tables(groups, layouts, window.length)
    arrays |= {
        "channel_offsets": window.offset,
        "channel_exponents": (np.frexp(window.scale)[1] - 1).astype(np.int8),
        "thresholds": thresholds.astype(narrowest(thresholds)),
    }
    if (places != np.arange(len(places))).any():
        arrays["places"] = places.astype(narrowest(places))
    first_row, score = "STORED", np.dtype(np.int32)
    if isinstance(model.head, LinearHead):
        first_row, head_arrays = head_tables(model.head, places)
        arrays |= head_arrays
        score = score_type(model, model.head)

    wide = any(headroom(group) < -lowest for group in groups)
    differences = any(branch.difference for branch in model.branches)
    order = max(group.order for group in groups)
    word, integer = np.dtype(np.uint32), np.dtype(np.int32)
    values = (integer, (max(len(group.kernels) for group in groups),))
    work: Members = {"words": (word, (max(layout.words for layout in layouts),)), "values": values}
    stream: Members = {}
    if streaming:
        arrays |= pair_tables(groups, thresholds)
        rings = ((window.channels << differences) * ring_size(window.length),)
        stream = {
            "oldest": (integer, ()),
            "missing": (integer, ()),
            "peaks": (integer, (2,)),
            "lap_peaks": (integer, (2,)),
            "words": (word, (1 + wide, order)),
            "values": values,
            "counts": (word, (len(arrays["pair_rows"]),)),
            "rings": (np.dtype(model.precision), rings),
        }
    settings: dict[str, int | str] = {
        "LENGTH": window.length,
        "CHANNELS": window.channels,
        "LABELS": len(model.labels),
        "GROUPS": len(groups),
        "PAIRS": len(arrays.get("pair_rows", ())),
        "MOST_LEVELS": order.bit_length() - 1,
        "BITS": highest.bit_length() + 1,
        "FIRST_ROW": first_row,
        "HAS_DIFFERENCE": differences,
        "HAS_MAXIMUM": any(branch.pooling == "max" for branch in model.branches),
        "HAS_SUMS": any(group.terms_in_column > 1 for group in groups),
        "HAS_GATHERED": any(layout.gathered for layout in layouts),
        "HAS_UNEVEN": any(not group.stride for group in groups),
        "HAS_WIDE": wide,
        "HAS_PLACES": "places" in arrays,
        "HAS_CENTRE": "centres" in arrays,
        "CAN_STREAM": streaming,
    }
    types = {"Index": index, "Threshold": arrays["thresholds"].dtype}
    return Tables(settings, types, arrays, score, work, stream)
