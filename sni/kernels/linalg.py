"""Dense algebra on tall, thin matrices."""

import numpy as np
import scipy.linalg
from numpy import ndarray as Array

from sni.kernels.compiler import compiled

_ONE_PASS_GROWTH = 3.0
_MAX_GROWTH = 50.0
_ROUNDING_SINE = 20  # in machine epsilons: the least angle that a QR can resolve


def thin_qr(A: Array) -> tuple[Array, Array]:
    """A = QR with orthonormal Q and a triangular R whose diagonal is not negative.

    Cholesky QR is several times as fast as Householder's on thin matrices, but loses accuracy
    with the square of the condition number; it is used where that is small, and repeated once.
    """
    Q, R = A, None
    for _ in range(2):
        factor = _cholesky_factor(Q)
        if factor is None:
            break
        T, inverse, growth = factor
        Q, R = Q @ inverse, (T if R is None else T @ R)
        if growth <= _ONE_PASS_GROWTH:
            return Q, R
    Q, R = scipy.linalg.qr(A, mode="economic", check_finite=False)
    signs = np.where(np.diag(R) < 0, -1, 1).astype(Q.dtype)
    return np.multiply(Q, signs, order="C"), R * signs[:, None]


def _cholesky_factor(A: Array) -> tuple[Array, Array, float] | None:
    """T with TᵀT = AᵀA, its inverse, and its condition number once the columns are equilibrated."""
    if A.shape[1] == 0:
        return None
    with np.errstate(over="ignore", invalid="ignore"):
        gram = (A.T @ A).astype(np.float64, copy=False)
    squares, precision = np.diag(gram), np.finfo(A.dtype)
    if not (np.isfinite(squares).all() and squares.min() > precision.tiny / precision.eps):
        return None
    T, failed = scipy.linalg.lapack.dpotrf(gram)
    if failed:
        return None
    inverse, _ = scipy.linalg.lapack.dtrtri(T)
    growth = _growth(np.sqrt(squares), inverse)
    if not growth <= _MAX_GROWTH:
        return None
    return T.astype(A.dtype, copy=False), inverse.astype(A.dtype, copy=False), growth


def safe_inverse(T: Array) -> Array | None:
    """The inverse of a QR's triangle, unless dividing by it would magnify rounding errors.

    The lengths of the columns do not matter, only the angles between them.
    """
    T = T.astype(np.float64, copy=False)
    if T.size == 0 or T.shape[0] != T.shape[1]:
        return None
    inverse, failed = scipy.linalg.lapack.dtrtri(T)
    with np.errstate(all="ignore"):
        growth = _growth(np.linalg.norm(T, axis=0), inverse)
    return inverse if not failed and 0 < growth <= _MAX_GROWTH else None


def _growth(lengths: Array, inverse: Array) -> float:
    return float(np.linalg.norm(lengths[:, None] * inverse, axis=0).max())


def thin_svd(A: Array) -> tuple[Array, Array, Array]:
    """U, s, V (not Vᵀ) with A = U diag(s) Vᵀ, for a tall A."""
    Q, R = thin_qr(A)
    left, values, right = np.linalg.svd(R, full_matrices=False)
    return Q @ left, values, right.T


def random_basis(rows: int, columns: int, rng: np.random.Generator, dtype: np.dtype) -> Array:
    """An orthonormalised Gaussian matrix; the same draw in either precision."""
    return thin_qr(rng.standard_normal((rows, columns)).astype(dtype, copy=False))[0]


def subspace_sine(old: Array, new: Array) -> float:
    """The sine of the largest angle between two orthonormal bases.

    The cosine σ_min(oldᵀnew) measures the same angle, but rounds to 1 below about 1e-8.
    """
    outside = new - old @ (old.T @ new)
    return float(np.sqrt(max(np.linalg.eigvalsh(outside.T @ outside)[-1], 0.0)))


def sine_threshold(tol: float, dtype: np.dtype) -> float:
    """A tolerance on `subspace_sine`, raised to the precision's rounding level if below it."""
    return max(tol, _ROUNDING_SINE * float(np.finfo(dtype).eps))


@compiled(error_model="numpy", fastmath={"reassoc", "contract"})
def inner(x: Array, y: Array) -> float:
    """⟨x, y⟩ of two equally long vectors, summed in float64: float32 sums drift on long ones."""
    if len(x) != len(y):
        raise ValueError("the vectors differ in length")
    total = 0.0
    for k in range(len(x)):
        total += np.float64(x[k]) * np.float64(y[k])
    return total
