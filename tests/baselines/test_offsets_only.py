import numpy as np

from sni import Observations, solve
from sni.baselines import OffsetsOnly
from tests.baselines.generated import noisy_matrix, relative_error


def test_many_sweeps_solve_the_ridge_regression():
    matrix = 3 + noisy_matrix((8, 6))
    rows, cols = np.nonzero(~np.isnan(matrix))
    features, mean = np.hstack([np.eye(8)[rows], np.eye(6)[cols]]), np.nanmean(matrix)
    offsets = np.linalg.solve(
        features.T @ features + 2 * np.eye(14), features.T @ (matrix[rows, cols] - mean)
    )
    model = solve(OffsetsOnly(damping=2, sweeps=100), Observations.from_dense(matrix)).model
    assert relative_error(model.to_dense(), mean + offsets[:8, None] + offsets[8:]) < 1e-12
