from itertools import islice, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sni import SNI, LowRank, Observations, Status, line_search, solve


def problem(shape, values, density, noise=0.0, seed=0):
    """A matrix with these singular values, and its noisy sample with NaN for the missing."""
    rng = np.random.default_rng([seed, 1])
    U, V = (np.linalg.qr(rng.normal(size=(size, len(values))))[0] for size in shape)
    truth = np.sqrt(shape[0] * shape[1]) * (U * values) @ V.T
    noisy = truth + noise * rng.normal(size=shape)
    return truth, np.where(rng.random(shape) < density, noisy, np.nan)


def random_model(shape, rank, seed):
    rng = np.random.default_rng(seed)
    U, V = (rng.normal(size=(size, rank)) for size in shape)
    return LowRank(U, np.eye(rank), V).orthonormalised()


def iterates(M, rank, count, start=None):
    method, data = SNI(rank=rank, step="line_search", tol=0), Observations.from_dense(M)
    return list(islice(method.iterate(data, start, np.random.default_rng(0)), count))


def dense_search(M, A, B):
    seen, R = ~np.isnan(M), np.nan_to_num(M - A @ B.T)
    G = R @ B
    images, lengths = np.sum((seen * (G @ B.T)) ** 2, axis=1), np.sum(G**2, axis=1)
    damping = 10 * min(1, np.sum(R**2) / np.nansum(M**2)) * images.sum() / lengths.sum()
    D = G / (images / lengths + damping)[:, None]
    step = np.linalg.lstsq((D @ B.T)[seen][:, None], R[seen])[0]
    return A + step * D


@pytest.mark.parametrize("shape", [(30, 45), (45, 30)])
def test_each_iterate_is_the_dense_transcription(shape):
    M, start = problem(shape, [3, 2, 1], 0.5, 0.1)[1], random_model(shape, 3, 0)
    K, V = start.U @ start.S, start.V
    for Y in iterates(M, 3, 12, start):
        U, S = np.linalg.qr(dense_search(M, K, V))
        V, St = np.linalg.qr(dense_search(M.T, V @ S.T, U))
        K = U @ St.T
        np.testing.assert_allclose(Y.to_dense(), K @ V.T, atol=1e-9)


@given(
    shape=st.tuples(st.integers(4, 30), st.integers(4, 30)),
    rank=st.integers(1, 4),
    density=st.floats(0.1, 1),
    noise=st.sampled_from([0, 0.1, 3]),
    started=st.booleans(),
    seed=st.integers(0, 99),
)
def test_the_residual_never_rises_and_the_rank_never_falls(
    shape, rank, density, noise, started, seed
):
    M = problem(shape, [1, 0.3, 0.01], density, noise, seed)[1]
    M[0, 0] = 1
    start = random_model(shape, rank, seed) if started else None
    models = [start or LowRank.zeros(shape), *iterates(M, rank, 20, start)]
    norms = [np.sqrt(np.nansum((M - Y.to_dense()) ** 2)) for Y in models]
    assert np.diff(norms).max() <= 1e-12 * norms[0]
    assert norms[1] < norms[0]
    assert all(old.rank <= new.rank <= rank for old, new in pairwise(models))


def test_it_needs_a_tenth_of_the_iterations_of_the_unit_step():
    data = Observations.from_dense(problem((600, 600), [1, 1, 1], 0.05)[1])
    target = 1e-8 * data.norm() / np.sqrt(data.nnz)
    searched = solve(SNI(rank=3, step="line_search", max_iter=100, tol=0), data)
    count = next(step.iteration for step in searched.history if step.train_rmse <= target)
    unit = solve(SNI(rank=3, max_iter=10 * count, tol=0), data)
    assert unit.history[-1].train_rmse > target


@pytest.mark.parametrize(
    "values", [np.geomspace(1, 1e-2, 6), np.geomspace(1, 1e-6, 6), [1, 1, 1, 1e-4, 1e-4, 1e-4]]
)
def test_ill_conditioned_matrices_are_recovered(values):
    truth, M = problem((500, 400), values, 0.13)
    result = solve(SNI(rank=6, step="line_search", max_iter=70, tol=0), Observations.from_dense(M))
    assert np.linalg.norm(result.model.to_dense() - truth) < 1e-9 * np.linalg.norm(truth)


def test_it_does_not_stop_while_the_rank_can_still_grow():
    truth, M = problem((30, 20), [1, 1e-3, 1e-6], 1)
    result = solve(SNI(rank=3, step="line_search", tol=1e-8), Observations.from_dense(M))
    assert result.status == Status.CONVERGED
    np.testing.assert_allclose(result.model.to_dense(), truth, atol=1e-9)


def test_it_stops_at_the_rank_of_exact_data():
    truth, M = problem((80, 60), [1, 0.9], 0.7)
    result = solve(SNI(rank=6, step="line_search"), Observations.from_dense(M))
    assert (result.status, result.model.rank) == (Status.CONVERGED, 2)
    np.testing.assert_allclose(result.model.to_dense(), truth, atol=1e-9)


@pytest.mark.parametrize("values", [np.ones(6), np.geomspace(1, 1e-4, 6)])
def test_directions_from_a_sample_of_the_rows_recover_a_matrix_as_soon(values, monkeypatch):
    truth, M = problem((2000, 300), values, 0.2)

    def iterations_to_recover():
        errors = [np.linalg.norm(Y.to_dense() - truth) for Y in iterates(M, 6, 60)]
        return next(k for k, error in enumerate(errors) if error < 1e-8 * np.linalg.norm(truth))

    from_all_rows = iterations_to_recover()
    monkeypatch.setattr(line_search, "_SAMPLE_ENTRIES", 30_000)
    assert iterations_to_recover() <= from_all_rows + 3


def test_the_sample_holds_evenly_spaced_rows_and_enough_entries_for_each_column(monkeypatch):
    M = problem((2000, 40), [1], 0.1)[1]
    data = Observations.from_dense(M)
    assert line_search._sample_of_rows(data) is data
    monkeypatch.setattr(line_search, "_SAMPLE_ENTRIES", 1)
    sample = line_search._sample_of_rows(data)
    stride = data.nnz // (50 * 40)
    assert stride > 1
    np.testing.assert_array_equal(sample.to_sparse().toarray(), np.nan_to_num(M[::stride]))
