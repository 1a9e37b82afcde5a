"""The wide model's features to choose from, and the scores that a small model learns to copy.

A few hundred series cannot settle a few hundred weights. But the wide model, the teacher, can score
any number of new series, so the small one also learns from blends of training series. Every fold
has a teacher of its own, which saw none of the fold's test series.
"""

from dataclasses import dataclass, replace

import numpy as np

from hitref.spec.model import Array, Floats, Integers, Model
from hitref.spec.training import floors
from hitref.training.examples import Examples
from hitref.training.features import FeatureStream, FeatureTable
from hitref.training.holdout import Fold
from hitref.training.offsets import with_offsets, without_offsets
from hitref.training.pruning.blends import blended_features
from hitref.training.pruning.channels import reliable_features
from hitref.training.pruning.subsets import keep_features
from hitref.training.ridge import Ridge, centred, fit_exactly

MOST_SERIES = 1_500
ENOUGH_TESTED = 600  # independent series, beyond which another fold does not repay its time
BLENDS = 800
BLENDS_WEIGHT = 100  # together, at least this many series; otherwise as much as the real ones
# Blends resemble each other, so leaving one out asks for too weak a penalty by about this factor.
STUDENT_PENALTY = 4
GROUPS_PENALTY = 0.07  # the least, where classes are to be told in new people or recordings


@dataclass(frozen=True)
class Split:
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
    marks: Array  # (series, block), for the blocks that have offsets of their own
    targets: Floats
    weights: Floats  # with a mean of 1
    folds: list[Fold]
    fit: Ridge
    grouped: bool  # it classifies, and whole groups or recordings are held out

    @staticmethod
    def of(stream: FeatureStream, examples: Examples, rng: np.random.Generator) -> "Teacher":
        series = draw_series(examples, rng)
        features, targets = stream.take(series), examples.targets[series]
        weights = np.ones(len(series)) if examples.weights is None else examples.weights[series]
        weights, hold_out = weights / weights.mean(), examples.hold_out.part(series)
        folds = hold_out.folds()
        if hold_out.independent:
            folds = folds[: max(2, -(-ENOUGH_TESTED * len(folds) // len(series)))]
        if grouped := hold_out.by in ("group", "recording"):
            kept = reliable_features(stream.model, features, targets, [f.test for f in folds])
            features = features[:, kept]
            stream = replace(stream, model=keep_features(stream.model, kept))
        regression, size = examples.regression is not None, features.shape[1]
        table = with_offsets(FeatureTable(features), size, hold_out).whole()
        fit = fit_exactly(table, targets, floors(stream.model), weights, hold_out, regression)
        fit, marks = without_offsets(fit, size), table[:, size:].astype(np.float32)
        grouped = grouped and not regression
        return Teacher(stream, series, features, marks, targets, weights, folds, fit, grouped)


@dataclass(frozen=True)
class Pool:
    """Rows are the teacher's series, and then the blends."""

    model: Model
    series: Integers
    features: Array  # (row, feature)
    z: Floats  # (feature, row): the same, standardized
    deviation: Floats  # (feature,): what each was divided by
    whole: Split
    folds: list[Split]
    grouped: bool

    @staticmethod
    def of(teacher: Teacher, rng: np.random.Generator) -> "Pool":
        series, targets, weights, fit = (
            teacher.series,
            teacher.targets,
            teacher.weights,
            teacher.fit,
        )
        count = len(series)
        pairs = np.stack([np.resize(rng.permutation(count), BLENDS), rng.choice(count, BLENDS)])
        blended = blended_features(teacher.stream, series[pairs], rng)
        features = np.vstack([teacher.features, blended])
        z = features.T.astype(np.float32, order="C")
        z -= fit.mean.astype(np.float32)[:, None]
        z /= fit.deviation.astype(np.float32)[:, None]
        gram = (z.T @ z[:, :count]).astype(np.float64) + len(z)  # the constant is the intercept

        def split(train: Integers, test: Integers) -> Split:
            blends = np.flatnonzero(np.isin(pairs, train).all(axis=0))
            rows = np.append(train, count + blends)
            level = np.average(targets[train], axis=0, weights=weights[train])
            penalized = gram[np.ix_(train, train)] + np.diag(fit.alpha / weights[train])
            penalized += teacher.marks[train] @ teacher.marks[train].T
            dual = np.linalg.solve(penalized, targets[train] - level)
            each = max(len(train), BLENDS_WEIGHT) / max(1, len(blends))
            row_weights = np.append(weights[train], [each] * len(blends))
            return Split(rows, row_weights, level + gram[np.ix_(rows, train)] @ dual, test)

        whole, folds = split(np.arange(count), np.arange(0)), [split(*f) for f in teacher.folds]
        model = teacher.stream.model
        return Pool(model, series, features, z, fit.deviation, whole, folds, teacher.grouped)

    def fold_of(self, split: Split) -> Fold:
        """The split's real series, by their places among all the examples."""
        return Fold(self.series[split.rows[split.rows < len(self.series)]], self.series[split.test])

    def centred_rows(self, split: Split, features: Integers) -> Floats:
        """(feature, row) of the split, centred and weighted as ridge needs them."""
        return centred(self.z[features][:, split.rows].T, split.weights)[1].T

    def penalty(self, kept: Integers) -> float:
        """Ridge's penalty for a student with these features, for each unit of the rows' weight."""
        whole, floor = self.whole, floors(self.model)[kept]
        alpha = fit_exactly(self.features[:, kept], whole.scores, floor, whole.weights).alpha
        return max(STUDENT_PENALTY * alpha / whole.weights.sum(), GROUPS_PENALTY * self.grouped)

    def student(self, split: Split, kept: Integers, penalty: float) -> Ridge:
        """Ridge from these features to the teacher's scores. It has no held-out scores."""
        z = self.centred_rows(split, kept).astype(np.float64)
        level, targets = centred(split.scores, split.weights)
        alpha, wide = penalty * split.weights.sum(), len(z) > z.shape[1]
        gram = z.T @ z if wide else z @ z.T
        solved = np.linalg.solve(gram + alpha * np.eye(len(gram)), targets if wide else z @ targets)
        weights = (z @ solved if wide else solved).T / self.deviation[kept]
        mean = np.average(self.features[:, kept][split.rows], axis=0, weights=split.weights)
        return Ridge(
            weights, mean, level, self.deviation[kept], alpha, np.arange(0), split.scores[:0]
        )


def draw_series(examples: Examples, rng: np.random.Generator) -> Integers:
    """All series of some weight or, of very many, a draw that leaves out no rare class."""
    codes, weights = examples.codes, examples.weights
    order = rng.permutation(len(codes) if weights is None else np.flatnonzero(weights))
    order = order[np.argsort(codes[order], kind="stable")]
    own = codes[order]
    quota = np.ceil(np.bincount(own) * min(1, MOST_SERIES / len(order)))
    return np.sort(order[np.arange(len(own)) - np.searchsorted(own, own) < quota[own]])
