"""Products of a large C-ordered matrix with a thin one.

BLAS copies the large matrix into panels before it multiplies, which for a thin factor costs as
much as the product. These kernels read it once, eight rows at a time.
"""

import numpy as np
from numba import uint64
from numpy import ndarray as Array

from sni.kernels.compiler import kernel
from sni.kernels.simd import Lanes, aligned_zeros, axpy, load, padded, store, zeros
from sni.kernels.threads import run_blocks, thread_count

_SMALL_ENTRIES = 1 << 20
_KERNEL_COLUMNS = range(2, 25)  # one column is a BLAS matvec; more than 24 spill the registers
_GROUP = 8
_BLOCK_ROWS = 256


def product(M: Array, B: Array) -> Array:
    """MB"""
    if M.size < _SMALL_ENTRIES:
        return M @ B
    m, columns = len(M), B.shape[1]
    if columns not in _KERNEL_COLUMNS:
        out = np.empty((m, columns), M.dtype)
        run_blocks(lambda a, b: np.matmul(M[a:b], B, out=out[a:b]), _bounds(m, _BLOCK_ROWS))
        return out
    table, lanes = padded(B, M.dtype)
    out, grouped = aligned_zeros(m, lanes.width, M.dtype), m - m % _GROUP
    run_blocks(_product, _bounds(grouped, _BLOCK_ROWS), M, table, lanes, out)
    out[grouped:] = M[grouped:] @ table
    return np.ascontiguousarray(out[:, :columns])


def transposed_product(M: Array, A: Array) -> Array:
    """MᵀA"""
    if M.size < _SMALL_ENTRIES:
        return M.T @ A
    (m, n), columns = M.shape, A.shape[1]
    if columns not in _KERNEL_COLUMNS:
        out = np.empty((n, columns), M.dtype)
        run_blocks(lambda a, b: np.copyto(out[a:b], (A.T @ M[:, a:b]).T), _bounds(n, 2048))
        return out
    table, lanes = padded(A, M.dtype)
    out, grouped = aligned_zeros(n, lanes.width, M.dtype), m - m % _GROUP
    # Each thread's share of the output stays in its second-level cache.
    panels = thread_count() * -(-out.nbytes // (thread_count() * 512_000))
    run_blocks(_transposed_product, _bounds(n, -(-n // panels)), M[:grouped], table, lanes, out)
    return out[:, :columns] + M[grouped:].T @ A[grouped:]


def _bounds(size: int, block: int) -> list[int]:
    return [*range(0, size, block), size]


@kernel
def _product(first: int, last: int, M: Array, B: Array, lanes: Lanes, out: Array) -> None:
    for i in range(first, last, _GROUP):
        rows = M[i : i + _GROUP]
        y0 = y1 = y2 = y3 = y4 = y5 = y6 = y7 = zeros(B, lanes)
        for j in range(uint64(M.shape[1])):  # type: ignore[call-overload]
            b = load(B, j, lanes)
            y0, y1 = axpy(rows[0, j], b, y0), axpy(rows[1, j], b, y1)
            y2, y3 = axpy(rows[2, j], b, y2), axpy(rows[3, j], b, y3)
            y4, y5 = axpy(rows[4, j], b, y4), axpy(rows[5, j], b, y5)
            y6, y7 = axpy(rows[6, j], b, y6), axpy(rows[7, j], b, y7)
        store(out, i, y0), store(out, i + 1, y1), store(out, i + 2, y2), store(out, i + 3, y3)
        store(out, i + 4, y4), store(out, i + 5, y5), store(out, i + 6, y6), store(out, i + 7, y7)


@kernel
def _transposed_product(
    first: int, last: int, M: Array, A: Array, lanes: Lanes, out: Array
) -> None:
    for i in range(0, len(M), _GROUP):
        rows = M[i : i + _GROUP]
        a0, a1, a2 = load(A, i, lanes), load(A, i + 1, lanes), load(A, i + 2, lanes)
        a3, a4, a5 = load(A, i + 3, lanes), load(A, i + 4, lanes), load(A, i + 5, lanes)
        a6, a7 = load(A, i + 6, lanes), load(A, i + 7, lanes)
        for j in range(uint64(first), uint64(last)):
            y = axpy(rows[1, j], a1, axpy(rows[0, j], a0, load(out, j, lanes)))
            y = axpy(rows[4, j], a4, axpy(rows[3, j], a3, axpy(rows[2, j], a2, y)))
            store(out, j, axpy(rows[7, j], a7, axpy(rows[6, j], a6, axpy(rows[5, j], a5, y))))
