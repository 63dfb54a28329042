"""Put the preparation in front of a fitter."""

import math
from dataclasses import replace
from functools import partial
from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from sni.bayes.table_method import FactorAnalysis
from sni.bayes.vbmf import VBMF
from sni.fitting import Fitter, solve_watched, with_possible_rank
from sni.kernels.threads import single_threaded_blas
from sni.low_rank import Posterior
from sni.method import Method
from sni.observations import Observations
from sni.preparation import FinalFit, Preparation, prepare
from sni.protocol import Protocol
from sni.symptoms import Columns

# The same model judges the steps for every method.
_JUDGE, _ROUGH_JUDGE = VBMF(), VBMF(tol=2e-3)
_SMALL_ENTRIES = 100_000  # With fewer, a few more fits cost little.
_SMALL_TOL_SHARE = 0.05  # The bound can creep for dozens of iterations while the gaps improve.
_MOST_KURTOSIS = 4.5  # of even noise; a Gaussian has 3
_MOST_COLUMNS, _LEAST_KNOWN = 100, 0.25  # of a table on which factor analysis is tried
_JUDGED_ENTRIES = 15_000  # enough to tell two models apart
_FAR_LESS = 0.5  # A smaller gain can come from overfitting, since the loadings saw every entry.
_LEAST_SHARE = 0.05  # of the noise's variance that is left in the residual of a fitted entry


class Prepared(NamedTuple):
    fitter: Fitter
    train: Observations  # without the entries that were set aside
    summary: str | None  # None if nothing was looked for, as in ratings


def with_suited_rank(method: Method, shape: tuple[int, int], protocol: Protocol) -> Method:
    """Lower a rank that the user did not choose. `prepared` needs vbmf's, and lowers it itself."""
    is_deferred = protocol.prepare and isinstance(method, VBMF)
    return method if is_deferred else with_possible_rank(method, shape)


@single_threaded_blas()
def prepared(fitter: Fitter, train: Observations, *, finds_bounds: bool) -> Prepared:
    """Prepare the training entries, if the protocol says so.

    With `finds_bounds`, the bounds that the values show replace the fitter's scale.
    """
    if not fitter.protocol.prepare:
        return Prepared(fitter, train, None)
    given = fitter.method
    if isinstance(given, VBMF) and given.rank == type(given).rank:
        fitter = replace(fitter, method=with_possible_rank(given, train.shape))
    seed, is_small = fitter.seed, train.nnz < _SMALL_ENTRIES
    final_fit = partial(_from_others, seed) if is_small else None
    preparation = prepare(train, partial(_trial, seed), seed, final_fit=final_fit)
    if preparation is None:
        return Prepared(fitter, train, None)
    if isinstance(given, VBMF):
        rival = FactorAnalysis(rank=given.rank)
        if better := _far_better(rival, train, preparation, seed):
            fitter, preparation = replace(fitter, method=rival), better
    transform, is_outlier = preparation.transform, preparation.is_outlier
    if finds_bounds and fitter.protocol.clip:
        fitter = replace(fitter, scale=(float(transform.low.min()), float(transform.high.max())))
    else:
        unbounded = np.full(train.shape[1], math.inf)
        transform = replace(transform, low=-unbounded, high=unbounded)
    has_own_bounds = any((ends != ends[0]).any() for ends in (transform.low, transform.high))
    if transform.logged.any() or transform.is_scaled or has_own_bounds:
        fitter = replace(fitter, transform=transform)
    if is_outlier.any():
        fitter = replace(fitter, outliers=train.select(is_outlier))
        train = train.select(~is_outlier)
    if isinstance(fitter.method, VBMF) and is_small:
        fitter = _converging(fitter, train)
    return Prepared(fitter, train, str(replace(preparation, transform=transform)))


