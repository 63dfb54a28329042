import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sni import Observations, solve
from sni.baselines import GECO
from sni.baselines.geco import _least_gain
from tests.baselines.generated import (
    least_squares_core,
    noisy_matrix,
    relative_error,
    residual,
    truncated,
    with_spectrum,
)


def dense_geco(matrix, rank, replacements, rng):
    def loss(Y):
        return np.sum(residual(matrix, Y) ** 2)

    def gain(R, u, v):
        return (u @ R @ v) ** 2 / np.sum(np.outer(u, v)[~np.isnan(matrix)] ** 2)

    def grow(Y, k):
        R, v = residual(matrix, Y), rng.standard_normal(matrix.shape[1])
        for _ in range(30):
            u = R @ v / np.linalg.norm(R @ v)
            v = R.T @ u / np.linalg.norm(R.T @ u)
        right = v
        for _ in range(5):
            left = np.sign(R @ right)
            right = np.sign(R.T @ left)
        if gain(R, left, right) > gain(R, u, v):
            u, v = left, right
        U, _, Vt = np.linalg.svd(Y)
        U, V = np.column_stack([U[:, :k], u]), np.column_stack([Vt[:k].T, v])
        return U @ least_squares_core(matrix, U, V) @ V.T

    Y = np.zeros(matrix.shape)
    for k in range(rank):
        grown = grow(Y, k)
        for _ in range(replacements):
            if not loss(truncated(grown, k)) < loss(Y):
                break
            Y = truncated(grown, k)
            grown = grow(Y, k)
        Y = grown
    return Y


@pytest.mark.parametrize("replacements", [0, 3])
@pytest.mark.parametrize("signs", [False, True])
def test_equals_its_dense_transcription(replacements, signs):
    matrix = noisy_matrix(share=0.4)
    if signs:  # a rank-one pattern of signs, on which the second candidate wins
        matrix += 5 * np.sign(noisy_matrix(rank=1, share=1, noise=0, seed=1))
    model = solve(GECO(rank=4, replacements=replacements), Observations.from_dense(matrix)).model
    expected = dense_geco(matrix, 4, replacements, np.random.default_rng(0))
    assert relative_error(model.to_dense(), expected) < 1e-8


@given(seed=st.integers(0, 1000), rank=st.integers(1, 4))
def test_the_whole_core_is_optimal_and_the_error_falls_with_the_rank(seed, rank):
    matrix = noisy_matrix((20, 25), seed=seed)
    result = solve(GECO(rank=rank, replacements=1), Observations.from_dense(matrix))
    Y = result.model
    assert Y.rank == result.iterations == rank
    assert np.abs(Y.U.T @ residual(matrix, Y.to_dense()) @ Y.V).max() < 1e-9
    assert (np.diff([step.train_rmse for step in result.history]) < 0).all()


@pytest.mark.parametrize(("noise", "most"), [(0, 3e-6), (1e-4, 3e-7), (1, 3e-8)])
def test_the_least_gain_covers_float32_rounding_and_little_more(noise, most):
    data = Observations.from_dense(noisy_matrix((200, 150), share=1, noise=noise))
    U, values, Vt = np.linalg.svd(data.to_sparse().toarray(), full_matrices=False)
    factors, single = (U[:, :3] * values[:3], Vt[:3].T), data.astype(np.float32)
    exact, rounded = (entries.residual_norm(*factors) for entries in (data, single))
    assert abs(exact - rounded) < _least_gain(single, data.norm(), rounded) < most * data.norm()


def test_a_full_matrix_gives_its_truncated_svd():
    matrix = with_spectrum(0.5 ** np.arange(10), (20, 25))
    model = solve(GECO(rank=4, sign_iterations=0), Observations.from_dense(matrix)).model
    assert relative_error(model.to_dense(), truncated(matrix, 4)) < 1e-10


def test_replacements_lower_the_error():
    data = Observations.from_dense(noisy_matrix())
    plain, replaced = (solve(GECO(rank=4, replacements=k), data).history[-1] for k in (0, 20))
    assert replaced.train_rmse < 0.9 * plain.train_rmse


def test_an_exact_fit_stops_below_the_cap():
    data = Observations.from_dense(with_spectrum([2, 1], (20, 25)))
    assert solve(GECO(rank=4, sign_iterations=0), data).model.rank == 2
