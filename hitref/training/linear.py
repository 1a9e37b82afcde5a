"""Fit a ridge head, and store any linear fit as the head of a model at its precision."""

from dataclasses import replace

import numpy as np

from hitref.spec.model import FEATURE_RANGE, Floats, Integers, Label, LinearHead, Model
from hitref.training.calibration import fit_sharpness
from hitref.training.features import Features
from hitref.training.ridge import Ridge, fit_ridge

# The least standard deviation, as a share of a PPV's range. A nearly constant feature would get a
# huge weight, and beside it the others would round to nothing in 8 bits.
FLOOR = {"float32": 0.002, "int16": 0.04, "int8": 0.03}
RIDGE_REACH = 2.0  # ridge aims at -1 and 1, so scores seldom pass this


def deviation_floor(model: Model) -> Floats:
    """For each feature, the least that standardising divides it by."""
    ranges = {"int8": 255, "int16": model.window.length}
    floors = [
        FLOOR[model.precision] * ranges.get(model.precision, b.outputs(model.window.length))
        if b.pooling not in ("max", "mpv") or model.precision != "float32"
        else 1.0
        for b in model.branches
    ]
    return np.repeat(floors, [len(branch.thresholds) for branch in model.branches])


def linear_head(
    precision: str, weights: Floats, mean: Floats, level: Floats, reach: float
) -> tuple[LinearHead, float]:
    """The head for `(features - mean) @ weights.T + level`, and the worth of its unit score.

    `reach` is the largest score that a requantised output must tell apart. The bias is set after
    the weights are rounded, so that their rounding errors meet only centred features.
    """
    if precision == "float32":
        rounded = weights.astype(np.float32)
        return LinearHead(rounded, (level - rounded @ mean).astype(np.float32)), 1.0
    # The second term keeps the bias within 32 bits when no feature says anything.
    unit = max(float(np.abs(weights).max()) / 127, max(reach, float(np.abs(level).max())) / 2**28)
    rounded = np.rint(weights / unit)
    bias = np.rint(level / unit - rounded @ mean)
    if np.abs(bias).max() >= 2**31:
        raise ValueError("the head's sums pass 32 bits; use fewer features, int8 or float32")
    step = max(1, int(np.ceil(reach / unit / FEATURE_RANGE[precision][1])))
    return LinearHead(rounded.astype(np.int8), bias.astype(np.int32), step=step), unit


def ridge_on_classes(
    features: Features,
    codes: Integers,
    n_classes: int,
    floor: Floats,
    weights: Floats | None,
    rng: np.random.Generator,
) -> Ridge:
    """One target for each class: 1 for its own series and -1 for the others."""
    classes = np.arange(n_classes) if n_classes > 2 else np.array([1])
    targets = np.where(codes[:, None] == classes, np.float32(1), np.float32(-1))
    fit = fit_ridge(features, targets, floor, weights, rng)
    if n_classes > 2:
        return fit
    signs = np.array([-1, 1])
    return replace(
        fit,
        weights=signs[:, None] * fit.weights,
        level=signs * fit.level,
        held_scores=signs * fit.held_scores,
    )


def with_ridge_head(
    model: Model,
    features: Features,
    codes: Integers,
    labels: tuple[Label, ...],
    weights: Floats | None,
    rng: np.random.Generator,
) -> Model:
    """`codes` are the series' indices into `labels`."""
    fit = ridge_on_classes(features, codes, len(labels), deviation_floor(model), weights, rng)
    head, unit = linear_head(model.precision, fit.weights, fit.mean, fit.level, RIDGE_REACH)
    held_weights = None if weights is None else weights[fit.held]
    sharpness = fit_sharpness(fit.held_scores, codes[fit.held], held_weights)
    return replace(model, head=head, labels=labels, sharpness=sharpness * unit)
