"""The scikit-learn pipeline behind each head: how it is built and fitted, and its scores."""

from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.base import clone, is_classifier
from sklearn.compose import ColumnTransformer
from sklearn.ensemble import (
    ExtraTreesClassifier,
    GradientBoostingClassifier,
    HistGradientBoostingClassifier,
    RandomForestClassifier,
)
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier, ExtraTreeClassifier
from sklearn.utils import get_tags
from sklearn.utils.validation import has_fit_parameter

from hitref.series.collection import Progress
from hitref.spec.model import RATIOS, Array, Floats, Integers, Model
from hitref.spec.training import floors
from hitref.training.heads import HEADS
from hitref.training.heads.steps import Similarities, Span
from hitref.training.holdout import HoldOut

TREES = (
    DecisionTreeClassifier,
    ExtraTreeClassifier,
    ExtraTreesClassifier,
    GradientBoostingClassifier,
    HistGradientBoostingClassifier,
    RandomForestClassifier,
)

# The linear and kernel heads see standardized features over the root of their number. A row then
# has a length near 1, so these settings hold at any number of features.
LOGISTIC_C = 1_000
LOGISTIC_SPAN = 1_500
SVM_C = 100
SVM_KERNELS: dict[str, dict[str, Any]] = {
    "svm-linear": {"kernel": "linear"},
    "svm-rbf": {"kernel": "rbf", "gamma": 0.4},
    "svm-poly": {"kernel": "poly", "gamma": 0.25, "coef0": 1.0, "degree": 3},
    "svm-sigmoid": {"kernel": "sigmoid", "gamma": 0.1},
}
SVM_SERIES = 25_000  # their similarities fill 5 GB

# Features are many and alike, so a split loses little by trying only a few of them.
TREE_FEATURES, FOREST_FEATURES, BOOSTING_FEATURES = 1_000, 32, 400
FOREST_TREES = 150
BOOSTING_TREES = 1_200  # each round grows a tree for each class

ENOUGH = 200  # independent series of even classes, beyond which another fit does not repay its time


def check_head(head: Any) -> None:
    if isinstance(head, str):
        known = head in HEADS
    else:
        known = not isinstance(head, type) and hasattr(head, "__sklearn_tags__")
        known = known and is_classifier(head)
    if not known:
        raise ValueError(
            f"head is {head!r}, but must be one of {', '.join(HEADS)}, or a scikit-learn classifier"
        )


def make_classifier(head: Any, model: Model, n_classes: int, seed: int) -> Any:
    """An unfitted classifier. A user's own is cloned, and seeded unless it has a seed."""
    if head == "logistic":
        classifier = LogisticRegression(solver="newton-cg", tol=1e-3 / LOGISTIC_C)
        if "alpha" in classifier.get_params():  # it replaces C from scikit-learn 1.10 on
            classifier.set_params(alpha=1 / LOGISTIC_C)
        else:
            classifier.set_params(C=LOGISTIC_C)
    elif head == "tree":
        classifier = DecisionTreeClassifier(max_features=min(TREE_FEATURES, n_integers(model)))
    elif head == "forest":
        tried = min(FOREST_FEATURES, int(n_integers(model) ** 0.5))
        classifier = RandomForestClassifier(FOREST_TREES, max_features=tried, oob_score=True)
    elif head == "boosting":
        rounds = int(np.clip(BOOSTING_TREES // n_classes, 20, 100))
        classifier = HistGradientBoostingClassifier(
            learning_rate=min(0.3, 15 / rounds),
            max_iter=rounds,
            max_leaf_nodes=6,
            min_samples_leaf=2,
            l2_regularization=1.0,
            max_features=0.1,
            max_bins=16,
            early_stopping=False,
        )
    elif isinstance(head, str):
        # One score a label, as a kernel head holds; libsvm's own pairwise vote has no such form.
        classifier = OneVsRestClassifier(SVC(kernel="precomputed", C=SVM_C))
    else:
        classifier = clone(head)
    settings = classifier.get_params().items()
    unseeded = [name for name, value in settings if name.endswith("random_state") and value is None]
    return classifier.set_params(**dict.fromkeys(unseeded, seed))


def fit_steps(
    head: Any, classifier: Any, model: Model, features: Array, weights: Floats | None, seed: int
) -> tuple[list[Any], Array]:
    """The fitted steps before the classifier, and what they make of the training features."""
    if type(classifier) in TREES:
        columns = integer_columns(model)
        if head == "boosting":
            columns = np.sort(np.random.default_rng(seed).permutation(columns)[:BOOSTING_FEATURES])
        first = ColumnTransformer([("integers", "passthrough", columns.tolist())]).fit(features)
    elif get_tags(classifier).input_tags.positive_only:
        first = MinMaxScaler(clip=True).fit(features)
    else:
        first = StandardScaler().fit(features, sample_weight=weights)
        first.scale_ = np.maximum(np.sqrt(np.maximum(first.var_, 0)), floors(model))
        if isinstance(head, str):
            first.scale_ *= model.n_features**0.5
    inputs = first.transform(features)

    if head == "logistic" and model.n_features > min(len(features), LOGISTIC_SPAN):
        second: Any = Span(LOGISTIC_SPAN, seed)
    elif isinstance(head, str) and head in SVM_KERNELS:
        if len(features) > SVM_SERIES:
            raise ValueError(
                f"head {head} compares every pair of series, and {len(features):,} series pass its "
                f"limit of {SVM_SERIES:,}; use ridge, logistic or fewer series"
            )
        second = Similarities(**SVM_KERNELS[head])
    else:
        return [first], inputs.astype(np.float64) if head == "logistic" else inputs
    return [first, second], second.fit_transform(inputs)


def integer_columns(model: Model) -> Array:
    """The features that a tree may split on: a rounding of a ratio must not choose a leaf."""
    sizes = [len(branch.thresholds) for branch in model.branches]
    columns = np.flatnonzero(np.repeat([b.pooling not in RATIOS for b in model.branches], sizes))
    if not len(columns):
        raise ValueError("trees cannot split on mpv or mipv; add ppv, max or lspv to pooling")
    return columns


def n_integers(model: Model) -> int:
    return len(integer_columns(model))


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
