"""Pipeline steps that keep scikit-learn's solvers quick on thousands of features."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin

from hitref.spec.model import Array, Floats


class Similarities(TransformerMixin, BaseEstimator):
    """Similarities to the training rows, through BLAS, for an SVM with `kernel="precomputed"`.

    The parameters mean what `sklearn.svm.SVC`'s do.
    """

    def __init__(self, kernel: str, gamma: float = 1, coef0: float = 0, degree: int = 1) -> None:
        self.kernel, self.gamma, self.coef0, self.degree = kernel, gamma, coef0, degree

    def fit(self, X: Array, y: Any = None) -> Self:
        self.vectors_ = X
        return self

    def transform(self, X: Array) -> Floats:
        if self.kernel == "rbf":
            result = squared_distances(X, self.vectors_)
            result *= -self.gamma
            return np.exp(result, out=result)
        result = (X @ self.vectors_.T).astype(np.float64)
        result *= self.gamma
        result += self.coef0
        if self.kernel == "sigmoid":
            return np.tanh(result, out=result)
        return np.power(result, self.degree, out=result)


class Span(TransformerMixin, BaseEstimator):
    """Coordinates in an orthonormal basis of the training rows' span.

    Weights with an L2 penalty lie in that span, so a linear fit loses nothing by it. Beyond
    `most` rows, the span is that of a draw of so many.
    """

    def __init__(self, most: int, random_state: int) -> None:
        self.most, self.random_state = most, random_state

    def fit(self, X: Array, y: Any = None) -> Self:
        rows = X[np.random.default_rng(self.random_state).permutation(len(X))[: self.most]]
        values, vectors = np.linalg.eigh((rows @ rows.T).astype(np.float64))
        values = np.maximum(values, np.finfo(np.float32).eps)
        kept = values > 1e-7 * values[-1]  # the rest is float32's rounding
        self.components_ = (vectors[:, kept] / np.sqrt(values[kept])).T.astype(X.dtype) @ rows
        return self

    def transform(self, X: Array) -> Floats:
        return (X @ self.components_.T).astype(np.float64)


def squared_distances(rows: Array, others: Array) -> Floats:
    """(row, other), in float64 but for the inner products."""
    result = (rows @ others.T).astype(np.float64)
    result *= -2
    result += np.einsum("sf,sf->s", rows, rows, dtype=np.float64)[:, None]
    result += np.einsum("sf,sf->s", others, others, dtype=np.float64)
    return np.maximum(result, 0, out=result)
