"""Matrices known through their products: the approximation problem, and implicit sums."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np
import scipy.linalg
import scipy.sparse
from numpy import ndarray as Array

from sni.boundary.caching import cached_property
from sni.boundary.checks import checked_shape, real_array, working_dtype
from sni.kernels import dense, gram
from sni.kernels.clock import check_time_limit
from sni.kernels.pattern import read_only
from sni.observations import Observations

Product = Callable[[Array], Array]


class Linear(Protocol):
    """Anything that multiplies thin arrays: `Observations`, `Operator`, `PlusLowRank`."""

    @property
    def shape(self) -> tuple[int, int]: ...
    @property
    def dtype(self) -> np.dtype: ...
    def matmat(self, B: Array, /) -> Array: ...
    def rmatmat(self, A: Array, /) -> Array: ...


@dataclass(frozen=True, eq=False)
class PlusLowRank:
    """base + ABᵀ, never formed."""

    base: Linear
    A: Array
    B: Array

    @property
    def shape(self) -> tuple[int, int]:
        return self.base.shape

    @property
    def dtype(self) -> np.dtype:
        return self.base.dtype

    def matmat(self, X: Array) -> Array:
        return self.base.matmat(X) + self.A @ (self.B.T @ X)

    def rmatmat(self, X: Array) -> Array:
        return self.base.rmatmat(X) + self.B @ (self.A.T @ X)


class Operator:
    """A fully known matrix: a dense array, a SciPy sparse matrix or a LinearOperator.

    It counts its products, the unit of work in which approximation methods are compared.
    """

    def __init__(self, matrix: Any) -> None:
        self.products = 0
        self.largest_gain = 0.0  # a lower bound on ‖M‖₂, from the products so far
        self.is_foreign = hasattr(matrix, "matvec")
        # The matrix as it lies in memory, row by row: M, or Mᵀ if it came ordered by columns.
        self.stored: Array | Observations | None = None
        self.is_stored_transposed = False
        products: list[Product]
        if self.is_foreign:
            products = [matrix.matmat, partial(_adjoint_product, matrix)]
        elif scipy.sparse.issparse(matrix):
            checked_shape(matrix.shape)
            # An entry that is not finite is refused by its position, which must not be mirrored.
            self.is_stored_transposed = matrix.format == "csc" and np.isfinite(matrix.data).all()
            self.stored = rows = _sparse_rows(matrix.T if self.is_stored_transposed else matrix)
            products = [rows.matmat, rows.rmatmat]
        else:
            matrix = real_array("the matrix", matrix)
            checked_shape(matrix.shape)
            self.is_stored_transposed = matrix.flags.f_contiguous and not matrix.flags.c_contiguous
            array = np.ascontiguousarray(matrix.T if self.is_stored_transposed else matrix)
            self.stored = array = read_only(array)
            products = [partial(dense.product, array), partial(dense.transposed_product, array)]
        self._forward, self._backward = products[::-1] if self.is_stored_transposed else products
        self.shape = checked_shape(matrix.shape)
        self.dtype = working_dtype("the matrix", matrix.dtype)

    def matmat(self, B: Array) -> Array:
        return self._apply(self._forward, B, self.shape[1])

    def rmatmat(self, A: Array) -> Array:
        return self._apply(self._backward, A, self.shape[0])

    def residual(self, A: Array, B: Array) -> PlusLowRank:
        """M − ABᵀ, never formed."""
        return PlusLowRank(self, -A, B)

    def residual_and_product(self, A: Array, B: Array) -> tuple[PlusLowRank, Array]:
        residual = self.residual(A, B)
        return residual, residual.matmat(B)

    def _apply(self, product: Product, X: Array, rows: int) -> Array:
        if X.ndim != 2 or len(X) != rows:
            raise ValueError(f"expected a factor of {rows} rows, not one of shape {X.shape}")
        check_time_limit()
        self.products += 1
        result = np.asarray(product(X.astype(self.dtype, copy=False)), self.dtype)
        size, image = _norm(X), _norm(result)
        # A NaN anywhere shows in the first product, which spares a pass over the matrix.
        if self.products == 1 and not np.isfinite(image):
            raise ValueError(
                "the matrix holds NaN or infinite values; if NaN marks missing entries, "
                "pass Observations.from_dense(matrix)"
            )
        if size > 0 and np.isfinite(image):
            self.largest_gain = max(self.largest_gain, image / size)
        return result


class Gram:
    """AᵀA, where A is M or, if `transposed`, Mᵀ."""

    def __init__(self, operator: Operator, transposed: bool) -> None:
        self.operator, self.is_transposed = operator, transposed
        self.size, self.dtype = operator.shape[0 if transposed else 1], operator.dtype
        products: list[Product] = [operator.matmat, operator.rmatmat]
        self.forward, self.backward = products[::-1] if transposed else products
        # One pass serves both products if A lies in memory row by row.
        self._rows = operator.stored if transposed == operator.is_stored_transposed else None

    def multiply(self, X: Array) -> tuple[Array | None, Array]:
        """AX, unless it was never stored, and AᵀAX."""
        rows = self._rows
        if isinstance(rows, np.ndarray):
            return gram.dense_product(rows, X)
        if rows is not None and X.shape[1] <= gram.block_width(self.dtype):
            return None, gram.sparse_product(self._cuts, rows.indptr, rows.cols, rows.values, X)
        image = self.forward(X)
        is_sparse = isinstance(self.operator.stored, Observations)  # then cheaper formed anew
        return None if is_sparse else image, self.backward(image)

    @cached_property
    def _cuts(self) -> Array:
        assert isinstance(self._rows, Observations)
        return gram.sparse_cuts(self._rows.indptr)


Problem = Observations | Operator  # what `solve` hands to a method


def _adjoint_product(operator: Any, A: Array) -> Array:
    try:
        return operator.rmatmat(A)
    except (NotImplementedError, TypeError) as error:  # SciPy raises either if it is missing
        raise TypeError("the LinearOperator needs a working rmatvec or rmatmat") from error


def _norm(X: Array) -> float:
    """BLAS's norm, which unlike NumPy's neither overflows nor underflows."""
    return float(scipy.linalg.norm(X.ravel(order="K"), check_finite=False))


def _sparse_rows(matrix: Any) -> Observations:
    matrix = scipy.sparse.csr_array(matrix)
    if not matrix.has_canonical_format:
        matrix = matrix.copy()  # the arrays may still be the caller's
        matrix.sum_duplicates()
    return Observations.from_csr(matrix.indptr, matrix.indices, matrix.data, matrix.shape)
