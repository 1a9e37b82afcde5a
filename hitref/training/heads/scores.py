"""Fit a scikit-learn classifier, and read from it one score a label, seen or held out."""

from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.utils import get_tags
from sklearn.utils.validation import has_fit_parameter

from hitref.series.collection import Progress
from hitref.spec.model import Array, Floats, Integers
from hitref.training.holdout import HoldOut

ENOUGH = 200  # independent series of even classes, beyond which another fit does not repay its time


def fit_classifier(classifier: Any, inputs: Array, y: Array, weights: Floats | None) -> Any:
    """A fitted clone."""
    classifier = clone(classifier)
    if weights is None:
        return classifier.fit(inputs, y)
    wrapped = isinstance(classifier, OneVsRestClassifier)
    inner = classifier.estimator if wrapped else classifier
    # A search hands any keyword on to what it wraps; a pipeline wants a step's name before it.
    hands_on = not wrapped and isinstance(inner, GridSearchCV | RandomizedSearchCV)
    if not has_fit_parameter(inner.estimator if hands_on else inner, "sample_weight"):
        raise ValueError(
            f"the head {type(inner).__name__} takes no sample_weight; leave out the class and "
            "sample weights, or choose another head"
        )
    if not wrapped:
        return classifier.fit(inputs, y, sample_weight=weights)
    with config_context(enable_metadata_routing=True):  # one-vs-rest has no other way for weights
        inner.set_fit_request(sample_weight=True)
        return classifier.fit(inputs, y, sample_weight=weights)


def label_scores(classifier: Any, inputs: Array) -> Floats:
    """(series, label): the margins, or else the shares of the vote."""
    if not hasattr(classifier, "decision_function"):
        return classifier.predict_proba(inputs)
    margins = classifier.decision_function(inputs)
    return np.outer(margins, [-1, 1]) if margins.ndim == 1 else margins


def held_out_scores(
    fitted: Any,
    inputs: Array,
    y: Array,
    weights: Floats | None,
    hold_out: HoldOut,
    progress: Progress | None,
) -> tuple[Integers, Floats]:
    """Some series, and their scores from a fit that did not see them. There may be none."""
    if hasattr(fitted, "oob_decision_function_") and hold_out.independent:
        held = np.flatnonzero(fitted.oob_decision_function_.sum(axis=1) > 0)
        return held, fitted.oob_decision_function_[held]
    pairwise = get_tags(fitted).input_tags.pairwise
    folds = hold_out.folds()
    if hold_out.independent:
        rarest = np.bincount(hold_out.codes).min() * len(fitted.classes_)
        folds = folds[: -(-ENOUGH * len(folds) // rarest)]
    held, scores = np.empty(0, int), np.empty((0, len(fitted.classes_)))
    for done, (rest, fold) in enumerate(folds, 1):
        seen, unseen = (inputs[np.ix_(rows, rest) if pairwise else rows] for rows in (rest, fold))
        try:
            trial = fit_classifier(
                fitted, seen, y[rest], None if weights is None else weights[rest]
            )
        except ValueError:  # a classifier with folds of its own may need every series
            continue
        held, scores = np.append(held, fold), np.vstack([scores, label_scores(trial, unseen)])
        if progress:
            progress("Calibrating", done, len(folds))
    return held, scores
