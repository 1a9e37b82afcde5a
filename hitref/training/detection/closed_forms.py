"""The least-squares one-class machines. With errors e_i = rho - w . phi(x_i), each minimizes

    |w|^2 / 2 - rho + (gamma / 2) sum e_i^2 + (lambda / 2) mean(e)^2

LS has lambda = 0. `kernel` holds phi(x_i) . phi(x_j), and w is the sum of alpha_i phi(x_i).
"""

import numpy as np
from scipy import linalg

from hitref.spec.model import Floats, Integers


def mean_error(series: int, gamma: float, lam: float) -> float:
    """The objective's slope in rho is zero only at this mean error, whatever w is."""
    return 1 / (gamma * series + lam)


def least_squares(kernel: Floats, gamma: float, lam: float = 0) -> tuple[Floats, float]:
    """alpha and rho. The term in lambda moves rho, and leaves alpha as it is."""
    series = len(kernel)
    alpha = linalg.solve(kernel + np.eye(series) / gamma, np.ones(series), assume_a="pos")
    alpha /= alpha.sum()
    return alpha, float((kernel @ alpha).mean()) + mean_error(series, gamma, lam)


def sparse_least_squares(
    kernel: Floats, gamma: float, lam: float, size: int
) -> tuple[Integers, Floats, float]:
    """A basis of at most `size` series, their alpha, and rho: the best w in that basis' span."""
    basis, factor = pivoted_cholesky(kernel, size)
    # A row of the factor is a series in orthonormal coordinates of the span. With rho
    # eliminated, the objective is |w|^2 / 2 - w . centre + (gamma / 2) |spread w|^2.
    centre = factor.mean(axis=0)
    spread = factor - centre
    w = linalg.solve(np.eye(len(basis)) + gamma * spread.T @ spread, centre, assume_a="pos")
    alpha = linalg.solve_triangular(factor[basis], w, lower=True, trans="T")
    return basis, alpha, float(centre @ w) + mean_error(len(kernel), gamma, lam)


def pivoted_cholesky(kernel: Floats, size: int) -> tuple[Integers, Floats]:
    """The pivots, and a factor (series, pivot) whose square matches their rows of the kernel.

    Each pivot is the series that the earlier ones explain least. An RBF's diagonal is all ones,
    so that leaves the first open: it is the most central series.
    """
    unexplained, factor = kernel.diagonal().copy(), np.zeros((len(kernel), size))
    basis = [int(kernel.sum(axis=1).argmax())]
    for step in range(size):
        pivot = basis[step]
        factor[:, step] = (kernel[pivot] - factor @ factor[pivot]) / np.sqrt(unexplained[pivot])
        unexplained -= factor[:, step] ** 2
        if step + 1 == size or unexplained.max() < 1e-3:  # float32 could not tell more apart
            break
        basis.append(int(unexplained.argmax()))
    return np.array(basis), factor[:, : len(basis)]
