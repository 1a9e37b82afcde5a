"""The wide model's features to choose from, and the scores that a small model learns to copy.

A few hundred series cannot settle a few hundred weights. But the wide model, the teacher, can score
any number of new series, so the small one also learns from blends of training series. Every fold
has a teacher of its own, which saw none of the fold's test series.
"""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from hitref import engine
from hitref.engine.bands import inner_samples
from hitref.series.collection import chunk_size, quantize
from hitref.spec.model import SAMPLE_RANGE, Array, Floats, Integers, Model
from hitref.spec.training import floors
from hitref.subsets import branch_numbers, keep_features
from hitref.training.examples import Examples
from hitref.training.features import FeatureStream, FeatureTable
from hitref.training.holdout import Fold
from hitref.training.offsets import with_useful_offsets, without_offsets
from hitref.training.ridge import OverSeries, Ridge, centred, fit_exactly, solver

MOST_SERIES = 1_500
ENOUGH_TESTED = 600  # independent series, beyond which another fold does not repay its time
BLENDS = 800
BLENDS_WEIGHT = 100  # together, at least this many series; otherwise as much as the real ones
# Blends resemble each other, so leaving one out asks for too weak a penalty by about this factor.
STUDENT_PENALTY = 4
GROUPS_PENALTY = 0.07  # the least, where classes are to be told in new people or recordings

LARGEST_SHARE = 0.4  # of the second series in a blend
SHIFT = 0.02  # the standard deviation of a blend's shift, as a share of its length

CLEAR = 0.3  # no channel goes unless the best agrees this well, which chance does not give
WEAKEST = 0.25  # the least agreement that keeps a channel, as a share of the best channel's


@dataclass(frozen=True)
class Lesson:
    """The rows of a pool that one fit learns from, and those that then test it."""

    rows: Integers
    weights: Floats  # (row,)
    scores: Floats  # (row, target): the teacher's
    test: Integers


