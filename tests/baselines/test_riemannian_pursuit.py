import numpy as np
import pytest

import sni
from sni.baselines import LRGeomCG, RiemannianPursuit
from tests.baselines import dense_riemannian as dense
from tests.baselines.dense_riemannian import error, fit, problem, training_errors


def fit_with_ranks(method, M, **options):
    """The result, and the rank of every iterate."""
    result = fit(method, M, validation=lambda model: model.rank, **options)
    return result, np.array([step.validation for step in result.history])


def test_reproduces_the_authors_program():
    result = fit(RiemannianPursuit(), dense.AUTHORS["matrix"])
    assert error(result, dense.authors_result("rp")) < 1e-8
    assert (result.model.rank, result.status) == (6, "converged")


@pytest.mark.parametrize(
    ("M", "eta", "residual_tol", "branch"),
    [
        (problem((45, 28), share=0.6, noise=0.03, seed=1)[1], 0.7, 0.01, "smaller block"),
        (problem((26, 50), (3, 3, 3, 1, 1), share=0.6, noise=0.03)[1], 0.7, 0.01, "iteration"),
        (problem((26, 50), (1,) * 8, share=0.9, noise=2)[1], 1.0, 0.5, "larger block"),
    ],
)
def test_follows_the_dense_formulas(M, eta, residual_tol, branch):
    expected, events, stage_ranks = dense.pursuit(M, eta, residual_tol)
    result, ranks = fit_with_ranks(RiemannianPursuit(eta=eta, residual_tol=residual_tol), M)
    assert events[branch] > 0
    assert error(result, expected) < 1e-7
    assert result.iterations == events["iteration"]
    assert np.unique(ranks).tolist() == stage_ranks
    assert np.all(np.diff(training_errors(result)) < 0)


def test_needs_fewer_steps_than_lrgeomcg_on_ill_conditioned_data():
    truth, M = problem((100, 110), (100, 100, 5, 5), share=0.3, noise=0)
    result = fit(RiemannianPursuit(eta=1, residual_tol=1e-3, tol=1e-9, max_rank=4), M)
    assert error(result, truth) < 1e-4
    assert error(fit(LRGeomCG(rank=4, max_iter=result.iterations, tol=0), M), truth) > 1e-3


def test_without_a_stop_rule_the_rank_grows_to_its_cap():
    method = RiemannianPursuit(eta=1, max_rank=7, max_iter=80, tol=0)
    result, ranks = fit_with_ranks(method, problem((45, 28), (3, 2), share=0.9)[1])
    assert (result.iterations, ranks[0], ranks.max()) == (80, 2, 7)


def test_a_start_sets_the_first_rank():
    truth, M = problem((45, 28))
    U, values, V = dense.svd(truth, 3)
    start = sni.LowRank(U, np.diag(values), V)
    result = fit(RiemannianPursuit(max_iter=2), M, start=start)
    assert error(result, dense.lrgeomcg(M, 3, iterations=2, start=truth)[0]) < 1e-10
    with pytest.raises(ValueError, match="max_rank"):
        fit(RiemannianPursuit(max_rank=2), M, start=start)


@pytest.mark.parametrize(
    ("field", "value"),
    [("eta", 0), ("eta", 1.5), ("residual_tol", -1), ("max_rank", 0), ("svd_tol", 0)],
)
def test_a_setting_out_of_range_is_refused(field, value):
    with pytest.raises(ValueError, match=field):
        RiemannianPursuit(**{field: value})