def _far_better(
    rival: FactorAnalysis, train: Observations, of_vbmf: Preparation, seed: int
) -> Preparation | None:
    """Return the rival's own preparation, if with it the rival has far smaller errors than vbmf."""
    m, n = train.shape
    if n > min(m, _MOST_COLUMNS) or train.nnz < _LEAST_KNOWN * m * n:
        return None
    is_drawn = np.random.default_rng([seed, 4]).random(m) < _JUDGED_ENTRIES / train.nnz
    sample = Observations.from_sparse(train.to_sparse()[is_drawn])
    of_vbmf = replace(of_vbmf, is_outlier=of_vbmf.is_outlier[is_drawn[train.rows]])
    if (of_rival := rival.prepare(sample, seed)) is None:
        return None
    cols, values = sample.cols, sample.values
    units = Columns.of(cols, values, n).spread[cols] if of_vbmf.transform.is_scaled else 1
    # Leaving an entry out of a row that has a gap would defeat any model of a total.
    is_full = sample.row_counts() == n
    is_judged = is_full[sample.rows] | (is_full.sum() <= n)
    is_judged &= ~(of_vbmf.is_outlier | of_rival.is_outlier)

    def error(fit: FinalFit, preparation: Preparation) -> float:
        transform = preparation.transform
        estimates = fit(sample.with_values(transform.apply(cols, values)), ~preparation.is_outlier)
        errors = np.abs(transform.restore(cols, estimates) - values) / units
        return float(errors[is_judged].sum())

    to_beat = _FAR_LESS * error(partial(_from_others, seed), of_vbmf)
    if not error(partial(rival.from_others, seed), of_rival) < to_beat:
        return None
    return of_rival if is_drawn.all() else rival.prepare(train, seed)


def _converging(fitter: Fitter, train: Observations) -> Fitter:
    """Let vbmf converge if the noise is even, as it assumes. Otherwise it would overfit."""
    if fitter.transform:
        train = train.with_values(fitter.transform.apply(train.cols, train.values))
    # Plain residuals would not do: a component that fits one column's noise makes them look even.
    estimates = _from_others(fitter.seed, train, np.ones(train.nnz, bool))
    squares = np.square(estimates - train.values, dtype=np.float64)
    if np.mean(squares**2) > _MOST_KURTOSIS * np.mean(squares) ** 2:
        return fitter
    method = replace(fitter.method, tol=_SMALL_TOL_SHARE * fitter.method.tol)
    protocol = replace(fitter.protocol, select_iterations=False, offsets_fallback=False)
    return replace(fitter, method=method, protocol=protocol)


def _fitted(judge: VBMF, entries: Observations, seed: int) -> Posterior:
    method = with_possible_rank(judge, entries.shape)
    model = solve_watched("prepare", method, entries, None, seed=seed).model
    assert isinstance(model, Posterior)
    return model


def _trial(seed: int, entries: Observations, is_kept: Array) -> tuple[Array, Array]:
    model = _fitted(_ROUGH_JUDGE, entries.select(is_kept), seed)
    rows, cols, noise = entries.rows, entries.cols, model.noise_variance
    std = model.predict_std(rows, cols)
    # The doubt that widens the error of a new entry narrows that of one that the fit bends to.
    narrowed = np.sqrt(np.maximum(2 * noise - std**2, _LEAST_SHARE * noise))
    return model.predict(rows, cols), np.where(is_kept, narrowed, std)


def _from_others(seed: int, entries: Observations, is_kept: Array) -> Array:
    """Fit the kept entries, and estimate every entry from the other kept ones of its row.

    With the columns' factors fixed, a row is a ridge regression, whose error on an entry that is
    left out is its residual / (1 − leverage).
    """
    model = _fitted(_JUDGE, entries.select(is_kept), seed)
    U, V, noise = model.U.astype(np.float64), model.V.astype(np.float64), model.noise_variance
    prior = np.cov(U.T, bias=True) + np.diag(model.U_variance.mean(axis=0))
    variances, axes = np.linalg.eigh(prior / (noise or 1))
    design = V @ axes * np.sqrt(np.maximum(variances, 0))
    errors = entries.values - (V @ U.mean(axis=0))[entries.cols]
    for span in starmap(slice, pairwise(entries.indptr)):
        X = design[entries.cols[span]]
        kept = X * is_kept[span, None]
        weights = np.linalg.solve(kept.T @ kept + np.eye(len(prior)), kept.T)
        errors[span] -= X @ (weights @ errors[span])
        errors[span] /= np.maximum(1 - np.sum(X * weights.T, axis=1), np.finfo(float).eps)
    return entries.values - errors
