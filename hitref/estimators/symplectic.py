"""Symplectic geometric reconstruction, a denoising step that runs on the host."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from hitref.series.collection import as_rows
from hitref.spec.model import Floats


def reconstruct(signal: Floats, embedding: int, n_components: int) -> Floats:
    """Embed one channel, project on the leading eigenvectors, and average the anti-diagonals."""
    trajectory = np.lib.stride_tricks.sliding_window_view(signal, min(embedding, len(signal)))
    # X'X has no negative eigenvalue, so its square has the same eigenvectors in the same order.
    leading = np.linalg.eigh(trajectory.T @ trajectory)[1][:, -n_components:]
    projected = trajectory @ leading @ leading.T
    time = np.indices(projected.shape).sum(axis=0).ravel()
    return np.bincount(time, projected.ravel()) / np.bincount(time)


class SymplecticReconstruction(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Rebuild each channel of each series from the strongest components of its own trajectory.

    Put it before a hitref estimator in a pipeline. It learns nothing, takes real series without
    gaps, and is no part of a saved or exported model.

    Parameters
    ----------
    embedding : int
        Points in each row of the trajectory matrix.
    n_components : int
        Eigenvectors kept. With as many as `embedding`, the series comes back unchanged.
    """

    def __init__(self, embedding: int = 16, n_components: int = 8) -> None:
        self.embedding = embedding
        self.n_components = n_components

    def _checked(self, X: Any, reset: bool) -> Any:
        if isinstance(X, list | tuple) and isinstance(as_rows(X), list):
            return [check_array(series, ensure_2d=False, dtype=np.float64) for series in X]
        return validate_data(self, X, reset=reset, allow_nd=True, dtype=np.float64)

    def fit(self, X: Any, y: Any = None) -> Self:
        sizes = (self.n_components, self.embedding)
        if not all(isinstance(n, int | np.integer) for n in sizes) or not 1 <= sizes[0] <= sizes[1]:
            raise ValueError(
                f"n_components is {sizes[0]!r}, but must be from 1 to embedding ({sizes[1]!r})"
            )
        self._checked(X, reset=True)
        self.fitted_ = True
        return self

    def transform(self, X: Any) -> Any:
        check_is_fitted(self)
        rows = self._checked(X, reset=False)
        rebuilt = [
            np.apply_along_axis(reconstruct, -1, series, self.embedding, self.n_components)
            for series in rows
        ]
        return rebuilt if isinstance(rows, list) else np.array(rebuilt)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags
