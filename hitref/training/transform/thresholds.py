"""Read each branch's thresholds from training series."""

from dataclasses import replace

import numpy as np

from hitref.spec.model import Branch, Floats, Integers, Precision
from hitref.spec.training import quantile, to_threshold
from hitref.spec.transform import branch_signal
from hitref.spec.validity import MAX_SHIFT
from hitref.training.transform.plans import UnfittedBranch

MAX_DRAWS = 64  # series that set the range of an integer max


def outputs_of(samples: Integers, branch: Branch, precision: Precision) -> Floats:
    """As the specification's `correlate`, through BLAS: float32 holds these sums exactly."""
    signal = branch_signal(samples, branch, precision).astype(np.float32)
    outputs = signal.shape[2] - branch.offsets[-1]
    taps = np.concatenate([signal[..., at : at + outputs] for at in branch.offsets], axis=2)
    taps = taps.reshape(len(signal), -1, outputs)
    return branch.weights.reshape(len(branch.weights), -1).astype(np.float32) @ taps


def fit_thresholds(unfitted: UnfittedBranch, samples: Integers, precision: Precision) -> Branch:
    branch = unfitted.branch
    if branch.pooling == "max":
        return branch if precision == "float32" else fit_max(branch, samples, precision)
    drawn = np.flatnonzero(np.bincount(unfitted.draws.ravel()))
    outputs = outputs_of(samples[drawn], branch, precision)
    columns = drawn.searchsorted(unfitted.draws.T)
    quantiles = [quantile(outputs[column, branch.kernel_of], unfitted.levels) for column in columns]
    return replace(branch, thresholds=to_threshold(np.mean(quantiles, axis=0)))


def fit_max(branch: Branch, samples: Integers, precision: Precision) -> Branch:
    """Centre and shift the maxima to vary about as PPVs do, since they share the head's scale."""
    spaced_out = samples[:: -(-len(samples) // MAX_DRAWS)]
    maxima = outputs_of(spaced_out, branch, precision).max(axis=2)[:, branch.kernel_of]
    usual = 32 if precision == "int8" else min(max(32, samples.shape[2] / 8), 2048)
    shift = np.ceil(np.log2(max(1.0, float(maxima.std(axis=0).max()) / usual)))
    return replace(
        branch, thresholds=to_threshold(maxima.mean(axis=0)), shift=min(int(shift), MAX_SHIFT)
    )
