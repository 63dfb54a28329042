import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sni
from sni.kernels import dense
from sni.kernels.linalg import subspace_sine, thin_qr
from tests.sni.problems import random_model, relative, with_spectrum


@given(st.floats(0, 18), st.sampled_from([np.float32, np.float64]), st.integers(0, 100))
def test_qr_is_accurate_at_any_condition_number(digits, dtype, seed):
    A = with_spectrum((50, 6), np.logspace(0, -digits, 6), seed).astype(dtype)
    Q, R = thin_qr(A)
    tolerance = 100 * np.finfo(dtype).eps
    assert Q.dtype == R.dtype == dtype
    assert np.abs(Q.T @ Q - np.eye(6)).max() < tolerance
    assert relative(Q @ R, A) < tolerance
    assert np.array_equal(R, np.triu(R)) and np.all(np.diag(R) >= 0)


def test_the_sine_resolves_angles_that_the_cosine_cannot():
    old, new = np.array([[1.0], [0.0]]), np.array([[np.cos(1e-13)], [np.sin(1e-13)]])
    assert (old.T @ new).item() == 1.0
    assert subspace_sine(old, new) == pytest.approx(1e-13, rel=1e-6, abs=0)


def test_distance_does_not_cancel():
    Y = random_model((30, 20), 3)
    nearby = sni.LowRank(Y.U, Y.S + 1e-12 * np.eye(3), Y.V)
    assert Y.distance(nearby) == pytest.approx(3**0.5 * 1e-12, rel=1e-2, abs=0)


@given(st.integers(1, 6), st.integers(1, 6), st.integers(0, 8))
def test_low_rank_agrees_with_its_dense_form(m, n, rank):
    rng = np.random.default_rng(rank)
    Y = sni.LowRank(*(rng.standard_normal((size, rank)) for size in (m, rank, n)))
    dense, svd = Y.to_dense(), Y.to_svd()
    np.testing.assert_allclose(svd.to_dense(), dense, atol=1e-12)
    np.testing.assert_allclose(np.diag(svd.S), np.linalg.svd(dense)[1][: svd.rank], atol=1e-12)
    np.testing.assert_allclose(Y.predict(*np.indices((m, n))), dense, atol=1e-12)
    assert Y.norm() == pytest.approx(np.linalg.norm(dense))


@pytest.mark.parametrize("columns", [1, 10, 30])
def test_dense_products_match_numpy(columns):
    rng = np.random.default_rng(0)
    M = rng.standard_normal((1027, 1031))  # past the kernels' threshold; no multiple of eight
    A, B = (rng.standard_normal((size, columns)) for size in M.shape)
    assert relative(dense.product(M, B), M @ B) < 1e-14
    assert relative(dense.transposed_product(M, A), M.T @ A) < 1e-14
