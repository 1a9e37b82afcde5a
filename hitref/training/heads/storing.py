"""Store a fitted pipeline as one of the specification's heads, if it has the form of one."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from sklearn import linear_model, svm
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import (
    GradientBoostingClassifier,
    HistGradientBoostingClassifier,
)
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from hitref.spec.model import Array, Floats, Head, KernelHead, TreesHead
from hitref.spec.other_heads import leaves
from hitref.training.heads.pipelines import TREES, label_scores
from hitref.training.heads.steps import Similarities, Span
from hitref.training.linear import linear_head

# Exact types: a subclass may predict in some other way.
LINEAR = (
    LinearDiscriminantAnalysis,
    linear_model.LogisticRegression,
    linear_model.LogisticRegressionCV,
    linear_model.Perceptron,
    linear_model.RidgeClassifier,
    linear_model.RidgeClassifierCV,
    linear_model.SGDClassifier,
    svm.LinearSVC,
)
MAX_DEGREE = 8
HEADROOM = 1.5  # a requantized score reaches this far beyond the best training score


def store(
    pipeline: Pipeline, precision: str, features: Array, bits: int = 8
) -> tuple[Head, float] | None:
    """The head, and what one unit of its score is worth. `features` are the training series'."""
    first, *middle, classifier = (step for _, step in pipeline.steps)
    if type(classifier) in TREES:
        trees = trees_head(classifier, np.array(first.transformers[0][2]))
        return None if trees is None else (trees, 1.0)
    if not isinstance(first, StandardScaler):
        return None
    parts = classifier.estimators_ if type(classifier) is OneVsRestClassifier else [classifier]
    step = middle[0] if middle else None
    if type(parts[0]) in LINEAR:
        slopes = np.vstack([part.coef_ for part in parts])
        slopes = slopes @ step.components_ if isinstance(step, Span) else slopes
    elif type(parts[0]) in (svm.SVC, svm.NuSVC) and len(parts[0].classes_) == 2:
        rows = first.transform(features) if step is None else step.vectors_
        similar = step or similarities_of(parts[0])
        if similar is None:
            return None
        duals = np.zeros((len(parts), len(rows)))
        for dual, part in zip(duals, parts, strict=True):
            dual[part.support_] = part.dual_coef_[0]
        if similar.kernel != "linear":
            return kernel_head(first, similar, rows, each_label(duals), intercepts(parts)), 1.0
        slopes = duals @ rows
    else:
        return None
    weights, level = each_label(slopes) / first.scale_, intercepts(parts)
    some = features[:: -(-len(features) // 1_000)]
    best = ((some - first.mean_) @ weights.T + level).max(axis=1)
    largest_score = HEADROOM * float(np.abs(best).max()) or 1.0
    return linear_head(
        precision, weights, first.mean_, level, largest_score, some if bits < 8 else None, bits
    )


def similarities_of(machine: Any) -> Similarities | None:
    if machine.kernel not in ("linear", "rbf", "poly", "sigmoid"):
        return None
    if machine.kernel == "poly" and not 1 <= machine.degree <= MAX_DEGREE:
        return None
    # Only the private attribute holds the number that gamma="scale" came to.
    return Similarities(machine.kernel, machine._gamma, machine.coef0, machine.degree)


def kernel_head(
    scaler: StandardScaler, similar: Similarities, rows: Array, duals: Floats, bias: Floats
) -> KernelHead:
    support, root = duals.any(axis=0), np.float32(similar.gamma**0.5)
    return KernelHead(
        similarity=similar.kernel,  # type: ignore[arg-type]
        mean=scaler.mean_.astype(np.float32),
        scale=(root / scaler.scale_).astype(np.float32),
        vectors=rows[support] * root,
        weights=duals[:, support].astype(np.float32),
        bias=bias.astype(np.float32),
        constant=float(similar.coef0) if similar.kernel != "rbf" else 0.0,
        degree=int(similar.degree) if similar.kernel == "poly" else 1,
    )


def intercepts(parts: list[Any]) -> Floats:
    rows = len(parts[0].classes_) if len(parts[0].classes_) > 2 else len(parts)
    return each_label(np.broadcast_to(np.hstack([part.intercept_ for part in parts]), rows))


def each_label(rows: Array) -> Floats:
    """scikit-learn keeps one row for two classes, where a head has one for each."""
    return np.concatenate([-rows, rows] if len(rows) == 1 else [rows], dtype=np.float64)


class Nodes(NamedTuple):
    """One tree, numbered from its own root."""

    feature: Array
    limit: Array
    left: Array
    right: Array
    is_leaf: Array
    values: Array  # (node, label)


def trees_head(classifier: Any, columns: Array) -> TreesHead | None:
    """`columns` are the integer features that the classifier saw."""
    categorical = getattr(classifier, "is_categorical_", None) is not None
    if categorical or getattr(classifier, "init", None) not in (None, "zero"):
        return None
    trees = list(trees_of(classifier))
    nodes = Nodes(*map(np.concatenate, zip(*trees, strict=True)))
    sizes = [len(tree.limit) for tree in trees]
    roots = np.cumsum([0, *sizes[:-1]])
    first, leaf = np.repeat(roots, sizes), nodes.is_leaf
    head = TreesHead(
        roots=roots.astype(np.int32),
        feature=columns[np.where(leaf, 0, nodes.feature)].astype(np.int32),
        # Rounding down splits integers as before, and float32 holds the result exactly.
        limit=np.where(leaf, 0, np.floor(nodes.limit)).astype(np.float32),
        left=np.where(leaf, -1, first + nodes.left).astype(np.int32),
        right=np.where(leaf, -1, first + nodes.right).astype(np.int32),
        values=np.where(leaf[:, None], nodes.values, 0),
        bias=np.zeros(len(classifier.classes_), np.float32),
    )
    if not hasattr(classifier, "decision_function"):
        return head
    # Boosting starts from a constant, which is what the trees leave of any one series' scores.
    zeros = np.zeros((1, columns.max() + 1), np.float32)
    total = head.values[leaves(head, zeros)[:, 0]].sum(axis=0, dtype=np.float64)
    start = label_scores(classifier, zeros[:, columns])[0] - total
    return replace(head, bias=start.astype(np.float32))


def trees_of(classifier: Any) -> Iterator[Nodes]:
    labels = len(classifier.classes_)
    # What a boosted tree adds to the scores. With two classes one tree serves both.
    shares = np.array([[-1, 1]] if labels == 2 else np.eye(labels))
    if isinstance(classifier, HistGradientBoostingClassifier):
        for stage in classifier._predictors:  # scikit-learn has no public view of these trees
            for predictor, share in zip(stage, shares, strict=True):
                table = predictor.nodes
                splits = (table[name] for name in ("feature_idx", "num_threshold", "left", "right"))
                values = np.outer(table["value"], share).astype(np.float32)
                yield Nodes(*splits, is_leaf=table["is_leaf"] != 0, values=values)  # type: ignore[misc]
    elif isinstance(classifier, GradientBoostingClassifier):
        for stage in classifier.estimators_:
            for member, share in zip(stage, classifier.learning_rate * shares, strict=True):
                yield nodes_of(member.tree_, member.tree_.value[:, 0] * share)
    else:
        members = getattr(classifier, "estimators_", [classifier])
        for member in members:
            yield nodes_of(member.tree_, member.tree_.value[:, 0] / len(members))


def nodes_of(tree: Any, values: Array) -> Nodes:
    left, right = tree.children_left, tree.children_right
    return Nodes(tree.feature, tree.threshold, left, right, left < 0, values.astype(np.float32))
