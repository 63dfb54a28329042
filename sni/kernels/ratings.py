"""Kernels for what surrounds a fit to ratings: the offsets, and the score of a predictor."""

import numpy as np
from numpy import ndarray as Array

from sni.kernels.compiler import kernel
from sni.kernels.simd import Lanes, dot, load, load_unpadded
from sni.kernels.sparse import entries_of, fetch_ahead


@kernel
def offsets_sweep(
    first: int, last: int, bounds: Array, indptr: Array, cols: Array, values: Array,
    mean: float, col: Array, weights: Array, row: Array, sums: Array,
) -> None:  # fmt: skip
    """Fit the row offsets to the column offsets, unless `col` is empty. Then sum the remainders.

    They are summed for each column. The rows bounds[p] to bounds[p + 1] add theirs to sums[p].
    """
    for part in range(first, last):
        remainders = sums[part]
        for i in range(bounds[part], bounds[part + 1]):
            if len(col):
                total = 0.0
                for k in entries_of(indptr, i):
                    total += values[k] - mean - col[cols[k]]
                row[i] = total / weights[i]
            level = mean + row[i]
            for k in entries_of(indptr, i):
                remainders[cols[k]] += values[k] - level


@kernel
def rescale_entries(
    first: int, last: int, indptr: Array, cols: Array, values: Array, row: Array, col: Array,
    out: Array,
) -> None:  # fmt: skip
    """Multiply the entry (i, j) by row[i]·col[j]."""
    for i in range(first, last):
        for k in entries_of(indptr, i):
            out[k] = values[k] * (row[i] * col[cols[k]])


@kernel
def subtract_offsets(
    first: int, last: int, indptr: Array, cols: Array, values: Array, row: Array, col: Array,
    out: Array,
) -> None:  # fmt: skip
    """Subtract row[i] + col[j] from the entry (i, j)."""
    for i in range(first, last):
        for k in entries_of(indptr, i):
            out[k] = values[k] - (row[i] + col[cols[k]])


@kernel
def clipped_errors(
    first: int, last: int, indptr: Array, cols: Array, B: Array, lanes: Lanes, ahead: int,
    A: Array, values: Array, row: Array, col: Array, seen_rows: Array, seen_cols: Array,
    centred: bool, low: float, high: float, sums: Array,
) -> None:  # fmt: skip
    """Score the predictions that `Predictor` describes.

    sums[0] receives each row's sum of squared errors, and sums[1] its sum of absolute errors.
    """
    for i in range(first, last):
        a, squares, sizes = load_unpadded(A, i, lanes), 0.0, 0.0
        for k in entries_of(indptr, i):
            fetch_ahead(B, cols, k, ahead, lanes)
            j = cols[k]
            guess = row[i] + col[j]
            if seen_rows[i] and seen_cols[j]:
                fitted = dot(a, load(B, j, lanes))
                guess = guess + fitted if centred else fitted
            # In this order, a NaN stays one.
            guess = low if guess < low else high if guess > high else guess
            error = np.float64(guess) - values[k]
            squares += error * error
            sizes += abs(error)
        sums[0, i], sums[1, i] = squares, sizes
