"""Make a wide model small: choose its best features, and fit a head on those alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hitref.spec.linear import weighted_sum
from hitref.spec.model import Floats, Integers, Model
from hitref.spec.training import LARGEST_SCORE, floors
from hitref.subsets import keep_features
from hitref.training.examples import Examples
from hitref.training.features import FeatureStream
from hitref.training.heads.fitting import Trained, finish_ridge, train_head
from hitref.training.holdout import Fold
from hitref.training.linear import linear_head, ridge_on
from hitref.training.pruning.pool import Lesson, Pool, Teacher
from hitref.training.pruning.selection import Ranking
from hitref.training.settings import Settings


@dataclass(frozen=True)
class Student:
    """One fold's small model. Features chosen on a series would flatter it, so each fold chooses
    its own."""

    fold: Fold
    wide: Model
    kept: Integers
    scores: Floats  # (test series, target), from a ridge head

    @staticmethod
    def of(pool: Pool, lesson: Lesson, kept: Integers, penalty: float, bits: int) -> "Student":
        fit, features = pool.ridge(lesson, kept, penalty), pool.features[:, kept]
        precision, seen = pool.model.precision, features[lesson.rows]
        head, unit = linear_head(
            precision, fit.weights, fit.mean, fit.level, LARGEST_SCORE, seen, bits
        )
        sums = weighted_sum(features[lesson.test].astype(np.float64), head.weights, head.bias)
        return Student(pool.fold_of(lesson), pool.model, kept, unit * sums)


@dataclass(frozen=True)
class Pruning:
    """An order of a pool's features, and the students that tested a part of it."""

    pool: Pool
    ranking: Ranking
    penalty: float
    students: Sequence[Student]

    def held_out_scores(self) -> tuple[Integers, Floats]:
        """The series that the students were tested on, and their scores. There may be none."""
        held = np.concatenate([np.arange(0), *(one.fold.test for one in self.students)])
        return held, np.vstack([self.pool.whole.scores[:0], *(one.scores for one in self.students)])

    def train(
        self, settings: Settings, examples: Examples, count: int, rng: np.random.Generator
    ) -> Trained:
        """Fit the head on the first features. The students calibrate it, and give its figures."""
        pool, kept = self.pool, np.sort(self.ranking.first(count))
        transform = keep_features(pool.model, kept)
        stream = FeatureStream(transform, examples.series, settings.n_jobs, settings.progress)
        if settings.head != "ridge":
            refits = [(one.fold, keep_features(one.wide, one.kept)) for one in self.students]
            return train_head(settings, stream, examples, rng, refits)
        if len(examples.codes) <= 2 * len(pool.series):
            fit = pool.ridge(pool.whole, kept, self.penalty)
        else:  # so many series teach more than a teacher that saw under half of them
            fit = ridge_on(examples, stream, floors(transform), rng)
        fit = fit.judged_by(*self.held_out_scores())
        if (ungrouped := pool.ungrouped_scores) is not None:  # a few groups must not move a class
            fit = replace(fit, ungrouped_scores=ungrouped[pool.series.searchsorted(fit.held)])
        return finish_ridge(settings, transform, examples, fit, pool.features[:, kept])


def train_pruned(
    settings: Settings, stream: FeatureStream, examples: Examples, rng: np.random.Generator
) -> Trained:
    """Keep `settings.prune_to` of the stream's features."""
    pool, count = Pool.of(Teacher.of(stream, examples, rng), rng), settings.prune_to
    assert count is not None
    ranking = Ranking(pool, pool.whole)
    penalty, bits = pool.penalty(ranking.first(count)), settings.weight_bits or 8
    students = [
        Student.of(pool, fold, Ranking(pool, fold).first(count), penalty, bits)
        for fold in pool.folds
    ]
    return Pruning(pool, ranking, penalty, students).train(settings, examples, count, rng)
