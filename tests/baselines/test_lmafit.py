import numpy as np
import pytest

import sni
from sni.baselines import LMaFit
from tests.baselines import dense_riemannian as dense
from tests.baselines.dense_riemannian import error, fit, problem, training_errors


@pytest.mark.parametrize(
    ("name", "method", "iterations", "rank"),
    [
        ("lmafit", LMaFit(rank=3), 36, 3),
        ("lmafit_decreasing", LMaFit(rank=8, rank_mode="decreasing"), 58, 1),
        ("lmafit_increasing", LMaFit(rank=1, rank_mode="increasing"), 157, 7),
    ],
)
def test_reproduces_the_authors_program(name, method, iterations, rank):
    result = fit(method, dense.AUTHORS["matrix"])
    assert error(result, dense.authors_result(name)) < 1e-9
    assert (result.iterations, result.model.rank) == (iterations, rank)


@pytest.mark.parametrize("shape", [(45, 28), (26, 50)])
@pytest.mark.parametrize(("mode", "rank"), [("fixed", 3), ("decreasing", 6), ("increasing", 2)])
def test_follows_the_dense_formulas(shape, mode, rank):
    _, M = problem(shape)
    expected, events = dense.lmafit(M, rank, mode)
    result = fit(LMaFit(rank=rank, rank_mode=mode), M)
    assert events["rejection"] > 0
    assert result.iterations == events["iteration"]
    assert error(result, expected) < 1e-9


def test_a_clear_gap_cuts_the_rank_before_it_is_forced():
    truth, M = problem((60, 70), (1, 1, 1), share=0.9, noise=0)
    result = fit(LMaFit(rank=5, rank_mode="decreasing"), M)
    assert result.model.rank == 3
    assert result.iterations < 50
    assert error(result, truth) < 1e-3
    assert error(result, dense.lmafit(M, 5, "decreasing")[0]) < 1e-9


def test_the_rank_still_increases_without_a_stop_rule():
    result = fit(LMaFit(rank=2, rank_mode="increasing", tol=0, max_iter=90), problem((26, 50))[1])
    assert (result.iterations, result.model.rank) == (90, 4)


def test_without_relaxation_a_step_is_one_of_sni():
    _, M = problem((26, 50))
    first = fit(LMaFit(rank=3, init="spectral", max_iter=1), M)  # ω is 1 in the first step
    assert error(first, fit(sni.SNI(rank=3, max_iter=1), M).model.to_dense()) < 1e-12


def test_relaxation_never_raises_the_residual_and_saves_most_iterations():
    _, M = problem((120, 150), (2, 1), share=0.12, noise=0)
    relaxed = fit(LMaFit(rank=2, init="spectral"), M)
    errors = training_errors(relaxed)
    assert np.all(np.diff(errors) <= 1e-12)
    plain = fit(sni.SNI(rank=2, max_iter=3 * relaxed.iterations), M)
    assert errors[-1] < 1e-3 < training_errors(plain)[-1]


def test_empty_leading_rows_and_columns_cost_no_rank():
    truth, M = problem((26, 50), share=0.8, noise=0)
    M[:3] = M[:, :3] = np.nan
    fitted = fit(LMaFit(rank=3), M).model.to_dense()
    np.testing.assert_allclose(fitted[3:, 3:], truth[3:, 3:], atol=0.05)


@pytest.mark.parametrize("field", ["rank_mode", "init"])
def test_an_unknown_choice_is_refused(field):
    with pytest.raises(ValueError, match=field):
        LMaFit(**{field: "adaptive"})
