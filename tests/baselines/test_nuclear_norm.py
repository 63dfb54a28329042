"""Soft-Impute and softImpute-ALS."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sni import LowRank, Observations, solve
from sni.baselines import SoftImpute, SoftImputeALS
from tests.baselines.generated import noisy_matrix, relative_error, residual, truncated

M = noisy_matrix()
DATA = Observations.from_dense(M)
LARGEST_LAM = np.linalg.norm(np.nan_to_num(M), 2)
every_variant = pytest.mark.parametrize(
    "method",
    [SoftImpute(rank=8), SoftImpute(rank=8, svd_tol=1e-3), SoftImputeALS(rank=8)],
    ids=["exact", "sweeps", "als"],
)
problems = pytest.mark.parametrize(
    ("shape", "share", "rank", "lam"),
    [((40, 50), 0.5, 6, 4), ((90, 45), 0.3, 2, 0), ((45, 60), 0.15, 4, 0.5), ((9, 7), 0.8, 7, 1)],
)


def settled(old, new):
    return np.sum((new - old) ** 2) <= 1e-5 * max(np.sum(old**2), 1e-9)


def dense_soft_impute(matrix, rank, lam):
    Y = truncated(np.nan_to_num(matrix), rank, lam)
    for _ in range(100):
        old, Y = Y, truncated(residual(matrix, Y) + Y, rank, lam)
        if settled(old, Y):
            break
    return Y


def dense_als(matrix, U, lam):
    d, V = np.ones(U.shape[1]), np.zeros((matrix.shape[1], U.shape[1]))
    for _ in range(100):
        old = (U * d) @ V.T
        C = (residual(matrix, old).T @ U + V * d) * d / (d + lam)
        V, d, Qt = np.linalg.svd(C, full_matrices=False)
        U = U @ Qt.T
        C = (residual(matrix, (U * d) @ V.T) @ V + U * d) * d / (d + lam)
        U, d, Qt = np.linalg.svd(C, full_matrices=False)
        V = V @ Qt.T
        if settled(old, (U * d) @ V.T):
            break
    Y = (U * d) @ V.T
    return truncated((residual(matrix, Y) + Y) @ V @ V.T, len(d), lam) if lam else Y


def test_the_r_package_is_reproduced():
    stored = np.load(Path(__file__).parent / "data" / "authors_programs.npz")
    data = Observations.from_dense(stored["matrix"])
    start = LowRank(stored["als_start_U"], np.eye(6), stored["als_start_V"])
    for name, result in {
        "soft_impute": solve(SoftImpute(rank=6, lam=5), data),
        "als": solve(SoftImputeALS(rank=6, lam=5), data, start=start),
    }.items():
        theirs = stored[f"{name}_left"] @ stored[f"{name}_right"].T
        assert relative_error(result.model.to_dense(), theirs) < 1e-9


@problems
def test_soft_impute_equals_its_dense_transcription(shape, share, rank, lam):
    matrix = noisy_matrix(shape, share=share, seed=1)
    model = solve(SoftImpute(rank=rank, lam=lam), Observations.from_dense(matrix)).model
    assert relative_error(model.to_dense(), dense_soft_impute(matrix, rank, lam)) < 1e-7


@problems
def test_als_equals_its_dense_transcription(shape, share, rank, lam):
    matrix = noisy_matrix(shape, share=share, seed=1)
    U = np.linalg.qr(np.random.default_rng(2).standard_normal((shape[0], rank)))[0]
    start = LowRank(U, np.eye(rank), np.zeros((shape[1], rank)))
    method, data = SoftImputeALS(rank=rank, lam=lam), Observations.from_dense(matrix)
    expected = dense_als(matrix, U, lam)
    assert relative_error(solve(method, data, start=start).model.to_dense(), expected) < 1e-9
    assert relative_error(solve(method, data, seed=2).model.to_dense(), expected) < 1e-9


def test_one_step_soft_thresholds_a_full_matrix():
    matrix = noisy_matrix(share=1)
    model = solve(SoftImpute(rank=8, lam=2, max_iter=1), Observations.from_dense(matrix)).model
    assert relative_error(model.to_dense(), truncated(matrix, 8, 2)) < 1e-9
    assert model.rank == 3


@every_variant
@given(seed=st.integers(0, 1000), lam=st.floats(0, 20))
def test_the_objective_never_rises(method, seed, lam):
    iterates = replace(method, lam=lam, tol=0).iterate(DATA, None, np.random.default_rng(seed))
    objectives = [
        np.sum(residual(M, Y.to_dense()) ** 2) / 2 + lam * np.trace(Y.S)
        for _, Y in zip(range(6), iterates, strict=False)
    ]
    assert np.diff(objectives).max() <= 1e-9


@every_variant
@pytest.mark.parametrize("lam_decay", [0, 0.9])
def test_the_limit_solves_the_convex_problem(method, lam_decay):
    result = solve(replace(method, lam=4, lam_decay=lam_decay, tol=1e-20, max_iter=2000), DATA)
    Y, R = result.model, residual(M, result.model.to_dense())
    assert (result.status, Y.rank) == ("converged", 3)
    assert np.linalg.norm(R, 2) <= 4 + 1e-6
    np.testing.assert_allclose(Y.U.T @ R @ Y.V, 4 * np.eye(3), atol=1e-6)


@every_variant
def test_lam_fraction_is_a_share_of_the_least_lam_that_gives_zero(method):
    shared, stated = replace(method, lam_fraction=0.2), replace(method, lam=0.2 * LARGEST_LAM)
    assert solve(shared, DATA).model.distance(solve(stated, DATA).model) < 1e-6
    assert solve(replace(method, lam_fraction=1.01), DATA).model.rank == 0
    assert solve(replace(method, lam_fraction=0.99), DATA).model.rank == 1


def test_lam_decay_lowers_lam_at_every_iteration():
    Y = np.zeros(M.shape)
    for lam in np.array([0.5, 0.25, 0.2, 0.2]) * LARGEST_LAM:
        Y = truncated(residual(M, Y) + Y, 8, lam)
    model = solve(SoftImpute(rank=8, lam_fraction=0.2, lam_decay=0.5, max_iter=4), DATA).model
    assert relative_error(model.to_dense(), Y) < 1e-7


@every_variant
def test_the_path_reaches_the_cold_solutions(method):
    method, lams = replace(method, tol=1e-14, max_iter=2000), [2 * LARGEST_LAM, 22, 4, 3.9]
    path = method.path(DATA, lams)
    cold = [solve(replace(method, lam=lam), DATA) for lam in lams[1:]]
    assert path[0].model.rank == 0
    for warm, reference in zip(path[1:], cold, strict=True):
        assert relative_error(warm.model.to_dense(), reference.model.to_dense()) < 1e-4
    if isinstance(method, SoftImpute):  # ALS refills its spare columns at every λ
        assert path[-1].iterations < cold[-1].iterations


@pytest.mark.parametrize(
    "settings", [{"lam": -1}, {"lam_fraction": np.nan}, {"lam_decay": 1}, {"svd_tol": 0}]
)
def test_bad_settings_are_named(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        SoftImpute(**settings)


def test_an_ascending_path_is_refused():
    with pytest.raises(ValueError, match="descend"):
        SoftImpute().path(DATA, [1, 2])
