"""Ridge regression on standardized features, with its penalty chosen by leave-one-out.

Up to `PILOT` series, one eigendecomposition gives the exact errors of any series or fold that is
left out, at every penalty. With more, a draw of that many chooses the penalty, and one Cholesky
factorization solves for all: over series if they are fewer than the features, else over features.
If both are very many, the features are first narrowed to their principal components.

That draw's fit is the *pilot*. A `solver` takes its penalty and scales, and fits any part of the
series: all of them for training, a fold's for evaluation, a student's for pruning.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from hitref.series.collection import CHUNK_VALUES
from hitref.spec.model import Array, Floats, Integers
from hitref.spec.training import PENALTIES
from hitref.training.components import Components, needs_narrowing
from hitref.training.features import Features, FeatureTable
from hitref.training.holdout import Fold, HoldOut

PILOT = 1_500
FOLDS = 10  # they need no further fit, and more of them train on more of the series

PANEL = 512  # the upper triangle is kept as strips of this many rows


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
    ungrouped_scores: Floats | None = None  # the same as if no groups were given, if they are few

    def judged_by(self, held: Integers, scores: Floats) -> "Ridge":
        return replace(self, held=held, held_scores=scores, ungrouped_scores=None)


def fit_ridge(
    features: Features,
    targets: Floats,
    floor: Floats,
    weights: Floats | None,
    rng: np.random.Generator,
    most: int = PILOT,
    hold_out: HoldOut | None = None,
    regression: bool = False,
    strongest: float = np.inf,
) -> Ridge:
    """`floor` is each feature's least standard deviation; features beyond its end are not scaled.

    `weights` are the series', or None. Without a `hold_out`, series are left out one by one.
    A penalty that was chosen on a draw of the series is used on all at `strongest`, or weaker.
    """
    count, narrow = len(targets), needs_narrowing(len(targets), len(floor))
    if count <= len(floor) and not narrow:
        features = FeatureTable(features.whole())
    pilot = fit_pilot(features, targets, floor, weights, rng, most, hold_out, regression)
    if count <= most:
        return pilot
    pilot = replace(pilot, alpha=min(pilot.alpha, strongest))
    weights = np.ones(count) if weights is None else weights
    if not narrow:
        return solver(pilot, features, targets, weights).ridge()

    drawn = np.sort(rng.choice(count, most, replace=False))
    components = Components.of(features, drawn, pilot.mean, pilot.deviation)
    unit = replace(pilot, mean=np.zeros(components.size), deviation=np.ones(components.size))
    fit = solver(unit, components, targets, weights).ridge()
    # The components are 0 at the pilot's mean, so the level there stands in for a new mean.
    level = fit.level - fit.weights @ fit.mean
    return replace(pilot, weights=components.widened(fit.weights), level=level, alpha=fit.alpha)


def fit_pilot(
    features: Features,
    targets: Floats,
    floor: Floats,
    weights: Floats | None,
    rng: np.random.Generator,
    most: int,
    hold_out: HoldOut | None,
    regression: bool,
) -> Ridge:
    """The exact fit on all series or, if they are more than `most`, on a draw of so many."""
    weights = np.ones(len(targets)) if weights is None else weights
    if len(targets) <= most:
        return fit_exactly(features.whole(), targets, floor, weights, hold_out, regression)
    counted = np.flatnonzero(weights)
    drawn = np.sort(rng.choice(counted, min(most, len(counted)), replace=False))
    part = hold_out and hold_out.part(drawn)
    pilot = fit_exactly(
        features.take(drawn), targets[drawn], floor, weights[drawn], part, regression
    )
    # With several classes the labels are best at a weaker penalty than the squared error is.
    weaker = 2 if targets.shape[1] > 2 and not regression else 1
    return replace(pilot, held=drawn[pilot.held], alpha=pilot.alpha / weaker)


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
            return -correlation((y - errors(alpha, folds))[held], y[held], u[held])
        # Without offsets, labels gain nothing from the folds, unless a series has copies.
        copies = hold_out is not None and hold_out.original is not None
        return float(np.square(errors(alpha, folds if copies and folds else None)).sum())

    folds = None if hold_out is None or hold_out.independent else hold_out.folds(FOLDS)
    held = np.flatnonzero(weights)
    if folds is not None:
        held = held[np.isin(held, [row for _, test in folds for row in test])]
    alpha = min(PENALTIES * len(floor) * weights.mean(), key=loss)
    ungrouped = None
    if hold_out is not None and (plain := hold_out.for_choices()) is not hold_out:
        finer = None if plain.independent else plain.folds(FOLDS)
        ungrouped = targets[held] - errors(alpha, finer)[held] / root[held, None]
    dual = basis @ (projected / (values + alpha)[:, None])
    return Ridge(
        weights=(dual.T.astype(np.float32) @ z).astype(np.float64) / deviation,
        mean=mean,
        level=level,
        deviation=deviation,
        alpha=float(alpha),
        held=held,
        held_scores=targets[held] - errors(alpha, folds)[held] / root[held, None],
        ungrouped_scores=ungrouped,
    )


def correlation(scores: Floats, targets: Floats, root: Floats) -> float:
    """Over all targets. Each row of both is already multiplied by `root`, that of its weight."""
    a, b = (x - np.outer(root, root @ x) / (root @ root) for x in (scores, targets))
    return float((a * b).sum() / (np.linalg.norm(a) * np.linalg.norm(b) + 1e-30))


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


def solver(
    pilot: Ridge, features: Features, targets: Floats, weights: Floats
) -> "OverSeries | OverFeatures":
    """Whichever has the smaller matrix."""
    if len(targets) <= len(pilot.mean):
        return OverSeries(pilot, features.whole(), targets, weights)
    return OverFeatures(pilot, features, targets, weights)


class OverSeries:
    """Solves ridge from the products of all pairs of series."""

    def __init__(self, pilot: Ridge, features: Array, targets: Floats, weights: Floats) -> None:
        self.pilot, self.targets, self.weights = pilot, targets, weights
        self.z = np.subtract(features, pilot.mean.astype(np.float32), dtype=np.float32)
        self.z /= pilot.deviation.astype(np.float32)

    @cached_property
    def products(self) -> Floats:
        return self.z @ self.z.T

    def ridge(self, train: Integers | None = None) -> Ridge:
        """The fit on these series, or on all."""
        dual, share, level, alpha = self.solution(train)
        return in_own_units(self.pilot, dual.T @ self.z, share @ self.z, level, alpha)

    def scores(self, train: Integers, test: Integers) -> Floats:
        """What `ridge(train)` gives the test series, without the cost of its weights."""
        dual, share, level, _ = self.solution(train)
        scores: Floats = (self.products[test] - share @ self.products) @ dual + level
        return scores

    def solution(self, train: Integers | None) -> tuple[Floats, Floats, Floats, float]:
        """Each series' part in the weights and in the mean, the targets' mean, and the penalty."""
        rows = slice(None) if train is None else train
        share, root = np.zeros(len(self.z), np.float32), np.sqrt(self.weights[rows], dtype="f4")
        share[rows] = self.weights[rows] / self.weights[rows].sum()

        def centred_products() -> Floats:
            # A single fit on all series needs no second copy of the products.
            part = self.z @ self.z.T if train is None else self.products[np.ix_(train, train)]
            part -= share[rows] @ part
            part -= (part @ share[rows])[:, None]
            part *= root
            part *= root[:, None]
            return part.T

        level = np.average(self.targets[rows], axis=0, weights=self.weights[rows])
        wanted = (self.targets[rows] - level) * root[:, None]
        solved, alpha = solve(centred_products, wanted, self.pilot.alpha)
        dual = np.zeros_like(self.targets, np.float32)
        dual[rows] = solved * root[:, None]
        return dual - np.outer(share, dual.sum(axis=0)), share, level, alpha


class OverFeatures:
    """Solves ridge from sums over the series, in memory that their number does not set."""

    def __init__(self, pilot: Ridge, features: Features, targets: Floats, weights: Floats) -> None:
        self.pilot, self.features, self.targets, self.weights = pilot, features, targets, weights
        # Centring near the mean first keeps the float32 products small.
        origin, deviation = pilot.mean.astype(np.float32), pilot.deviation.astype(np.float32)
        self.add = partial(Moments.add, origin, deviation)
        self.sums = features.total(self.add, (targets, weights))

    def ridge(self, train: Integers | None = None) -> Ridge:
        """The fit on these series, or on all. A part's sums are the whole's less the others'."""
        sums = self.sums
        if train is not None and len(train) < len(self.targets):
            out, others = None, np.delete(np.arange(len(self.targets)), train)
            for rows in np.array_split(others, 1 + len(others) * len(sums.cross) // CHUNK_VALUES):
                out = self.add(
                    out, self.features.take(rows), self.targets[rows], self.weights[rows]
                )
            assert out is not None
            sums = sums.less(out)
        slopes, alpha = solve(sums.covariance, sums.cross_covariance(), self.pilot.alpha)
        mean, level = sums.features / sums.weight, sums.targets / sums.weight
        return in_own_units(self.pilot, slopes.T, mean, level, alpha)


def in_own_units(pilot: Ridge, slopes: Floats, mean: Floats, level: Floats, alpha: float) -> Ridge:
    """`slopes` and `mean` are those of features standardized as the pilot's were."""
    mean = pilot.mean.astype(np.float32) + mean * pilot.deviation
    weights = slopes.astype(np.float64) / pilot.deviation
    return replace(pilot, weights=weights, mean=mean, level=level, alpha=alpha)


@dataclass(frozen=True)
class Moments:
    """Weighted sums over series. A chunk's products are float32 for speed; their sums are float64,
    so that the order in which chunks arrive does not matter."""

    weight: float
    features: Floats
    targets: Floats
    cross: Floats  # (feature, target)
    panels: list[Floats]

    @staticmethod
    def add(
        origin: Floats,
        deviation: Floats,
        total: "Moments | None",
        features: Array,
        targets: Floats,
        weights: Floats,
    ) -> "Moments":
        """Add a chunk. The panels of `total` are reused, so it must not be used again."""
        root = np.sqrt(weights, dtype=np.float32)
        z = np.subtract(features, origin, dtype=np.float32)
        z /= deviation
        z *= root[:, None]
        size = z.shape[1]
        starts = range(0, size, PANEL)
        if total is None:
            panels: list[Floats] = [np.zeros((min(PANEL, size - at), size - at)) for at in starts]
            total = Moments(0.0, np.zeros(1), np.zeros(1), np.zeros(1), panels)
        for at, panel in zip(starts, total.panels, strict=True):
            panel += z[:, at : at + PANEL].T @ z[:, at:]
        return Moments(
            total.weight + weights.sum(),
            total.features + root @ z,
            total.targets + weights @ targets,
            total.cross + z.T @ (targets * root[:, None]).astype(np.float32),
            total.panels,
        )

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(
            self.weight + other.weight,
            self.features + other.features,
            self.targets + other.targets,
            self.cross + other.cross,
            [a + b for a, b in zip(self.panels, other.panels, strict=True)],
        )

    def less(self, part: "Moments") -> "Moments":
        """The panels of `part` are reused, so it must not be used again."""
        return Moments(
            self.weight - part.weight,
            self.features - part.features,
            self.targets - part.targets,
            self.cross - part.cross,
            [np.subtract(a, b, out=b) for a, b in zip(self.panels, part.panels, strict=True)],
        )

    def covariance(self) -> Floats:
        """The lower triangle of the centred z' z, in LAPACK's order."""
        size, mean = len(self.features), self.features / self.weight
        matrix = np.zeros((size, size), np.float32)
        for at, panel in zip(range(0, size, PANEL), self.panels, strict=True):
            rows = slice(at, at + PANEL)
            matrix[rows, at:] = panel - np.outer(self.features[rows], mean[at:])
        return matrix.T

    def cross_covariance(self) -> Floats:
        return self.cross - np.outer(self.features, self.targets / self.weight)


def solve(gram: Callable[[], Floats], right: Floats, alpha: float) -> tuple[Floats, float]:
    """Solve (gram() + alpha I) x = right, raising alpha if it is too weak for float32 to factor."""
    from scipy import linalg  # a small fit does without it

    while True:
        matrix = gram()
        alpha = max(alpha, 2e-8 * float(matrix.trace(dtype=np.float64)))
        np.fill_diagonal(matrix, matrix.diagonal() + np.float32(alpha))
        factor, failed = linalg.lapack.spotrf(matrix, lower=1, clean=0, overwrite_a=1)
        if not failed:
            return linalg.lapack.spotrs(factor, right, lower=1)[0], alpha
        del matrix, factor
        alpha *= 10
