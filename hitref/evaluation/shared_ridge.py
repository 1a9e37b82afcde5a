"""Each fold's ridge model, from one transform and one matrix of products.

The folds share what needs no label: the transform, the features' scales and their products. They
also share ridge's penalty. Each fold's weights come from its own training series alone, by one
Cholesky factorization, and its probabilities are calibrated on the other folds' scores.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from hitref.data.dataset import Dataset
from hitref.series.collection import chunk_size
from hitref.spec.model import Array, Floats, Integers, Model
from hitref.spec.training import floors
from hitref.training.examples import Examples
from hitref.training.features import Features, FeatureStream, FeatureTable
from hitref.training.fit import add_unknown, examples_for
from hitref.training.heads.fitting import ROUNDING_SERIES
from hitref.training.holdout import Fold
from hitref.training.linear import ridge_on, with_linear_head
from hitref.training.normal_equations import Moments, solve
from hitref.training.ridge import Ridge
from hitref.training.settings import ClassifierSettings, HeadSettings, Settings
from hitref.training.transform import fit_transform_model, generator


def can_share(settings: Settings) -> bool:
    """Pruning chooses features by their labels, so a pruned transform would leak them."""
    is_ridge = isinstance(settings, HeadSettings) and getattr(settings, "head", "ridge") == "ridge"
    return is_ridge and getattr(settings, "prune_to", None) is None


def shared_models(
    settings: HeadSettings, data: Dataset, examples: Examples, folds: Sequence[Fold]
) -> Iterator[Model]:
    rng, count = generator(settings.random_state), len(examples.codes)
    transform = fit_transform_model(examples.series, vars(settings), rng)
    stream = FeatureStream(transform, examples.series, settings.n_jobs, settings.progress)
    over_series = count <= transform.n_features
    features: Features = FeatureTable(stream.whole()) if over_series else stream
    pilot = ridge_on(examples, features, floors(transform), rng)
    weights = np.ones(count) if examples.weights is None else examples.weights
    if over_series:
        fits = list(solve_over_series(pilot, features.whole(), examples.targets, weights, folds))
    else:
        fits = list(solve_over_features(pilot, stream, examples.targets, weights, folds))

    held = np.concatenate([fold.test for fold in folds])
    scores = np.concatenate(
        [
            (features.take(rows) - fit.mean.astype(np.float32)) @ fit.weights.T + fit.level
            for fit, fold in zip(fits, folds, strict=True)
            for rows in chunks(fold.test, transform)
        ]
    )
    for fit, fold in zip(fits, folds, strict=True):
        others = np.isin(held, fold.train)
        fit = replace(fit, held=held[others], held_scores=scores[others])
        bits, sample = settings.weight_bits or 8, None
        if transform.precision != "float32" and (bits < 8 or examples.regression):
            sample = features.take(fold.train[:: -(-len(fold.train) // ROUNDING_SERIES)])
        terms = not settings.preset.startswith("paper")
        model, _ = with_linear_head(transform, fit, examples, sample, bits, class_terms=terms)
        if isinstance(settings, ClassifierSettings) and settings.unknown:
            model = add_unknown(model, settings, examples_for(settings, data.take(fold.train)))
        yield model


def chunks(rows: Integers, transform: Model) -> list[Integers]:
    return np.array_split(rows, -(-len(rows) // chunk_size(transform)))


def solve_over_series(
    pilot: Ridge, features: Array, targets: Floats, weights: Floats, folds: Sequence[Fold]
) -> Iterator[Ridge]:
    """A fold's Gram matrix is a part of the whole one, centred again on the fold's own mean."""
    z = np.subtract(features, pilot.mean.astype(np.float32), dtype=np.float32)
    z /= pilot.deviation.astype(np.float32)
    gram = z @ z.T

    def centred_gram(rows: Integers, share: Floats, root: Floats) -> Floats:
        part = gram[np.ix_(rows, rows)]
        part -= part @ share
        part -= (part @ share)[:, None]
        part *= root
        part *= root[:, None]
        return part.T

    for rows, _ in folds:
        share, root = np.zeros(len(z), np.float32), np.sqrt(weights[rows], dtype=np.float32)
        share[rows] = weights[rows] / weights[rows].sum()
        level, mean = share.astype(np.float64) @ targets, share @ z
        wanted = (targets[rows] - level) * root[:, None]
        solved, alpha = solve(partial(centred_gram, rows, share[rows], root), wanted, pilot.alpha)
        dual = np.zeros(targets.shape, np.float32)
        dual[rows] = solved * root[:, None]
        slopes = dual.T @ z - np.outer(dual.sum(axis=0), mean)
        yield in_own_units(pilot, slopes, mean, level, alpha)


def solve_over_features(
    pilot: Ridge, stream: FeatureStream, targets: Floats, weights: Floats, folds: Sequence[Fold]
) -> Iterator[Ridge]:
    """A fold's sums are those of all series, less those of the series that it leaves out."""
    add = partial(Moments.add, pilot.mean.astype(np.float32), pilot.deviation.astype(np.float32))
    whole = stream.total(add, (targets, weights))
    for fold in folds:
        out = None
        for rows in chunks(np.delete(np.arange(len(targets)), fold.train), stream.model):
            out = add(out, stream.take(rows), targets[rows], weights[rows])
        assert out is not None
        sums = Moments(
            whole.weight - out.weight,
            whole.features - out.features,
            whole.targets - out.targets,
            whole.cross - out.cross,
            [np.subtract(a, b, out=b) for a, b in zip(whole.panels, out.panels, strict=True)],
        )
        slopes, alpha = solve(sums.covariance, sums.cross_covariance(), pilot.alpha)
        mean, level = sums.features / sums.weight, sums.targets / sums.weight
        yield in_own_units(pilot, slopes.T, mean, level, alpha)


def in_own_units(pilot: Ridge, slopes: Floats, mean: Floats, level: Floats, alpha: float) -> Ridge:
    """`slopes` and `mean` are those of features standardized as the pilot's were."""
    weights, mean = slopes.astype(np.float64) / pilot.deviation, pilot.mean + mean * pilot.deviation
    return replace(pilot, weights=weights, mean=mean, level=level, alpha=alpha)
