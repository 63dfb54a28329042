"""The imputer's model as a method, for the tables that vbmf cannot resolve.

vbmf takes a row's coordinates to be independent. In a table of few columns they are far from it,
and vbmf then misses even an exact relation, such as a total.
"""

from dataclasses import asdict, dataclass, replace
from typing import ClassVar

import numpy as np
from numpy import ndarray as Array

from sni.bayes.factor_model import FactorModel
from sni.bayes.table_model import TableModel, fit_table, from_others, prepare_table
from sni.low_rank import LowRank, Posterior
from sni.method import Iterates, Method
from sni.observations import Observations
from sni.preparation import Preparation
from sni.symptoms import Columns


@dataclass(frozen=True, kw_only=True)
class FactorAnalysis(Method):
    """Row i is W z_i + μ + noise, with a noise level for each column. `rank` is an upper bound."""

    rank: int = 30
    max_iter: int = 1000
    tol: float = 1e-4

    fits_offsets: ClassVar[bool] = True
    is_iterative: ClassVar[bool] = False

    def check(self, shape: tuple[int, int], start: LowRank | None) -> None:
        if start is not None:
            raise ValueError("FactorAnalysis takes no start")

    def iterate(
        self, data: Observations, start: LowRank | None, rng: np.random.Generator
    ) -> Iterates:
        table = np.full(data.shape, np.nan)
        table[data.rows, data.cols] = data.values
        fit = fit_table(table, prepares=False, seed=int(rng.integers(2**31)), **asdict(self))
        yield _posterior(fit.model, table, data.dtype)
        return None

    def prepare(self, entries: Observations, seed: int) -> Preparation | None:
        """Choose the imputer's preparation, and scale the columns as its model does."""
        preparation = prepare_table(entries, seed=seed, **asdict(self))
        if preparation is None:
            return None
        transform, cols = preparation.transform, entries.cols
        columns = Columns.of(cols, transform.apply(cols, entries.values), entries.shape[1])
        transform = replace(transform, centre=columns.median, unit=columns.spread)
        return Preparation(transform, preparation.is_outlier, replaces_vbmf=True)

    def from_others(self, seed: int, entries: Observations, is_kept: Array) -> Array:
        """Fit the kept entries, and estimate every entry from the other kept ones of its row."""
        return from_others(entries, is_kept, seed=seed, **asdict(self))[0]


def _posterior(model: TableModel, table: Array, dtype: np.dtype) -> Posterior:
    """Return U = [z, 1] and V = [W, μ] in the table's units, each with its variances."""
    (n, d), size, varies = table.shape, model.rank + 1, model.varies
    U, U_variance = np.ones((n, size)), np.zeros((n, size))
    V, V_variance, noise = np.zeros((d, size)), np.zeros((d, size)), np.zeros(d)
    if factors := model.factors:
        U, U_variance[:, :-1] = _scores(factors, model.standardised(table))
        scale = model.scale[varies, None]
        V[varies] = factors.loadings * scale
        V_variance[varies] = np.einsum("jkk->jk", factors.covariances) * scale**2
        noise[varies] = factors.noise * scale[:, 0] ** 2
    V[:, -1] += np.nan_to_num(model.mean)
    U, V, U_variance, V_variance = (x.astype(dtype) for x in (U, V, U_variance, V_variance))
    return Posterior(U, np.eye(size, dtype=dtype), V, U_variance, V_variance, float(noise.mean()))


def _scores(factors: FactorModel, standard: Array) -> tuple[Array, Array]:
    """Return the means of [z, 1] and the variances of z, for each row.

    A `Posterior` holds no correlations, so the variances are scaled to give a row's gaps the doubt
    that they have with them.
    """
    means, variances, W = [], [], factors.loadings[:, :-1]
    for observed, covariances, pattern_of_row, _, scores in factors.infer(standard):
        of_gaps = np.tensordot(1 - observed, W[:, :, None] * W[:, None, :], axes=1) * covariances
        doubt, plain = of_gaps.sum(axis=(1, 2)), np.trace(of_gaps, axis1=1, axis2=2)
        ratios = np.divide(doubt, plain, out=np.ones(len(plain)), where=plain > 0)
        means.append(scores)
        variances.append((np.einsum("pkk->pk", covariances) * ratios[:, None])[pattern_of_row])
    return np.vstack(means), np.vstack(variances)
