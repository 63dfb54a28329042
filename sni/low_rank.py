"""A low-rank matrix, kept as three small factors."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy import ndarray as Array
from numpy.typing import ArrayLike

from sni.boundary.checks import checked_pairs, real_array
from sni.kernels.linalg import thin_qr
from sni.kernels.pattern import read_only
from sni.kernels.sparse import sample_pairs
from sni.kernels.threads import run_blocks, useful_threads


@dataclass(frozen=True, eq=False, repr=False)
class LowRank:
    """Y = USVᵀ with U m×r, S r×r and V n×r.

    S need not be diagonal, nor U and V orthonormal; after `to_svd` they are.
    """

    U: Array
    S: Array
    V: Array

    def __post_init__(self) -> None:
        for name in "USV":
            object.__setattr__(self, name, real_array(name, getattr(self, name)))
        U, S, V = self.U, self.S, self.V
        if not (U.ndim == V.ndim == 2 and S.shape == (U.shape[1],) * 2 == (V.shape[1],) * 2):
            raise ValueError(
                f"U, S and V must be m×r, r×r and n×r, not {U.shape}, {S.shape} and {V.shape}"
            )

    @staticmethod
    def zeros(shape: tuple[int, int], dtype: Any = np.float64) -> "LowRank":
        """The zero matrix, of rank 0."""
        m, n = shape
        return LowRank(np.zeros((m, 0), dtype), np.zeros((0, 0), dtype), np.zeros((n, 0), dtype))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.U), len(self.V)

    @property
    def rank(self) -> int:
        """The number of columns in the factors."""
        return len(self.S)

    @property
    def dtype(self) -> np.dtype:
        return np.result_type(self.U, self.S, self.V)

    def __repr__(self) -> str:
        m, n = self.shape
        return f"{type(self).__name__}({m}×{n}, rank {self.rank}, {self.dtype})"

    def astype(self, dtype: Any) -> "LowRank":
        return LowRank(self.U.astype(dtype), self.S.astype(dtype), self.V.astype(dtype))

    def transpose(self) -> "LowRank":
        return LowRank(self.V, self.S.T, self.U)

    def predict(self, rows: ArrayLike, cols: ArrayLike) -> Array:
        """Y[rows, cols], pair by pair."""
        rows, cols = checked_pairs(rows, cols, self.shape)
        rows, (U,) = _needed_rows(rows, self.U)
        return _sample(U @ self.S, self.V, rows, cols)

    def to_dense(self) -> Array:
        return self.U @ self.S @ self.V.T

    def orthonormalised(self) -> "LowRank":
        """The same matrix with orthonormal U and V."""
        if self.rank > min(self.shape):
            return self.to_svd()
        (U, left), (V, right) = thin_qr(self.U), thin_qr(self.V)
        return LowRank(U, left @ self.S @ right.T, V)

    def to_svd(self) -> "LowRank":
        """The same matrix as its SVD, each column of V with its largest entry positive."""
        (U, left), (V, right) = thin_qr(self.U), thin_qr(self.V)
        P, values, Qt = np.linalg.svd(left @ self.S @ right.T, full_matrices=False)
        V = V @ Qt.T
        signs = np.sign(V[np.abs(V).argmax(axis=0), np.arange(len(values))])
        return LowRank(U @ (P * signs), np.diag(values), V * signs)

    def norm(self) -> float:
        """The Frobenius norm."""
        core = thin_qr(self.U)[1] @ self.S @ thin_qr(self.V)[1].T
        return float(np.linalg.norm(core.astype(np.float64)))

    def distance(self, other: "LowRank") -> float:
        """‖self − other‖, from QRs of the stacked factors: expanding the square cancels at 1e-8."""
        if other.shape != self.shape:
            raise ValueError(f"the shapes {self.shape} and {other.shape} differ")
        left = np.hstack([self.U @ self.S, -other.U @ other.S])
        right = np.hstack([self.V, other.V])
        return LowRank(left, np.eye(left.shape[1], dtype=left.dtype), right).norm()


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(LowRank):
    """Y = UVᵀ (S = I) with an independent Gaussian for each entry of U and V, plus noise.

    Attributes:
        row_noise, col_noise: If they are given, the noise of entry (i, j) has the variance
            noise_variance · row_noise[i] · col_noise[j].
    """

    U_variance: Array
    V_variance: Array
    noise_variance: float
    row_noise: Array | None = field(default=None, kw_only=True)
    col_noise: Array | None = field(default=None, kw_only=True)

    def predict_std(self, rows: ArrayLike, cols: ArrayLike) -> Array:
        """The standard deviation of a new observation at each pair."""
        rows, cols = checked_pairs(rows, cols, self.shape)
        noise: float | Array = self.noise_variance
        if self.row_noise is not None and self.col_noise is not None:
            noise = noise * self.row_noise[rows] * self.col_noise[cols]
        rows, (U, U_variance) = _needed_rows(rows, self.U, self.U_variance)
        cols, (V, V_variance) = _needed_rows(cols, self.V, self.V_variance)
        left, right = np.hstack([U**2 + U_variance, U_variance]), np.hstack([V_variance, V**2])
        return np.sqrt(_sample(left, right, rows, cols) + noise)


def _needed_rows(indices: Array, *tables: Array) -> tuple[Array, tuple[Array, ...]]:
    """Cut the tables down to the indexed rows if those are few, and return indices to suit.

    A few predictions then take no pass over all the factors of a large model.
    """
    if indices.size >= len(tables[0]):
        return indices, tables
    positions = np.arange(indices.size, dtype=indices.dtype).reshape(indices.shape)
    return positions, tuple(table[indices.ravel()] for table in tables)


def _sample(A: Array, B: Array, rows: Array, cols: Array) -> Array:
    """Return (ABᵀ)[rows, cols], for indices that have been checked."""
    dtype = np.result_type(A, B)
    A, B = (read_only(np.ascontiguousarray(factor, dtype)) for factor in (A, B))
    out = np.empty(rows.size, dtype)
    bounds = np.linspace(0, rows.size, useful_threads(rows.size) + 1)
    run_blocks(sample_pairs, bounds, read_only(rows.ravel()), read_only(cols.ravel()), A, B, out)
    return out.reshape(rows.shape)
