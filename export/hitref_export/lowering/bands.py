"""The filter bank. No sum in it passes 2^24, so float32 carries it exactly, in any order.

An integer graph has it in float32 too: its runtimes round a 16-bit convolution in several ways.
"""

import numpy as np

from hitref.spec import bands as stage
from hitref.spec.model import EXACT, Array, Bands
from hitref_export import graph as g
from hitref_export.graph import Tensor
from hitref_export.lowering import build
from hitref_export.lowering.build import binary, unary


def lower_bands(samples: Tensor, bands: Bands, type: g.Type) -> Tensor:
    """As `spec.bands.band_samples`, with a result of this type."""
    samples = cast(samples, "float32")
    trims = np.tile(bands.trims, samples.shape[g.CHANNEL])[:, None]
    levels = binary("subtract", logarithm(magnitudes(samples, bands)), trims)
    levels = binary("maximum", levels, 0)
    floor = binary("subtract", binary("maximum", highest(levels), bands.least_peak), bands.depth)
    return cast(binary("maximum", binary("subtract", levels, floor), 0), type)


def cast(x: Tensor, type: g.Type) -> Tensor:
    return x if x.type == type else Tensor(g.Cast(), (x,), x.shape, type)


def magnitudes(samples: Tensor, bands: Bands) -> Tensor:
    channels, frames = samples.shape[g.CHANNEL], bands.frames(samples.shape[g.TIME])
    signal, sums, places = shifted(samples, 1), [], []
    for octave, stride in enumerate(bands.strides):
        if octave:
            halved = shifted(slide(signal, bands.lowpass[None], 2), stage.LOWPASS_SHIFT)
            signal = build.apply(g.Clip(*stage.POINT_RANGE), halved)
        if len(own := np.flatnonzero(bands.octave_of == octave)):
            read = latest(signal, bands.points(octave, frames))
            outputs = slide(read, bands.kernels[own].reshape(2 * len(own), -1), stride)
            sizes = shifted(unary("abs", outputs), stage.OUTPUT_SHIFT)
            positions = (bands.frame >> octave) // stride
            sums.append(
                slide(sizes, np.ones((1, positions)), positions) if positions > 1 else sizes
            )
            places.append(np.add.outer(np.arange(channels) * len(bands.kernels), own).ravel())
    parts, cosines = build.concatenate(sums), 2 * np.argsort(np.concatenate(places))
    both = binary("add", build.take(parts, cosines), build.take(parts, cosines + 1))
    # Sizes are never negative, so a sum that is not exact lies beyond the limit anyway.
    return build.apply(g.Clip(0, EXACT - 1), both)


def slide(signal: Tensor, kernels: Array, stride: int) -> Tensor:
    """Each of the kernels (kernel, tap) on each channel, so that the last position ends with it."""
    channels, length = signal.shape
    steps, spare = divmod(length - kernels.shape[1], stride)
    shape = channels * len(kernels), steps + 1
    return build.apply(g.Slide(kernels, stride), latest(signal, length - spare), shape=shape)


def latest(signal: Tensor, points: int) -> Tensor:
    return build.cut(signal, g.TIME, signal.shape[g.TIME] - points, signal.shape[g.TIME])


def shifted(x: Tensor, bits: int) -> Tensor:
    return unary("floor", binary("multiply", x, 2.0**-bits))


def logarithm(x: Tensor) -> Tensor:
    """Find the number of dropped bits by halves: 16 of them or not, then 8 more or not, and on."""
    steps = []
    for bits in (16, 8, 4, 2, 1):
        drops = build.apply(g.Clip(0, 1), shifted(x, bits + 3))
        x = binary("multiply", x, binary("add", binary("multiply", drops, 2.0**-bits - 1), 1))
        steps.append(binary("multiply", drops, stage.STEPS * bits))
    level = unary("floor", x)
    for step in steps:
        level = binary("add", level, step)
    return level


def highest(levels: Tensor) -> Tensor:
    """The maximum over time, and then over ever fewer channels."""
    found = build.reduce("max", levels)
    while (count := found.shape[g.CHANNEL]) > 1:
        ends = (0, count - count // 2), (count // 2, count)
        first, second = (build.cut(found, g.CHANNEL, *each) for each in ends)
        found = binary("maximum", first, second)
    return found
