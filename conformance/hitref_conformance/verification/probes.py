"""Series whose kernel outputs land on a model's thresholds.

They are run where an artifact's constants cannot be read. An output equal to a threshold shows
if that was lowered by one, and an output one above it shows if it was raised.
"""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from hitref.spec import Branch, Model
from hitref.spec.model import SAMPLE_RANGE, Floats, Integers

MOST_FOR_A_BRANCH = 24


def probe_series(model: Model) -> Floats:
    """In raw units: (series, channel, time)."""
    window, rng = model.window, np.random.default_rng(0)
    samples = [each for branch in model.branches for each in branch_probes(rng, model, branch)]
    raw = np.array(samples) / window.scale[:, None] + window.offset[:, None]
    largest = np.finfo(np.float32).max
    series: Floats = raw.clip(-largest, largest).astype(np.float32)
    return series


def branch_probes(rng: Generator, model: Model, branch: Branch) -> Iterator[Integers]:
    """Start from noise. Then, position by position, set the sample under the last tap so that
    some kernel's output is one that is still wanted. No earlier position reads that sample.
    """
    length, top = model.window.length, SAMPLE_RANGE[model.precision][1]
    wanted = np.concatenate([branch.thresholds, branch.thresholds + 1]).astype(np.int64)
    kernel_of, weights = np.tile(branch.kernel_of, 2), branch.weights.astype(np.int64)
    gain = weights[kernel_of, 0, -1]
    times = np.arange(branch.outputs(length))[:, None] + branch.offsets - branch.padding[0]
    times = times[(times[:, -1] >= 0) & (times[:, -1] < length - branch.difference)]
    loudness = int(np.clip(np.abs(wanted).max() / np.sqrt(weights[0].size), 1, top))
    pending, channels = np.flatnonzero(gain), np.array(branch.channels)[:, None]

    for _ in range(MOST_FOR_A_BRANCH):
        samples = rng.integers(-loudness, loudness + 1, (model.window.channels, length))
        for taps in times:
            newest = branch.channels[0], taps[-1] + branch.difference
            signal = samples[channels, taps.clip(0) + branch.difference]
            signal = (signal - branch.difference * samples[channels, taps.clip(0)]) * (taps >= 0)
            outputs = (weights * signal).sum(axis=(1, 2))[kernel_of[pending]]
            needed = samples[newest] + gain[pending] * (wanted[pending] - outputs)
            if len(pending) and abs(needed[nearest := np.abs(needed).argmin()]) <= top:
                samples[newest] = needed[nearest]
                pending = pending[needed != needed[nearest]]
        yield samples
        if not len(pending):
            return
