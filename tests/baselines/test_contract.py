"""What every method promises. A class added to `baselines.__all__` is tested here unasked."""

import dataclasses
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import aslinearoperator

from sni import SNI, GaussNewton, KrylovSNI, LowRank, Observations, Status, baselines, solve
from tests.baselines.generated import noisy_matrix, relative_error, residual, truncated

METHODS = {
    "SNI": SNI(),
    "sni_ls": SNI(step="line_search"),
    "KrylovSNI": KrylovSNI(),
    "GaussNewton": GaussNewton(),
    **{name: getattr(baselines, name)() for name in baselines.__all__},
    "SoftImpute-path": baselines.SoftImpute(lam_fraction=0.05, lam_decay=0.7, svd_tol=1e-3),
    "SoftImputeALS-path": baselines.SoftImputeALS(lam_fraction=0.05, lam_decay=0.7),
}
CASES = [(name, problem) for name, method in METHODS.items() for problem in method.problems]
every_case = pytest.mark.parametrize(("name", "problem"), CASES)
every_completion = pytest.mark.parametrize("name", [n for n, p in CASES if p == "completion"])
every_approximation = pytest.mark.parametrize("name", [n for n, p in CASES if p != "completion"])
SOUND = (Status.CONVERGED, Status.MAX_ITER)


def build(name, rank=3, max_iter=25, **settings):
    method = METHODS[name]
    wanted = {"rank": rank, "max_rank": rank, "replacements": 2}
    present = {field: value for field, value in wanted.items() if hasattr(method, field)}
    return replace(method, max_iter=max_iter, **present, **settings)


def matrix_for(problem, shape=(40, 50), share=0.6):
    """Row and column offsets, which even `OffsetsOnly` can fit, plus rank one and noise."""
    rng = np.random.default_rng(7)
    offsets = 2 * rng.standard_normal((shape[0], 1)) + 2 * rng.standard_normal(shape[1])
    return offsets + noisy_matrix(shape, rank=1, share=share if problem == "completion" else 1)


def run(method, problem, matrix, **options):
    data = Observations.from_dense(matrix) if problem == "completion" else matrix
    return solve(method, data, **options)


def assert_fits(name, result, matrix):
    assert result.status in SOUND
    assert result.model.shape == matrix.shape
    estimate = result.model.to_dense()
    assert np.isfinite(estimate).all()
    share = np.linalg.norm(residual(matrix, estimate)) / np.linalg.norm(np.nan_to_num(matrix))
    assert share < {"OffsetsOnly": 0.5, "GECO": 0.3}.get(name, 0.2)  # GECO's last pair is rough


