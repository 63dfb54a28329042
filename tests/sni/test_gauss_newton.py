"""Gauss–Newton completion, on planted matrices."""

import itertools

import numpy as np
import pytest
import scipy.optimize

import sni
from sni import GaussNewton, LowRank, Observations, Status
from sni.data_scripts.generated.low_rank import load


def planted(**settings):
    data = load(**{"rows": 150, "cols": 120, "rank": 4, "oversampling": 3} | settings, cover=True)
    return data.observations, data.noiseless


def error(result, truth):
    return result.model.distance(truth) / truth.norm()


@pytest.mark.parametrize("condition", [1, 10, 1e5])
def test_mostly_recovers_from_few_entries_and_says_when(condition):
    recovered = []
    for seed in range(5):
        data, truth = planted(oversampling=1.5, condition=condition, seed=seed)
        result = sni.solve(GaussNewton(rank=4, max_iter=70), data)
        recovered.append(error(result, truth) < 1e-10)
        assert result.status == (Status.CONVERGED if recovered[-1] else Status.MAX_ITER)
    assert sum(recovered) >= 4


def test_spare_and_renewed_components_lead_out_of_most_local_minima():
    # Without either of the two, at most 10 of these are recovered.
    errors = []
    for seed, condition in itertools.product(range(200, 208), [10, 1e5]):
        data, truth = planted(rows=300, cols=300, oversampling=1.3, condition=condition, seed=seed)
        errors.append(error(sni.solve(GaussNewton(rank=4, max_iter=80), data), truth))
    assert sum(each < 1e-9 for each in errors) >= 12


def least_squares_from(truth, data):
    (m, _), rank = truth.shape, truth.rank

    def product(x):
        factors = x.reshape(-1, rank)
        return factors[:m] @ factors[m:].T

    first = np.vstack([truth.U @ np.sqrt(truth.S), truth.V @ np.sqrt(truth.S)]).ravel()
    rows, cols = data.rows, data.cols
    fit = scipy.optimize.least_squares(lambda x: product(x)[rows, cols] - data.values, first)
    return product(fit.x)


@pytest.mark.parametrize("noise", [1e-6, 0.01, 0.3])
def test_stops_at_the_noise_as_near_the_truth_as_least_squares(noise):
    data, truth = planted(rows=40, cols=30, rank=2, oversampling=4, condition=2, noise=noise)
    result = sni.solve(GaussNewton(rank=2, max_iter=100), data)
    assert result.status == Status.CONVERGED
    best = np.linalg.norm(least_squares_from(truth, data) - truth.to_dense())
    assert result.model.distance(truth) < 1.1 * best


@pytest.mark.parametrize(("noise", "limit"), [(0, 1e-10), (0.01, 0.02)])
def test_too_high_a_rank_does_little_harm(noise, limit):
    data, truth = planted(noise=noise)
    result = sni.solve(GaussNewton(rank=6, max_iter=100), data)
    assert error(result, truth) < limit
    assert noise or result.model.rank == 4


@pytest.mark.parametrize(
    ("rank", "oversampling", "max_iter"),
    [(4, 1.02, 100), (3, 3, 100), (4, 3, 3)],
    ids=["few entries", "low rank", "few iterations"],
)
def test_a_failure_is_not_called_converged(rank, oversampling, max_iter):
    data, truth = planted(rows=300, cols=300, oversampling=oversampling)
    result = sni.solve(GaussNewton(rank=rank, max_iter=max_iter), data)
    assert error(result, truth) > 0.01
    assert result.status == Status.MAX_ITER
    assert result.model.rank <= rank


@pytest.mark.parametrize(("rank", "status"), [(3, Status.MAX_ITER), (4, Status.CONVERGED)])
def test_one_full_row_does_not_hide_a_missing_component(rank, status):
    data, truth = planted(rows=400, cols=400, noise=0.01)
    dense = np.full(data.shape, np.nan)
    dense[data.rows, data.cols], dense[0] = data.values, truth.to_dense()[0]
    result = sni.solve(GaussNewton(rank=rank, max_iter=60), Observations.from_dense(dense))
    assert result.status == status


def test_empty_rows_and_columns_change_nothing():
    data, _ = planted(noise=0.1)
    padded = Observations.from_triplets(data.rows, data.cols, data.values, (900, 900))
    alone, among = (sni.solve(GaussNewton(rank=4), each) for each in (data, padded))
    assert alone.status == among.status == Status.CONVERGED
    assert among.history[-1].train_rmse == pytest.approx(alone.history[-1].train_rmse, rel=0.01)


@pytest.mark.parametrize(
    ("dtype", "scale"),
    [(np.float64, 1e-120), (np.float64, 1e120), (np.float32, 1e-15), (np.float32, 1e15)],
)
def test_the_scale_does_not_matter(dtype, scale):
    data, truth = planted(condition=10)
    result = sni.solve(GaussNewton(rank=4), data.with_values(scale * data.values).astype(dtype))
    assert result.status == Status.CONVERGED
    assert error(result, LowRank(truth.U, scale * truth.S, truth.V)) < 1e3 * np.finfo(dtype).eps


@pytest.mark.parametrize(
    ("matrix", "rank"),
    [
        ([[3.0]], 1),
        ([[1.0, -2.0, 3.0]], 1),
        ([[1.0, 2.0], [3.0, np.nan]], 1),
        ([[1.0, np.nan], [np.nan, np.nan]], 2),
        (np.eye(4), 4),
    ],
)
def test_a_tiny_matrix_is_fitted(matrix, rank):
    data = Observations.from_dense(matrix)
    result = sni.solve(GaussNewton(rank=rank), data)
    assert result.status == Status.CONVERGED
    np.testing.assert_allclose(result.model.predict(data.rows, data.cols), data.values, atol=1e-12)


@pytest.mark.parametrize("noise", [0, 0.1])
def test_without_a_stop_rule_it_stays_at_the_solution(noise):
    data, truth = planted(noise=noise)
    stopped, endless = (
        sni.solve(GaussNewton(rank=4, tol=tol, max_iter=150), data) for tol in (0.05, 0)
    )
    assert (endless.status, endless.iterations) == (Status.MAX_ITER, 150)
    assert error(endless, truth) == pytest.approx(error(stopped, truth), rel=0.05)


def test_a_start_is_kept_if_exact_and_grown_if_of_lower_rank():
    data, truth = planted(condition=10)
    assert sni.solve(GaussNewton(rank=4), data, start=truth).iterations == 1
    leading = LowRank(truth.U[:, :2], truth.S[:2, :2], truth.V[:, :2])
    assert error(sni.solve(GaussNewton(rank=4), data, start=leading), truth) < 1e-10
