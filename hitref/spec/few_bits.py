"""A linear head whose weights can be packed into 1, 2 or 4 bits.

Each feature's weights are then odd numbers under 2^bits, times one power of two. They are still
int8 weights, so the scores are those of `linear`.
"""

import numpy as np

from hitref.spec.samples import Integers


def weight_codes(weights: Integers) -> tuple[Integers, Integers]:
    """Split integer weights as codes[c, j] * 2^shifts[j], with each feature's largest such shift.

    The codes of a one-bit head are -1 and 1, so that its sums need no multiplication.

    >>> codes, shifts = weight_codes(np.int8([[4, -3], [-4, 1]]))
    >>> codes.tolist(), shifts.tolist()
    ([[1, -3], [-1, 1]], [2, 0])
    """
    common = np.bitwise_or.reduce(weights.astype(np.int32), axis=0)
    shifts = np.log2(np.maximum(1, common & -common)).astype(np.int32)
    return weights >> shifts, shifts
