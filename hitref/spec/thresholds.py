"""Thresholds (the paper's biases) are quantiles of outputs on training series."""

import numpy as np

from hitref.spec.model import Floats, Integers


def quantile(outputs: Integers, levels: Floats) -> Floats:
    """Each row's quantile at its own level, interpolated linearly between sorted outputs.

    outputs: (row, time). levels: (row,), from 0 to 1.

    >>> quantile(np.array([[8, 0, 2], [8, 0, 2]]), np.array([0.5, 0.75]))
    array([2., 5.])
    """
    ranked, rows = np.sort(outputs, axis=-1), np.arange(len(outputs))
    position = levels * (outputs.shape[-1] - 1)
    below, above = (ranked[rows, edge(position).astype(int)] for edge in (np.floor, np.ceil))
    result: Floats = below + (above - below) * (position % 1)
    return result


def to_threshold(quantiles: Floats) -> Integers:
    """Round down, which loses nothing: for an integer y, y > b exactly if y > floor(b).

    >>> to_threshold(np.array([2.0, 2.9, -0.5]))
    array([ 2,  2, -1], dtype=int32)
    """
    return np.floor(quantiles).astype(np.int32)
