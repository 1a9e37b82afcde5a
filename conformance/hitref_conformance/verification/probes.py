"""Generated series: edge cases, and probes whose kernel outputs land on a model's thresholds.

Probes are run where an artifact's constants cannot be read. An output equal to a threshold shows
if that was lowered by one, and an output one above it shows if it was raised.
"""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from hitref.spec import Branch, Model
from hitref.spec.model import SAMPLE_RANGE, Floats, Integers
from hitref.spec.transform import branch_signal, correlate

EDGE_CASES, MOST_FOR_A_BRANCH = 16, 24


def edge_series(model: Model) -> Floats:
    from hitref_conformance.strategies.signals import make_series  # Hypothesis is slow to import

    return make_series(np.random.default_rng(0), model.window, model.sample_precision, EDGE_CASES)


def edge_takes(model: Model) -> list[Floats]:
    """Takes much shorter and longer than the window, and just so. The last one has gaps."""
    length, signal = model.window.length, np.hstack(list(edge_series(model)[-3:]))
    takes = [
        signal[:, -max(1, n) :].copy() for n in (1, 2, length - 1, length + 1, 5 * length // 2)
    ]
    takes[-1][:, :-1:3] = np.nan
    return takes


def probe_series(model: Model) -> Floats:
    """The probes and the edge cases, in raw units: (series, channel, time)."""
    window, rng = model.window, np.random.default_rng(0)
    if model.bands:  # no one sample can steer a level
        from hitref_conformance.strategies.bands import swelling

        swells = [swelling(rng, window) for _ in range(MOST_FOR_A_BRANCH)]
        return np.concatenate([*swells, edge_series(model)])
    samples = [each for branch in model.branches for each in branch_probes(rng, model, branch)]
    raw = np.array(samples) / window.scale[:, None] + window.offset[:, None]
    largest = np.finfo(np.float32).max
    return np.concatenate([raw.clip(-largest, largest), edge_series(model)], dtype=np.float32)


def branch_probes(rng: Generator, model: Model, branch: Branch) -> Iterator[Integers]:
    """Series of samples, (channel, time), until every output that is wanted has appeared."""
    kernel_of = np.tile(branch.kernel_of, 2)
    wanted = np.concatenate([branch.thresholds, branch.thresholds + 1]).astype(np.int64)
    loudness = np.abs(wanted).max() / np.sqrt(branch.weights[0].size)
    loudness = int(np.clip(loudness, 1, SAMPLE_RANGE[model.precision][1]))
    for _ in range(MOST_FOR_A_BRANCH):
        noise = rng.integers(-loudness, loudness + 1, (model.window.channels, model.window.length))
        yield (samples := aimed(noise, model, branch, kernel_of, wanted))
        signal = branch_signal(samples[None], branch, model.precision)
        outputs = correlate(signal, branch.weights, branch.offsets)[0]
        missed = ~(outputs[kernel_of] == wanted[:, None]).any(axis=1)
        kernel_of, wanted = kernel_of[missed], wanted[missed]
        if not len(wanted):
            return


def aimed(
    samples: Integers, model: Model, branch: Branch, kernel_of: Integers, wanted: Integers
) -> Integers:
    """Position by position, set the newest sample under the kernels so that one of them gives an
    output that is wanted. No earlier position reads that sample."""
    samples, steps, channel = samples.copy(), branch.filter, branch.channels[0]
    gain = branch.weights[kernel_of, 0, -1].astype(np.int64) * steps.width
    pending, lag = np.flatnonzero(gain), branch.difference * steps.lag
    for position in range(min(branch.outputs(model.window.length), 4 * len(wanted))):
        point = position + branch.offsets[-1] - branch.padding[0]
        newest = point * steps.stride + lag + steps.width - 1
        if not len(pending) or point < 0 or newest >= model.window.length:
            continue
        signal = branch_signal(samples[None], branch, model.precision)[0]
        outputs = (branch.weights * signal[:, np.add(branch.offsets, position)]).sum(axis=(1, 2))
        change = gain[pending] * (wanted[pending] - outputs[kernel_of[pending]])
        if steps.rectify and samples[channel, newest] < bool(lag) * samples[channel, newest - lag]:
            change = -change
        needed = samples[channel, newest] + change
        if abs(nearest := needed[np.abs(needed).argmin()]) <= SAMPLE_RANGE[model.precision][1]:
            samples[channel, newest], pending = nearest, pending[needed != nearest]
    return samples
