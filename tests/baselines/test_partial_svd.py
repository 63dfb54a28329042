import numpy as np
import pytest

import sni
from sni.baselines.shared.partial_svd import partial_svd
from tests.baselines import dense_riemannian as dense


@pytest.mark.parametrize("shape", [(45, 28), (26, 50), (7, 4)])
@pytest.mark.parametrize("spectrum", [(0,), (1,), (6, 5, 4, 3, 2, 1)])
@pytest.mark.parametrize(("dtype", "scale"), [("float64", 1), ("float32", 1e-12)])
def test_equals_the_dense_truncated_svd(shape, spectrum, dtype, scale):
    M = scale * dense.problem(shape, spectrum[: min(shape)])[0]
    data = sni.Observations.from_dense(M.astype(dtype))
    Y, again = (partial_svd(data, 3, np.random.default_rng(0), 1e-12) for _ in range(2))
    accuracy = 1e-10 if dtype == "float64" else 1e-4
    assert Y.dtype == dtype
    np.testing.assert_allclose(Y.to_dense(), dense.truncated(M, 3), atol=10 * accuracy * scale)
    for basis in (Y.U, Y.V):
        np.testing.assert_allclose(basis.T @ basis, np.eye(3), atol=accuracy)
    np.testing.assert_allclose(Y.to_dense(), again.to_dense(), atol=accuracy * scale)
