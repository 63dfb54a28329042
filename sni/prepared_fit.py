"""Put the preparation in front of a fitter."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from sni.bayes.vbmf import VBMF
from sni.fitting import Fitter, solve_watched, with_possible_rank
from sni.kernels.threads import single_threaded_blas
from sni.low_rank import Posterior
from sni.observations import Observations
from sni.preparation import Preparation, prepare

# The same model judges the steps for every method, so all methods get the same preparation.
_JUDGE = VBMF(tol=2e-3)
# On a small table, the bound can creep for dozens of iterations while the gaps still improve.
_SMALL_ENTRIES, _SMALL_TOL_SHARE = 100_000, 0.05
_MOST_KURTOSIS = 4.5  # of even noise; a Gaussian has 3
_LEAST_SHARE = 0.05  # of the noise's variance that is left in the residual of a fitted entry


class Prepared(NamedTuple):
    fitter: Fitter
    train: Observations  # without the entries that were set aside
    summary: str | None  # None if nothing was looked for, as in ratings


def prepared(fitter: Fitter, train: Observations, *, finds_bounds: bool) -> Prepared:
    """Prepare the training entries, if the protocol says so.

    With `finds_bounds`, the bounds that the values show replace the fitter's scale.
    """
    if not fitter.protocol.prepare:
        return Prepared(fitter, train, None)
    with single_threaded_blas():
        preparation = prepare(train, partial(_trial, fitter.seed), fitter.seed)
    if preparation is None:
        return Prepared(fitter, train, None)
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
    if isinstance(fitter.method, VBMF) and train.nnz < _SMALL_ENTRIES:
        fitter = _converging(fitter, train)
    return Prepared(fitter, train, str(Preparation(transform, is_outlier)))


def _converging(fitter: Fitter, train: Observations) -> Fitter:
    """Let vbmf converge if the noise is even, as it assumes. Otherwise it would overfit."""
    if fitter.transform:
        train = train.with_values(fitter.transform.apply(train.cols, train.values))
    with single_threaded_blas():
        estimates, _ = _trial(fitter.seed, train, np.ones(train.nnz, bool))
    squares = np.square(estimates - train.values, dtype=np.float64)
    if np.mean(squares**2) > _MOST_KURTOSIS * np.mean(squares) ** 2:
        return fitter
    method = replace(fitter.method, tol=_SMALL_TOL_SHARE * fitter.method.tol)
    protocol = replace(fitter.protocol, select_iterations=False, offsets_fallback=False)
    return replace(fitter, method=method, protocol=protocol)


def _trial(seed: int, entries: Observations, is_kept: Array) -> tuple[Array, Array]:
    judge = with_possible_rank(_JUDGE, entries.shape)
    model = solve_watched("prepare", judge, entries.select(is_kept), None, seed=seed).model
    assert isinstance(model, Posterior)
    rows, cols, noise = entries.rows, entries.cols, model.noise_variance or 1
    errors, std = model.predict(rows, cols) - entries.values, model.predict_std(rows, cols)
    # The doubt that widens the error of a new entry narrows that of one that the fit bends to.
    left = np.where(is_kept, np.maximum(2 - std**2 / noise, _LEAST_SHARE), 1)
    return entries.values + errors / np.sqrt(left), np.where(is_kept, math.sqrt(noise), std)
