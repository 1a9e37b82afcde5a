"""Break kernels into small Walsh-Hadamard transforms, so that each partial sum is computed once.

The kernels of a Sylvester matrix share their parts up to a sign, whatever the spacing of their
taps. A branch's channels are added once too. Any other weights work, and simply share less.
"""

from functools import lru_cache

import numpy as np

from hitref.spec.model import Array
from hitref.spec.transform import hadamard

Weights = tuple[int, ...]  # a kernel's, tap by tap and within a tap channel by channel
ZEROS, OUTPUTS, FIRST_FREE = range(3)  # rows with a fixed use
WIDEST = 8  # a transform of more would not fit the registers
ROW_OF = {tuple(row): k for n in (2, 4, WIDEST) for k, row in enumerate(hadamard(n).tolist())}


def sign_of(weights: Weights) -> int:
    return next(filter(None, weights), 0)


class Sums:
    """An operand is a row, or ~i for the input under weight i."""

    def __init__(self, channels: int) -> None:
        self.channels, self.free = channels, FIRST_FREE
        self.transforms: dict[tuple[int, ...], int] = {}  # operands: the first row of their results

    def split(self, weights: Weights, first: int, count: int) -> list[tuple[Weights, int]]:
        """Parts of whole taps, or of one tap its channels, each with its first weight's index."""
        unit = self.channels if len(weights) > self.channels else 1
        cuts = [len(weights) // unit * part // count * unit for part in range(count + 1)]
        return [(weights[cuts[i] : cuts[i + 1]], first + cuts[i]) for i in range(count)]

    def operand(self, weights: Weights, first: int) -> int:
        """What holds the sum under these weights, divided by their sign."""
        sign = sign_of(weights)
        if len(weights) == 1 or not sign:
            return ~first if sign else ZEROS
        for count in (WIDEST, 4, 2):
            parts = self.split(weights, first, count)
            signs = tuple(sign * sign_of(part) for part, _ in parts)
            if signs in ROW_OF:
                operands = tuple(self.operand(*part) for part in parts)
                if operands not in self.transforms:
                    self.transforms[operands], self.free = self.free, self.free + count
                return self.transforms[operands] + ROW_OF[signs]
        return self.operand(*parts[signs[0] == 0])  # the other half is zeros

    def last_sum(self, weights: Weights) -> tuple[int, int, int]:
        """A kernel as a + sign * b."""
        first, second = self.split(weights, 0, 2)
        if sign_of(first[0]) < 0:
            return ZEROS, -1, self.operand(weights, 0)
        return self.operand(*first), sign_of(second[0]), self.operand(*second)


@lru_cache(256)
def shared_sums(kernels: tuple[Weights, ...], channels: int) -> tuple[Array, Array]:
    """Transforms as (size, first row, 8 operands) in their order, and kernels as (a, sign, b)."""
    sums = Sums(channels)
    last = [sums.last_sum(weights) for weights in kernels]
    transforms = np.zeros((len(sums.transforms), 2 + WIDEST), np.int64)
    for row, (operands, first) in zip(transforms, sums.transforms.items(), strict=True):
        row[: 2 + len(operands)] = len(operands), first, *operands
    return transforms, np.array(last)
