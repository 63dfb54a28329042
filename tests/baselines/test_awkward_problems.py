"""LMaFit and the three Riemannian methods where gradients, residuals or ranks vanish."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sni
from sni.baselines import LMaFit, LRGeomCG, RiemannianPursuit, ScGrass
from tests.baselines.dense_riemannian import error, fit, problem, training_errors

each_method = pytest.mark.parametrize("kind", [LMaFit, LRGeomCG, RiemannianPursuit, ScGrass])
each_precision = pytest.mark.parametrize("dtype", [np.float64, np.float32])


def build(kind, rank, **settings):
    return kind(**{"max_rank" if kind is RiemannianPursuit else "rank": rank}, **settings)


@each_method
@each_precision
@pytest.mark.parametrize("shape", [(1, 1), (4, 4), (7, 4), (3, 8), (30, 24)])
@pytest.mark.parametrize("spectrum", [(0,), (2,)])
def test_an_exact_fit_with_rank_to_spare_is_kept(kind, dtype, shape, spectrum):
    M = problem(shape, spectrum)[0].astype(dtype)
    result = fit(build(kind, min(4, *shape), tol=0, max_iter=12), M)
    assert result.status in ("converged", "max_iter")
    assert result.model.dtype == dtype
    np.testing.assert_allclose(result.model.to_dense(), M, atol=2000 * np.finfo(dtype).eps)


@each_method
@given(
    shape=st.tuples(st.integers(1, 8), st.integers(1, 8)),
    rank=st.integers(1, 4),
    seed=st.integers(0, 1000),
    dtype=st.sampled_from([np.float64, np.float32]),
    from_zero=st.booleans(),
)
def test_any_small_problem_is_fitted_no_worse_than_by_zero(
    kind, shape, rank, seed, dtype, from_zero
):
    rng, rank = np.random.default_rng(seed), min(rank, *shape)
    M = np.where(rng.random(shape) < 0.5, rng.integers(0, 3, shape), np.nan).astype(dtype)
    M[-1, -1] = 1
    U, V = (rng.standard_normal((size, rank)) for size in shape)
    start = sni.LowRank(U, np.zeros((rank, rank)), V) if from_zero else None
    result = fit(build(kind, rank, tol=0, max_iter=10), M, start=start)
    assert result.status in ("converged", "max_iter")
    assert training_errors(result)[-1] <= np.sqrt(np.nanmean(M**2))


@each_method
def test_single_precision_is_kept_throughout_and_tracks_double(kind):
    _, M = problem((45, 28), share=0.7)
    method, seen = build(kind, 3, tol=0, max_iter=8), set()
    single = fit(method, M.astype(np.float32), validation=lambda Y: seen.add(Y.dtype) or 0.0)
    assert seen == {np.dtype(np.float32)}
    np.testing.assert_allclose(training_errors(single), training_errors(fit(method, M)), rtol=1e-2)


@each_method
def test_the_first_iterates_do_not_depend_on_the_budget(kind):
    method, (_, M) = build(kind, 4, tol=0, max_iter=20), problem((26, 50))
    short, long = (training_errors(fit(replace(method, max_iter=n), M)) for n in (7, 20))
    np.testing.assert_array_equal(short, long[:7])


@each_precision
@pytest.mark.parametrize("kind", [LMaFit, ScGrass])
@pytest.mark.parametrize("size", [1e-3, 1e-6, 1e-9])
def test_tiny_values_are_recovered(kind, dtype, size):
    truth, M = problem((45, 28), share=0.6, noise=0)
    result = fit(kind(rank=3), (size * M).astype(dtype))
    assert result.status == "converged"
    assert error(result, size * truth) < 1e-3
