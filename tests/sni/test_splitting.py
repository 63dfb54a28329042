import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import aslinearoperator

import sni
from tests.sni.problems import observe, random_model, relative, truncated, with_spectrum


def algorithm_1(M, mask, start, steps, sign=1):
    """The paper's listing, line by line, on dense arrays. sign=-1 is line 2 as printed."""
    U, S, V = start.U, start.S, start.V
    for _ in range(steps):
        A = sign * mask * (M - U @ S @ V.T)
        Q = A @ V
        K = U @ S + Q
        U, S = np.linalg.qr(K)
        S = S - U.T @ Q
        L = V @ S.T + A.T @ U
        V, St = np.linalg.qr(L)
        S = St.T
        yield U @ S @ V.T


def iterates(data, start, steps):
    seen = []
    method = sni.SNI(rank=start.rank, max_iter=steps, tol=0)
    sni.solve(method, data, start=start, validation=lambda Y: seen.append(Y) or 0.0)
    return seen


@pytest.mark.parametrize("shape", [(40, 25), (25, 40)])
@pytest.mark.parametrize("form", ["observed", "dense", "fortran", "sparse", "operator"])
def test_every_iterate_is_algorithm_1(shape, form):
    M = np.random.default_rng(1).standard_normal(shape)
    data, mask = observe(M, 0.5)
    if form != "observed":
        convert = {
            "dense": np.array,
            "fortran": np.asfortranarray,
            "sparse": scipy.sparse.csr_array,
            "operator": aslinearoperator,
        }
        M, mask = M * mask, 1
        data = convert[form](M)
    start = random_model(shape, 4)
    for ours, theirs in zip(
        iterates(data, start, 15), algorithm_1(M, mask, start, 15), strict=True
    ):
        assert relative(ours.to_dense(), theirs) < 1e-10


@pytest.mark.parametrize("condition", [1e1, 1e3, 1e6, 1e9])
@pytest.mark.parametrize("mixed", [False, True], ids=["graded", "nearly parallel"])
def test_ill_conditioned_factors_give_algorithm_1_too(condition, mixed):
    """Near the answer, so that K is as ill-conditioned as the start."""
    rng, bases = np.random.default_rng(2), random_model((40, 25), 4)
    S = np.diag(np.geomspace(1, 1 / condition, 4))
    S = S @ np.linalg.qr(rng.standard_normal((4, 4)))[0] if mixed else S
    start = sni.LowRank(bases.U, S, bases.V)
    M = start.to_dense() + rng.standard_normal((40, 25)) / condition / 100
    data, mask = observe(M, 0.5)
    for ours, theirs in zip(iterates(data, start, 8), algorithm_1(M, mask, start, 8), strict=True):
        assert relative(ours.to_dense(), theirs) < 1e-13


def test_the_printed_sign_diverges():
    M = np.random.default_rng(0).standard_normal((20, 20))
    *_, last = algorithm_1(M, 1, random_model(M.shape, 3), 20, sign=-1)
    assert relative(last, M) > 1e4


problems = st.tuples(
    st.integers(5, 30), st.integers(5, 30), st.integers(1, 4), st.integers(0, 2**16)
)


def trajectory(problem, share=None):
    m, n, rank, seed = problem
    M = np.random.default_rng(seed).standard_normal((m, n))
    data, mask = (M, 1) if share is None else observe(M, share, seed + 1)
    start = random_model(M.shape, rank, seed + 2)
    return M, mask, [start, *iterates(data, start, 10)]


def assert_falls(differences):
    norms = [np.linalg.norm(difference) for difference in differences]
    assert np.all(np.diff(norms) <= 1e-12 * norms[0])
    assert norms[-1] < norms[0]


@given(problems)
def test_theorem_2_the_error_falls(problem):
    M, _, models = trajectory(problem)
    assert_falls([Y.to_dense() - M for Y in models])


@given(problems)
def test_theorem_3_the_subspace_errors_fall(problem):
    M, _, models = trajectory(problem)
    assert_falls([M @ Y.V @ Y.V.T - M for Y in models])
    assert_falls([Y.U @ Y.U.T @ M - M for Y in models[1:]])


def test_theorem_3_can_fail_for_u_in_the_first_step():
    # U₁ depends on V₀ alone, so it forgets a perfect U₀.
    M = with_spectrum((20, 20), 1 / np.arange(1, 21))
    start = sni.LowRank(np.linalg.svd(M)[0][:, :2], np.eye(2), random_model(M.shape, 2, 5).V)
    before, after = (np.linalg.norm(Y.U @ Y.U.T @ M - M) for Y in (start, *iterates(M, start, 1)))
    assert after > 1.01 * before


@given(problems, st.floats(0.4, 1.0))
def test_theorem_4_the_completion_objective_falls(problem, share):
    M, mask, models = trajectory(problem, share)
    assert_falls([mask * (Y.to_dense() - M) for Y in models])


@pytest.mark.parametrize("scale", [1e-100, 1.0, 1e100])
def test_the_stop_rule_reaches_1e_12(scale):
    M = with_spectrum((80, 60), 1 / np.arange(1, 61))
    result = sni.solve(sni.SNI(rank=4), scale * M)
    assert result.status == "converged"
    assert relative(result.model.to_dense() / scale, truncated(M, 4)) < 1e-12
    np.testing.assert_allclose(np.diag(result.model.S), scale / np.arange(1, 5), rtol=1e-12)


def test_a_short_step_does_not_stop_while_s_is_still_wrong():
    M = with_spectrum((30, 20), [3.0, 2.0, 1.0])
    result = sni.solve(sni.SNI(rank=3, step=0.5), M)
    assert result.status == "converged" and relative(result.model.to_dense(), M) < 1e-11


def test_a_line_search_grows_on_from_a_start_of_lower_rank():
    M = with_spectrum((60, 50), [3.0, 2.0, 1.0])
    data = observe(M, 0.6)[0]
    start = sni.solve(sni.SNI(rank=1, step="line_search"), data).model
    result = sni.solve(sni.SNI(rank=3, step="line_search"), data, start=start)
    assert relative(result.model.to_dense(), M) < 1e-9


def test_float32_converges_in_float32():
    M = with_spectrum((80, 60), 1 / np.arange(1, 61))
    result = sni.solve(sni.SNI(rank=4), M.astype(np.float32))
    assert (result.status, result.model.dtype) == ("converged", np.float32)
    assert relative(result.model.to_dense(), truncated(M, 4)) < 1e-5


def test_completion_recovers_the_unobserved_entries():
    M = with_spectrum((60, 50), [3.0, 2.0, 1.0])
    result = sni.solve(sni.SNI(rank=3, max_iter=2000), observe(M, 0.6)[0])
    assert relative(result.model.to_dense(), M) < 1e-9


@pytest.mark.parametrize(
    "fields", [{"rank": 0}, {"rank": 2.5}, {"step": 0}, {"step": "fast"}, {"tol": -1}]
)
def test_bad_settings_are_named(fields):
    with pytest.raises((ValueError, TypeError), match=next(iter(fields))):
        sni.SNI(**fields)
