"""Block Krylov SVD: SNI's two products, with the earlier bases kept."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy import ndarray as Array

from sni.boundary.checks import check_integer
from sni.kernels.lanczos import reorthogonalised
from sni.kernels.linalg import random_basis, thin_qr, thin_svd
from sni.kernels.simd import lane_width
from sni.low_rank import LowRank
from sni.method import Iterates, Method
from sni.operators import Linear

_ROUNDING_RESIDUAL = 4  # in machine epsilons


class ConvergenceWarning(RuntimeWarning):
    """The result is the best found, but does not meet the tolerance."""


@dataclass(frozen=True, kw_only=True)
class KrylovSNI(Method):
    """The truncated SVD of a fully known matrix. Not in the paper.

    SNI's K and L sub-steps multiply by M and Mᵀ and forget the bases before. Keeping them and
    solving the Galerkin problem on their span is block Golub–Kahan–Lanczos, here with full
    reorthogonalisation and thick restarts.

    Attributes:
        rank: The number of singular triplets.
        oversample: The least number of columns in a block beyond the rank; the block is then
            widened to fill the kernels' vectors. A block of at least the rank finds repeated
            singular values.
        max_blocks: Restart when the bases hold this many blocks, which bounds the memory.
        tol: Stop when every triplet has ‖Mᵀu − σv‖ ≤ tol·σ₁ (Mv = σu holds throughout), or is
            at the precision's rounding level.
    """

    rank: int = 10
    oversample: int = 2
    max_blocks: int = 12
    max_iter: int = 1000
    tol: float = 1e-11

    problems: ClassVar[tuple[str, ...]] = ("approximation",)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("oversample", self.oversample, minimum=0)
        check_integer("max_blocks", self.max_blocks, minimum=3)

    def block(self, dtype: np.dtype) -> int:
        """The columns that an iteration multiplies."""
        return lane_width(self.rank + self.oversample, dtype)

    def threshold(self, dtype: np.dtype) -> float:
        """`tol`, raised to the precision's rounding level if below it."""
        return max(self.tol, _ROUNDING_RESIDUAL * float(np.finfo(dtype).eps))

    def iterate(self, data: Linear, start: LowRank | None, rng: np.random.Generator) -> Iterates:
        (m, n), rank, dtype = data.shape, self.rank, data.dtype
        block = self.block(dtype)
        capacity = min(self.max_blocks, min(m, n) // block - 1) * block
        if capacity < 3 * block:
            return _direct_svd(data, rank)
        threshold = self.threshold(dtype)
        fresh = random_basis(n, block, rng, dtype)
        if start is not None:
            fresh = thin_qr(np.hstack([start.V, fresh[:, start.rank :]]))[0]
        # Invariant: M V = U B on the first `size` columns.
        U, V = np.empty((m, capacity), dtype, "F"), np.empty((n, capacity), dtype, "F")
        B, size = np.zeros((capacity, capacity)), 0
        while True:
            new, size = slice(size, size + block), size + block
            V[:, new] = fresh
            K = data.matmat(fresh)
            U[:, new] = left = _extend(U[:, : new.start], K, rng)
            B[:size, new] = U[:, :size].T @ K
            L = data.rmatmat(left)
            fresh = _extend(V[:, :size], L, rng)

            P, values, Qt = np.linalg.svd(B[:size, :size])
            residuals = np.linalg.norm((fresh.T @ L) @ P[new, :rank] / (values[0] or 1), axis=0)
            P, Q = P.astype(dtype), Qt.T.astype(dtype)
            S = np.diag(values[:rank]).astype(dtype)
            Y = LowRank(U[:, :size] @ P[:, :rank], S, V[:, :size] @ Q[:, :rank])
            if self.tol > 0 and residuals.max() <= threshold:
                return Y
            yield Y

            if size == capacity:
                size = max(1, capacity // block // 3) * block
                U[:, :size], V[:, :size] = U @ P[:, :size], V @ Q[:, :size]
                B[:] = 0
                B[:size, :size] = np.diag(values[:size])


def _extend(basis: Array, X: Array, rng: np.random.Generator) -> Array:
    """Orthonormal columns, orthogonal to the basis, that span X together with it."""

    def inside(Q: Array) -> Array:
        return basis @ (basis.T @ Q)

    return reorthogonalised(X - inside(X), inside, rng)


def _direct_svd(data: Linear, rank: int) -> LowRank:
    """For a matrix no larger than the Krylov bases would be."""
    m, n = data.shape
    identity = np.eye(min(m, n), dtype=data.dtype)
    U, values, V = thin_svd(data.matmat(identity) if m >= n else data.rmatmat(identity))
    Y = LowRank(U[:, :rank], np.diag(values[:rank]), V[:, :rank])
    return Y if m >= n else Y.transpose()


def leading_svd(
    data: Linear, rank: int, rng: np.random.Generator, tol: float, start: LowRank | None = None
) -> LowRank:
    """A partial SVD for use inside another method's iteration; `start` may have a lower rank."""
    method = KrylovSNI(rank=rank, tol=tol)
    iterates = method.iterate(data, start, rng)
    try:
        for _ in range(method.max_iter):
            Y = next(iterates)
    except StopIteration as stop:
        return stop.value
    return Y
