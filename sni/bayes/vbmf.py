"""Variational Bayes matrix factorisation: a stronger reference that is not in the paper."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy import ndarray as Array

from sni.bayes.vbmf_kernel import TILE, scale_columns, sweep_rows
from sni.bayes.vbmf_prior import MIN_VARIANCE, Prior, pattern_features
from sni.boundary.checks import check_integer, check_number
from sni.kernels.simd import aligned_zeros
from sni.kernels.threads import balanced_blocks, run_blocks
from sni.low_rank import LowRank, Posterior
from sni.method import Iterates, Method
from sni.observations import Observations
from sni.offsets import Offsets

__all__ = ["VBMF"]

# The start, in units of what the offsets leave unexplained; chosen on validation entries.
_START_DEVIATION = 0.02
_START_PRIOR_VARIANCE = 0.1
_START_NOISE = 0.85
_AMPLE_ENTRIES = 70  # for each row and column; with fewer, the starting noise is lower
_START_SWEEPS = 8  # at most, after the first
_CHUNK = 1 << 16


@dataclass(frozen=True, kw_only=True)
class VBMF(Method):
    """M_ij = μ + a_i + b_j + u_iᵀv_j + Gaussian noise, by mean-field variational Bayes.

    μ is the training mean. Each coordinate of the factors and each set of offsets has a Gaussian
    prior, and the posterior is one independent Gaussian for every entry of U, V, a and b. An
    iteration updates the rows' entries one at a time, then the columns', then the priors and the
    noise. No step lowers the variational bound, and coordinates that the data does not support
    shrink away, so there is nothing to tune. The family is Lim and Teh's (2007), in the
    coordinate form of Kim and Choi (2014); the updates are derived from the model, and were not
    checked against those papers' programs. The start takes up to nine sweeps at a fixed noise,
    which are timed but are not iterations.

    One addition to that model: a row's prior mean is a learnt linear function of features that
    describe which entries it has, and likewise a column's. Who rates what is informative in real
    ratings, and where it is not, the function shrinks to a constant.

    The ratings are standardised, so the fit does not depend on their scale, and the sweeps run in
    float32: errors under about 1e-5 of the ratings' spread are not resolved. The result is a
    `Posterior` in the data's units and precision, with U = [μ + a, 1, u] and V = [1, b, v].

    Attributes:
        rank: An upper bound on the length of u and v. The cost rises in steps, after 14, 30, 46…
        features: The most features of the pattern for each side; 0 gives the plain model.
        relaxation: A mean moves by this multiple of its best step. Any value between 0 and 2
            raises the bound; 1 is plain coordinate ascent, which needs more iterations.
        tol: Stop when an iteration raises the bound by less than this many nats an entry.
    """

    rank: int = 30
    features: int = 16
    relaxation: float = 1.6
    max_iter: int = 200
    tol: float = 2e-4

    fits_offsets: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("features", self.features, minimum=0)
        check_number("relaxation", self.relaxation, positive=True)
        if self.relaxation >= 2:
            raise ValueError(f"relaxation must be below 2, not {self.relaxation}")

    def check(self, shape: tuple[int, int], start: LowRank | None) -> None:
        if start is not None:
            raise ValueError("VBMF takes no start, since a low-rank matrix has no variances")

    def iterate(
        self, data: Observations, start: LowRank | None, rng: np.random.Generator
    ) -> Iterates:
        values, mean, deviation = _standardised(data.values)
        rows, cols, noise_variance = _start(self, data.with_values(values), rng)
        bound = -math.inf
        while True:
            expected_square = _update(rows, cols, noise_variance, self.relaxation)
            noise_variance = max(expected_square, MIN_VARIANCE)
            model = _posterior(rows, cols, noise_variance, mean, deviation, data.dtype)
            if self.tol > 0:
                likelihood = -(math.log(noise_variance) + expected_square / noise_variance) / 2
                divergence = (rows.divergence() + cols.divergence()) / data.nnz
                previous, bound = bound, likelihood - divergence
                if bound - previous < self.tol:
                    return model
            yield model


class _Side:
    """The posterior and prior of the rows of `data`.

    Column `offset` (0 or 1) holds their offsets, the other of the two the constant 1 that
    multiplies the partners' offsets, and the next `rank` columns the factors.
    """

    def __init__(self, data: Observations, features: Array, rank: int, offset: int) -> None:
        self.data, self.blocks, self.columns = data, balanced_blocks(data.indptr), rank + 2
        counts = data.row_counts()
        self.seen, self.unseen = np.flatnonzero(counts), np.flatnonzero(counts == 0)
        width = -(-self.columns // TILE) * TILE
        self.free = np.zeros(width, np.float32)
        self.free[offset] = self.free[2 : self.columns] = 1
        self.prior = Prior(features, self.seen, self.free)
        self.means = aligned_zeros(len(counts) + 1, width, self.free.dtype)
        self.variances = aligned_zeros(len(counts) + 1, width, self.free.dtype)
        self.means[:-1, 1 - offset] = 1

    def sweep(self, partner: "_Side", noise_variance: float, relaxation: float) -> float:
        """Update every row given the partners. Returns the expected sum of squared errors."""
        data, squares = self.data, np.empty(self.data.shape[0])
        run_blocks(
            sweep_rows, self.blocks, data.indptr, data.cols, data.values,
            partner.means, partner.variances, self.means, self.variances,
            self.free, self.prior.means, self.prior.precisions,
            self.columns, 1 / noise_variance, relaxation, squares,
        )  # fmt: skip
        return float(squares.sum())

    def learn_prior(self) -> None:
        guess = self.prior.learn(self.means[:-1], self.variances)
        self.means[self.unseen], self.variances[self.unseen] = guess

    def divergence(self) -> float:
        return self.prior.divergence(self.variances)

    def scaled(self, scales: Array) -> tuple[Array, Array]:
        """Copies of the means and variances in other units, in the precision of `scales`."""
        means, variances = self.means[:-1], self.variances[:-1]
        return scale_columns(means, scales), scale_columns(variances, scales**2)


def _update(rows: _Side, cols: _Side, noise_variance: float, relaxation: float) -> float:
    """Everything but the noise. Returns the expected squared error of an entry."""
    rows.sweep(cols, noise_variance, relaxation)
    squares = cols.sweep(rows, noise_variance, relaxation)
    rows.learn_prior()
    cols.learn_prior()
    return squares / rows.data.nnz


def _start(
    method: VBMF, data: Observations, rng: np.random.Generator
) -> tuple[_Side, _Side, float]:
    """From rough offsets and small random column factors, a few sweeps at a fixed noise."""
    offsets = Offsets.fit(data, damping=1.0, sweeps=2)
    fit = offsets.to_low_rank()
    unexplained = max(data.residual_norm(fit.U, fit.V) ** 2 / data.nnz, MIN_VARIANCE)
    rank, scale = min(method.rank, *data.shape), math.sqrt(unexplained)
    row_features, col_features = pattern_features(data, method.features, rng)
    rows = _Side(data, row_features, rank, offset=0)
    cols = _Side(data.transpose(), col_features, rank, offset=1)
    rows.means[:-1, 0], cols.means[:-1, 1] = offsets.row, offsets.col
    for side in rows, cols:
        side.prior.precisions[2:] = 1 / (_START_PRIOR_VARIANCE * scale)
    draws = rng.standard_normal((len(cols.seen), rank), np.float32)
    cols.means[cols.seen, 2 : rank + 2] = _START_DEVIATION * math.sqrt(scale) * draws
    # A coordinate that has shrunk away never returns, and the fewer the entries, the less noise
    # it takes to shrink one: so sparse data starts with less noise, and keeps it for longer.
    support = min(data.nnz / (len(rows.seen) + len(cols.seen)) / _AMPLE_ENTRIES, 1.0)
    noise_variance = _START_NOISE * unexplained * support
    _update(rows, cols, noise_variance, 1.0)
    for _ in range(round(_START_SWEEPS * (1 - support))):
        _update(rows, cols, noise_variance, method.relaxation)
    return rows, cols, noise_variance


def _standardised(values: Array) -> tuple[Array, float, float]:
    """(values − mean) / deviation in float32, the mean and the deviation; no larger temporary."""
    low, high = float(values.min()), float(values.max())
    out = np.zeros(len(values), np.float32)
    if low == high:
        return out, low, 0.0
    mean, squares = float(values.mean(dtype=np.float64)), 0.0
    for first in range(0, len(values), _CHUNK):
        chunk = np.subtract(values[first : first + _CHUNK], mean, dtype=np.float64)
        chunk *= 1 / (high - low)
        out[first : first + _CHUNK] = chunk
        squares += chunk @ chunk
    spread = math.sqrt(squares / len(values))
    out *= 1 / spread
    return out, mean, spread * (high - low)


def _posterior(
    rows: _Side, cols: _Side, noise_variance: float, mean: float, deviation: float, dtype: np.dtype
) -> Posterior:
    """The model in the data's units and precision."""
    root = [math.sqrt(deviation)] * (rows.columns - 2)
    U, U_variance = rows.scaled(np.array([deviation, 1, *root], dtype))
    V, V_variance = cols.scaled(np.array([1, deviation, *root], dtype))
    U[:, 0] += mean
    S = np.eye(rows.columns, dtype=dtype)
    return Posterior(U, S, V, U_variance, V_variance, noise_variance * deviation * deviation)
