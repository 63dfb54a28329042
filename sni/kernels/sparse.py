"""The sparse kernels that every completion method shares; `Observations` is their front end.

Each handles the rows (or column panels) `first` to `last` of a CSR pattern. Indices are unsigned,
which spares Numba's test for negative ones. `B` is a padded table (see `simd`). `ahead` is how
many entries in advance to prefetch its rows, or 0 when it fits in the cache. An empty array
stands for an absent one, since None would have each combination compiled separately.
"""

from typing import Any

import numpy as np
from numba import uint64
from numpy import ndarray as Array

from sni.kernels.compiler import compiled, kernel
from sni.kernels.simd import (
    Lanes,
    add_squares,
    axpy,
    dot,
    four_dots,
    inlined,
    lane,
    lanes_of,
    load,
    load_unpadded,
    no_squares,
    prefetch,
    prefetch_for_one_use,
    scratch_maker,
    store,
    store_unpadded,
    width_of,
    zeros,
)

Entries = Any  # a range of unsigned integers

_RUN = 128  # entries whose rows of B stay in the innermost cache
_scratch_for_a_run = scratch_maker(_RUN)
_FOUR = lanes_of(4)
_ENTRIES_AHEAD = uint64(512)  # well beyond the entries whose rows of B are being fetched
_WIDEST_IN_FOURS = 16  # four wider rows would not fit in the registers


@inlined
def entries_of(indptr: Array, row: int) -> Entries:
    return range(uint64(indptr[row]), uint64(indptr[row + 1]))


@inlined
def fetch_ahead(B: Array, cols: Array, entry: int, ahead: int, lanes: Lanes) -> None:
    if ahead:
        prefetch(B, cols[min(entry + uint64(ahead), uint64(len(cols) - 1))], lanes)


@inlined
def _fetch_entries_ahead(cols: Array, values: Array, entry: int, ahead: int) -> None:
    """Fetch later entries in a way that does not push the rows of a large B out of the cache."""
    if ahead:
        prefetch_for_one_use(cols, entry + _ENTRIES_AHEAD)
        if len(values):
            prefetch_for_one_use(values, entry + _ENTRIES_AHEAD)


@inlined
def _four_rows(B: Array, cols: Array, k: int, lanes: Lanes) -> Any:
    return (
        load(B, cols[k], lanes),
        load(B, cols[k + uint64(1)], lanes),
        load(B, cols[k + uint64(2)], lanes),
        load(B, cols[k + uint64(3)], lanes),
    )


