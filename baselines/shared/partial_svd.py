"""The leading singular triplets of sparse entries, from a cold start."""

import inspect

import numpy as np
from numpy import ndarray as Array
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from sni import LowRank, Observations
from sni.toolkit import Sweep, leading_svd, thin_qr, thin_svd

_LEAST_LANCZOS_VECTORS = 20
_SEEDED_RESTARTS = "rng" in inspect.signature(eigsh).parameters  # from SciPy 1.17


def partial_svd(data: Observations, rank: int, rng: np.random.Generator, tol: float) -> LowRank:
    """The truncated SVD of P(M), with ‖Mᵀu − σv‖ and ‖Mv − σu‖ at most about tol·σ₁.

    ARPACK runs on the sparse kernels: without a warm start, single vectors resolve the clustered
    spectrum of ratings sooner than blocks do. Block Krylov takes the cases that ARPACK cannot.
    """
    size, scale, wide = min(data.shape), data.norm(), data.shape[0] < data.shape[1]
    if scale == 0 or size <= max(2 * rank + 1, _LEAST_LANCZOS_VECTORS):
        return leading_svd(data, rank, rng, tol)
    expand = data.rmatmat if wide else data.matmat

    def gram_product(x: Array) -> Array:
        x = x.reshape(-1, 1) / scale
        return (data.matmat(data.rmatmat(x)) if wide else Sweep(data, None, x).RtK) / scale

    gram = LinearOperator((size, size), matvec=gram_product, dtype=data.dtype)
    first = rng.standard_normal(size).astype(data.dtype)
    accuracy = max(tol, float(np.finfo(data.dtype).eps))
    seeding = {"rng": rng} if _SEEDED_RESTARTS else {}
    try:
        basis = thin_qr(eigsh(gram, rank, v0=first, tol=accuracy, **seeding)[1])[0]
    except ArpackError:
        return leading_svd(data, rank, rng, tol)
    U, values, rotation = thin_svd(expand(basis))
    Y = LowRank(U, np.diag(values), basis @ rotation)
    return Y.transpose() if wide else Y
