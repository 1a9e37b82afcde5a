"""Find the Hadamard matrices in a branch's weights, so that the runtime can share their sums.

A kernel of L = R * M taps may be a row of the Hadamard matrix of order R, with each entry standing
for one stem of M taps over the branch's channels. Kernels with the same stem form a group.
A fitted branch is one group whose stem is a sign for each channel, a complex one is four groups
with stems of four taps, and any kernel at all is its own stem with R = 1.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hitref.spec import Branch, Model, hadamard
from hitref.spec.model import Integers

MOST_FEATURES = 255  # in a group: a byte counts them, and it bounds the head's partial sums


class Term(NamedTuple):
    offset: int
    channel: int
    negative: bool


@dataclass(frozen=True)
class Group:
    """As `Group` in hitref-types.h."""

    branch: Branch
    order: int
    stride: int  # between columns, or 0 if `terms` lists each column in turn
    terms: tuple[Term, ...]
    weight: int  # the number of weights in each kernel that are not zero
    outputs: int
    kernels: Integers  # (feature,): rows of the Hadamard matrix, never falling
    thresholds: Integers  # (feature,)
    places: Integers  # (feature,): where each comes among the model's features

    @property
    def levels(self) -> int:
        return self.order.bit_length() - 1

    @property
    def terms_in_column(self) -> int:
        return len(self.terms) // (1 if self.stride else self.order)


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
    columns = offsets[:1].tolist() if stride else offsets.tolist()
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
                    kernels=row_of[part],
                    thresholds=branch.thresholds[part],
                    places=first_place + part,
                )
            )
    return groups


def groups_of(model: Model) -> list[Group]:
    groups, place = [], 0
    for branch in model.branches:
        groups += branch_groups(branch, model.window.length, place)
        place += len(branch.thresholds)
    return groups
