"""The one-class closed forms find what a general solver finds for the stated objective."""

import numpy as np
import pytest
from scipy.optimize import minimize
from sklearn.metrics.pairwise import rbf_kernel

from hitref.training.detection.closed_forms import (
    least_squares,
    pivoted_cholesky,
    sparse_least_squares,
)

KERNEL = rbf_kernel(np.random.default_rng(0).normal(size=(15, 4)), gamma=0.3)


def minimized(gamma, lam, basis=slice(None)):
    """alpha over the basis, and rho."""

    def objective(unknowns):
        alpha, rho = unknowns[:-1], unknowns[-1]
        errors = rho - KERNEL[:, basis] @ alpha
        norm = alpha @ KERNEL[basis][:, basis] @ alpha
        return norm / 2 - rho + gamma / 2 * errors @ errors + lam / 2 * errors.mean() ** 2

    found = minimize(objective, np.zeros(len(KERNEL[basis]) + 1), jac="cs", tol=1e-10).x
    return found[:-1], found[-1]


@pytest.mark.parametrize(("gamma", "lam"), [(0.5, 0), (100, 0), (0.5, 7), (100, 1500)])
def test_ls_and_rls_minimise_their_objective(gamma, lam):
    for ours, theirs in zip(least_squares(KERNEL, gamma, lam), minimized(gamma, lam), strict=True):
        assert ours == pytest.approx(theirs, abs=1e-6)


def test_the_mean_errors_term_moves_rho_and_leaves_alpha():
    (alpha, rho), (robust_alpha, robust_rho) = minimized(0.5, 0), minimized(0.5, 7)
    assert robust_alpha == pytest.approx(alpha, abs=1e-6)
    assert rho - robust_rho == pytest.approx(1 / 7.5 - 1 / 14.5, abs=1e-6)


@pytest.mark.parametrize("size", [1, 3, 15])
def test_srls_minimises_the_objective_over_its_basis(size):
    basis, alpha, rho = sparse_least_squares(KERNEL, 2, 7, size)
    assert len(set(basis)) == size
    expected_alpha, expected_rho = minimized(2, 7, basis)
    assert alpha == pytest.approx(expected_alpha, abs=1e-6)
    assert rho == pytest.approx(expected_rho, abs=1e-6)


def test_each_pivot_is_the_series_that_the_earlier_ones_explain_least():
    basis, _ = pivoted_cholesky(KERNEL, 6)
    for step in range(1, 6):
        rows = KERNEL[basis[:step]]
        explained = rows.T @ np.linalg.inv(rows[:, basis[:step]]) @ rows
        assert basis[step] == explained.diagonal().argmin()


def test_a_copy_of_a_pivot_is_never_another():
    assert len(pivoted_cholesky(np.kron(KERNEL[:2, :2], np.ones((5, 5))), 4)[0]) == 2
