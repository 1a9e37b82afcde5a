"""Fit a pruned model's ridge head to the scores of the wide model that it was cut from.

A few hundred series cannot settle a few hundred weights. The wide model can score any number of
new ones, so the small one also learns from blends of training series.
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from hitref import engine
from hitref.series.collection import chunk_size, quantize
from hitref.spec.model import SAMPLE_RANGE, Array, Integers, Label, Model
from hitref.training.calibration import fit_sharpness
from hitref.training.features import FeatureStream, FeatureTable
from hitref.training.linear import RIDGE_REACH, deviation_floor, linear_head, ridge_on_classes
from hitref.training.pruning.ranking import Evidence
from hitref.training.ridge import Ridge, fit_exactly

BLENDS = 800
BLENDS_WEIGHT = 100  # together, at least this many series; otherwise as much as the real ones
LARGEST_SHARE = 0.4  # of the second series in a blend
SHIFT = 0.02  # the standard deviation of a blend's shift, as a share of its length


def blend(first: Integers, second: Integers, rng: np.random.Generator) -> Array:
    """Mix pairs of series (series, channel, time), keep the first's spread, and shift in time."""
    count, _, length = first.shape
    share = rng.uniform(0, LARGEST_SHARE, (count, 1, 1))
    mixed = (1 - share) * first + share * second
    level, spread = mixed.mean(axis=2, keepdims=True), mixed.std(axis=2, keepdims=True)
    mixed = level + (mixed - level) * first.std(axis=2, keepdims=True) / np.maximum(spread, 1e-9)
    times = np.abs(np.arange(length) + np.rint(rng.normal(0, SHIFT * length, (count, 1, 1))))
    mirrored = np.minimum(times, 2 * (length - 1) - times).astype(int)
    return np.take_along_axis(mixed, mirrored, axis=2)


def blended_features(stream: FeatureStream, series: Integers, rng: np.random.Generator) -> Array:
    model, parts = stream.model, []
    pairs = np.stack([np.resize(rng.permutation(series), BLENDS), rng.choice(series, BLENDS)])
    for part in np.array_split(pairs, -(-BLENDS // chunk_size(model)), axis=1):
        first, second = (quantize(model, stream.collection.take(i), i, Counter()) for i in part)
        samples = np.rint(blend(first, second, rng)).clip(*SAMPLE_RANGE[model.precision])
        parts.append(engine.sample_features(model, samples.astype(first.dtype), stream.n_jobs))
    return np.concatenate(parts)


def distil(
    evidence: Evidence, blends: Array, kept: Integers, rng: np.random.Generator
) -> tuple[Ridge, float]:
    """Ridge on the kept features, and its sharpness. `blends` are wide features."""
    codes, weights, floor = evidence.codes, evidence.weights, deviation_floor(evidence.model)
    table = FeatureTable(evidence.features)
    wide = ridge_on_classes(table, codes, codes.max() + 1, floor, weights, rng)
    parts = (evidence.features, blends)
    targets = np.vstack([(part - wide.mean) @ wide.weights.T + wide.level for part in parts])
    blend_weights = np.full(len(blends), max(len(codes), BLENDS_WEIGHT) / len(blends))
    features = np.vstack([part[:, kept] for part in parts])
    small = fit_exactly(features, targets, floor[kept], np.append(weights, blend_weights))
    # The small model's own scores flatter it, since the wide one saw every label. It can be no
    # surer than they show, nor than the wide model is.
    held = ((wide.held, wide.held_scores), (slice(None), small.held_scores[: len(codes)]))
    return small, min(fit_sharpness(scores, codes[at], weights[at]) for at, scores in held)


def with_distilled_head(
    small: Model,
    kept: Integers,
    stream: FeatureStream,
    evidence: Evidence,
    labels: tuple[Label, ...],
    rng: np.random.Generator,
) -> Model:
    """`small` has the features `kept` of the stream's wide model."""
    blends = blended_features(stream, evidence.series, rng)
    fit, sharpness = distil(evidence, blends, np.sort(kept), rng)
    if len(labels) == 2:  # rounding must not part the mirrored rows, which C stores once
        fit = replace(fit, weights=np.outer([-1, 1], fit.weights[1]))
    head, unit = linear_head(small.precision, fit.weights, fit.mean, fit.level, RIDGE_REACH)
    return replace(small, head=head, labels=labels, sharpness=sharpness * unit)
