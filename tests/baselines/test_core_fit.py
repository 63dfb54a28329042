import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sni import Observations
from sni.baselines.shared.core_fit import fit_core
from tests.baselines.generated import least_squares_core, noisy_matrix, relative_error, residual


def bases(shape, rank, seed=1):
    rng = np.random.default_rng(seed)
    return (np.linalg.qr(rng.standard_normal((size, rank)))[0] for size in shape)


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-10), (np.float32, 1e-4)])
@pytest.mark.parametrize("start", [None, np.ones((4, 4))])
@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_equals_dense_least_squares(dtype, tolerance, start, scale):
    matrix = scale * noisy_matrix(share=0.2)
    U, V = bases(matrix.shape, 4)
    data = Observations.from_dense(matrix.astype(dtype))
    S = fit_core(data, U, V, None if start is None else scale * start)
    assert S.dtype == dtype
    assert relative_error(S, least_squares_core(matrix, U, V)) < tolerance


@given(seed=st.integers(0, 1000), rank=st.integers(1, 6), share=st.floats(0.02, 1))
def test_reaches_the_least_residual_even_with_fewer_entries_than_unknowns(seed, rank, share):
    matrix = noisy_matrix((12, 9), share=share, seed=seed)
    matrix[0, 0] = 1
    U, V = bases(matrix.shape, rank)
    ours, best = fit_core(Observations.from_dense(matrix), U, V), least_squares_core(matrix, U, V)
    errors = [np.linalg.norm(residual(matrix, U @ S @ V.T)) for S in (ours, best)]
    assert errors[0] == pytest.approx(errors[1], abs=1e-6)


def test_zero_data_gives_a_zero_core():
    U, V = bases((6, 5), 2)
    assert not fit_core(Observations.from_dense(np.zeros((6, 5))), U, V, np.eye(2)).any()
