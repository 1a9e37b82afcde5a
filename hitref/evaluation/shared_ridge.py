"""Each fold's ridge model, from one transform and one matrix of products.

The folds share what needs no label: the transform, the features' scales and their products. They
also share ridge's penalty. Each fold's weights come from its own training series alone, by one
Cholesky factorization, and are calibrated on folds within those series.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeGuard

import numpy as np

from hitref.data.dataset import Dataset
from hitref.series.collection import chunk_size
from hitref.spec.model import Array, Floats, Integers, Model
from hitref.training.augmenting import COPIES, augmented
from hitref.training.components import needs_narrowing
from hitref.training.examples import Examples
from hitref.training.features import Features, FeatureStream, FeatureTable
from hitref.training.fit import add_unknown, examples_for
from hitref.training.heads.fitting import finish_ridge, ridge_floors
from hitref.training.holdout import Fold
from hitref.training.linear import pilot_ridge
from hitref.training.normal_equations import Moments, solve
from hitref.training.offsets import with_offsets, without_offsets
from hitref.training.ridge import PILOT, Ridge
from hitref.training.settings import ClassifierSettings, HeadSettings, Settings
from hitref.training.transform import fit_transform_model, generator

INNER_FOLDS = 4


def can_share(settings: Settings, n_series: int) -> TypeGuard[HeadSettings]:
    """Pruning chooses features by the labels and `accurate` weighs them so, which would leak.

    With very many series and features, the matrix of products would not fit in memory.
    """
    copies = COPIES if getattr(settings, "augment", None) else 0
    return (
        isinstance(settings, HeadSettings)
        and getattr(settings, "head", "ridge") == "ridge"
        and settings.prune_to is None
        and settings.preset != "accurate"
        and not needs_narrowing(n_series * (1 + copies), settings.n_features or 0)
        # Training refuses narrow weights in float32, and so must this.
        and (settings.weight_bits in (None, 8) or settings.precision != "float32")
    )


def shared_models(
    settings: HeadSettings, data: Dataset, examples: Examples, folds: Sequence[Fold]
) -> Iterator[Model]:
    rng, originals = generator(settings.random_state), len(examples.codes)
    examples = augmented(examples, settings, rng)
    count = len(examples.codes)
    copies = np.arange(0, count, originals)[:, None]  # they follow the series, and train with them
    trained_on = [(copies + fold.train).ravel() for fold in folds]
    transform = fit_transform_model(examples.series, vars(settings), rng)
    stream = FeatureStream(transform, examples.series, settings.n_jobs, settings.progress)
    over_series = count <= transform.n_features
    features: Features = FeatureTable(stream.whole()) if over_series else stream
    marked = with_offsets(features, transform.n_features, examples.hold_out)
    pilot = pilot_ridge(examples, marked, ridge_floors(settings, stream, examples, rng), rng)
    targets, weights = examples.targets, examples.weights
    weights = np.ones(count) if weights is None else weights

    # As in training, a draw of the series is enough to calibrate on.
    drawn = np.sort(rng.permutation(count)[:PILOT])
    rows = np.arange(count) if over_series else drawn
    gram = Gram(pilot, marked.take(rows), targets[rows], weights[rows])
    if over_series:
        fits: Iterator[Ridge] = map(gram.ridge, trained_on)
    else:
        fits = solve_over_features(
            pilot, marked, targets, weights, trained_on, chunk_size(transform)
        )

    for fit, fold, taught in zip(fits, folds, trained_on, strict=True):
        held, scores = np.arange(0), np.empty((0, targets.shape[1]))
        own = np.intersect1d(drawn, taught)
        # A regression needs no calibration. A classifier's can change its labels.
        for inner in [] if examples.regression else examples.hold_out.part(own).folds(INNER_FOLDS):
            train, test = (rows.searchsorted(own[part]) for part in inner)
            held, scores = np.r_[held, rows[test]], np.r_[scores, gram.scores(train, test)]
        fit = replace(without_offsets(fit, transform.n_features), held=held, held_scores=scores)
        model = finish_ridge(settings, transform, features, examples, fit, taught).model
        assert model is not None
        if isinstance(settings, ClassifierSettings) and settings.unknown:
            known = augmented(examples_for(settings, data.take(fold.train)), settings, rng)
            model = add_unknown(model, settings, known)
        yield model


class Gram:
    """The products of all pairs of series, from which ridge is solved for any part of them."""

    def __init__(self, pilot: Ridge, features: Array, targets: Floats, weights: Floats) -> None:
        self.pilot, self.targets, self.weights = pilot, targets, weights
        self.z = np.subtract(features, pilot.mean.astype(np.float32), dtype=np.float32)
        self.z /= pilot.deviation.astype(np.float32)
        self.products = self.z @ self.z.T

    def ridge(self, train: Integers) -> Ridge:
        dual, share, level = self.solution(train)
        return in_own_units(self.pilot, dual.T @ self.z, share @ self.z, level)

    def scores(self, train: Integers, test: Integers) -> Floats:
        dual, share, level = self.solution(train)
        scores: Floats = (self.products[test] - share @ self.products) @ dual + level
        return scores

    def solution(self, train: Integers) -> tuple[Floats, Floats, Floats]:
        """Each series' part in the weights and in the mean, and the targets' mean."""
        share, root = (
            np.zeros(len(self.z), np.float32),
            np.sqrt(self.weights[train], dtype=np.float32),
        )
        share[train] = self.weights[train] / self.weights[train].sum()

        def centred_products() -> Floats:
            part = self.products[np.ix_(train, train)]
            part -= part @ share[train]
            part -= (part @ share[train])[:, None]
            part *= root
            part *= root[:, None]
            return part.T

        level, dual = (
            share.astype(np.float64) @ self.targets,
            np.zeros_like(self.targets, np.float32),
        )
        wanted = (self.targets[train] - level) * root[:, None]
        dual[train] = solve(centred_products, wanted, self.pilot.alpha)[0] * root[:, None]
        return dual - np.outer(share, dual.sum(axis=0)), share, level


def solve_over_features(
    pilot: Ridge,
    features: Features,
    targets: Floats,
    weights: Floats,
    trained_on: Sequence[Integers],
    chunk: int,
) -> Iterator[Ridge]:
    """A fold's sums are those of all series, less those of the series that it leaves out."""
    add = partial(Moments.add, pilot.mean.astype(np.float32), pilot.deviation.astype(np.float32))
    whole = features.total(add, (targets, weights))
    for train in trained_on:
        out, left_out = None, np.delete(np.arange(len(targets)), train)
        for rows in np.array_split(left_out, -(-len(left_out) // chunk)):
            out = add(out, features.take(rows), targets[rows], weights[rows])
        assert out is not None
        sums = Moments(
            whole.weight - out.weight,
            whole.features - out.features,
            whole.targets - out.targets,
            whole.cross - out.cross,
            [np.subtract(a, b, out=b) for a, b in zip(whole.panels, out.panels, strict=True)],
        )
        slopes, _ = solve(sums.covariance, sums.cross_covariance(), pilot.alpha)
        yield in_own_units(pilot, slopes.T, sums.features / sums.weight, sums.targets / sums.weight)


def in_own_units(pilot: Ridge, slopes: Floats, mean: Floats, level: Floats) -> Ridge:
    """`slopes` and `mean` are those of features standardized as the pilot's were."""
    weights, mean = slopes.astype(np.float64) / pilot.deviation, pilot.mean + mean * pilot.deviation
    return replace(pilot, weights=weights, mean=mean, level=level)
