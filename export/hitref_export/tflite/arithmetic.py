"""The scales and multipliers with which TFLite's integer kernels compute exactly.

Every zero point is 0, and every requantization before the head is by a power of two, or saturates.
"""

from typing import NamedTuple

import numpy as np

from hitref.spec.model import Array
from hitref_export import graph as g
from hitref_export.tflite.schema import schema

Fused = schema.ActivationFunctionType
# A fused ReLU6 clips an int16 tensor of scale 6 to 0 and 1. Features that are joined share a scale.
FEATURE_SCALE = {"float32": None, "int8": 1.0, "int16": 6.0}
# The kernels multiply by 1 as by 2 and then a half, which takes one more of the sum's 32 bits.
JUST_UNDER_ONE = 1 - 2.0**-24


class Arithmetic(NamedTuple):
    """A convolution gives fused((gain * sum + nudge) * multiplier), in a tensor of this scale."""

    scale: float | None
    gain: int = 1
    nudge: int = 0
    multiplier: float = 1
    fused: int = Fused.NONE


def arithmetic(activation: g.Step | g.Shift | None, type: str, scale: float | None) -> Arithmetic:
    """For a convolution whose input has this type and scale."""
    match activation, type:
        case g.Step(), "int8":
            # An odd number times 128 saturates, one way or the other. Some of that factor is in
            # the gain, because XMOS's compiler optimises no convolution with a larger multiplier.
            return Arithmetic(1.0, gain=4, nudge=-2, multiplier=64)
        case g.Step(high=high), "int16":
            return Arithmetic(6 / high, multiplier=high * JUST_UNDER_ONE, fused=Fused.RELU6)
        case g.Step(), _:  # a power of two keeps float32 sums exact
            return Arithmetic(None, gain=8, fused=Fused.RELU6)
        case g.Shift(bits), _:
            # This never lands on a half, so it is a floor whether a kernel rounds once or twice.
            return Arithmetic(FEATURE_SCALE[type], 4, 2 - 2 ** (bits + 1), 2.0 ** -(bits + 2))
    return Arithmetic(scale)


def saturating_bias(weights: Array, bias: Array, step: int) -> Array:
    """A bias that saturates an int16 score whatever the features may come nearer, and not wrap."""
    enough = 2**15 * (np.abs(weights).sum(axis=1, dtype=np.int64) + 2 * step)
    return np.clip(bias, -enough, enough)
