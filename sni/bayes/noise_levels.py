"""Give each row and column of a fitted posterior a noise level of its own.

Some users are far steadier than others. With one level for all, the intervals are right on
average, but too wide for the steady users and too narrow for the rest.
"""

import math
from dataclasses import replace

import numpy as np
from numpy import ndarray as Array

from sni.entry_blocks import entry_blocks
from sni.low_rank import Posterior
from sni.observations import Observations

# A squared error counts as at most this multiple of their mean, which is seven standard deviations.
# Gaussian noise never reaches it, and one typo cannot widen every interval.
_LARGEST_SQUARE = 50.0
_SETTLED = 0.99  # The cap is final once another round would lower it by less than 1%.


def with_noise_levels(posterior: Posterior, data: Observations) -> Posterior:
    """Return the posterior with the noise of entry (i, j) as σ²·aᵢ·bⱼ. Its means do not change.

    `data` holds the entries that it was fitted to. The level aᵢ is the mean expected squared error
    in row i relative to that of all entries, shrunk towards 1, and bⱼ is the same for what aᵢ
    leaves. σ² is the posterior's noise variance, less the share that outliers had in it.
    """
    if posterior.noise_variance == 0:
        return posterior
    squares = _expected_squares(posterior, data)
    uncapped_mean = float(squares.mean(dtype=np.float64))
    mean = _cap_outliers(squares)
    if not 0 < mean < math.inf:  # The fit is exact, or the squares overflow.
        return posterior
    squares /= mean
    row_noise = _levels(squares, data, of_rows=True)
    for block in entry_blocks(data):
        squares[block.span] /= row_noise[block.rows]
    col_noise = _levels(squares, data, of_rows=False)
    return replace(
        posterior,
        noise_variance=posterior.noise_variance * mean / uncapped_mean,
        row_noise=row_noise.astype(posterior.dtype),
        col_noise=col_noise.astype(posterior.dtype),
    )


def shrunk_level(sums: Array, counts: Array | int, within: float, between: float) -> Array:
    """Return the best linear estimate of levels around 1, each from the sum of a few samples.

    `within` is the variance of a sample around its level, and `between` that of the levels.
    """
    if between <= 0 or within <= 0:
        return np.ones(np.shape(counts))
    prior_count = within / between
    return (prior_count + sums) / (prior_count + counts)


def _expected_squares(posterior: Posterior, data: Observations) -> Array:
    """Return each entry's expected squared error, as a multiple of the noise variance."""
    # The noise's standard deviation becomes the unit, so U and V are each divided by its root.
    root = posterior.noise_variance**0.25
    U, V = posterior.U / root, posterior.V / root
    U_variance, V_variance = posterior.U_variance / root**2, posterior.V_variance / root**2
    squares = data.residual(posterior.U, posterior.V).values / root**2
    np.square(squares, out=squares)
    squares += data.sample(U**2 + U_variance, V_variance).values
    squares += data.sample(U_variance, V**2).values
    return squares


def _cap_outliers(squares: Array) -> float:
    """Lower the largest squares in place, until none is far above their mean. Return that mean."""
    while True:
        mean = float(squares.mean(dtype=np.float64))
        cap = _LARGEST_SQUARE * mean
        if not cap < _SETTLED * float(squares.max()):
            return mean
        np.minimum(squares, cap, out=squares)


def _levels(squares: Array, data: Observations, *, of_rows: bool) -> Array:
    """Return the mean square of each row, or of each column, shrunk towards 1.

    A one-way analysis of variance says how far: if the rows differ no more than chance would make
    them, every level is 1.
    """
    counts = data.row_counts() if of_rows else data.col_counts()
    sums, total = np.zeros(len(counts)), 0.0
    for block in entry_blocks(data):
        part = squares[block.span].astype(np.float64)
        sums += np.bincount(block.rows if of_rows else block.cols, part, len(counts))
        total += float(part @ part)
    entries, groups = data.nnz, np.count_nonzero(counts)
    if not 1 < groups < entries:
        return np.ones(len(counts))
    explained = np.sum(sums**2 / np.maximum(counts, 1))
    within = (total - explained) / (entries - groups)
    excess = explained - sums.sum() ** 2 / entries - (groups - 1) * within
    between = excess / (entries - np.sum(np.square(counts, dtype=np.float64)) / entries)
    return shrunk_level(sums, counts, within, between)
