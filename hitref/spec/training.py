"""The paper's training, in its order and with its symbols.

L taps in a kernel, D dilations, P quantiles and S drawn series give L * D * P * S features. The
estimators are held to this.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hitref.spec.channels import draw_channels, kernels_of, on_channels
from hitref.spec.inference import sample_features
from hitref.spec.linear import LinearHead
from hitref.spec.model import Model
from hitref.spec.samples import FEATURE_RANGE, Array, Floats, Integers, Precision, to_samples
from hitref.spec.scales import choose_window, draw_survey
from hitref.spec.transform import Branch, branch_signal, correlate
from hitref.spec.window import InvalidSeries, to_window

PENALTIES = np.logspace(-5, 1, 13)  # those that ridge tries, each times the number of features
# The least standard deviation, as a share of a PPV's range. A nearly constant feature would get a
# huge weight, and beside it the others would round to nothing in 8 bits.
LEAST_DEVIATION = {"float32": 0.002, "int16": 0.04, "int8": 0.03}
LARGEST_SCORE = 2.0  # ridge aims at -1 and 1, so scores seldom pass this


def fit(
    X: Any,
    y: Any,
    seed: int = 0,
    *,
    precision: Precision = "float32",
    order: int = 16,
    dilations: Sequence[int] = range(1, 21),
    quantiles: Sequence[float] = (0.618, 0.95),
    n_draws: int = 5,
) -> Model:
    """Train a classifier on series X with labels y. The defaults are the grid `paper-3k`."""
    labels, codes = np.unique(y, return_inverse=True)
    if np.shape(y) != (len(X),) or len(labels) < 2:
        raise InvalidSeries("give one label for each series, and two classes or more")
    rng = np.random.default_rng(seed)

    # 1. Round the series to integer samples.
    surveyed = draw_survey(len(X), np.size(X[0]), rng)
    ragged = len({np.shape(one)[-1] for one in X}) > 1
    window = choose_window([X[index] for index in surveyed], precision, ragged)
    samples = to_samples(to_window(window, X), window, precision)

    # 2. Make a branch of L kernels at each dilation, with thresholds from the S drawn series.
    drawn = samples[surveyed[np.resize(rng.permutation(len(surveyed)), n_draws)]]
    kernels = kernels_of(order, window.iq)
    branches = []
    for index, dilation in enumerate(dilations):
        signs = draw_channels(window.channels // kernels.shape[1], index, rng)
        weights, channels = on_channels(kernels, signs)
        branches.append(fit_branch(drawn, weights, channels, dilation, quantiles, precision))
    transform = Model(precision, window, tuple(branches))

    # 3. Count the outputs above each threshold, and standardize those features.
    features = sample_features(transform, samples).astype(np.float64)
    mean, deviation = features.mean(axis=0), np.maximum(features.std(axis=0), floors(transform))

    # 4. Fit ridge, with a target for each class: 1 for its own series, and -1 for the others.
    targets = np.where(codes[:, None] == np.arange(len(labels)), 1.0, -1.0)
    level = targets.mean(axis=0)
    solution = ridge((features - mean) / deviation, targets - level) / deviation

    # 5. Round the weights to the precision.
    head, unit = linear_head(precision, solution, mean, level, LARGEST_SCORE)
    return replace(transform, head=head, labels=tuple(labels.tolist()), sharpness=unit)


def fit_branch(
    drawn: Integers,
    weights: Integers,
    channels: tuple[int, ...],
    dilation: int,
    quantiles: Sequence[float],
    precision: Precision,
) -> Branch:
    """drawn: samples (S, channel, time). weights: (L, channel, L), for the branch's channels."""
    order = len(weights)
    offsets = tuple(tap * int(dilation) for tap in range(order))
    # Only a kernel that is longer than the series is padded, so that the count of features holds.
    zeros = offsets[-1] if offsets[-1] >= drawn.shape[-1] else 0
    kernel, level, series = np.indices((order, len(quantiles), len(drawn))).reshape(3, -1)
    branch = Branch(
        weights=weights,
        offsets=offsets,
        kernel_of=kernel.astype(np.int32),
        thresholds=np.zeros(len(kernel), np.int32),
        channels=channels,
        padding=(zeros // 2, zeros - zeros // 2),
    )
    outputs = correlate(branch_signal(drawn, branch, precision), branch.weights, offsets)
    thresholds = quantile(outputs[series, kernel], np.array(quantiles)[level])
    return replace(branch, thresholds=to_threshold(thresholds))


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
    """The paper's bias b, rounded down. That loses nothing: an integer above b is above floor(b).

    >>> to_threshold(np.array([2.0, 2.9, -0.5]))
    array([ 2,  2, -1], dtype=int32)
    """
    return np.floor(quantiles).astype(np.int32)


def floors(model: Model) -> Floats:
    """For each feature, the least that standardizing divides it by."""
    ranges = {"int8": 255, "int16": model.inner.window.length}
    share = LEAST_DEVIATION[model.precision]
    least = [
        1.0
        if model.precision == "float32" and branch.pooling in ("max", "mpv")  # these are no counts
        else share * ranges.get(model.precision, branch.outputs(model.inner.window.length))
        for branch in model.branches
    ]
    return np.repeat(least, [len(branch.thresholds) for branch in model.branches])


def ridge(Z: Floats, Y: Floats) -> Floats:
    """The weights W that minimize |Y - Z W'|^2 + alpha |W|^2, for the best penalty alpha.

    Z: (series, feature) and Y: (series, target), each with a mean of zero. With Z = U diag(s) V',
    the fitted values are H Y, where H = 1/n + U diag(s^2 / (s^2 + alpha)) U'. Had series i been
    left out, its error would be its residual over 1 - H[i, i]. So no refitting is needed.

    >>> ridge(np.array([[-1.0], [0.0], [1.0]]), np.array([[-2.0], [0.0], [2.0]])).round(3)
    array([[2.]])
    """
    U, s, Vt = np.linalg.svd(Z, full_matrices=False)
    projected = U.T @ Y

    def left_out_error(alpha: float) -> float:
        kept = s**2 / (s**2 + alpha)
        residuals = Y - U @ (kept[:, None] * projected)
        leverage = 1 / len(Z) + U**2 @ kept
        return float(((residuals / (1 - leverage)[:, None]) ** 2).sum())

    alpha = min(PENALTIES * Z.shape[1], key=left_out_error)
    weights: Floats = (projected.T * s / (s**2 + alpha)) @ Vt
    return weights


def linear_head(
    precision: str, weights: Floats, mean: Array, level: Floats, largest_score: float
) -> tuple[LinearHead, float]:
    """The head for `(features - mean) @ weights.T + level`, and what a score of 1 is worth.

    The largest weight becomes 127. The bias is set after the weights are rounded, so that their
    rounding errors meet only centred features.

    >>> head, unit = linear_head("int8", np.array([[1.27, -0.5]]), np.array([1, 2]), np.ones(1), 2)
    >>> head.weights.tolist(), head.bias.tolist(), head.step, unit
    ([[127, -50]], [73], 2, 0.01)
    """
    if precision == "float32":
        rounded = weights.astype(np.float32)
        return LinearHead(rounded, (level - rounded @ mean).astype(np.float32)), 1.0
    # The second term keeps the bias within 32 bits when no feature says anything.
    unit = max(float(np.abs(weights).max()) / 127, max(largest_score, *np.abs(level)) / 2**28)
    rounded = np.rint(weights / unit)
    bias = np.rint(level / unit - rounded @ mean)
    if np.abs(bias).max() >= 2**31:
        raise ValueError("the head's sums pass 32 bits; use fewer features, int8 or float32")
    step = max(1, int(np.ceil(largest_score / unit / FEATURE_RANGE[precision][1])))
    return LinearHead(rounded.astype(np.int8), bias.astype(np.int32), step=step), float(unit)
