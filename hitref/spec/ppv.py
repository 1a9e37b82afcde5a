"""PPV, the general form's one pooling. The excess is y - b: an output less its threshold."""

import numpy as np

from hitref.spec.model import Integers


def count_positive(excess: Integers) -> Integers:
    """Count the outputs strictly above the threshold; PPV is this count over time.

    excess: (..., time).

    >>> count_positive(np.array([[-2, 0, 0, 3], [-1, 1, 1, 4]]))
    array([1, 3])
    """
    count: Integers = (excess > 0).sum(axis=-1)
    return count


def mean_in_8_bits(count: Integers, outputs: int) -> Integers:
    """The mean of 127 for each output above and -128 for each other, halves away from zero.

    This is how an int8 average pool rounds.

    >>> mean_in_8_bits(np.array([0, 1, 2, 3, 4]), 4)
    array([-128,  -64,   -1,   63,  127])
    """
    total = 127 * count - 128 * (outputs - count)
    mean: Integers = np.sign(total) * ((np.abs(total) + outputs // 2) // outputs)
    return mean
