"""Hadamard kernels, and where their taps fall. Only training needs these: a model stores both."""

from collections.abc import Iterable

import numpy as np

from hitref.spec.model import Integers

MOST_CHANNELS = 7  # 7 channels of 32 taps of 16 bits, and a threshold as large, stay within 2^24


def hadamard(order: int) -> Integers:
    """The Sylvester matrix: H[k, i] is -1 if k and i share an odd number of bits, else 1.

    It is symmetric, so row k is also column k. The order is a power of two.

    >>> hadamard(4)
    array([[ 1,  1,  1,  1],
           [ 1, -1,  1, -1],
           [ 1,  1, -1, -1],
           [ 1, -1, -1,  1]], dtype=int8)
    """
    matrix = np.ones((1, 1), np.int8)
    while len(matrix) < order:
        matrix = np.block([[matrix, matrix], [matrix, -matrix]])
    return matrix


def complex_hadamard(order: int) -> Integers:
    """A Hadamard matrix of 1, j, -1 and -j, as real weights (kernel, I or Q, tap).

    It is the Kronecker product of a real one with the Fourier matrix of order 4, whose rows turn
    by a quarter either way. Re(conj(h) x) = Re(h) I + Im(h) Q gives the weights.

    >>> complex_hadamard(4)[1]
    array([[ 1,  0, -1,  0],
           [ 0,  1,  0, -1]], dtype=int8)
    """
    fourier = np.array([1, 1j, -1, -1j])[np.outer(range(4), range(4)) % 4]
    matrix = np.kron(hadamard(order // 4), fourier)
    return np.stack([matrix.real, matrix.imag], axis=1).astype(np.int8)


def tap_offsets(zeros: Iterable[int]) -> tuple[int, ...]:
    """Place the taps, given the number of zeros in each gap between two of them.

    >>> tap_offsets([2, 2, 2])  # dilation 3
    (0, 3, 6, 9)
    >>> tap_offsets([1, 2, 3])  # increasing spacing
    (0, 2, 5, 9)
    """
    return (0, *np.cumsum([gap + 1 for gap in zeros], dtype=int).tolist())


def draw_channels(
    channels: int, turn: int, rng: np.random.Generator, most: int = MOST_CHANNELS
) -> tuple[tuple[int, int], ...]:
    """The (channel, sign) pairs that a branch adds up. Small subsets are the likeliest.

    The paper has one channel. Here channel number `turn` is always in, so that none is left out.
    """
    size = int((min(channels, most) + 1) ** rng.random())
    if size == 1:
        return ((turn % channels, 1),)
    others = np.delete(np.arange(channels), turn % channels)
    chosen = sorted([turn % channels, *rng.choice(others, size - 1, replace=False).tolist()])
    return tuple(zip(chosen, [1, *rng.choice([-1, 1], size - 1).tolist()], strict=True))
