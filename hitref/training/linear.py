"""Fit a ridge head, and store any linear fit as the head of a model at its precision."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from hitref.notice import notify
from hitref.spec.model import FEATURE_RANGE, Array, Floats, Integers, LinearHead, Model
from hitref.spec.training import LARGEST_SCORE
from hitref.spec.training import linear_head as plainly_rounded_head
from hitref.training.calibration import HeldOut, calibrate
from hitref.training.examples import Examples
from hitref.training.features import Features, FeatureTable
from hitref.training.offsets import with_useful_offsets, without_offsets
from hitref.training.ridge import PILOT, OverSeries, Ridge, fit_pilot, fit_ridge, solver
from hitref.training.rounding import round_weights, rounding_unit

INNER_FOLDS = 4
HEADROOM = 4  # a 16-bit value may lie this many times as far from the mean as any in training
NO_BETTER = 0.98  # of the mean's RMSE; choosing the penalty gains about this much on noise


def linear_head(
    precision: str,
    weights: Floats,
    mean: Floats,
    level: Floats,
    largest_score: float,
    sample: Array | None = None,
    bits: int = 8,
) -> tuple[LinearHead, float]:
    """As the specification's `linear_head`. Given the features of a `sample` of series, which
    fewer than 8 bits need, the weights make up for each other's rounding."""
    if sample is None or precision == "float32":
        return plainly_rounded_head(precision, weights, mean, level, largest_score)
    unit = max(rounding_unit(weights, bits), max(largest_score, *np.abs(level)) / 2**28)
    rounded = round_weights(weights / unit, sample, bits)
    bias = np.rint(level / unit - rounded @ mean)
    if np.abs(bias).max() >= 2**31:
        raise ValueError("the head's sums pass 32 bits; use fewer features, int8 or float32")
    step = max(1, int(np.ceil(largest_score / unit / FEATURE_RANGE[precision][1])))
    return LinearHead(rounded, bias.astype(np.int32), step=step, bits=bits), float(unit)


def strongest_penalty(examples: Examples, floor: Floats) -> float:
    """Words are told from near misses and from like words by fine differences. A pilot has too few
    windows of each to show that, and its penalty would blur them, as offsets would."""
    return len(floor) / 3 if examples.series.source.spots_sounds else np.inf


def ridge_on(
    examples: Examples, features: Features, floor: Floats, rng: np.random.Generator
) -> Ridge:
    """Ridge for a classifier or a regression. `floor` is each feature's least deviation."""
    regression, targets = bool(examples.regression), examples.targets
    mirrored = not regression and len(examples.labels) == 2  # one target then serves both
    targets = targets[:, 1:] if mirrored else targets
    if len(targets) <= PILOT:
        features = FeatureTable(features.whole())
    hold_out, strongest = examples.hold_out, strongest_penalty(examples, floor)
    if not examples.series.source.spots_sounds:
        features = with_useful_offsets(features, targets, floor, examples.each_weight, hold_out)
    fit = fit_ridge(
        features, targets, floor, examples.weights, rng, PILOT, hold_out, regression, strongest
    )
    fit = without_offsets(fit, len(floor))
    if not mirrored:
        return fit
    signs = np.array([-1, 1])
    weights, level = signs[:, None] * fit.weights, signs * fit.level
    held, plain = (s if s is None else signs * s for s in (fit.held_scores, fit.ungrouped_scores))
    assert held is not None
    return replace(fit, weights=weights, level=level, held_scores=held, ungrouped_scores=plain)


def ridge_on_parts(
    examples: Examples,
    features: Features,
    floor: Floats,
    rng: np.random.Generator,
    parts: Sequence[Integers],
) -> Iterator[Ridge]:
    """As `ridge_on`, for each of several parts of the series, at little more than the cost of one.

    They share the penalty, the features' scales and their products. A part's weights come from its
    own series alone, and its held-out scores from folds within them.
    """
    targets, weights, hold_out = examples.targets, examples.each_weight, examples.hold_out
    grouped = all(hold_out.part(part).for_choices().by == "group" for part in parts)
    if grouped and not examples.series.source.spots_sounds:
        features = with_useful_offsets(features, targets, floor, weights, hold_out)
    regression = bool(examples.regression)
    pilot = fit_pilot(features, targets, floor, weights, rng, PILOT, hold_out, regression)
    pilot = replace(pilot, alpha=min(pilot.alpha, strongest_penalty(examples, floor)))
    # As in training, a draw of the series is enough to calibrate on.
    drawn = np.sort(rng.permutation(len(targets))[:PILOT])
    whole = solver(pilot, features, targets, weights)
    if isinstance(whole, OverSeries):
        rows, inner = np.arange(len(targets)), whole
    else:
        rows, inner = drawn, OverSeries(pilot, features.take(drawn), targets[drawn], weights[drawn])
    for part in parts:
        held, scores, own = np.arange(0), targets[:0], np.intersect1d(drawn, part)
        # A regression needs no calibration. A classifier's can change its labels.
        for fold in [] if regression else hold_out.part(own).folds(INNER_FOLDS):
            train, test = (rows.searchsorted(own[side]) for side in fold)
            held, scores = np.r_[held, rows[test]], np.r_[scores, inner.scores(train, test)]
        yield without_offsets(whole.ridge(part), len(floor)).judged_by(held, scores)


def with_linear_head(
    transform: Model,
    fit: Ridge,
    examples: Examples,
    sample: Array | None = None,
    bits: int = 8,
    *,
    class_terms: bool = True,
) -> tuple[Model, HeldOut | None]:
    """The calibrated model, and how it did when held out. `sample` is as for `linear_head`."""
    if examples.regression:
        return with_regression_head(transform, fit, examples, sample, bits)
    sharpness, terms = calibrate(
        examples, fit.held, fit.held_scores, fit.ungrouped_scores, class_terms=class_terms
    )
    level, largest_score = fit.level + terms, LARGEST_SCORE + float(np.abs(terms).max())
    head, unit = linear_head(
        transform.precision, fit.weights, fit.mean, level, largest_score, sample, bits
    )
    model = replace(transform, head=head, labels=examples.labels, sharpness=sharpness * unit)
    return model, HeldOut.of(examples, fit.held, fit.held_scores + terms)


def with_regression_head(
    transform: Model, fit: Ridge, examples: Examples, sample: Array | None, bits: int
) -> tuple[Model, HeldOut | None]:
    assert examples.regression
    # Each target has a scale of its own, so each row of weights can fill their whole range.
    largest = np.abs(fit.weights).max(axis=1)
    sizes = np.maximum(largest / (largest.max() or 1), 2**-8)
    largest_score = HEADROOM * float(np.abs(examples.targets / sizes).max())
    width = "float32" if transform.precision == "float32" else "int16"  # of a requantized value
    weights, level = fit.weights / sizes[:, None], fit.level / sizes
    head, unit = linear_head(width, weights, fit.mean, level, largest_score, sample, bits)
    scale = tuple((unit * sizes * examples.regression.scale).tolist())
    units = replace(examples.regression, scale=scale)
    model = replace(transform, head=head, labels=examples.labels, regression=units)
    if held_out := HeldOut.of(examples, fit.held, fit.held_scores):
        errors = zip(model.labels, held_out.rmse, held_out.baseline_rmse, strict=True)
        for name, rmse, baseline in errors:
            if rmse > NO_BETTER * baseline:
                notify(
                    f"the model predicts {name!r} no better than its mean does: the RMSE is "
                    f"{rmse:.4g} against {baseline:.4g}, with {held_out.description} held out"
                )
    return model, held_out
