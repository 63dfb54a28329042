"""The observed entries of a matrix, and the sparse algebra that methods do on them."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from numpy import ndarray as Array
from numpy.typing import ArrayLike

from sni.boundary.checks import checked_indices, checked_shape, real_array, working_dtype
from sni.kernels import sparse
from sni.kernels.gathering import prefetch_distance
from sni.kernels.linalg import inner
from sni.kernels.pattern import (
    Pattern,
    bucket_by_row,
    copy_selected,
    count_indices,
    count_selected,
    read_only,
    transpose_panels,
)
from sni.kernels.simd import aligned_zeros, lane_width, lanes_of
from sni.kernels.threads import run_blocks

_PRODUCT_COLUMNS = 128  # wider products go in chunks, or each width would be compiled anew


class Observations:
    """Entries sorted by (row, column). A stored zero is an observation; the rest is unknown.

    Build one with a `from_…` constructor. In products it acts as P(M), the matrix with zeros
    in the unknown places. Residuals are `Observations` too, on the same pattern.
    """

    def __init__(self, pattern: Pattern, values: Array) -> None:
        self._pattern = pattern
        self._values = read_only(values)

    @classmethod
    def from_triplets(
        cls, rows: ArrayLike, cols: ArrayLike, values: ArrayLike, shape: Any = None
    ) -> "Observations":
        """Entries in any order. The shape defaults to the largest indices plus one."""
        m, n = (None, None) if shape is None else checked_shape(shape)
        rows, cols = checked_indices("rows", rows, m), checked_indices("cols", cols, n)
        values = real_array("values", values)
        if not (values.ndim == 1 and rows.shape == cols.shape == values.shape):
            raise ValueError(
                "rows, cols and values must be one-dimensional and of one length, "
                f"not {rows.shape}, {cols.shape} and {values.shape}"
            )
        if m is None or n is None:
            if len(values) == 0:
                raise ValueError("there are no entries to take a shape from")
            m, n = int(rows.max()) + 1, int(cols.max()) + 1
        rows, cols, values = (read_only(np.ascontiguousarray(a)) for a in (rows, cols, values))
        indptr = _offsets(count_indices(rows, m))
        sorted_cols, sorted_values = np.empty_like(cols), np.empty_like(values)
        bucket_by_row(rows, cols, values, indptr[:-1].copy(), sorted_cols, sorted_values)
        matrix = _as_scipy(indptr, sorted_cols, sorted_values, (m, n))
        matrix.sort_indices()
        return cls.from_csr(indptr, matrix.indices, matrix.data, (m, n))

    @classmethod
    def from_csr(
        cls, indptr: ArrayLike, cols: ArrayLike, values: ArrayLike, shape: Any
    ) -> "Observations":
        """Wrap CSR arrays with ascending columns, without a copy: do not change them afterwards."""
        m, n = checked_shape(shape)
        indptr = np.ascontiguousarray(indptr, np.int64)
        cols = np.ascontiguousarray(checked_indices("cols", cols, n))
        values = np.ascontiguousarray(real_array("values", values))
        if (
            indptr.shape != (m + 1,)
            or indptr[0] != 0
            or np.any(np.diff(indptr) < 0)
            or not cols.shape == values.shape == (indptr[-1],)
        ):
            raise ValueError(f"indptr, cols and values do not describe a CSR matrix of {m} rows")
        data = cls(Pattern(indptr, cols, (m, n)), values)
        if (entry := data._pattern.first_disorder()) >= 0:
            fault = "is given more than once" if cols[entry] == cols[entry - 1] else "is unsorted"
            raise ValueError(f"the entry {data._position(entry)} {fault}")
        if len(values) and not np.isfinite([values.min(), values.max()]).all():
            entry = int(np.argmin(np.isfinite(values)))
            raise ValueError(
                f"values must be finite, but {data._position(entry)} is {values[entry]}"
            )
        return data

    @classmethod
    def from_dense(cls, matrix: ArrayLike) -> "Observations":
        """NaN marks a missing entry."""
        if scipy.sparse.issparse(matrix):
            raise TypeError("the matrix is sparse: use Observations.from_sparse")
        matrix = real_array("the matrix", matrix)
        shape = checked_shape(matrix.shape)
        observed = ~np.isnan(matrix)
        cols = np.broadcast_to(np.arange(shape[1], dtype=np.int32), shape)[observed]
        return cls.from_csr(_offsets(observed.sum(axis=1)), cols, matrix[observed], shape)

    @classmethod
    def from_sparse(cls, matrix: Any) -> "Observations":
        """The stored entries of a SciPy sparse matrix, zeros included."""
        if not scipy.sparse.issparse(matrix):
            raise TypeError(f"expected a SciPy sparse matrix, not {type(matrix).__name__}")
        shape = checked_shape(matrix.shape)
        triplets = matrix.tocoo()
        return cls.from_triplets(triplets.row, triplets.col, triplets.data, shape)

    @property
    def shape(self) -> tuple[int, int]:
        return self._pattern.shape

    @property
    def nnz(self) -> int:
        return len(self._values)

    @property
    def dtype(self) -> np.dtype:
        return self._values.dtype

    @property
    def indptr(self) -> Array:
        return self._pattern.indptr

    @property
    def rows(self) -> Array:
        """Each entry's row. Computed on every use, as it would add half to the memory."""
        return np.repeat(np.arange(self.shape[0], dtype=np.int32), self.row_counts())

    @property
    def cols(self) -> Array:
        return self._pattern.cols

    @property
    def values(self) -> Array:
        return self._values

    def row_counts(self) -> Array:
        return np.diff(self.indptr)

    def col_counts(self) -> Array:
        return self._pattern.col_counts

    def __repr__(self) -> str:
        return f"Observations({self.nnz} of {self.shape[0]}×{self.shape[1]}, {self.dtype})"

    def with_values(self, values: ArrayLike) -> "Observations":
        """Other values on the same pattern, without a copy."""
        values = np.ascontiguousarray(real_array("values", values))
        if values.shape != (self.nnz,):
            raise ValueError(f"expected {self.nnz} values, not an array of shape {values.shape}")
        return Observations(self._pattern, values)

    def astype(self, dtype: Any) -> "Observations":
        return self.with_values(self.values.astype(working_dtype("dtype", dtype), copy=False))

    def select(self, mask: ArrayLike) -> "Observations":
        """The entries where the boolean mask is true, in a matrix of the same shape."""
        mask = np.asarray(mask)
        if mask.dtype != bool or mask.shape != (self.nnz,):
            raise ValueError(f"the mask must be {self.nnz} booleans, one for each entry")
        counts = np.empty(self.shape[0], np.int64)
        blocks = self._pattern.row_blocks
        run_blocks(count_selected, blocks, self.indptr, mask, counts)
        indptr = _offsets(counts)
        cols, values = np.empty(indptr[-1], self.cols.dtype), np.empty(indptr[-1], self.dtype)
        source = (self.indptr, self.cols, self.values, mask)
        run_blocks(copy_selected, blocks, *source, indptr, cols, values)
        return Observations(Pattern(indptr, cols, self.shape), values)

    def transpose(self) -> "Observations":
        indptr, cuts = _offsets(self.col_counts()), self._pattern.panel_cuts
        rows, values = np.empty_like(self.cols), np.empty_like(self.values)
        source = (cuts, self._pattern.unsigned_cols, self.values)
        run_blocks(transpose_panels, range(len(cuts)), *source, indptr[:-1].copy(), rows, values)
        return Observations(Pattern(indptr, rows, self.shape[::-1]), values)

    def to_sparse(self) -> scipy.sparse.csr_array:
        return _as_scipy(self.indptr.copy(), self.cols.copy(), self.values.copy(), self.shape)

    def norm(self) -> float:
        """The Frobenius norm."""
        return inner(self.values, self.values) ** 0.5

    def sample(self, A: Array, B: Array) -> "Observations":
        """P(ABᵀ)"""
        out = np.empty_like(self.values)
        self._sample(A, B, None, out)
        return Observations(self._pattern, out)

    def residual(self, A: Array, B: Array) -> "Observations":
        """P(M − ABᵀ)"""
        out = np.empty_like(self.values)
        self._sample(A, B, self.values, out)
        return Observations(self._pattern, out)

    def sample_norm(self, A: Array, B: Array) -> float:
        """‖P(ABᵀ)‖, without storing the entries."""
        return self._sample(A, B, None, None)

    def residual_norm(self, A: Array, B: Array) -> float:
        """‖P(M − ABᵀ)‖, without storing the entries."""
        return self._sample(A, B, self.values, None)

    def residual_and_product(self, A: Array, B: Array) -> tuple["Observations", Array]:
        """R = P(M − ABᵀ) and RB, in one pass."""
        residual, product = np.empty_like(self.values), np.empty(A.shape, self.dtype)
        self._sample(A, B, self.values, residual, product)
        return Observations(self._pattern, residual), product

    def residual_product(self, A: Array, B: Array) -> tuple[Array, float]:
        """RB and ‖R‖ for R = P(M − ABᵀ), without storing the entries."""
        product = np.empty(A.shape, self.dtype)
        return product, self._sample(A, B, self.values, None, product)

    def matmat(self, B: Array) -> Array:
        """P(M)·B for an n×k array."""
        _check_factor(B, self.shape[1])
        if B.shape[1] > _PRODUCT_COLUMNS:
            return _in_chunks(self.matmat, B)
        out = np.empty((self.shape[0], B.shape[1]), self.dtype)
        self._run_rows(sparse.product, B, self.values, out)
        return out

    def rmatmat(self, A: Array) -> Array:
        """P(M)ᵀ·A for an m×k array."""
        _check_factor(A, self.shape[0])
        if A.shape[1] > _PRODUCT_COLUMNS:
            return _in_chunks(self.rmatmat, A)
        out = aligned_zeros(self.shape[1], lane_width(A.shape[1], self.dtype), self.dtype)
        cuts, lanes = self._pattern.panel_cuts, lanes_of(out.shape[1])
        gathering = self._pattern.gathering
        scattered = (cuts, gathering.places, out, lanes, prefetch_distance(out))
        A = read_only(np.ascontiguousarray(A, self.dtype))
        run_blocks(sparse.transposed_product, range(len(cuts)), *scattered, self.values, A)
        return gathering.factor_from(out, A.shape[1])

    def _sample(
        self, A: Array, B: Array, values: Array | None, out: Array | None, RB: Array | None = None
    ) -> float:
        squares, absent = np.empty(self.shape[0]), np.empty((0, 0), self.dtype)
        arrays = (
            self.values[:0] if values is None else values,
            absent.ravel() if out is None else out,
            absent if RB is None else RB,
        )
        self._run_rows(sparse.sample, B, self._left_factor(A, B), *arrays, squares)
        return float(np.sqrt(squares.sum()))

    def _run_rows(self, row_kernel: Any, B: Array, *args: Any) -> None:
        self._pattern.gathering.run(row_kernel, B, self.dtype, *args)

    def _map_entries(self, entry_kernel: Any, row: Array, col: Array) -> "Observations":
        """Run a kernel that combines each value with a number for its row and its column."""
        if (row.shape, col.shape) != ((self.shape[0],), (self.shape[1],)):
            raise ValueError(f"expected the entries of a {len(row)}×{len(col)} matrix, not {self}")
        pattern, out = self._pattern, np.empty_like(self.values)
        sides = (read_only(np.ascontiguousarray(side, self.dtype)) for side in (row, col))
        entries = (pattern.indptr, pattern.unsigned_cols, self.values)
        run_blocks(entry_kernel, pattern.row_blocks, *entries, *sides, out)
        return Observations(pattern, out)

    def _left_factor(self, A: Array, B: Array) -> Array:
        # The kernels check no bounds, so every shape is checked here.
        _check_factor(A, self.shape[0])
        _check_factor(B, self.shape[1])
        if A.shape[1] != B.shape[1]:
            raise ValueError(f"the factors have {A.shape[1]} and {B.shape[1]} columns")
        return read_only(np.ascontiguousarray(A, self.dtype))

    def _position(self, entry: int) -> str:
        return f"({np.searchsorted(self.indptr, entry, side='right') - 1}, {self.cols[entry]})"


def _in_chunks(product: Callable[[Array], Array], X: Array) -> Array:
    firsts = range(0, X.shape[1], _PRODUCT_COLUMNS)
    return np.hstack([product(X[:, first : first + _PRODUCT_COLUMNS]) for first in firsts])


def _check_factor(factor: Array, rows: int) -> None:
    if factor.ndim != 2 or len(factor) != rows:
        raise ValueError(f"expected a factor of {rows} rows, not one of shape {factor.shape}")


def _offsets(counts: Array) -> Array:
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])


def _as_scipy(indptr: Array, cols: Array, values: Array, shape: tuple[int, int]) -> Any:
    if indptr[-1] <= np.iinfo(np.int32).max:
        indptr = indptr.astype(np.int32)  # or SciPy would widen the columns to match
    return scipy.sparse.csr_array((values, cols, indptr), shape=shape)
