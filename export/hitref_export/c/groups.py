"""Find the Hadamard matrices in a branch's weights, so that the runtime can share their sums.

A kernel of L = R * M taps may be a row of the Hadamard matrix of order R, with each entry standing
for one stem of M taps over the branch's channels. Kernels with the same stem form a group.
A fitted branch is one group whose stem is a sign for each channel, a complex one is four groups
with stems of four taps, and any kernel at all is its own stem with R = 1.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from hitref.spec import Branch, Model, hadamard
from hitref.spec.model import Integers
from hitref.subsets import is_filtered

MOST_FEATURES = 255  # in a group: a byte counts them
LANE_LIMIT = 16382  # as in hitref-types.h


class Term(NamedTuple):
    offset: int
    channel: int
    negative: bool


class Pair(NamedTuple):
    """Rows 2 * number and 2 * number + 1 of the Hadamard matrix, and the features of each."""

    number: int
    even: int
    odd: int

    @property
    def passes(self) -> int:
        """The runtime counts two thresholds of each kernel at a time."""
        return -(-max(self.even, self.odd) // 2)


@dataclass(frozen=True)
class Group:
    """As `Group` in hitref-types.h."""

    branch: Branch
    order: int
    stride: int  # between columns, or 0 if `terms` lists each column in turn
    terms: tuple[Term, ...]
    weight: int  # the number of weights in each kernel that are not zero
    outputs: int
    shift: int
    kernels: Integers  # (feature,): rows of the Hadamard matrix, never falling
    thresholds: Integers  # (feature,)
    places: Integers  # (feature,): where each comes among the model's features

    @property
    def levels(self) -> int:
        return self.order.bit_length() - 1

    @property
    def differenced(self) -> bool:
        """Whether the runtime subtracts samples as it reads them."""
        return self.branch.difference and not is_filtered(self.branch)

    @property
    def terms_in_column(self) -> int:
        return len(self.terms) // (1 if self.stride else self.order)

    @property
    def headroom(self) -> int:
        """The largest sample at which two outputs still share a word."""
        return -1 if self.branch.pooling == "max" else LANE_LIMIT // max(1, self.weight)

    @cached_property
    def pairs(self) -> list[Pair]:
        features = np.bincount(self.kernels, minlength=self.order).reshape(-1, 2).tolist()
        return [Pair(number, *both) for number, both in enumerate(features) if any(both)]

    @property
    def tallies(self) -> int:
        """The words in which a stream counts: one for every two thresholds of a kernel."""
        if self.branch.pooling == "max":
            return 0
        return sum(-(-features // 2) for pair in self.pairs for features in (pair.even, pair.odd))

    @cached_property
    def butterflies(self) -> list[int]:
        """How many the runtime takes at each level of the tree, from the pairs upward."""
        return [len({p.number >> level for p in self.pairs}) for level in range(1, self.levels)]

    @cached_property
    def overrun(self) -> int:
        """The places past its last feature that the passes touch. See `count_pair`."""
        start = end = 0
        for pair in self.pairs:
            end = max(end, start + pair.even + 2 * pair.passes)
            start += pair.even + pair.odd
        return max(0, end - start)


@lru_cache(maxsize=256)
def factor(weights: bytes, shape: tuple[int, int, int]) -> tuple[Integers, Integers, Integers]:
    """The distinct stems (stem, channel, tap), then each kernel's stem and its Hadamard row."""
    kernels, channels, taps = shape
    order = taps & -taps
    while True:
        columns = np.frombuffer(weights, np.int8).reshape(kernels, channels, order, -1)
        # Only a true row of the matrix transforms to zeros in all places but one.
        spectrum = np.einsum("ri,kcij->krcj", hadamard(order).astype(np.int32), columns)
        present = spectrum.any(axis=(2, 3))
        if present.sum(axis=1).max() <= 1:
            break
        order //= 2
    numbers: dict[bytes, int] = {}
    stem_of = [numbers.setdefault(stem.tobytes(), len(numbers)) for stem in columns[:, :, 0]]
    stems = np.frombuffer(b"".join(numbers), np.int8).reshape(len(numbers), channels, -1)
    return stems, np.array(stem_of), present.argmax(axis=1)


def column_terms(stem: Integers, channels: tuple[int, ...], offsets: list[int]) -> list[Term]:
    """The runtime sets a row from its first term, so that one has to be positive."""
    added, subtracted = (
        [
            Term(offsets[tap], channels[channel], sign < 0)
            for channel, tap in np.argwhere(stem == sign)
        ]
        for sign in (1, -1)
    )
    return (added or [Term(0, channels[0], False), Term(0, channels[0], True)]) + subtracted


def branch_groups(branch: Branch, length: int, first_place: int) -> list[Group]:
    stems, stem_of, row_of = factor(branch.weights.tobytes(), branch.weights.shape)
    offsets = np.reshape(branch.offsets, (-1, stems.shape[2]))  # (column, tap of the stem)
    steps = offsets[1:] - offsets[:-1]
    stride = 1 if not steps.size else int(steps[0, 0]) if (steps == steps[0, 0]).all() else 0
    columns = (offsets[: 1 if stride else None] - branch.padding[0]).tolist()
    stem_of, row_of = stem_of[branch.kernel_of], row_of[branch.kernel_of]
    groups = []
    for number, stem in enumerate(stems):
        chosen = np.flatnonzero(stem_of == number)
        chosen = chosen[np.argsort(row_of[chosen], kind="stable")]
        for start in range(0, len(chosen), MOST_FEATURES):
            part = chosen[start : start + MOST_FEATURES]
            terms = (term for at in columns for term in column_terms(stem, branch.channels, at))
            groups.append(
                Group(
                    branch,
                    order=len(offsets),
                    stride=stride,
                    terms=tuple(terms),
                    weight=len(offsets) * int(np.count_nonzero(stem)),
                    outputs=branch.outputs(length),
                    shift=branch.shift,
                    kernels=row_of[part],
                    thresholds=branch.thresholds[part],
                    places=first_place + part,
                )
            )
    return [doubled(group) if group.order == 1 else group for group in groups]


def doubled(group: Group) -> Group:
    """The runtime takes kernels in pairs, so a lone column is added to itself."""
    return replace(
        group,
        order=2,
        stride=0,
        terms=2 * group.terms,
        weight=2 * group.weight,
        shift=group.shift + 1,
        thresholds=2 * group.thresholds,
    )


def groups_of(model: Model) -> list[Group]:
    groups, place = [], 0
    for branch in model.branches:
        groups += branch_groups(branch, model.window.length, place)
        place += len(branch.thresholds)
    return groups
