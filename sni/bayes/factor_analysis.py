"""Fit the imputer's model to a table with gaps.

A tall table that is mostly known is fitted through its covariance. Any other is fitted by
variational Bayes, which allows for the doubt in loadings that rest on few cells: W[:, k] ~
N(0, v_k I), and the posterior has one full Gaussian for each z_i and one for each row of [W μ].
Components that the data does not support get v_k → 0, so the rank is only an upper bound.
"""

from dataclasses import replace

import numpy as np
from numpy import ndarray as Array
from scipy.special import betainc
from sklearn.linear_model import BayesianRidge

from sni.bayes.covariance import fit_by_covariance
from sni.bayes.factor_model import MIN_VARIANCE, FactorFit, FactorModel, iterations
from sni.decomposition import svd

_ENOUGH_CELLS = 20_000  # of a column; more would lower its error by under a thousandth
# The covariance serves for a column that is known in this share of the rows, and in this many
# rows for each column of the table.
_COMMON_SHARE, _ROWS_PER_COLUMN = 0.03, 3
_MOST_GAPS, _MOST_GAP_SHARE = 25, 0.65  # of an average row; beyond these, Bayes is quicker
_PRUNE_BELOW = 1e-3  # of a component's squared loadings, relative to their uncertainty
_WARM_UP = 20  # iterations during which the noise variance is at most _START_NOISE
_START_NOISE = 0.01
_POOLING = 5.0  # a column's noise variance leans on the others' as if on this many entries
_SIGNIFICANCE = 0.02  # at 0.05, chance agreements made small real tables worse


def fit_factor_model(X: Array, rank: int, *, max_iter: int, tol: float, seed: int) -> FactorFit:
    """Fit standardised columns with NaN for missing, until the fit moves by less than `tol`."""
    (n, d), counts = X.shape, np.count_nonzero(~np.isnan(X), axis=0)
    is_common = counts >= max(_COMMON_SHARE * n, _ROWS_PER_COLUMN * d)
    width, gaps = int(is_common.sum()), np.sum(1 - counts[is_common] / n)
    if width > max(1, d / 2) and gaps <= min(_MOST_GAPS, _MOST_GAP_SHARE * width):
        fit = fit_by_covariance(X[:, is_common], min(rank, width - 1), max_iter=max_iter, tol=tol)
        fit = fit._replace(model=_with_rare_columns(fit.model, X, is_common))
    else:
        fit = _iterate(_start(X, rank, seed), X, max_iter, tol)
    if fit.model.rank < rank and _has_plain_relation(X, fit.model):
        return fit_by_covariance(X, rank, max_iter=max_iter, tol=tol, shrinks=False)
    return fit


def enough_rows(X: Array, seed: int) -> Array:
    """Return random rows that hold enough known cells of each column, or else all of its cells."""
    is_known = ~np.isnan(X)
    shares = _ENOUGH_CELLS / np.maximum(is_known.sum(axis=0), 1)
    draws = np.random.default_rng(seed).random((len(X), 1))
    return X[np.any(is_known & (draws < shares), axis=1)]


def _with_rare_columns(model: FactorModel, X: Array, is_common: Array) -> FactorModel:
    """Extend a model of the common columns to the others, by regressing each on the scores."""
    d, size = X.shape[1], model.rank + 1
    loadings, noise = np.zeros((d, size)), np.ones(d)
    loadings[is_common], noise[is_common] = model.loadings, model.noise
    for j in np.flatnonzero(~is_common if model.rank else []):
        rows = X[~np.isnan(X[:, j])]
        scores = np.vstack([block.means[:, :-1] for block in model.infer(rows[:, is_common])])
        line = BayesianRidge().fit(scores, rows[:, j])
        loadings[j] = *line.coef_, line.intercept_
        noise[j] = max(1 / line.alpha_, np.median(model.noise))
    return FactorModel(loadings, np.zeros((d, size, size)), noise)


def _has_plain_relation(X: Array, model: FactorModel) -> bool:
    """Say whether the complete rows show a linear relation that the model has missed.

    In a table of a few rows, caution can remove a component although the columns plainly agree.
    The test is that of a regression of one column on the others.
    """
    complete = X[~np.isnan(X).any(axis=1)]
    n, d = complete.shape
    if n <= d or d < 2 or complete.var(axis=0).min() < MIN_VARIANCE:
        return False
    inverse = np.linalg.inv(np.corrcoef(complete.T) + MIN_VARIANCE * np.eye(d))
    best = np.diag(inverse).argmax()
    errors = complete - model.predict_from_others(complete)[0]
    left = complete[:, best].var() / inverse[best, best]
    share = left / max(np.mean(errors[:, best] ** 2), left, _START_NOISE)
    is_plain = share < _START_NOISE
    return bool(is_plain and (d - 1) * betainc((n - d) / 2, (d - 1) / 2, share) < _SIGNIFICANCE)


def _iterate(model: FactorModel, X: Array, max_iter: int, tol: float) -> FactorFit:
    previous = None
    for iteration in iterations(max_iter):
        model, fitted = _update(model, X)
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


def _update(model: FactorModel, X: Array) -> tuple[FactorModel, Array]:
    """One sweep over scores, loadings and variances. Also returns the fit before the sweep."""
    (n, d), r = X.shape, model.rank
    gram, cross = np.zeros((d, r + 1, r + 1)), np.zeros((d, r + 1))
    total, fitted = np.zeros((r + 1, r + 1)), []
    for patterns, covariances, pattern_of_row, values, scores in model.infer(X):
        moments = scores[:, :, None] * scores[:, None, :]
        moments[:, :r, :r] += covariances[pattern_of_row]
        gram += np.tensordot(patterns[pattern_of_row], moments, axes=(0, 0))
        cross += values.T @ scores
        total += moments.sum(axis=0)
        fitted.append(scores @ model.loadings.T)

    prior = np.einsum("jkk->k", model.second_moments()) / d + MIN_VARIANCE
    prior[r] = 1.0  # of μ
    covariances = np.linalg.inv(gram / model.noise[:, None, None] + np.diag(1 / prior))
    loadings = np.einsum("jkl,jl->jk", covariances, cross / model.noise[:, None])

    moments = FactorModel(loadings, covariances, model.noise).second_moments()
    squares = np.nansum(X**2, axis=0)
    errors = squares - 2 * np.sum(loadings * cross, axis=1) + np.sum(moments * gram, axis=(1, 2))
    counts = gram[:, r, r]
    pooled = errors.sum() / counts.sum()
    noise = np.maximum((errors + _POOLING * pooled) / (counts + _POOLING), MIN_VARIANCE)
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
