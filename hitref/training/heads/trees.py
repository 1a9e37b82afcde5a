"""Store scikit-learn's trees, forests and boosted trees as one table of nodes."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from sklearn.ensemble import (
    ExtraTreesClassifier,
    GradientBoostingClassifier,
    HistGradientBoostingClassifier,
    RandomForestClassifier,
)
from sklearn.tree import DecisionTreeClassifier, ExtraTreeClassifier

from hitref.spec.model import Array, TreesHead
from hitref.spec.other_heads import leaves
from hitref.training.heads.scores import label_scores

TREES = (
    DecisionTreeClassifier,
    ExtraTreeClassifier,
    ExtraTreesClassifier,
    GradientBoostingClassifier,
    HistGradientBoostingClassifier,
    RandomForestClassifier,
)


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
