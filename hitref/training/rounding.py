"""Round a linear head's weights to 1, 2, 4 or 8 bits, so that its scores change little.

Features are rounded one after another. Features are correlated, so those still to come can make
up for most of each rounding error. The error is passed on to them through the inverse of the
regularised Gram matrix, as in GPTQ (Frantar et al., 2022).
"""

import numpy as np

from hitref.spec.model import Array, Floats, Integers

BITS = (1, 2, 4, 8)
BLOCK = 512  # features that share one Gram matrix; what a block leaves wrong goes to the next
DAMPING = 0.05  # added to the Gram matrix's diagonal, as a share of its mean


def rounding_unit(weights: Floats, bits: int) -> float:
    """What a stored weight of 1 should stand for, so that the largest weights just fit."""
    if bits == 1:  # a feature's weights all get one size, which is best near their mean
        return float(np.abs(weights).mean(axis=0).max()) / 64
    return float(np.abs(weights).max()) / (127 if bits == 8 else 128)


def round_weights(weights: Floats, features: Array, bits: int) -> Integers:
    """Round weights (row, feature), given in units of `rounding_unit`, to int8.

    `features` (series, feature) are those of training series; a thousand are enough. Below 8
    bits, a feature's weights become odd numbers under 2^bits times one power of two. Set the bias
    afterwards, from the rounded weights: only the scores' variation is kept here, not their mean.
    """
    if len(weights) == 2 and np.allclose(weights[0], -weights[1]):  # C stores such rows once
        row = round_weights(weights[1:], features, bits)
        return np.vstack([-row, row])
    centred = np.subtract(features, features.mean(axis=0), dtype=np.float32)
    deviation = centred.std(axis=0)
    deviation = np.maximum(deviation, 0.1 * deviation.mean() or 1)
    # The coarsest rounding comes first, while there are many features left to make up for it.
    order = np.argsort(-deviation * (np.abs(weights).max(axis=0) if bits < 8 else 1), kind="stable")
    rounded = np.empty(weights.shape, np.int8)
    missing = np.zeros((len(features), len(weights)))  # from the scores of the features so far
    for block in np.array_split(order, -(-len(order) // BLOCK)):
        own = centred[:, block].astype(np.float64)
        gram = own.T @ own + np.diag(DAMPING * len(own) * deviation[block] ** 2.0)
        inverse = np.linalg.inv(gram)
        wanted = weights[:, block].T + inverse @ (own.T @ missing)
        rounded[:, block] = round_in_turn(wanted, inverse, bits).T
        missing += own @ (weights[:, block] - rounded[:, block]).T
    return rounded


def round_in_turn(weights: Floats, inverse_gram: Floats, bits: int) -> Floats:
    """weights: (feature, row). The Cholesky factor says how each error is best passed on."""
    factor = np.linalg.cholesky(inverse_gram)
    shares = factor / factor.diagonal()
    rounded, errors = np.empty_like(weights), np.empty_like(weights)
    for feature, own in enumerate(weights):
        wanted = own - shares[feature, :feature] @ errors[:feature]
        rounded[feature] = nearest(wanted, bits)
        errors[feature] = wanted - rounded[feature]
    return rounded


def nearest(weights: Floats, bits: int) -> Floats:
    """The nearest that one feature's weights can be stored as.

    >>> nearest(np.array([5.0, -3.5, 2.9]), bits=1)
    array([ 4., -4.,  4.])
    >>> nearest(np.array([5.0, -1.5, 2.9]), bits=2)
    array([ 6., -2.,  2.])
    """
    if bits == 8:
        return np.rint(weights).clip(-127, 127)
    scales, largest = 2.0 ** np.arange(8 - bits)[:, None], 2**bits - 1
    choices = scales * np.minimum(np.maximum(2 * (weights // (2 * scales)) + 1, -largest), largest)
    best: Floats = choices[np.square(choices - weights).sum(axis=1).argmin()]
    return best
