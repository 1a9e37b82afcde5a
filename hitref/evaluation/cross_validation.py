"""Will it work for someone new? Train without some series, test on them, and repeat."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hitref.data.dataset import Dataset
from hitref.evaluation.adapting import Adaptation, Pupil, check_adapt, pupils
from hitref.evaluation.detection import is_normal, normal_labels
from hitref.evaluation.events import Replayed
from hitref.evaluation.outcome import Outcome
from hitref.evaluation.scoring import Evaluation, as_dataset, score
from hitref.notice import Notice, notify
from hitref.spec import InvalidSeries
from hitref.spec.model import Integers, Label, Model
from hitref.training.event_rules import event_folds
from hitref.training.examples import Examples
from hitref.training.fit import can_share, examples_for, train, train_on_parts
from hitref.training.holdout import FOLDS, By, Fold
from hitref.training.settings import Settings, changed
from hitref.training.transform.window import default_rule

Folds = int | list[Fold] | None


def evaluate(
    estimator: Settings,
    X: Any,
    y: Any = None,
    *,
    groups: Any = None,
    folds: Folds = None,
    normal: Sequence[Label] = (),
    fit: Callable[[Dataset], Model] | None = None,
    share_transform: bool = True,
    adapt: int | None = None,
) -> Evaluation:
    """Cross-validate, holding out whole groups, else recordings, else stretches of time.

    Parameters
    ----------
    estimator : HitRocketClassifier, HitRocketRegressor or HitRocketOneClass
        It only gives settings, and is not changed.
    X, y, groups
        A `Dataset`, or what the estimator's `fit` takes.
    folds : int, or a list of pairs of indices
        By default 5, or one for each group or recording if those are fewer. If the data allows
        fewer folds than that, a `Notice` says why. Pairs give the series to train and to test on.
    normal : sequence of labels
        For a detector: those of the normal series. The others are tested and never trained on.
    fit : callable
        Makes a model from a fold's training series in place of the estimator, as in
        `lambda part: fit_to_budget(estimator, part, target="c", max_flash=8192).model`.
    share_transform : bool
        Let the folds of a ridge model share one transform, which is several times as fast.
    adapt : int
        Also adapt to each held-out group from its first so many windows of each class, and test on
        its later ones. The result's `adaptation` has the figures.
    """
    data = as_dataset(X, y, groups)
    settings, data, normal, examples, parts, by = folds_of(estimator, data, folds, normal)
    if adapt is not None:
        check_adapt(adapt, settings.task, by)
    tested = np.concatenate([part.test for part in parts])
    if untested := len(data.X) - len(tested):
        notify(f"{untested:,} series are never tested, since their class has too few to spare them")
    if gapped := sum(bool((series != series).any()) for series in data.X):
        notify(f"{gapped:,} series have missing values, which are interpolated")

    if fit is None and share_transform and can_share(settings, len(data.X)):
        models = train_on_parts(settings, examples, [part.train for part in parts])
    else:
        models = map(fit or partial(trained_model, settings), (data.take(a) for a, _ in parts))
    outcomes: list[Outcome] = []
    replays: list[Replayed] = []
    adapted: list[Pupil] = []
    for part in parts:
        if settings.progress:
            settings.progress("Folds", len(outcomes), len(parts))
        trained_on = None if data.y is None else data.y[part.train]
        # A fold's notes would repeat those above, or be about the fold and not the data.
        with warnings.catch_warnings(action="ignore", category=Notice):
            test, model = data.take(part.test), next(models)
            found = score(model, test, normal=normal, trained_on=trained_on, n_jobs=settings.n_jobs)
            adapted += pupils(model, test, adapt, normal, settings.n_jobs) if adapt else ()
        outcomes.append(found.outcome)
        replays += filter(None, [found.replayed])

    order = np.argsort(tested)
    fold = np.repeat(np.arange(len(parts)), [len(part.test) for part in parts])[order]
    outcome = outcomes[0].joined(outcomes[1:]).take(order)
    verdicts = [each for one in replays for each in one.verdicts]
    replayed = Replayed(verdicts, replays[0].rate) if replays else None
    adaptation = Adaptation(adapt, adapted) if adapt else None
    return Evaluation(data.take(tested[order]), outcome, fold, by, replayed, adaptation)


class Folding(NamedTuple):
    """An evaluation before any training."""

    settings: Settings
    data: Dataset
    normal: Sequence[Label]
    examples: Examples  # of the series that may be trained on
    parts: list[Fold]
    by: By


def folds_of(estimator: Settings, data: Dataset, folds: Folds, normal: Sequence[Label]) -> Folding:
    if not isinstance(estimator, Settings) or estimator.task == "transform":
        raise TypeError(
            f"evaluate takes one of hitref's classifiers, regressors or detectors, not "
            f"{type(estimator).__name__}. For a trained model, use hitref.evaluation.score"
        )
    given, folds = (folds, None) if isinstance(folds, list | tuple) else (None, folds)
    if folds is not None and (not isinstance(folds, int | np.integer) or folds < 2):
        raise ValueError(f"folds is {folds!r}, but must be a whole number of 2 or more")
    settings = estimator
    if len(data.shapes()) > 1:  # a fold's training series may still be of one length
        settings = changed(
            settings, length_rule=settings.length_rule or default_rule(data.is_sound)
        )
    taught = np.arange(len(data.X))
    if settings.task == "detection":
        normal = normal_labels(data.y, normal)
        taught = np.flatnonzero(is_normal(data, normal))
        data = as_dataset(data, np.full(len(taught), normal[0]) if data.y is None else None)
    examples = examples_for(settings, data if len(taught) == len(data.X) else data.take(taught))
    hold_out = examples.hold_out
    if given:
        parts = [Fold(np.intersect1d(train, taught), np.asarray(test)) for train, test in given]
        return Folding(settings, data, normal, examples, parts, hold_out.by)
    if data.events:
        parts, by = event_folds(examples.series.source, hold_out, folds or FOLDS)
    else:
        parts = [Fold(taught[a], taught[b]) for a, b in hold_out.folds(folds or FOLDS)]
        by = hold_out.by
    if not parts:
        raise InvalidSeries("there are too few series to hold any out. Add series of each class")
    if not data.events and len(parts) < (wanted := folds or min(FOLDS, hold_out.count_units())):
        made = "is 1 fold" if len(parts) == 1 else f"are {len(parts)} folds"
        notify(f"there {made}, not {wanted}, since {hold_out.limit_on_folds(wanted)}")
    parts = with_anomalies(parts, np.delete(np.arange(len(data.X)), taught), data)
    return Folding(settings, data, normal, examples, parts, by)


def with_anomalies(parts: list[Fold], anomalous: Integers, data: Dataset) -> list[Fold]:
    """Add each anomalous series to the fold that holds out its group or recording, if any."""
    fold_of = np.arange(len(anomalous)) % len(parts)
    for unit in (data.recording, data.groups):
        if unit is not None:
            for number, part in enumerate(parts):
                unseen = np.setdiff1d(unit[part.test], unit[part.train])
                fold_of[np.isin(unit[anomalous], unseen)] = number
    return [
        Fold(part.train, np.union1d(part.test, anomalous[fold_of == number]))
        for number, part in enumerate(parts)
    ]


def trained_model(settings: Settings, data: Dataset) -> Model:
    model = train(settings, data).model
    if model is None:
        raise ValueError(
            "no model can hold this head. Use a named head, or scikit-learn's cross_val_predict"
        )
    return model
