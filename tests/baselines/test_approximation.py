"""DLRA, subspace iteration, the randomized SVD and SciPy's svds."""

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

from sni import SNI, LowRank, solve
from sni.baselines import DLRA, RSVD, SVDS, Power
from tests.baselines.generated import relative_error, truncated, with_spectrum

M = with_spectrum(1 / np.arange(1, 51), (60, 50))
BEST = truncated(M, 3)


def fit(method, matrix=M, **options):
    return solve(method, matrix, **options).model.to_dense()


@given(seed=st.integers(0, 1000), rank=st.integers(1, 8))
def test_rsvd_is_exact_up_to_rank_plus_oversample(seed, rank):
    matrix = with_spectrum(1 / np.arange(1, rank + 1), (30, 20), seed)
    assert relative_error(fit(RSVD(rank=3, oversample=5), matrix), truncated(matrix, 3)) < 1e-12


def test_rsvd_is_the_textbook_sketch_in_two_products():
    Q = np.linalg.qr(M @ np.random.default_rng(4).standard_normal((50, 8)))[0]
    result = solve(RSVD(rank=3, oversample=5, max_iter=9), M, seed=4)
    assert relative_error(result.model.to_dense(), Q @ truncated(Q.T @ M, 3)) < 1e-12
    assert [step.products for step in result.history] == [2]


def test_rsvd_meets_the_average_bound_but_misses_on_a_flat_spectrum():
    errors = [np.linalg.norm(M - fit(RSVD(rank=8, oversample=0), seed=s)) for s in range(20)]
    assert np.mean(errors) <= np.sqrt(1 + 3 / (5 - 1)) * np.linalg.norm(M - BEST)
    flat = with_spectrum(np.linspace(1, 0.9, 50), (60, 50))
    assert relative_error(fit(RSVD(rank=3, oversample=5), flat), truncated(flat, 3)) > 0.5


@pytest.mark.parametrize("steps", [0, 1, 4])
def test_power_is_the_textbook_iteration(steps):
    Q = np.linalg.qr(M @ np.random.default_rng(0).standard_normal((50, 8)))[0]
    for _ in range(steps):
        Q = np.linalg.qr(M @ np.linalg.qr(M.T @ Q)[0])[0]
    result = solve(Power(rank=3, oversample=5, max_iter=steps + 1), M)
    assert relative_error(result.model.to_dense(), Q @ truncated(Q.T @ M, 3)) < 1e-12
    assert result.history[-1].products == 2 * steps + 2


@given(seed=st.integers(0, 1000), steps=st.integers(1, 10))
def test_power_without_oversampling_is_sni(seed, steps):
    ours = fit(Power(rank=3, oversample=0, max_iter=steps), seed=seed)
    assert relative_error(ours, fit(SNI(rank=3, max_iter=steps), seed=seed)) < 1e-12


def test_power_converges_at_the_rate_of_the_spectral_gap():
    early, late = (
        relative_error(fit(Power(rank=3, oversample=1, max_iter=k)), BEST) for k in (15, 20)
    )
    assert (late / early) ** (1 / 5) == pytest.approx((3 / 5) ** 2, rel=0.05)


def dlra_start():
    rng = np.random.default_rng(1)
    U, V = (np.linalg.qr(rng.standard_normal((size, 3)))[0] for size in M.shape)
    return U, np.eye(3) + 0.2 * rng.standard_normal((3, 3)), V


def test_dlra_is_the_dense_euler_scheme_in_two_products_a_step():
    U, S, V = dlra_start()
    result = solve(DLRA(rank=3, step=0.1, max_iter=6), M, start=LowRank(U, S, V))
    for _ in range(6):
        E, inverse = M - U @ S @ V.T, np.linalg.inv(S)
        dS = U.T @ E @ V
        dU = (np.eye(60) - U @ U.T) @ E @ V @ inverse
        dV = (np.eye(50) - V @ V.T) @ E.T @ U @ inverse.T
        (U, Tu), (V, Tv) = np.linalg.qr(U + 0.1 * dU), np.linalg.qr(V + 0.1 * dV)
        S = Tu @ (S + 0.1 * dS) @ Tv.T
    assert relative_error(result.model.to_dense(), U @ S @ V.T) < 1e-12
    assert result.history[-1].products == 12


def test_dlra_follows_the_projected_gradient_to_second_order():
    U, S, V = dlra_start()
    E = M - U @ S @ V.T
    tangent = E - (np.eye(60) - U @ U.T) @ E @ (np.eye(50) - V @ V.T)

    def defect(step):
        moved = fit(DLRA(rank=3, step=step, max_iter=1), start=LowRank(U, S, V))
        return np.linalg.norm(moved - U @ S @ V.T - step * tangent)

    assert defect(1e-2) / defect(1e-3) == pytest.approx(100, rel=0.05)


def test_dlra_default_step_is_the_best_of_the_four_tried():
    values = 1 / np.arange(1, 501)
    matrix = scipy.sparse.diags_array(values)  # a random start makes the vectors immaterial
    best = np.diag(np.where(np.arange(500) < 10, values, 0))

    def mean_error(step):
        fits = (fit(DLRA(step=step), matrix, seed=seed, max_products=250) for seed in range(5))
        return np.mean([relative_error(Y, best) for Y in fits])

    assert min((0.01, 0.1, 0.5, 1), key=mean_error) == DLRA().step


@pytest.mark.parametrize("method", [DLRA, Power, SVDS])
def test_the_truncated_svd_is_reached(method):
    result = solve(method(rank=3), M)
    assert result.status == "converged"
    assert relative_error(result.model.to_dense(), BEST) < 1e-10


def test_svds_ignores_the_budget_of_products_and_refuses_full_rank():
    assert relative_error(fit(SVDS(rank=3), max_products=2), BEST) < 1e-12
    with pytest.raises(ValueError, match="rank below 50"):
        solve(SVDS(rank=50), M)
