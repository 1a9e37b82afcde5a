"""Kernels for several channels, and for complex ones. Only training needs this."""

from collections.abc import Sequence

import numpy as np

from hitref.spec.samples import Integers
from hitref.spec.transform import hadamard

MOST_CHANNELS = 7  # 7 channels of 32 taps of 16 bits, and a threshold as large, stay within 2^24


def kernels_of(order: int, iq: bool) -> Integers:
    """The weights for one real channel, (kernel, 1, tap), or a complex one, (kernel, 2, tap)."""
    return complex_hadamard(order) if iq else hadamard(order)[:, None]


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


def on_channels(
    kernels: Integers, signs: Sequence[tuple[int, int]]
) -> tuple[Integers, tuple[int, ...]]:
    """A branch's weights and channels. Complex channel c is the real channels 2c and 2c + 1.

    >>> weights, channels = on_channels(kernels_of(4, iq=True), [(0, 1), (2, -1)])
    >>> weights.shape, channels
    ((4, 4, 4), (0, 1, 4, 5))
    """
    width = kernels.shape[1]
    weights = np.concatenate([sign * kernels for _, sign in signs], axis=1)
    return weights, tuple(width * channel + part for channel, _ in signs for part in range(width))