@every_case
@pytest.mark.parametrize("shape", [(35, 60), (60, 35)], ids=["wide", "tall"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_fits_in_the_precision_of_the_data(name, problem, shape, dtype):
    matrix = matrix_for(problem, shape).astype(dtype)
    result = run(build(name), problem, matrix)
    assert_fits(name, result, matrix)
    assert result.model.dtype == dtype


@every_case
def test_empty_rows_and_columns(name, problem):
    matrix = matrix_for(problem)
    matrix[[0, 7, -1]] = matrix[:, [0, 1, -1]] = np.nan if problem == "completion" else 0
    assert_fits(name, run(build(name), problem, matrix), matrix)


@every_completion
def test_fully_observed(name):
    matrix = matrix_for("completion", share=1)
    assert_fits(name, run(build(name), "completion", matrix), matrix)


@every_completion
def test_stored_zeros_are_observations(name):
    matrix = 5 + matrix_for("completion")
    zeros = ~np.isnan(matrix) & (np.arange(40) < 20)[:, None] & (np.arange(50) < 25)
    kept, dropped = (
        run(build(name), "completion", np.where(zeros, value, matrix)).model.to_dense()[zeros]
        for value in (0, np.nan)
    )
    assert np.abs(kept).mean() < 0.7 * np.abs(dropped).mean()


@every_case
def test_the_zero_matrix(name, problem):
    result = run(build(name), problem, 0 * matrix_for(problem))
    assert result.status in SOUND
    assert np.abs(result.model.to_dense()).max() < 1e-3


@every_case
def test_a_rank_above_that_of_the_data(name, problem):
    matrix = 0 * matrix_for(problem, share=1) + np.arange(50)
    assert_fits(name, run(build(name), problem, matrix), matrix)


@every_case
def test_same_seed_same_result_with_inputs_unmodified(name, problem):
    matrix = matrix_for(problem)
    stored = scipy.sparse.csr_array(np.nan_to_num(matrix))
    arrays = [stored.indptr, stored.indices, stored.data] if problem == "completion" else [matrix]
    data = Observations.from_csr(*arrays, matrix.shape) if problem == "completion" else matrix
    before = [array.copy() for array in arrays]
    first, second = (solve(build(name, max_iter=5), data, seed=3).model for _ in range(2))
    np.testing.assert_array_equal(first.to_dense(), second.to_dense())
    for array, copy in zip(arrays, before, strict=True):
        np.testing.assert_array_equal(array, copy)


@every_case
def test_a_start_is_used_and_unmodified_or_refused(name, problem):
    rng, matrix = np.random.default_rng(0), matrix_for(problem, (60, 70))
    factors = [rng.standard_normal(shape) for shape in ((60, 3), (3, 3), (70, 3))]
    before, method = [factor.copy() for factor in factors], build(name, max_iter=1)
    try:
        result = run(method, problem, matrix, start=LowRank(*factors))
    except ValueError as error:
        assert "takes no start" in str(error)
        return
    assert result.status in SOUND
    assert result.model.distance(run(method, problem, matrix).model) > 1e-6
    for factor, copy in zip(factors, before, strict=True):
        np.testing.assert_array_equal(factor, copy)


@every_completion
def test_a_shorter_run_repeats_the_first_iterates(name):
    """The fair protocol refits for the count that validation chose."""
    matrix, seen = matrix_for("completion"), []

    def record(model):
        seen.append((model, model.to_dense()))
        return 0.0

    run(build(name, max_iter=6, tol=0), "completion", matrix, validation=record)
    count = min(2, len(seen))
    short = run(build(name, max_iter=count, tol=0), "completion", matrix)
    np.testing.assert_allclose(short.model.to_dense(), seen[count - 1][1], atol=1e-10)
    for model, dense in seen:  # an iterate is not changed after it is yielded
        np.testing.assert_array_equal(model.to_dense(), dense)


@every_completion
@pytest.mark.parametrize("shape", [(35, 60), (60, 35)], ids=["wide", "tall"])
def test_the_residual_that_a_method_reports_is_the_true_one(name, shape):
    matrix, method = matrix_for("completion", shape), build(name, max_iter=12, tol=0)
    data = Observations.from_dense(matrix)
    iterates = method.iterate(data, None, np.random.default_rng(0))
    for Y, step in zip(iterates, solve(method, data).history, strict=False):
        expected = np.linalg.norm(residual(matrix, Y.to_dense())) / np.sqrt(data.nnz)
        assert step.train_rmse == pytest.approx(expected, rel=1e-9)


@every_case
@settings(max_examples=12)
@given(
    shape=st.tuples(st.integers(2, 8), st.integers(2, 8)),
    share=st.sampled_from([0.1, 0.5, 1]),
    scale=st.sampled_from([1e-20, 1, 1e20]),
    dtype=st.sampled_from([np.float32, np.float64]),
    rank=st.integers(1, 4),
)
def test_never_nan_without_a_word(name, problem, shape, share, scale, dtype, rank):
    matrix = (scale * matrix_for(problem, shape, share)).astype(dtype)
    matrix[0, 0] = scale
    rank = min(rank, min(shape) - (name == "SVDS"))
    result = run(build(name, rank, max_iter=8), problem, matrix)
    Y = result.model
    assert all(np.isfinite(factor).all() for factor in (Y.U, Y.S, Y.V))
    assert result.status in SOUND or (scale != 1 and result.status == Status.DIVERGED)


@every_case
def test_a_time_limit_gives_timeout(name, problem):
    result = run(build(name), problem, matrix_for(problem), time_limit=1e-9)
    assert result.status == Status.TIMEOUT
    assert np.isfinite(result.model.to_dense()).all()


@every_approximation
def test_sparse_matrices_and_operators_give_the_dense_result(name):
    matrix = matrix_for("approximation")
    for form in (matrix, scipy.sparse.csr_array(matrix), aslinearoperator(matrix)):
        estimate = solve(build(name, max_iter=200), form).model.to_dense()
        assert relative_error(estimate, truncated(matrix, 3)) < (0.05 if name == "RSVD" else 1e-8)


def peak_bytes(method, data):
    solve(method, data)  # compilation allocates too
    tracemalloc.start()
    try:
        assert solve(method, data).status in SOUND
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@every_completion
def test_no_array_of_the_matrix_size(name):
    size, rng = 3000, np.random.default_rng(0)
    rows, cols = np.divmod(rng.choice(size**2, 30_000, replace=False), size)
    values = (1 + rows % 3) * (1.0 + cols % 2)
    data = Observations.from_triplets(rows, cols, values, shape=(size, size))
    assert peak_bytes(build(name, rank=2, max_iter=2), data) < size**2  # not even a mask


@every_completion
def test_no_array_of_entries_times_rank(name):
    rank = 8
    data = Observations.from_dense(noisy_matrix((500, 500), rank=rank, share=0.9))
    method = build(name, rank, max_iter=rank if name == "GECO" else 2)
    if name == "GECO":
        method = replace(method, replacements=0, power_iterations=3)
    assert peak_bytes(method, data) < data.values.nbytes * rank


@pytest.mark.parametrize("name", METHODS)
def test_settings_are_frozen_and_checked(name):
    method = METHODS[name]
    with pytest.raises(dataclasses.FrozenInstanceError):
        method.max_iter = 1
    for field in dataclasses.fields(method):
        for bad in (-1, "many", np.nan):
            with pytest.raises((ValueError, TypeError), match=field.name):
                replace(method, **{field.name: bad})


# VBMF's rank counts coordinates that its prior may switch off, so any number is possible.
@pytest.mark.parametrize(
    ("name", "problem"), [c for c in CASES if hasattr(METHODS[c[0]], "rank") and "VBMF" not in c[0]]
)
def test_an_impossible_rank_is_refused(name, problem):
    with pytest.raises(ValueError, match="rank 41"):
        run(build(name, rank=41), problem, matrix_for(problem))
