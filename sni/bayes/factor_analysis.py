"""Variational Bayesian factor analysis of a dense table with gaps: the model behind the imputer.

Row i is x_i = W z_i + μ + noise, with z_i ~ N(0, I), W[:, k] ~ N(0, v_k I) and a noise variance
for each column. The posterior has one full Gaussian for each z_i and one for each row of [W μ].
Components that the data does not support get v_k → 0, so the rank is only an upper bound.

The posterior treats z and W as independent, which makes a component look costlier than it is. In a
table of a few rows, that can remove the only component although its columns plainly agree. Such a
table is fitted again with one component, and with W and μ as point estimates.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from sni.decomposition import svd

_BLOCK_ELEMENTS = 1 << 21
_MIN_VARIANCE = 1e-10  # the columns have unit variance
_PRUNE_BELOW = 1e-3  # of a component's squared loadings, relative to their uncertainty
_WARM_UP = 20  # iterations during which the noise variance is at most _START_NOISE
_START_NOISE = 0.01
_POOLING = 5.0  # a column's noise variance leans on the others' as if on this many entries
_FEW_ROWS = 10  # Up to here, a table that loses every component is tested for agreeing columns.
_SIGNIFICANCE = 0.02  # of that test; at 0.05, chance agreements made small real tables worse


@dataclass(frozen=True)
class FactorModel:
    loadings: Array  # d × (r + 1): W, then μ
    covariances: Array  # d × (r + 1) × (r + 1), of the rows of `loadings`
    noise: Array  # d variances

    @property
    def rank(self) -> int:
        return self.loadings.shape[1] - 1

    def reconstruct(self, X: Array) -> Array:
        """The expected value of every cell, given the observed cells of its own row."""
        return np.vstack([block.scores @ self.loadings.T for block in self.infer(X)])

    def second_moments(self) -> Array:
        return self.covariances + self.loadings[:, :, None] * self.loadings[:, None, :]

    def infer(self, X: Array) -> Iterator["_Block"]:
        """The posterior of the scores, for one block of rows at a time."""
        r, d = self.rank, len(self.noise)
        weighted = (self.second_moments() / self.noise[:, None, None]).reshape(d, -1)
        size = max(1, _BLOCK_ELEMENTS // (d + (r + 1) ** 2))
        for start in range(0, len(X), size):
            rows = X[start : start + size]
            observed, values = 1.0 - np.isnan(rows), np.nan_to_num(rows)
            gram = (observed @ weighted).reshape(-1, r + 1, r + 1)
            covariance = np.linalg.inv(gram[:, :r, :r] + np.eye(r))
            pull = (values / self.noise) @ self.loadings[:, :r] - gram[:, :r, r]
            scores = np.column_stack(
                [np.einsum("ikl,il->ik", covariance, pull), np.ones(len(rows))]
            )
            yield _Block(observed, values, scores, covariance)


class _Block(NamedTuple):
    observed: Array  # 1 or 0
    values: Array  # 0 where missing
    scores: Array  # the means of z, then the constant 1 that multiplies μ
    covariance: Array  # of z


class FactorFit(NamedTuple):
    model: FactorModel
    iterations: int
    converged: bool


def fit_factor_model(X: Array, rank: int, *, max_iter: int, tol: float, seed: int) -> FactorFit:
    """Fit standardised columns with NaN for missing.

    It stops when the fitted cells, missing ones included, move by less than `tol` in root mean
    square.
    """
    fit = _iterate(_start(X, rank, seed), X, max_iter, tol, uncertain_loadings=True)
    if fit.model.rank == 0 and len(X) <= _FEW_ROWS and _all_columns_agree(X):
        return _iterate(_start(X, 1, seed), X, max_iter, tol, uncertain_loadings=False)
    return fit


def _all_columns_agree(X: Array) -> bool:
    pairs = combinations(X.T, 2)
    return X.shape[1] > 1 and all(_are_correlated(a, b) for a, b in pairs)


def _are_correlated(a: Array, b: Array) -> bool:
    """Apply Pearson's test to the rows in which both columns have a value."""
    from scipy.stats import pearsonr  # At the top, it would slow every import of sni.

    in_both = ~np.isnan(a + b)
    a, b = a[in_both], b[in_both]
    if len(a) < 3 or min(a.var(), b.var()) < _MIN_VARIANCE:  # Two points are always on a line.
        return False
    return bool(pearsonr(a, b).pvalue < _SIGNIFICANCE)


