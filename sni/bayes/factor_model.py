"""The imputer's model: row i is W z_i + μ + noise, with z_i ~ N(0, I) and each column's noise."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from sni.boundary.progress import progress_bar

MIN_VARIANCE = 1e-10  # the columns have unit variance
_BLOCK_ELEMENTS = 1 << 21


class Scores(NamedTuple):
    """The posterior of z for a block of rows. Rows with the same gaps share one covariance."""

    observed: Array  # patterns × d, 1 or 0
    covariances: Array  # of z, for each pattern
    pattern_of_row: Array
    values: Array  # 0 where missing
    means: Array  # of z, then the constant 1 that multiplies μ


@dataclass(frozen=True)
class FactorModel:
    """A fitted model of standardised columns. A table has NaN in its gaps."""

    loadings: Array  # d × (r + 1): W, then μ
    covariances: Array  # d × (r + 1) × (r + 1), of the rows of `loadings`
    noise: Array  # d variances

    @property
    def rank(self) -> int:
        return self.loadings.shape[1] - 1

    def reconstruct(self, X: Array) -> Array:
        """Return the expected value of every cell, given the observed cells of its own row."""
        return np.vstack([block.means @ self.loadings.T for block in self.infer(X)])

    def predict_from_others(self, X: Array) -> tuple[Array, Array]:
        """Return the mean and standard deviation of every cell, given the rest of its row."""
        means, deviations = [], []
        W = self.loadings[:, :-1]
        products = (W[:, :, None] * W[:, None, :]).reshape(len(W), -1)
        for observed, covariances, pattern_of_row, values, scores in self.infer(X):
            doubt = covariances.reshape(len(observed), -1) @ products.T
            # A known cell pulls its own estimate towards itself by the share doubt / noise.
            rest = np.maximum(1 - observed * doubt / self.noise, MIN_VARIANCE)
            variances = np.where(observed, self.noise / rest, self.noise + doubt)
            means.append(values - (values - scores @ self.loadings.T) / rest[pattern_of_row])
            deviations.append(np.sqrt(variances)[pattern_of_row])
        return np.vstack(means), np.vstack(deviations)

    def second_moments(self) -> Array:
        return self.covariances + self.loadings[:, :, None] * self.loadings[:, None, :]

    def infer(self, X: Array) -> Iterator[Scores]:
        """Yield the posterior of the scores, for one block of rows at a time."""
        r, d = self.rank, len(self.noise)
        weighted = (self.second_moments() / self.noise[:, None, None]).reshape(d, -1)
        size = max(1, _BLOCK_ELEMENTS // (d + (r + 1) ** 2))
        for start in range(0, len(X), size):
            rows = X[start : start + size]
            is_known = ~np.isnan(rows)
            patterns, pattern_of_row = distinct_rows(is_known)
            observed, values = patterns.astype(np.float64), np.where(is_known, rows, 0.0)
            gram = (observed @ weighted).reshape(-1, r + 1, r + 1)
            covariances = np.linalg.inv(gram[:, :r, :r] + np.eye(r))
            pull = values @ (self.loadings[:, :r] / self.noise[:, None])
            pull -= gram[pattern_of_row, :r, r]
            means = np.ones((len(rows), r + 1))
            means[:, :r] = np.einsum("ikl,il->ik", covariances[pattern_of_row], pull)
            yield Scores(observed, covariances, pattern_of_row, values, means)


class FactorFit(NamedTuple):
    model: FactorModel
    iterations: int
    converged: bool


def iterations(max_iter: int) -> Iterator[int]:
    """Count from 1, and show the count once the work has taken a few seconds."""
    form = "{desc}: iteration {n}, {elapsed}"
    with progress_bar("fitting the table", max_iter, delay=3, leave=False, bar_format=form) as bar:
        for iteration in range(1, max_iter + 1):
            yield iteration
            bar.update()


def distinct_rows(flags: Array) -> tuple[Array, Array]:
    """Return the distinct rows of a boolean table, and which of them each row is."""
    packed = np.ascontiguousarray(np.packbits(flags, axis=1))
    keys = packed.view(f"S{packed.shape[1]}").ravel()
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    return flags[first], which
