"""The imputer's model in the user's units: prepared, standardised, and analysed into factors."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray as Array

from sni.bayes.factor_analysis import enough_rows, fit_factor_model
from sni.bayes.factor_model import FactorModel
from sni.kernels.threads import single_threaded_blas
from sni.observations import Observations
from sni.preparation import RESOLUTION, Preparation, prepare, without_gross_errors
from sni.transform import Transform

_ROUNDING = 1e-14  # A column whose values differ by less than this share of their size is constant.
_TRIAL_TOL = 1e-3
_TRIAL_CELLS, _TRIAL_ROWS_PER_COLUMN = 15_000, 10  # enough to choose a preparation


@dataclass(frozen=True, eq=False)
class TableModel:
    """A model of a table that has NaN in its gaps.

    Attributes:
        factors: Of the standardised columns that vary, or None if none does.
        mean, scale: Of each column, after the transform.
        trims: Whether a row is filled without its cells that are far from what the rest predict.
    """

    factors: FactorModel | None
    mean: Array
    scale: Array
    varies: Array
    transform: Transform | None = None
    trims: bool = False

    @property
    def rank(self) -> int:
        return self.factors.rank if self.factors else 0

    def estimate(self, X: Array) -> Array:
        """Return an estimate of every cell, from the known cells of its own row."""
        cols, transform = np.arange(X.shape[1]), self.transform
        X = transform.apply(cols, X) if transform else X
        estimates, varies = np.tile(self.mean, (len(X), 1)), self.varies
        if self.factors:
            standard = self.standardised(without_gross_errors(X, self.errors) if self.trims else X)
            estimates[:, varies] += self.factors.reconstruct(standard) * self.scale[varies]
        return transform.bound(cols, transform.restore(cols, estimates)) if transform else estimates

    def predict_from_others(self, X: Array) -> tuple[Array, Array]:
        """Return the mean and standard deviation of every cell, given the rest of its row."""
        means, deviations = np.zeros(X.shape), np.ones(X.shape)
        if self.factors:
            found = self.factors.predict_from_others(self.standardised(X))
            means[:, self.varies], deviations[:, self.varies] = found
        mean, scale = np.nan_to_num(self.mean), np.nan_to_num(self.scale)
        return mean + scale * means, scale * np.maximum(deviations, RESOLUTION)

    def errors(self, X: Array) -> Array:
        """Return those of `predict_from_others`, in standard deviations."""
        means, deviations = self.predict_from_others(X)
        return (X - means) / np.where(self.varies, deviations, np.inf)

    def standardised(self, X: Array) -> Array:
        return (X[:, self.varies] - self.mean[self.varies]) / self.scale[self.varies]


class TableFit(NamedTuple):
    model: TableModel
    preparation: Preparation | None
    iterations: int
    converged: bool


@single_threaded_blas()
def fit_table(
    X: Array, rank: int, *, prepares: bool, max_iter: int, tol: float, seed: int
) -> TableFit:
    """Fit a table with at most `rank` components. A very tall one is learnt from a sample."""
    X = enough_rows(X, seed)
    fit = partial(_fit, rank=rank, max_iter=max_iter, tol=tol, seed=seed)
    if not prepares:
        return fit(X)
    is_tried, cols = _rows_for_trials(X, seed), np.arange(X.shape[1])
    tried = Observations.from_dense(X[is_tried])
    preparation = prepare_table(tried, rank, max_iter=max_iter, tol=tol, seed=seed)
    if preparation is None:
        low, high = (np.full(len(cols), end) for end in (np.nanmin(X), np.nanmax(X)))
        transform = replace(Transform.identity(len(cols)), low=low, high=high)
        preparation = Preparation(transform, np.zeros(tried.nnz, bool))
    transform, is_outlier = preparation.transform, preparation.is_outlier
    is_known, X = ~np.isnan(X), transform.apply(cols, X)
    X[np.flatnonzero(is_tried)[tried.rows[is_outlier]], tried.cols[is_outlier]] = np.nan
    if is_outlier.any() and not is_tried.all():
        rough = fit(X[is_tried], tol=max(tol, _TRIAL_TOL)).model
        X[~is_tried] = without_gross_errors(X[~is_tried], rough.errors)
    final = fit(X)
    return final._replace(
        model=replace(final.model, transform=transform, trims=bool(is_outlier.any())),
        preparation=Preparation(transform, np.isnan(X[is_known])),
    )


def prepare_table(
    entries: Observations, rank: int, *, max_iter: int, tol: float, seed: int
) -> Preparation | None:
    """Choose the preparation of these entries, with this model as the judge."""
    trial = partial(from_others, rank=rank, max_iter=max_iter, tol=max(tol, _TRIAL_TOL), seed=seed)
    return prepare(entries, trial, seed, scales=False, final_fit=lambda *given: trial(*given)[0])


def _rows_for_trials(X: Array, seed: int) -> Array:
    """Mark enough random rows to choose a preparation, and those with a column's extremes."""
    n, d = X.shape
    share = max(_TRIAL_CELLS / np.count_nonzero(~np.isnan(X)), _TRIAL_ROWS_PER_COLUMN * d / n)
    is_extreme = (np.fmin.reduce(X) == X, np.fmax.reduce(X) == X)
    is_tried = np.less(np.random.default_rng([seed, 1]).random(n), share)
    is_tried[np.argmax(is_extreme, axis=1)] = True
    return is_tried


def from_others(entries: Observations, is_kept: Array, **settings: Any) -> tuple[Array, Array]:
    """Fit the kept entries, and predict every entry from the other kept ones of its row."""
    table, rows, cols = np.full(entries.shape, np.nan), entries.rows, entries.cols
    table[rows, cols] = np.where(is_kept, entries.values, np.nan)
    means, deviations = _fit(table, **settings).model.predict_from_others(table)
    return means[rows, cols], deviations[rows, cols]


def column_moments(X: Array) -> tuple[Array, Array]:
    """Return the mean and the standard deviation of each column, which are NaN if it is empty."""
    is_known = ~np.isnan(X)
    counts = is_known.sum(axis=0)
    with np.errstate(invalid="ignore", over="ignore"):
        mean = np.clip(X.sum(axis=0, where=is_known) / counts, np.fmin.reduce(X), np.fmax.reduce(X))
        scale = np.sqrt(np.sum((X - mean) ** 2, axis=0, where=is_known) / counts)
    if not np.isfinite(scale[counts > 0]).all():
        raise ValueError("the variance of X overflows: scale it down")
    return mean, scale


def _fit(X: Array, rank: int, max_iter: int, tol: float, seed: int) -> TableFit:
    mean, scale = column_moments(X)
    model = TableModel(None, mean, scale, scale > _ROUNDING * np.abs(mean))
    if not model.varies.any():
        return TableFit(model, None, 1, converged=True)
    standard = model.standardised(X)
    standard = standard[~np.isnan(standard).all(axis=1)]
    rank = min(rank, min(standard.shape) - 1)
    fit = fit_factor_model(standard, rank, max_iter=max_iter, tol=tol, seed=seed)
    return TableFit(replace(model, factors=fit.model), None, fit.iterations, fit.converged)
