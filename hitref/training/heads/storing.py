"""Store a fitted pipeline as one of the specification's heads, if it has the form of one."""

from typing import Any

import numpy as np
from sklearn import linear_model, svm
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from hitref.spec.model import Array, Floats, Head, KernelHead
from hitref.training.heads.steps import Similarities, Span
from hitref.training.heads.trees import TREES, trees_head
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
