import threading
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sni
from sni.kernels import threads
from sni.toolkit import Sweep, thin_qr
from tests.sni.problems import observe, relative


@given(
    shape=st.tuples(st.integers(4, 40), st.integers(4, 400)),
    kind=st.sampled_from([(np.float64, 1), (np.float64, 3), (np.float64, 4), (np.float32, 3)]),
    subtracts=st.booleans(),
    step=st.sampled_from([0.0, 0.3, 1.0]),
    keep=st.booleans(),
    parts=st.sampled_from([1, 3, 1000]),  # so many take two passes
    seed=st.integers(0, 99),
)
def test_every_product_is_the_dense_one(shape, kind, subtracts, step, keep, parts, seed):
    (dtype, rank), rng = kind, np.random.default_rng(seed)
    M = rng.standard_normal(shape).astype(dtype)
    M[0, 0] = 1
    mask = rng.random(shape) < rng.random((shape[0], 1))
    mask[0] = True
    A, B, C = (rng.standard_normal((size, rank)).astype(dtype) for size in (*shape, shape[0]))
    R = mask * (M - subtracts * A.astype(float) @ B.T)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(threads, "_ENTRIES_PER_THREAD", 1)
        patch.setattr(threads, "thread_count", lambda: parts)
        data = sni.Observations.from_dense(np.where(mask, M, np.nan))
        assert len(data._pattern.row_parts) <= parts + 1
    sweep = Sweep(data, A if subtracts else None, B, C, step=step, keep_residual=keep)
    U, T = thin_qr(sweep.K)
    K, tolerance = C + step * R @ B, 1000 * float(np.finfo(dtype).eps)
    pairs = [(sweep.RB, R @ B), (sweep.K, K), (sweep.RtK, R.T @ K), (sweep.rmatmat(U, T), R.T @ U)]
    for ours, dense in [*pairs, (sweep.residual.to_sparse().toarray(), R)]:
        assert ours.dtype == dtype and relative(ours, dense) < tolerance
    assert sweep.norm() == pytest.approx(np.linalg.norm(R), rel=tolerance)


@pytest.mark.parametrize(
    ("scale", "angle", "second_passes"),
    [(1, 1, 0), (1, 1e-9, 1), (1, 0, 1), (1e-160, 1, 1), (1e160, 1, 1)],
)
def test_a_second_pass_is_taken_only_where_one_would_lose_digits(
    scale, angle, second_passes, monkeypatch
):
    rng, passes, rmatmat = np.random.default_rng(0), [], sni.Observations.rmatmat
    monkeypatch.setattr(sni.Observations, "rmatmat", lambda *a: passes.append(1) or rmatmat(*a))
    M, B = rng.standard_normal((30, 20)), rng.standard_normal((20, 3))
    B[:, 2] = B[:, 0] + angle * B[:, 2]
    data, mask = observe(scale * M, 0.5)
    sweep = Sweep(data, None, B)
    U, T = thin_qr(sweep.K)
    assert relative(sweep.rmatmat(U, T) / scale, (mask * M).T @ U) < 1e-14
    assert len(passes) == second_passes


def test_factors_of_the_wrong_shape_never_reach_the_kernel():
    data = sni.Observations.from_dense(np.ones((4, 3)))
    with pytest.raises(ValueError, match="3 rows"):
        Sweep(data, None, np.ones((2, 1))).norm()
    with pytest.raises(ValueError, match="4 rows"):
        Sweep(data, np.ones((4, 1)), np.ones((3, 1)), np.ones((3, 1))).norm()


def test_one_sweep_holds_no_lock_that_another_needs():
    """A child that was forked during the first sweep would never get such a lock."""
    both_computing, B = threading.Barrier(2, timeout=10), np.ones((2, 1))

    def matmat(B):
        both_computing.wait()
        return B

    data = SimpleNamespace(matmat=matmat)
    other = threading.Thread(target=lambda: Sweep(data, None, B).K)
    other.start()
    assert Sweep(data, None, B).RB is B
    other.join()
