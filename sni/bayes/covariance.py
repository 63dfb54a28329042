"""Factor analysis of a tall table with gaps, by way of its covariance matrix.

Each iteration takes the covariance that the whole table is expected to have, given the known cells
and the last model, and finds the factors of that small matrix. A row then costs only as much as it
has gaps. A component is kept if it stands out from what noise alone would give, so the rank grows
from below, and no work is spent on components that would die.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from sni.bayes.factor_model import MIN_VARIANCE, FactorFit, FactorModel, distinct_rows, iterations

_NOISE_STEPS = 3  # for each pass over the table
_MOMENTUM = 0.8  # at most
_FRESH_STARTS = 8  # iterations
_SLACK = 50
_BLOCK_ELEMENTS = 1 << 21


class _Group(NamedTuple):
    """Rows with equally many gaps. Rows with the same gaps share one pattern."""

    cells: Array  # rows × gaps: positions in the flattened table
    pattern_of_row: Array
    counts: Array  # of the rows with each pattern
    cols: Array  # patterns × gaps


def fit_by_covariance(
    X: Array, rank: int, *, max_iter: int, tol: float, shrinks: bool = True
) -> FactorFit:
    """Fit standardised columns with NaN for missing.

    It stops when the prediction of a column from the others moves by less than `tol` in root mean
    square, or by less than `_SLACK` times that share of its own error.
    Without `shrinks`, no component is put down to chance.
    """
    n, d = X.shape
    groups, aspect = _groups(np.isnan(X)), d / n if shrinks else 0.0
    X = np.ascontiguousarray(np.nan_to_num(X))
    mean, precision, slopes = np.zeros(d), np.eye(d), np.eye(d)
    before, streak, moved, starts_afresh = None, 0, np.inf, True
    for iteration in iterations(max_iter):
        expected = _expected_moments(X, groups, mean, precision)
        mean, covariance = expected
        if before is not None:
            momentum = min(streak / (streak + 3), _MOMENTUM)
            ahead = [
                new + momentum * (new - old) for new, old in zip(expected, before, strict=True)
            ]
            if np.linalg.eigvalsh(ahead[1])[0] > 0:
                mean, covariance = ahead
        before = expected
        if starts_afresh:
            # No column can have more noise than the others leave unexplained. Starting there again
            # rids the model of the components that the first, rough fills gave it.
            noise = 1 / np.diag(np.linalg.inv(covariance + MIN_VARIANCE * np.eye(d)))
        for _ in range(_NOISE_STEPS):
            loadings, noise = _factors(covariance, noise, rank, aspect)
        precision = np.linalg.inv(loadings @ loadings.T + np.diag(noise))
        previous, slopes = slopes, precision / np.diag(precision)
        last, moved = moved, np.sum((slopes - previous) * (covariance @ (slopes - previous))) / d
        streak = streak + 1 if moved < last else 0
        has_settled = moved < tol**2 * max(1.0, float(np.mean(_SLACK**2 / np.diag(precision))))
        if has_settled and not starts_afresh:
            break
        # Fresh starts can settle too, but far from an exact relation.
        starts_afresh &= iteration < _FRESH_STARTS and not has_settled
    means = np.column_stack([loadings, mean])
    certain = np.zeros((d, means.shape[1], means.shape[1]))
    return FactorFit(FactorModel(means, certain, noise), iteration, bool(has_settled))


def _groups(is_gap: Array) -> list[_Group]:
    groups, gap_counts = [], is_gap.sum(axis=1)
    for count in np.unique(gap_counts[gap_counts > 0]):
        alike = np.flatnonzero(gap_counts == count)
        for rows in np.array_split(alike, 1 + len(alike) * count**2 // _BLOCK_ELEMENTS):
            patterns, pattern_of_row = distinct_rows(is_gap[rows])
            cols = np.nonzero(patterns)[1].reshape(-1, count)
            cells = rows[:, None] * is_gap.shape[1] + cols[pattern_of_row]
            groups.append(_Group(cells, pattern_of_row, np.bincount(pattern_of_row), cols))
    return groups


def _expected_moments(
    X: Array, groups: list[_Group], mean: Array, precision: Array
) -> tuple[Array, Array]:
    """Return the table's expected mean and covariance under a Gaussian. X has 0 in its gaps."""
    n, d = X.shape
    centred = X - mean
    for group in groups:
        centred.ravel()[group.cells] = 0
    pulls, doubt = (centred @ precision).ravel(), np.zeros(d * d)
    for cells, pattern_of_row, counts, cols in groups:
        pairs = cols[:, :, None] * d + cols[:, None, :]
        of_gaps = np.linalg.inv(precision.ravel()[pairs])
        centred.ravel()[cells] = -np.einsum("ikl,il->ik", of_gaps[pattern_of_row], pulls[cells])
        doubt += np.bincount(pairs.ravel(), (of_gaps * counts[:, None, None]).ravel(), d * d)
    shift = np.ones(n) @ centred / n
    return mean + shift, (centred.T @ centred + doubt.reshape(d, d)) / n - np.outer(shift, shift)


def _factors(covariance: Array, noise: Array, rank: int, aspect: float) -> tuple[Array, Array]:
    """Return the best loadings for this noise, and a better noise for those loadings.

    In units of the noise, chance gives eigenvalues up to (1 + √aspect)², where the aspect is the
    number of columns for each row. A component's variance falls to zero at that edge.
    """
    deviations = np.sqrt(noise)
    values, vectors = np.linalg.eigh(covariance / np.outer(deviations, deviations))
    kept = values > (1 + np.sqrt(aspect)) ** 2
    kept[: len(values) - rank] = False
    variances = np.zeros(len(values))
    variances[kept] = np.sqrt(np.maximum((values[kept] - 1 - aspect) ** 2 - 4 * aspect, 0))
    # The likelihood is stationary where these two agree.
    found = vectors**2 @ (values / (1 + variances) ** 2)
    modelled = vectors**2 @ (1 / (1 + variances))
    loadings = deviations[:, None] * vectors[:, kept] * np.sqrt(variances[kept])
    return loadings[:, ::-1], np.maximum(noise * found / modelled, MIN_VARIANCE)