@dataclass(frozen=True)
class Teacher:
    """The wide model's ridge on a draw of the series, without the channels that mislead."""

    stream: FeatureStream
    series: Integers  # the places of the drawn series among all the examples
    features: Array  # (series, feature)
    weights: Floats  # with a mean of 1
    folds: list[Fold]
    fit: Ridge
    solver: OverSeries  # for the teachers of the folds
    grouped: bool  # it classifies, and whole groups or recordings are held out

    @staticmethod
    def of(stream: FeatureStream, examples: Examples, rng: np.random.Generator) -> "Teacher":
        series = draw_series(examples, rng)
        features, targets = stream.take(series), examples.targets[series]
        weights = examples.each_weight[series]
        weights, hold_out = weights / weights.mean(), examples.hold_out.part(series)
        folds = hold_out.folds()
        if hold_out.independent:
            folds = folds[: max(2, -(-ENOUGH_TESTED * len(folds) // len(series)))]
        if grouped := (choosing := hold_out.for_choices()).by in ("group", "recording"):
            tests = [fold.test for fold in choosing.folds()]
            kept = reliable_features(stream.model, features, targets, tests)
            features = features[:, kept]
            stream = replace(stream, model=keep_features(stream.model, kept))
        regression, size = examples.regression is not None, features.shape[1]
        floor = floors(stream.model)
        table = with_useful_offsets(
            FeatureTable(features), targets, floor, weights, hold_out
        ).whole()
        fit = fit_exactly(table, targets, floor, weights, hold_out, regression)
        again, fit = OverSeries(fit, table, targets, weights), without_offsets(fit, size)
        grouped = grouped and not regression
        return Teacher(stream, series, features, weights, folds, fit, again, grouped)


@dataclass(frozen=True)
class Pool:
    """Rows are the teacher's series, and then the blends."""

    model: Model
    series: Integers
    features: Array  # (row, feature)
    z: Floats  # (feature, row): the same, standardized
    deviation: Floats  # (feature,): what each was divided by
    whole: Lesson
    folds: list[Lesson]
    grouped: bool
    ungrouped_scores: Floats | None  # (series, target): the teacher's, as `Ridge` has them

    @staticmethod
    def of(teacher: Teacher, rng: np.random.Generator) -> "Pool":
        series, fit = teacher.series, teacher.fit
        count = len(series)
        pairs = np.stack([np.resize(rng.permutation(count), BLENDS), rng.choice(count, BLENDS)])
        blended = blended_features(teacher.stream, series[pairs], rng)
        features = np.vstack([teacher.features, blended])
        z = features.T.astype(np.float32, order="C")
        z -= fit.mean.astype(np.float32)[:, None]
        z /= fit.deviation.astype(np.float32)[:, None]

        def lesson(train: Integers, test: Integers) -> Lesson:
            blends = np.flatnonzero(np.isin(pairs, train).all(axis=0))
            rows = np.append(train, count + blends)
            own = without_offsets(teacher.solver.ridge(train), len(z))
            level = own.level + own.weights @ (fit.mean - own.mean)
            scores = ((own.weights * fit.deviation).astype(np.float32) @ z).T[rows] + level
            each = max(len(train), BLENDS_WEIGHT) / max(1, len(blends))
            row_weights = np.append(teacher.weights[train], [each] * len(blends))
            return Lesson(rows, row_weights, scores, test)

        whole, folds = lesson(np.arange(count), np.arange(0)), [lesson(*f) for f in teacher.folds]
        model, ungrouped = teacher.stream.model, None
        if fit.ungrouped_scores is not None:
            ungrouped = whole.scores[:count].copy()
            ungrouped[fit.held] = fit.ungrouped_scores
        return Pool(
            model, series, features, z, fit.deviation, whole, folds, teacher.grouped, ungrouped
        )

    def fold_of(self, lesson: Lesson) -> Fold:
        """The lesson's real series, by their places among all the examples."""
        return Fold(
            self.series[lesson.rows[lesson.rows < len(self.series)]], self.series[lesson.test]
        )

    def centred_rows(self, lesson: Lesson, features: Integers) -> Floats:
        """(feature, row) of the lesson, centred and weighted as ridge needs them."""
        return centred(self.z[features][:, lesson.rows].T, lesson.weights)[1].T

    def penalty(self, kept: Integers) -> float:
        """Ridge's penalty for a student with these features, for each unit of the rows' weight."""
        whole, floor = self.whole, floors(self.model)[kept]
        alpha = fit_exactly(self.features[:, kept], whole.scores, floor, whole.weights).alpha
        return max(STUDENT_PENALTY * alpha / whole.weights.sum(), GROUPS_PENALTY * self.grouped)

    def ridge(self, lesson: Lesson, kept: Integers, penalty: float) -> Ridge:
        """A student's, from these features to the teacher's scores. It has no held-out scores."""
        features, none = self.features[:, kept][lesson.rows], lesson.scores[:0]
        mean, alpha = features.mean(axis=0, dtype=np.float64), penalty * lesson.weights.sum()
        pilot = Ridge(none, mean, none, self.deviation[kept], alpha, np.arange(0), none)
        return solver(pilot, FeatureTable(features), lesson.scores, lesson.weights).ridge()


def draw_series(examples: Examples, rng: np.random.Generator) -> Integers:
    """All series of some weight or, of very many, a draw that leaves out no rare class."""
    codes, weights = examples.codes, examples.weights
    order = rng.permutation(len(codes) if weights is None else np.flatnonzero(weights))
    order = order[np.argsort(codes[order], kind="stable")]
    own = codes[order]
    quota = np.ceil(np.bincount(own) * min(1, MOST_SERIES / len(order)))
    return np.sort(order[np.arange(len(own)) - np.searchsorted(own, own) < quota[own]])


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
        # Bands are blended, and not their samples: a mix of two sounds is like neither of them.
        first, second = (
            inner_samples(model, quantize(model, stream.collection.take(i), i, Counter()))
            for i in part
        )
        samples = np.rint(blend(first, second, rng)).clip(*SAMPLE_RANGE[model.precision])
        parts.append(
            engine.sample_features(model.inner, samples.astype(first.dtype), stream.n_jobs)
        )
    return np.concatenate(parts)


def reliable_features(
    model: Model, features: Array, targets: Floats, folds: list[Integers]
) -> Integers:
    """The features that read no channel which tells people or recordings apart, but not classes.

    Within each fold, take the covariances of a channel's features with the targets. If the channel
    says something about the classes, they agree from fold to fold. If it only shows who was
    recorded, each fold has its own. A channel is judged by the branches that read it alone.
    """
    channels = np.arange(model.inner.window.channels)
    reads = np.array([np.isin(channels, branch.channels) for branch in model.branches])
    reads = reads[branch_numbers(model)]  # (feature, channel)
    alone = reads & (reads.sum(axis=1, keepdims=True) == 1 + model.inner.window.iq)
    if len(folds) < 2:
        return np.arange(model.n_features)
    covariances = np.array(
        [(targets[rows] - targets[rows].mean(axis=0)).T @ features[rows] for rows in folds]
    ) / np.maximum(features.std(axis=0, dtype=np.float32), floors(model))  # (fold, target, feature)
    within = np.square(covariances).sum(axis=(0, 1))
    between = (np.square(covariances.sum(axis=0)).sum(axis=0) - within) / (len(folds) - 1)
    agreement = between @ alone / np.maximum(within @ alone, 1e-9)  # a correlation, 1 at best
    weak = alone.any(axis=0) & (agreement < WEAKEST * agreement.max()) & (agreement.max() >= CLEAR)
    return np.flatnonzero(~reads[:, weak].any(axis=1))
