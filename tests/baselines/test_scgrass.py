import numpy as np
import pytest

import sni
from sni.baselines import ScGrass
from sni.baselines.scgrass import _evaluate, _scaled_gradient
from tests.baselines import dense_riemannian as dense
from tests.baselines.dense_riemannian import error, fit, problem, training_errors


def test_reproduces_the_authors_program():
    result = fit(ScGrass(rank=3, max_iter=15), dense.AUTHORS["matrix"])
    assert error(result, dense.authors_result("scgrass")) < 1e-3


@pytest.mark.parametrize("shape", [(45, 28), (26, 50)])
@pytest.mark.parametrize(("share", "rank", "backtracks"), [(0.5, 3, False), (0.15, 4, True)])
def test_follows_the_dense_formulas(shape, share, rank, backtracks):
    _, M = problem(shape, (10, 1, 0.1), share=share, seed=1)
    expected, events = dense.scgrass(M, rank, 15)
    assert (events["backtrack"] > 0) == backtracks
    assert error(fit(ScGrass(rank=rank, max_iter=15), M), expected) < 1e-7


def test_a_last_trial_that_ruins_the_fit_is_dropped():
    _, M = problem((45, 28), (10, 1, 0.1), share=0.15, seed=2)
    before, regardless = (dense.cost(M, dense.scgrass(M, 4, steps)[0]) for steps in (6, 7))
    assert regardless > 5 * before
    assert dense.cost(M, fit(ScGrass(rank=4, max_iter=7), M).model.to_dense()) < before


@pytest.mark.parametrize("scale", [1, 1000])
def test_fully_observed_a_unit_step_is_one_of_subspace_iteration_at_any_scale(scale):
    rng = np.random.default_rng(0)
    M = rng.standard_normal((20, 13))
    U, V = (dense.orth(rng.standard_normal((rows, 3))) for rows in M.shape)
    data, Y = sni.Observations.from_dense(scale * M), sni.LowRank(U, scale * U.T @ M @ V, V)
    gU, gV = _scaled_gradient(_evaluate(data, Y)).blocks
    np.testing.assert_allclose(U - gU, M @ V @ np.linalg.inv(U.T @ M @ V), atol=1e-9)
    np.testing.assert_allclose(V - gV, M.T @ U @ np.linalg.inv(V.T @ M.T @ U), atol=1e-9)


def test_scaling_pays_on_ill_conditioned_data():
    truth, M = problem((50, 60), (30, 5, 1), share=0.9, noise=0)
    result = fit(ScGrass(rank=3), M)
    assert result.status == "converged"
    assert error(result, truth) < 1e-4
    unscaled, _ = dense.scgrass(M, 3, 2 * result.iterations, scaled=False)
    assert np.linalg.norm(unscaled - truth) > 1e-3 * np.linalg.norm(truth)


def test_the_optional_rule_stops_at_the_first_small_change():
    result = fit(ScGrass(rank=3, change_tol=1e-4), problem((45, 28))[1])
    errors = training_errors(result)
    changes = np.abs(1 - np.sqrt(errors[1:] / errors[:-1]))
    assert result.status == "converged"
    assert changes[-1] < 1e-4 <= changes[4:-1].min()
