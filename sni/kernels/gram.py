"""MᵀMX in one pass over M: each row is used twice while it is in the cache.

Every thread sums a fixed share of the rows, so the bits depend on the number of threads alone.
"""

import numpy as np
from numba import uint64
from numpy import ndarray as Array

from sni.kernels import dense
from sni.kernels.compiler import kernel
from sni.kernels.pattern import read_only
from sni.kernels.simd import Lanes, aligned_zeros, axpy, load, padded, store, zeros
from sni.kernels.threads import run_blocks, useful_threads

_VECTOR_BYTES = 32
_SMALL_ENTRIES = 1 << 17  # not worth a compilation
_GROUP = 4  # with more rows, their addresses no longer fit in the registers
_DENSE_ENTRIES_PER_SPARSE = 4  # what costs the same time
_ROW_COST_IN_ENTRIES = 8


def block_width(dtype: np.dtype) -> int:
    """The columns that fill one vector, and so cost no more than a single one."""
    return _VECTOR_BYTES // dtype.itemsize


def dense_product(M: Array, X: Array) -> tuple[Array, Array]:
    """MX and MᵀMX, for a C-ordered M."""
    if M.size < _SMALL_ENTRIES or X.shape[1] != block_width(M.dtype):
        image = dense.product(M, X)
        return image, dense.transposed_product(M, image)
    table, lanes = padded(X, M.dtype)
    groups = len(M) // _GROUP
    shares = min(groups, useful_threads(M.size // _DENSE_ENTRIES_PER_SPARSE))
    cuts = np.arange(shares + 1) * groups // max(shares, 1) * _GROUP
    image, sums = np.empty((len(M), lanes.width), M.dtype), _accumulators(max(shares, 1), table)
    run_blocks(_dense, range(shares + 1), cuts, read_only(M), table, lanes, image, sums)
    if len(rest := M[cuts[-1] :]):
        image[cuts[-1] :] = rest @ table
        sums[0] += rest.T @ image[cuts[-1] :]
    return image, _total(sums)


def dense_matrix(M: Array) -> Array:
    """MᵀM itself, for a tall M in either order."""
    m, n = M.shape
    shares = useful_threads(M.size // _DENSE_ENTRIES_PER_SPARSE)
    sums = np.empty((shares, n, n), M.dtype)

    def square(share: int, _: int) -> None:
        rows = M[m * share // shares : m * (share + 1) // shares]
        with np.errstate(all="ignore"):  # a helper thread does not inherit the caller's state
            np.matmul(rows.T, rows, out=sums[share])

    run_blocks(square, range(shares + 1))
    return _total(sums)


def sparse_cuts(indptr: Array) -> Array:
    """Boundaries that give each thread rows of equal work."""
    work = indptr + _ROW_COST_IN_ENTRIES * np.arange(len(indptr))
    return np.searchsorted(work, np.linspace(0, work[-1], useful_threads(int(work[-1])) + 1))


def sparse_product(cuts: Array, indptr: Array, cols: Array, values: Array, X: Array) -> Array:
    """MᵀMX, for a CSR matrix with 32-bit columns."""
    table, lanes = padded(X, values.dtype)
    sums = _accumulators(len(cuts) - 1, table)
    matrix = (indptr, cols.view(np.uint32), values)
    run_blocks(_sparse, range(len(cuts)), cuts, *matrix, table, lanes, sums)
    return _total(sums)[:, : X.shape[1]]


def _accumulators(shares: int, table: Array) -> Array:
    rows, width = table.shape
    return aligned_zeros(shares * rows, width, table.dtype).reshape(shares, rows, width)


def _total(sums: Array) -> Array:
    for share in sums[1:]:
        sums[0] += share
    return sums[0]


@kernel
def _dense(
    first: int, last: int, cuts: Array, M: Array, X: Array, lanes: Lanes, image: Array, sums: Array
) -> None:
    """One group of rows streams in from memory while the one before it is added to the sum."""
    for share in range(first, last):
        out, begin, end = sums[share], cuts[share], cuts[share + 1]
        a0 = a1 = a2 = a3 = zeros(X, lanes)
        for i in range(begin, end + 1, _GROUP):
            # The first turn adds zeros, and the last one's products are dropped.
            new, old = M[min(i, end - _GROUP) :], M[max(i - _GROUP, begin) :]
            y0 = y1 = y2 = y3 = zeros(X, lanes)
            for j in range(uint64(M.shape[1])):  # type: ignore[call-overload]
                x = load(X, j, lanes)
                y0, y1 = axpy(new[0, j], x, y0), axpy(new[1, j], x, y1)
                y2, y3 = axpy(new[2, j], x, y2), axpy(new[3, j], x, y3)
                z = axpy(old[1, j], a1, axpy(old[0, j], a0, load(out, j, lanes)))
                store(out, j, axpy(old[3, j], a3, axpy(old[2, j], a2, z)))
            a0, a1, a2, a3 = y0, y1, y2, y3
            if i < end:
                store(image, i, y0), store(image, i + 1, y1)
                store(image, i + 2, y2), store(image, i + 3, y3)


@kernel
def _sparse(
    first: int, last: int, cuts: Array, indptr: Array, cols: Array, values: Array,
    X: Array, lanes: Lanes, sums: Array,
) -> None:  # fmt: skip
    one, two = uint64(1), uint64(2)
    for share in range(first, last):
        out = sums[share]
        for i in range(cuts[share], cuts[share + 1]):
            begin, end = uint64(indptr[i]), uint64(indptr[i + 1])
            # Two running sums hide the latency of the multiply-add.
            k, even, odd = begin, zeros(X, lanes), zeros(X, lanes)
            while k + one < end:
                even = axpy(values[k], load(X, cols[k], lanes), even)
                odd = axpy(values[k + one], load(X, cols[k + one], lanes), odd)
                k += two
            if k < end:
                even = axpy(values[k], load(X, cols[k], lanes), even)
            image = axpy(1.0, even, odd)
            for k in range(begin, end):
                store(out, cols[k], axpy(values[k], image, load(out, cols[k], lanes)))
