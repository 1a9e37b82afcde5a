"""Compare a graph's operators and constants with those of a fresh export."""

from collections.abc import Iterator
from difflib import SequenceMatcher
from itertools import product

import numpy as np

from hitref.spec.model import Array
from hitref_conformance.verification.findings import Finding
from hitref_conformance.verification.graphs import Listing, Node

SUBJECT = "constants"
# Their constants are sizes and places, which look alike in any two layouts.
RESHAPING = {"RESHAPE", "SLICE", "STRIDED_SLICE", "PAD", "TRANSPOSE", "MEAN", "SUM", "REDUCE_MAX"}
RESHAPING |= {"Reshape", "Slice", "Pad", "Transpose", "ReduceSum"}
MOSTLY_THE_SAME = 0.8  # the share of two graphs' operators that must be equal, to pair the rest


def compare_operators(graph: Listing, fresh: Listing, other_release: bool) -> Finding:
    count = len(fresh.operators)
    if len(graph.operators) != count:
        return compare_rebuilt(graph, fresh, other_release)
    if change := first_difference(graph, fresh):
        reordered = sorted(graph.kinds) == sorted(fresh.kinds) and graph.kinds != fresh.kinds
        if other_release or reordered:
            return compare_rebuilt(graph, fresh, other_release)
        return Finding(SUBJECT, "failed", change)
    return Finding(
        SUBJECT, "passed", f"all {count:,} operators, constants included, equal a fresh export's"
    )


def first_difference(graph: Listing, fresh: Listing) -> str | None:
    for number, (given, wanted) in enumerate(zip(graph.operators, fresh.operators, strict=True)):
        if change := changed_operator(number, given, wanted):
            return change
        if given.wiring != wanted.wiring:
            return f"operator {number} ({wanted.kind}): its wiring is not a fresh export's"
    if graph.outputs != fresh.outputs:
        return "its outputs are not a fresh export's"
    for name, setting in fresh.settings.items():
        if graph.settings[name] != setting:
            return f"its {name} are not a fresh export's"
    return None


def changed_operator(number: int, given: Node, wanted: Node) -> str | None:
    if given.kind != wanted.kind:
        return f"operator {number} is {given.kind}, but {wanted.kind} in a fresh export"
    where = f"operator {number} ({wanted.kind})"
    for place in given.constants | wanted.constants:
        if change := first_change(given.constants.get(place), wanted.constants.get(place)):
            return f"{where}, {place}: {change}"
    for name in given.settings | wanted.settings:
        if given.settings.get(name) != wanted.settings.get(name):
            return f"{where}: its {name} is not a fresh export's"
    return None


def first_change(given: Array | None, wanted: Array | None) -> str | None:
    if (
        given is None
        or wanted is None
        or (given.shape, given.dtype) != (wanted.shape, wanted.dtype)
    ):
        return "a fresh export has a constant of another shape or type here"
    if not (changed := np.flatnonzero(given != wanted)).size:
        return None
    first = changed[0]
    values = f"value {first} is {given.flat[first]!s}, but {wanted.flat[first]!s} in a fresh export"
    return f"{values} ({changed.size:,} of {given.size:,} differ)"


def compare_rebuilt(graph: Listing, fresh: Listing, other_release: bool) -> Finding:
    """Another tool, or another release, arranged the graph. That is never called equal, but what
    is all but equal to a part of a fresh export was changed, and not merely laid out otherwise."""
    given, wanted = constants_of(graph), constants_of(fresh)
    lost = [constant for key, constant in wanted.items() if key not in given]
    new = [constant for key, constant in given.items() if key not in wanted]
    few = 3 if other_release else 1
    for constant, other in product(lost, new):
        alike = (other.shape, other.dtype) == (constant.shape, constant.dtype)
        # Two layouts of one model have many constants of only a few values, such as -1, 0 and 1.
        if alike and (other != constant).sum() == 1 and len(np.unique(constant)) > few:
            return Finding(SUBJECT, "failed", f"in a constant, {first_change(other, constant)}")
    if not other_release and (change := next(changes_in_place(graph, fresh), None)):
        return Finding(SUBJECT, "failed", change)
    found = f"it holds {len(wanted) - len(lost):,} of that export's {len(wanted):,} constants"
    return Finding(SUBJECT, "not checked", f"its operators are not a fresh export's; {found}")


def constants_of(graph: Listing) -> dict[object, Array]:
    return {
        (constant.dtype, constant.tobytes()): constant.ravel()
        for operator in graph.operators
        if operator.kind not in RESHAPING
        for constant in operator.constants.values()
    }


def changes_in_place(graph: Listing, fresh: Listing) -> Iterator[str]:
    """Of graphs that are mostly the same: operators that kept their neighbours, but changed."""
    matcher = SequenceMatcher(None, fingerprints(graph), fingerprints(fresh), autojunk=False)
    if matcher.quick_ratio() < MOSTLY_THE_SAME or matcher.ratio() < MOSTLY_THE_SAME:
        return
    for edit, start, stop, fresh_start, fresh_stop in matcher.get_opcodes():
        if edit == "replace" and stop - start == fresh_stop - fresh_start == 1:
            given, wanted = graph.operators[start], fresh.operators[fresh_start]
            # A tool may pick another kernel, write out a default, or spell a shape otherwise.
            same_form = (given.kind, given.settings.keys()) == (wanted.kind, wanted.settings.keys())
            if same_form and given.kind not in RESHAPING:
                yield changed_operator(start, given, wanted) or f"operator {start} has changed"


def fingerprints(graph: Listing) -> list[tuple[object, ...]]:
    return [
        (op.kind, repr(sorted(op.settings.items())), *(c.tobytes() for c in op.constants.values()))
        for op in graph.operators
    ]
