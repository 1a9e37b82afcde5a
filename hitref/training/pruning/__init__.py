"""Make a wide model small: choose its best features, and fit a head on those alone."""

from dataclasses import dataclass, replace

import numpy as np

from hitref.spec.linear import weighted_sum
from hitref.spec.model import Floats, Integers, Model
from hitref.spec.training import LARGEST_SCORE, floors
from hitref.training.examples import Examples
from hitref.training.features import FeatureStream
from hitref.training.heads.fitting import Trained, train_head
from hitref.training.holdout import Fold
from hitref.training.linear import linear_head, ridge_on, with_linear_head
from hitref.training.pruning.pool import Pool, Split, Teacher
from hitref.training.pruning.selection import Ranking
from hitref.training.pruning.subsets import keep_features
from hitref.training.settings import HeadSettings, wants_class_terms


@dataclass(frozen=True)
class Trial:
    """One fold's test of pruning. Features chosen on a series would flatter it, so each fold
    chooses its own."""

    fold: Fold
    pool: Pool
    kept: Integers
    scores: Floats  # (test series, target), from a ridge head

    @staticmethod
    def run(pool: Pool, split: Split, kept: Integers, penalty: float, bits: int) -> "Trial":
        fit, features = pool.student(split, kept, penalty), pool.features[:, kept]
        precision, seen = pool.model.precision, features[split.rows]
        head, unit = linear_head(
            precision, fit.weights, fit.mean, fit.level, LARGEST_SCORE, seen, bits
        )
        sums = weighted_sum(features[split.test].astype(np.float64), head.weights, head.bias)
        return Trial(pool.fold_of(split), pool, kept, unit * sums)

    @property
    def transform(self) -> Model:
        return keep_features(self.pool.model, self.kept)


def held_out_scores(pool: Pool, trials: list[Trial]) -> tuple[Integers, Floats]:
    """The series that the trials tested, and their scores. There may be none."""
    held = np.concatenate([np.arange(0), *(trial.fold.test for trial in trials)])
    return held, np.vstack([pool.whole.scores[:0], *(trial.scores for trial in trials)])


def train_pruned(
    settings: HeadSettings, stream: FeatureStream, examples: Examples, rng: np.random.Generator
) -> Trained:
    """Keep `settings.prune_to` of the stream's features."""
    pool, count = Pool.of(Teacher.of(stream, examples, rng), rng), settings.prune_to
    assert count is not None
    kept = Ranking(pool, pool.whole).first(count)
    penalty, bits = pool.penalty(kept), settings.weight_bits or 8
    trials = [
        Trial.run(pool, fold, Ranking(pool, fold).first(count), penalty, bits)
        for fold in pool.folds
    ]
    return train_kept(settings, examples, pool, kept, penalty, trials, rng)


def train_kept(
    settings: HeadSettings,
    examples: Examples,
    pool: Pool,
    kept: Integers,
    penalty: float,
    trials: list[Trial],
    rng: np.random.Generator,
) -> Trained:
    """Fit the head on these features of the pool. The trials calibrate it, and give its figures."""
    kept = np.sort(kept)
    transform = keep_features(pool.model, kept)
    stream = FeatureStream(transform, examples.series, settings.n_jobs, settings.progress)
    if getattr(settings, "head", "ridge") != "ridge":
        refits = [(trial.fold, trial.transform) for trial in trials]
        return train_head(settings, stream, examples, rng, refits)
    if len(examples.codes) <= 2 * len(pool.series):
        fit = pool.student(pool.whole, kept, penalty)
    else:  # so many series teach more than a teacher that saw under half of them
        fit = ridge_on(examples, stream, floors(transform), rng)
    held, scores = held_out_scores(pool, trials)
    fit = replace(fit, held=held, held_scores=scores)
    bits, terms = settings.weight_bits or 8, wants_class_terms(settings)
    sample = pool.features[:, kept]
    return Trained(
        transform, *with_linear_head(transform, fit, examples, sample, bits, class_terms=terms)
    )
