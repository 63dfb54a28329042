"""The Gauss–Newton step, against least squares with the dense Jacobian."""

import numpy as np
import pytest

from sni.kernels import normal_equations
from tests.sni.problems import observe, relative


def dense_step(data, L, R, ridge):
    (m, n), rank, entries = data.shape, len(ridge), np.arange(data.nnz)
    jacobian = np.zeros((data.nnz, m + n, rank))
    jacobian[entries, data.rows], jacobian[entries, m + data.cols] = R[data.cols], L[data.rows]
    roots = np.tile(np.sqrt(ridge), m + n)
    system = np.vstack([jacobian.reshape(data.nnz, -1), np.diag(roots)])
    residual = data.values - (L @ R.T)[data.rows, data.cols]
    target = np.concatenate([residual, -roots * np.vstack([L, R]).ravel()])
    return np.linalg.lstsq(system, target)[0].reshape(m + n, rank)


def step(data, L, R, ridge, blocks=1):
    E = data.residual(L, R)
    patterns = data._pattern, data.transpose()._pattern
    for pattern in patterns:
        pattern.row_blocks = np.linspace(0, pattern.shape[0], blocks + 1).astype(int).tolist()
    gradients = E.matmat(R) - ridge * L, E.rmatmat(L) - ridge * R
    solved = normal_equations.solve_normal_equations(patterns, (L, R), gradients, ridge, 1e-10)
    return np.vstack(solved)


def problem(shape, rank):
    rng = np.random.default_rng(rank)
    matrix = rng.standard_normal(shape)
    matrix[0] = matrix[:, 1] = matrix[2, 1:] = np.nan
    L, R = (rng.standard_normal((size, rank)) for size in shape)
    return observe(matrix, 0.6)[0], L, R, rng.uniform(0.1, 2, rank)


@pytest.mark.parametrize("shape", [(14, 19), (19, 14)])
@pytest.mark.parametrize("rank", [1, 2, 4, 7])
def test_the_step_is_the_dense_one(shape, rank, monkeypatch):
    monkeypatch.setattr(normal_equations, "_MAX_PRODUCTS", 200)
    arguments = problem(shape, rank)
    assert relative(step(*arguments), dense_step(*arguments)) < 1e-7


def test_the_step_does_not_depend_on_how_threads_share_the_rows():
    whole, shared = (step(*problem((14, 19), 3), blocks=blocks) for blocks in (1, 4))
    np.testing.assert_array_equal(whole, shared)
