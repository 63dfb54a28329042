"""The sparse kernels that every completion method shares; `Observations` is their front end.

Each handles the rows (or column panels) `first` to `last` of a CSR pattern. Indices are unsigned,
which spares Numba's test for negative ones. `B` is a padded table (see `simd`). `ahead` is how
many entries in advance to prefetch its rows, or 0 when it fits in the cache.
"""

import numpy as np
from numba import uint64
from numpy import ndarray as Array

from sni.kernels.compiler import compiled, kernel
from sni.kernels.simd import (
    Lanes,
    axpy,
    dot,
    inlined,
    load,
    load_unpadded,
    prefetch,
    store,
    store_unpadded,
    zeros,
)


@inlined
def entries_of(indptr: Array, row: int) -> range:
    return range(uint64(indptr[row]), uint64(indptr[row + 1]))


@inlined
def fetch_ahead(B: Array, cols: Array, entry: int, ahead: int, lanes: Lanes) -> None:
    if ahead:
        prefetch(B, cols[min(entry + uint64(ahead), uint64(len(cols) - 1))], lanes)


@kernel
def sample(
    first: int, last: int, indptr: Array, cols: Array, B: Array, lanes: Lanes, ahead: int,
    A: Array, values: Array | None, out: Array | None, squares: Array,
) -> None:  # fmt: skip
    """The entries of ABᵀ, or of M − ABᵀ if M's values are given; and each row's sum of squares."""
    scratch = np.zeros((1, len(lanes)), B.dtype)
    for i in range(first, last):
        a = load_unpadded(A, i, scratch, lanes)
        total = 0.0
        for k in entries_of(indptr, i):
            fetch_ahead(B, cols, k, ahead, lanes)
            entry = dot(a, load(B, cols[k], lanes))
            if values is not None:
                entry = values[k] - entry
            if out is not None:
                out[k] = entry
            total += np.float64(entry) ** 2
        squares[i] = total


@kernel
def residual_and_product(
    first: int, last: int, indptr: Array, cols: Array, B: Array, lanes: Lanes, ahead: int,
    A: Array, values: Array, residual: Array, product: Array,
) -> None:  # fmt: skip
    """R = P(M − ABᵀ) and RB, reading each row of B once for both."""
    scratch = np.zeros((1, len(lanes)), B.dtype)
    spare = np.zeros_like(scratch)
    for i in range(first, last):
        a = load_unpadded(A, i, scratch, lanes)
        total = zeros(B, lanes)
        for k in entries_of(indptr, i):
            fetch_ahead(B, cols, k, ahead, lanes)
            b = load(B, cols[k], lanes)
            error = values[k] - dot(a, b)
            residual[k] = error
            total = axpy(error, b, total)
        store_unpadded(product, i, total, spare)


@kernel
def product(
    first: int, last: int, indptr: Array, cols: Array, B: Array, lanes: Lanes, ahead: int,
    values: Array, out: Array,
) -> None:  # fmt: skip
    """RB"""
    scratch = np.zeros((1, len(lanes)), B.dtype)
    one, two = uint64(1), uint64(2)
    for i in range(first, last):
        # Two running sums hide the latency of the multiply-add.
        even, odd = zeros(B, lanes), zeros(B, lanes)
        k, end = uint64(indptr[i]), uint64(indptr[i + 1])
        while k + one < end:
            fetch_ahead(B, cols, k, ahead, lanes)
            fetch_ahead(B, cols, k + one, ahead, lanes)
            even = axpy(values[k], load(B, cols[k], lanes), even)
            odd = axpy(values[k + one], load(B, cols[k + one], lanes), odd)
            k += two
        if k < end:
            even = axpy(values[k], load(B, cols[k], lanes), even)
        store_unpadded(out, i, axpy(1.0, even, odd), scratch)


@kernel
def transposed_product(
    first: int, last: int, cuts: Array, cols: Array, out: Array, lanes: Lanes, ahead: int,
    values: Array, A: Array,
) -> None:  # fmt: skip
    """RᵀA. A thread owns a panel of columns: entries cuts[p, i] to cuts[p + 1, i] of row i."""
    scratch = np.zeros((1, len(lanes)), out.dtype)
    for panel in range(first, last):
        for i in range(len(A)):
            a = load_unpadded(A, i, scratch, lanes)
            for k in range(uint64(cuts[panel, i]), uint64(cuts[panel + 1, i])):
                fetch_ahead(out, cols, k, ahead, lanes)
                store(out, cols[k], axpy(values[k], a, load(out, cols[k], lanes)))


@compiled(fastmath={"reassoc", "contract"})
def sample_pairs(
    first: int, last: int, rows: Array, cols: Array, A: Array, B: Array, out: Array
) -> None:
    """(ABᵀ)[rows, cols] for pairs in any order."""
    for k in range(first, last):
        i, j = uint64(rows[k]), uint64(cols[k])
        total = 0.0
        for column in range(A.shape[1]):
            total += A[i, column] * B[j, column]
        out[k] = total