@inlined
def row_pass(
    entries: Entries, cols: Array, B: Array, lanes: Lanes, ahead: int,
    a: Any, values: Array, out: Array, shift: int, summing: bool,
) -> tuple[Any, float]:  # fmt: skip
    """Σ eₖbₖ and Σ eₖ² over a row, for eₖ = values[k] − ⟨a, bₖ⟩, or ⟨a, bₖ⟩ without values.

    eₖ goes to out[k − shift]. The first sum holds only if `summing`.
    """
    k, end, one, four = entries.start, entries.stop, uint64(1), uint64(4)
    run = _scratch_for_a_run(B)
    even, odd, sums = zeros(B, lanes), zeros(B, lanes), no_squares()
    while width_of(lanes) <= _WIDEST_IN_FOURS and k + four <= end:
        # Two short loops overlap their cache misses better than one long chain of instructions.
        begin, stop = k, k + min(end - k, uint64(_RUN))
        while k + four <= stop:
            _fetch_entries_ahead(cols, values, k, ahead)
            for step in range(four):
                fetch_ahead(B, cols, k + step, ahead, lanes)
            e = four_dots(a, _four_rows(B, cols, k, lanes))
            if len(values):
                e = axpy(-1.0, e, load(values, k, _FOUR))
            sums = add_squares(e, sums)
            store(run, k - begin, e)
            if len(out):
                store(out, k - uint64(shift), e)
            k += four
        for quartet in range((k - begin) // four if summing else uint64(0)):
            j = four * quartet
            b0, b1, b2, b3 = _four_rows(B, cols, begin + j, lanes)
            even = axpy(run[j + uint64(2)], b2, axpy(run[j], b0, even))
            odd = axpy(run[j + uint64(3)], b3, axpy(run[j + one], b1, odd))
    total = axpy(1.0, even, odd)
    squares = (lane(sums, 0) + lane(sums, 1)) + (lane(sums, 2) + lane(sums, 3))
    while k < end:
        fetch_ahead(B, cols, k, ahead, lanes)
        b = load(B, cols[k], lanes)
        entry = dot(a, b)
        if len(values):
            entry = values[k] - entry
        if summing:
            total = axpy(entry, b, total)
        squares += np.float64(entry) ** 2
        if len(out):
            out[k - uint64(shift)] = entry
        k += one
    return total, squares


@inlined
def row_product(
    entries: Entries, cols: Array, B: Array, lanes: Lanes, ahead: int, values: Array
) -> Any:
    """Σ values[k]·bₖ over a row. Two running sums hide the latency of the multiply-add."""
    k, end, one = entries.start, entries.stop, uint64(1)
    even, odd = zeros(B, lanes), zeros(B, lanes)
    while k + one < end:
        _fetch_entries_ahead(cols, values, k, ahead)
        fetch_ahead(B, cols, k, ahead, lanes)
        fetch_ahead(B, cols, k + one, ahead, lanes)
        even = axpy(values[k], load(B, cols[k], lanes), even)
        odd = axpy(values[k + one], load(B, cols[k + one], lanes), odd)
        k += uint64(2)
    if k < end:
        even = axpy(values[k], load(B, cols[k], lanes), even)
    return axpy(1.0, even, odd)


@inlined
def scatter_row(
    entries: Entries, cols: Array, out: Array, lanes: Lanes, ahead: int,
    a: Any, weights: Array, shift: int,
) -> None:  # fmt: skip
    """out[cols[k]] += weights[k − shift]·a over a row."""
    for k in entries:
        fetch_ahead(out, cols, k, ahead, lanes)
        store(out, cols[k], axpy(weights[k - uint64(shift)], a, load(out, cols[k], lanes)))


@kernel
def sample(
    first: int, last: int, indptr: Array, cols: Array, B: Array, lanes: Lanes, ahead: int,
    A: Array, values: Array, out: Array, product: Array, squares: Array,
) -> None:  # fmt: skip
    """R = P(ABᵀ), or P(M − ABᵀ) if M's values are given; RB; and each row's sum of squares."""
    for i in range(first, last):
        row, a = entries_of(indptr, i), load_unpadded(A, i, lanes)
        total, squares[i] = row_pass(
            row, cols, B, lanes, ahead, a, values, out, 0, len(product) > 0
        )
        if len(product):
            store_unpadded(product, i, total)


@kernel
def sweep(
    first: int, last: int, bounds: Array, indptr: Array, cols: Array, B: Array, lanes: Lanes,
    ahead: int, A: Array, values: Array, C: Array, step: float,
    residual: Array, row_errors: Array, Q: Array, K: Array, images: Array, squares: Array,
) -> None:  # fmt: skip
    """Q = RB, K = C + step·Q and RᵀK, for R = P(M − ABᵀ), or P(M) without A.

    Row i of K needs only row i of R, which is still in the cache when its part of RᵀK is added.
    The rows bounds[p] to bounds[p + 1] add theirs to images[p]. R is stored only in a `residual`
    that is given. Otherwise row_errors[p] holds one row of it at a time.
    """
    for part in range(first, last):
        errors = residual if len(residual) else row_errors[part]
        weights = errors if len(A) else values
        image = images[part]
        for i in range(bounds[part], bounds[part + 1]):
            row, shift = entries_of(indptr, i), 0
            if len(A):
                a, shift = load_unpadded(A, i, lanes), 0 if len(residual) else indptr[i]
                q, squares[i] = row_pass(row, cols, B, lanes, ahead, a, values, errors, shift, True)
            else:
                q = row_product(row, cols, B, lanes, ahead, values)
            c = load_unpadded(C, i, lanes) if len(C) else zeros(B, lanes)
            moved = axpy(step, q, c)
            scatter_row(row, cols, image, lanes, ahead, moved, weights, shift)
            store_unpadded(Q, i, q)
            store_unpadded(K, i, moved)


@kernel
def product(
    first: int, last: int, indptr: Array, cols: Array, B: Array, lanes: Lanes, ahead: int,
    values: Array, out: Array,
) -> None:  # fmt: skip
    """RB"""
    for i in range(first, last):
        total = row_product(entries_of(indptr, i), cols, B, lanes, ahead, values)
        store_unpadded(out, i, total)


@kernel
def transposed_product(
    first: int, last: int, cuts: Array, cols: Array, out: Array, lanes: Lanes, ahead: int,
    values: Array, A: Array,
) -> None:  # fmt: skip
    """RᵀA. A thread owns a panel of columns: entries cuts[p, i] to cuts[p + 1, i] of row i."""
    for panel in range(first, last):
        for i in range(len(A)):
            a = load_unpadded(A, i, lanes)
            entries = range(uint64(cuts[panel, i]), uint64(cuts[panel + 1, i]))
            scatter_row(entries, cols, out, lanes, ahead, a, values, 0)


@compiled(error_model="numpy", fastmath={"reassoc", "contract"})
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
