"""Ridge regression on standardized features, with its penalty chosen by leave-one-out.

Up to `PILOT` series, one eigendecomposition gives the exact errors of any series or fold that is
left out, at every penalty. With more, a draw of that many chooses the penalty, and one Cholesky
factorization solves for all: over series if they are fewer than the features, else over features.
If both are very many, the features are first narrowed to their principal components.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hitref.spec.model import Array, Floats, Integers
from hitref.spec.training import PENALTIES
from hitref.training.components import Components, needs_narrowing
from hitref.training.features import Features, FeatureTable
from hitref.training.holdout import Fold, HoldOut
from hitref.training.normal_equations import Moments, solve

PILOT = 1_500
FOLDS = 10  # they need no further fit, and more of them train on more of the series


@dataclass(frozen=True)
class Ridge:
    """targets = (features - mean) @ weights.T + level, in the features' own units."""

    weights: Floats  # (target, feature)
    mean: Floats  # (feature,)
    level: Floats  # (target,)
    deviation: Floats  # (feature,): what each feature was divided by
    alpha: float
    held: Integers  # the series that could be held out
    held_scores: Floats  # (held series, target)


def fit_ridge(
    features: Features,
    targets: Floats,
    floor: Floats,
    weights: Floats | None,
    rng: np.random.Generator,
    pilot: int = PILOT,
    hold_out: HoldOut | None = None,
    regression: bool = False,
) -> Ridge:
    """`floor` is each feature's least standard deviation; features beyond its end are not scaled.

    `weights` are the series', or None. Without a `hold_out`, series are left out one by one.
    """
    count, narrow = len(targets), needs_narrowing(len(targets), len(floor))
    if count <= len(floor) and not narrow:
        features = FeatureTable(features.whole())
    trial = fit_pilot(features, targets, floor, weights, rng, pilot, hold_out, regression)
    if count <= pilot:
        return trial
    weights = np.ones(count) if weights is None else weights
    if not narrow:
        return solve_for_all(trial, features, targets, weights)

    drawn = np.sort(rng.choice(count, pilot, replace=False))
    components = Components.of(features, drawn, trial.mean, trial.deviation)
    unit = replace(trial, mean=np.zeros(components.size), deviation=np.ones(components.size))
    fit = solve_for_all(unit, components, targets, weights)
    # The components are 0 at the trial's mean, so the level there stands in for a new mean.
    level = fit.level - fit.weights @ fit.mean
    return replace(trial, weights=components.widened(fit.weights), level=level, alpha=fit.alpha)


def solve_for_all(trial: Ridge, features: Features, targets: Floats, weights: Floats) -> Ridge:
    if len(targets) <= len(trial.mean):
        return solve_over_series(trial, features.whole(), targets, weights)
    return solve_over_features(trial, features, targets, weights)


def fit_pilot(
    features: Features,
    targets: Floats,
    floor: Floats,
    weights: Floats | None,
    rng: np.random.Generator,
    pilot: int,
    hold_out: HoldOut | None,
    regression: bool,
) -> Ridge:
    """The exact fit on all series or, if they are more than `pilot`, on a draw of so many."""
    weights = np.ones(len(targets)) if weights is None else weights
    if len(targets) <= pilot:
        return fit_exactly(features.whole(), targets, floor, weights, hold_out, regression)
    counted = np.flatnonzero(weights)
    drawn = np.sort(rng.choice(counted, min(pilot, len(counted)), replace=False))
    part = hold_out and hold_out.part(drawn)
    trial = fit_exactly(
        features.take(drawn), targets[drawn], floor, weights[drawn], part, regression
    )
    # With several classes the labels are best at a weaker penalty than the squared error is.
    weaker = 2 if targets.shape[1] > 2 and not regression else 1
    return replace(trial, held=drawn[trial.held], alpha=trial.alpha / weaker)


def centred(features: Array, weights: Floats) -> tuple[Floats, Floats]:
    """The weighted mean, and float32 rows less it, each times the root of its weight."""
    mean = np.einsum("s,sf->f", weights / weights.sum(), features)
    rows = np.subtract(features, mean.astype(np.float32), dtype=np.float32)
    if (weights != 1).any():
        rows *= np.sqrt(weights, dtype=np.float32)[:, None]
    return mean, rows


