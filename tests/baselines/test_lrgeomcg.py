import numpy as np
import pytest

import sni
from sni.baselines import LRGeomCG
from sni.baselines.shared.fixed_rank import evaluate, retract
from sni.baselines.shared.tangents import Tangent
from tests.baselines import dense_riemannian as dense
from tests.baselines.dense_riemannian import error, fit, problem


def test_reproduces_the_authors_program():
    result = fit(LRGeomCG(rank=3), dense.AUTHORS["matrix"])
    assert error(result, dense.authors_result("lrgeomcg")) < 1e-8
    assert (result.iterations, result.status) == (18, "converged")


@pytest.mark.parametrize("shape", [(45, 28), (26, 50)])
def test_follows_the_dense_formulas(shape):
    _, M = problem(shape)
    expected, events = dense.lrgeomcg(M, 3)
    result = fit(LRGeomCG(rank=3), M)
    assert result.iterations == events["iteration"]
    assert error(result, expected) < 1e-8


@pytest.mark.parametrize("orient", [np.asarray, np.transpose])
def test_backtracks_as_the_dense_formulas_do(orient):
    M = orient(problem((14, 9), (1,), share=0.3, noise=1, seed=289)[1])
    expected, events = dense.lrgeomcg(M, 1, iterations=10)
    assert events["backtrack"] > 0
    assert error(fit(LRGeomCG(rank=1, max_iter=10), M), expected) < 1e-8


def point_and_tangent():
    rng = np.random.default_rng(1)
    U, values, V = dense.svd(rng.standard_normal((20, 13)), 3)
    C, A, B = (rng.standard_normal((rows, 3)) for rows in (3, 20, 13))
    A, B = dense.perp(U) @ A, dense.perp(V) @ B
    return sni.LowRank(U, np.diag(values), V), Tangent((C, A, B)), (U @ C + A) @ V.T + U @ B.T


@pytest.mark.parametrize("step", [0.01, 5.0])
def test_the_retraction_is_the_truncated_svd(step):
    Y, tangent, D = point_and_tangent()
    expected = dense.truncated(Y.to_dense() + step * D, 3)
    np.testing.assert_allclose(retract(Y, tangent, step).to_dense(), expected, atol=1e-11)


def test_the_gradient_matches_finite_differences():
    (Y, tangent, _), (_, M), h = point_and_tangent(), problem((20, 13)), 1e-5
    ahead, behind = (dense.cost(M, retract(Y, tangent, t).to_dense()) for t in (h, -h))
    gradient = evaluate(sni.Observations.from_dense(M), Y).gradient
    assert gradient.dot(tangent) == pytest.approx((ahead - behind) / (2 * h), rel=1e-6)


def test_recovers_from_threefold_oversampling_sooner_than_steepest_descent():
    truth, M = problem((50, 60), (1, 1, 1), share=3 * 3 * 107 / 3000, noise=0)
    result = fit(LRGeomCG(rank=3, max_iter=300), M)
    assert result.status == "converged"
    assert error(result, truth) < 1e-9
    steepest, _ = dense.lrgeomcg(M, 3, result.iterations, conjugate=False)
    assert error(result, truth) < 1e-3 * np.linalg.norm(steepest - truth) / np.linalg.norm(truth)


def test_a_start_with_a_full_core_is_followed():
    rng, (_, M) = np.random.default_rng(2), problem((26, 50))
    start = sni.LowRank(*(rng.standard_normal((rows, 3)) for rows in (26, 3, 50)))
    expected, _ = dense.lrgeomcg(M, 3, iterations=8, start=start.to_dense())
    assert error(fit(LRGeomCG(rank=3, max_iter=8), M, start=start), expected) < 1e-9
