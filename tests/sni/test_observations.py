import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

import sni
from sni.kernels import gathering, threads
from tests.sni.problems import observe, relative


def skewed(dtype=np.float64):
    """Large enough for several threads, with empty rows and columns."""
    rng = np.random.default_rng(0)
    M = rng.standard_normal((700, 600)).astype(dtype)
    mask = rng.random(M.shape) < 2 * rng.random((700, 1)) ** 2 * rng.random(600)
    mask[[0, 300, -1]] = mask[:, [0, -1]] = False
    return M, mask, sni.Observations.from_dense(np.where(mask, M, np.nan))


@pytest.mark.parametrize(
    ("dtype", "rank", "prefetch"),
    [
        (np.float64, 1, False),
        (np.float64, 3, True),
        (np.float64, 10, False),
        (np.float32, 10, True),
        (np.float64, 20, False),
    ],
)
def test_kernels_match_dense_algebra(dtype, rank, prefetch, monkeypatch):
    if prefetch:
        monkeypatch.setattr(gathering, "_CACHED_TABLE_BYTES", 0)
    M, mask, data = skewed(dtype)
    rng = np.random.default_rng(1)
    A, B = (rng.standard_normal((size, rank)).astype(dtype) for size in M.shape)
    Y = mask * (A.astype(float) @ B.T)
    R = mask * M - Y
    residual, product = data.residual_and_product(A, B)
    pairs = [
        (residual.to_sparse().toarray(), R),
        (data.residual(A, B).to_sparse().toarray(), R),
        (data.sample(A, B).to_sparse().toarray(), Y),
        (product, R @ B),
        (data.residual_product(A, B)[0], R @ B),
        (residual.matmat(B), R @ B),
        (residual.rmatmat(A), R.T @ A),
    ]
    tolerance = 30 * float(np.finfo(dtype).eps)
    for ours, dense in pairs:
        assert ours.dtype == dtype
        assert relative(ours, dense) < tolerance
    assert data.residual_norm(A, B) == pytest.approx(np.linalg.norm(R), rel=tolerance)
    assert data.sample_norm(A, B) == pytest.approx(np.linalg.norm(Y), rel=tolerance)
    assert np.array_equal(data.transpose().to_sparse().toarray(), (mask * M).T)


def test_wide_products_go_in_chunks(monkeypatch):
    monkeypatch.setattr("sni.observations._PRODUCT_COLUMNS", 4)
    M, mask, data = skewed()
    assert relative(data.matmat(np.eye(600, 1003)), (mask * M) @ np.eye(600, 1003)) == 0
    assert relative(data.rmatmat(np.eye(700, 1003)), (mask * M).T @ np.eye(700, 1003)) == 0


def test_a_thread_count_gives_the_same_bits_and_another_agrees_to_rounding(monkeypatch):
    monkeypatch.setattr(threads, "_ENTRIES_PER_THREAD", 100)
    monkeypatch.setattr("sni.offsets._PART_ENTRIES", 100)
    models, exact = [], []
    for count in (1, 5, 5):
        monkeypatch.setattr(threads, "thread_count", lambda count=count: count)
        data = skewed()[2]
        models.append(sni.solve(sni.SNI(rank=3, max_iter=5), data).model.to_dense())
        exact.append(data.rmatmat(sni.Offsets.fit(data).row[:, None]))
        assert len(data._pattern.panel_cuts) == len(data._pattern.row_parts) == count + 1
    assert np.array_equal(models[1], models[2])
    assert relative(models[0], models[1]) < 1e-13
    assert np.array_equal(exact[0], exact[1])


@given(st.sampled_from([0, 0.02, 0.5, 1]), st.integers(0, 1000))
def test_a_selection_holds_the_masked_entries(share, seed):
    data = skewed()[2]
    mask = np.random.default_rng(seed).random(data.nnz) < share
    chosen = data.select(mask)
    for name in ("rows", "cols", "values"):
        assert np.array_equal(getattr(chosen, name), getattr(data, name)[mask])


def test_blocks_are_balanced_over_skewed_rows(monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 2)
    indptr = np.concatenate([[0], np.cumsum(10_000 // np.arange(1, 2001) ** 0.5).astype(int)])
    entries = np.diff(indptr[threads.balanced_blocks(indptr)])
    assert entries.sum() == indptr[-1]
    assert entries.max() < 1.2 * entries.min()


@given(st.integers(1, 12), st.integers(1, 12), st.integers(0, 1000))
def test_every_constructor_gives_the_same_entries(m, n, seed):
    rng = np.random.default_rng(seed)
    M = rng.integers(-1, 2, (m, n)).astype(float)  # a third are stored zeros
    dense, mask = observe(M, 0.5, seed)
    rows, cols = rng.permutation(np.argwhere(mask)).T
    sparse = scipy.sparse.coo_array((M[rows, cols], (rows, cols)), shape=M.shape)
    for data in (
        dense,
        sni.Observations.from_triplets(rows, cols, M[rows, cols], shape=M.shape),
        sni.Observations.from_sparse(sparse.tocsc()),
        sni.Observations.from_dense(np.ma.masked_array(M, ~mask)),
        dense.transpose().transpose(),
    ):
        assert np.array_equal([data.rows, data.cols], np.nonzero(mask))
        assert np.array_equal(data.values, M[mask])


@pytest.mark.parametrize(
    ("triplets", "message"),
    [
        (([1, 1], [1, 1], [3, 5]), r"\(1, 1\) is given more than once"),
        (([0, 1], [0, 1], [1, np.inf]), r"\(1, 1\) is inf"),
        (([0, 1], [0, 1], [np.nan, 1]), r"\(0, 0\) is nan"),
        (([0, 2], [0, 1], [1, 1]), "rows holds the index 2"),
        (([0, 1], [-1, 1], [1, 1]), "cols holds the index -1"),
        (([0.5], [0], [1]), "integer indices"),
        (([0], [0], [1j]), "real numbers"),
        (([0, 1], [0], [1]), "one length"),
    ],
)
def test_bad_entries_are_named(triplets, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sni.Observations.from_triplets(*triplets, shape=(2, 2))


def test_factors_of_the_wrong_shape_never_reach_a_kernel():
    data = sni.Observations.from_dense(np.ones((4, 3)))
    with pytest.raises(ValueError, match="3 rows"):
        data.matmat(np.ones((2, 1)))
    with pytest.raises(ValueError, match="2 and 1 columns"):
        data.residual(np.ones((4, 2)), np.ones((3, 1)))
