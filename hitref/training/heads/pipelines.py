"""The scikit-learn pipeline behind each head: steps that need no labels, then a classifier."""

from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.compose import ColumnTransformer
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.multiclass import OneVsRestClassifier
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils import get_tags

from hitref.spec.model import RATIOS, Array, Floats, Model
from hitref.spec.training import floors
from hitref.training.heads import HEADS
from hitref.training.heads.steps import Similarities, Span
from hitref.training.heads.trees import TREES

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