def fit_exactly(
    features: Array,
    targets: Floats,
    floor: Floats,
    weights: Floats,
    hold_out: HoldOut | None = None,
    regression: bool = False,
) -> Ridge:
    mean, z = centred(features, weights)
    deviation, scaled = np.ones(z.shape[1]), z[:, : len(floor)]
    spread = np.sqrt(np.einsum("sf,sf->f", scaled, scaled) / weights.sum())
    deviation[: len(floor)] = np.maximum(spread, floor)
    z /= deviation.astype(np.float32)
    root, level = np.sqrt(weights), np.average(targets, axis=0, weights=weights)
    y = (targets - level) * root[:, None]

    # The hat matrix is u u' for the intercept, plus basis diag(values / (values + alpha)) basis'.
    u = root / np.linalg.norm(root)
    values, basis = spectrum(z, u)
    projected, squares = basis.T @ y, basis**2

    def errors(alpha: float, folds: list[Fold] | None) -> Floats:
        """Of each series when its fold, or else it alone, is left out. 0 if it never is."""
        shrink = values / (values + alpha)
        residuals = y - basis @ (shrink[:, None] * projected)
        if folds is None:
            return residuals / np.maximum(1 - u**2 - squares @ shrink, 1e-12)[:, None]
        result = np.zeros_like(residuals)
        for train, test in folds:
            out = np.delete(np.arange(len(y)), train)
            rows = np.column_stack([u[out], basis[out] * np.sqrt(shrink)])
            solved = np.linalg.solve((1 + 1e-12) * np.eye(len(out)) - rows @ rows.T, residuals[out])
            result[test] = solved[out.searchsorted(test)]
        return result

    def loss(alpha: float) -> float:
        if regression:  # by its logarithm, a target that is all noise does not drown the others
            return float(np.log(np.square(errors(alpha, folds or None)).sum(axis=0) + 1e-30).sum())
        if folds and z.shape[1] > len(floor):  # labels and calibration ignore the scores' scale
            wanted = y[held]
            scores = wanted - errors(alpha, folds)[held]
            scores -= np.outer(u[held], u[held] @ scores) / (u[held] @ u[held])
            return -float((scores * wanted).sum() / (np.linalg.norm(scores) + 1e-30))
        # Without offsets, labels gain nothing from the folds, unless a series has copies.
        copies = hold_out is not None and hold_out.original is not None
        return float(np.square(errors(alpha, folds if copies and folds else None)).sum())

    folds = None if hold_out is None or hold_out.independent else hold_out.folds(FOLDS)
    held = np.flatnonzero(weights)
    if folds is not None:
        held = held[np.isin(held, [row for _, test in folds for row in test])]
    alpha = min(PENALTIES * len(floor) * weights.mean(), key=loss)
    dual = basis @ (projected / (values + alpha)[:, None])
    return Ridge(
        weights=(dual.T.astype(np.float32) @ z).astype(np.float64) / deviation,
        mean=mean,
        level=level,
        deviation=deviation,
        alpha=float(alpha),
        held=held,
        held_scores=targets[held] - errors(alpha, folds)[held] / root[held, None],
    )


def spectrum(z: Floats, u: Floats) -> tuple[Floats, Floats]:
    """The positive eigenvalues of z z' and their vectors, from the smaller Gram matrix."""
    if len(z) <= z.shape[1]:
        gram = (z @ z.T).astype(np.float64)
        gram -= np.outer(u, u @ gram)  # removes what float32 left of the mean
        gram -= np.outer(gram @ u, u)
        values, basis = np.linalg.eigh(gram)
        kept = values > 1e-10 * values[-1]
        return values[kept], basis[:, kept]
    wide = z - np.outer(u, u @ z)
    values, vectors = np.linalg.eigh(wide.T @ wide)
    kept = values > 1e-10 * values[-1]
    return values[kept], wide @ (vectors[:, kept] / np.sqrt(values[kept]))


def solve_over_series(trial: Ridge, features: Array, targets: Floats, weights: Floats) -> Ridge:
    from scipy import linalg  # a small fit does without it

    mean, z = centred(features, weights)
    z /= trial.deviation.astype(np.float32)
    level = np.average(targets, axis=0, weights=weights)
    y = (targets - level) * np.sqrt(weights)[:, None]
    dual, alpha = solve(lambda: linalg.blas.ssyrk(1, z.T, trans=1, lower=1), y, trial.alpha)
    slopes = (dual.T @ z).astype(np.float64) / trial.deviation
    return replace(trial, weights=slopes, mean=mean, level=level, alpha=alpha)


def solve_over_features(
    trial: Ridge, features: Features, targets: Floats, weights: Floats
) -> Ridge:
    # Centring near the mean first keeps the float32 products small.
    origin, deviation = trial.mean.astype(np.float32), trial.deviation.astype(np.float32)
    moments = features.total(partial(Moments.add, origin, deviation), (targets, weights))
    slopes, alpha = solve(moments.covariance, moments.cross_covariance(), trial.alpha)
    return replace(
        trial,
        weights=slopes.T.astype(np.float64) / deviation,
        mean=origin + moments.features / moments.weight * deviation,
        level=moments.targets / moments.weight,
        alpha=alpha,
    )