def _iterate(
    model: FactorModel, X: Array, max_iter: int, tol: float, *, uncertain_loadings: bool
) -> FactorFit:
    previous = None
    for iteration in range(1, max_iter + 1):
        model, fitted = _update(model, X, uncertain_loadings)
        if iteration <= _WARM_UP:
            # Judged before they are fitted, weak components would pass for noise and be pruned.
            model = replace(model, noise=np.minimum(model.noise, _START_NOISE))
            continue
        if previous is not None and np.sqrt(np.mean((fitted - previous) ** 2)) < tol:
            return FactorFit(model, iteration, converged=True)
        previous = fitted
    return FactorFit(model, max_iter, converged=False)


def _start(X: Array, rank: int, seed: int) -> FactorModel:
    (n, d), filled = X.shape, np.nan_to_num(X)
    loadings = np.zeros((d, rank + 1))
    if rank > 0:
        _, s, Vt = svd(filled, rank, tol=1e-6, seed=seed)
        loadings[:, :rank] = Vt.T * s / np.sqrt(n * np.mean(~np.isnan(X)))
    return FactorModel(loadings, np.zeros((d, rank + 1, rank + 1)), np.full(d, _START_NOISE))


def _update(model: FactorModel, X: Array, uncertain_loadings: bool) -> tuple[FactorModel, Array]:
    """One sweep over scores, loadings and variances. Also returns the fit before the sweep."""
    (n, d), r = X.shape, model.rank
    gram, cross = np.zeros((d, r + 1, r + 1)), np.zeros((d, r + 1))
    total, fitted = np.zeros((r + 1, r + 1)), []
    for observed, values, scores, covariance in model.infer(X):
        moments = scores[:, :, None] * scores[:, None, :]
        moments[:, :r, :r] += covariance
        gram += (observed.T @ moments.reshape(len(scores), -1)).reshape(gram.shape)
        cross += values.T @ scores
        total += moments.sum(axis=0)
        fitted.append(scores @ model.loadings.T)

    prior = np.einsum("jkk->k", model.second_moments()) / d + _MIN_VARIANCE
    prior[r] = 1.0  # of μ
    covariances = np.linalg.inv(gram / model.noise[:, None, None] + np.diag(1 / prior))
    loadings = np.einsum("jkl,jl->jk", covariances, cross / model.noise[:, None])
    if not uncertain_loadings:
        covariances = np.zeros_like(covariances)

    moments = FactorModel(loadings, covariances, model.noise).second_moments()
    squares = np.nansum(X**2, axis=0)
    errors = squares - 2 * np.sum(loadings * cross, axis=1) + np.sum(moments * gram, axis=(1, 2))
    counts = gram[:, r, r]
    pooled = errors.sum() / counts.sum()
    noise = np.maximum((errors + _POOLING * pooled) / (counts + _POOLING), _MIN_VARIANCE)
    return _rebased(FactorModel(loadings, covariances, noise), total / n), np.vstack(fitted)


def _rebased(model: FactorModel, score_moments: Array) -> FactorModel:
    """The same fit with white scores and orthogonal loadings, less the unused components.

    Plain updates creep towards this basis, so moving there at once saves most of the iterations.
    """
    r, centre = model.rank, score_moments[:-1, -1]
    whitening = np.linalg.cholesky(score_moments[:r, :r] - np.outer(centre, centre))
    spread = whitening.T @ model.second_moments().sum(axis=0)[:r, :r] @ whitening
    basis = np.eye(r + 1)
    basis[:r, :r] = whitening @ np.linalg.eigh(spread)[1][:, ::-1]
    basis[:r, r] = centre
    loadings, covariances = model.loadings @ basis, basis.T @ model.covariances @ basis

    keep = np.sum(loadings**2, axis=0) > _PRUNE_BELOW * np.einsum("jkk->k", covariances)
    keep[r] = True
    return FactorModel(loadings[:, keep], covariances[:, keep][:, :, keep], model.noise)
