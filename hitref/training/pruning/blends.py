"""Make new series from pairs of training series, for a wide model to label."""

from collections import Counter

import numpy as np

from hitref import engine
from hitref.series.collection import chunk_size, quantize
from hitref.spec.model import SAMPLE_RANGE, Array, Integers
from hitref.training.features import FeatureStream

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


def blended_features(stream: FeatureStream, pairs: Integers, rng: np.random.Generator) -> Array:
    """The features of a blend of each pair (2, blend) of the stream's series."""
    model, parts = stream.model, []
    for part in np.array_split(pairs, -(-pairs.shape[1] // chunk_size(model)), axis=1):
        first, second = (quantize(model, stream.collection.take(i), i, Counter()) for i in part)
        samples = np.rint(blend(first, second, rng)).clip(*SAMPLE_RANGE[model.precision])
        parts.append(engine.sample_features(model, samples.astype(first.dtype), stream.n_jobs))
    return np.concatenate(parts)
