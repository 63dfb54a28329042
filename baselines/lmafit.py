"""LMaFit: low-rank matrix fitting by nonlinear successive over-relaxation."""

import math
from dataclasses import dataclass
from itertools import count
from typing import Literal, NamedTuple

import numpy as np
import scipy.linalg
from numpy import ndarray as Array

from sni import LowRank, Method, Observations
from sni.baselines.shared.units import threshold_unit
from sni.toolkit import Iterates, Sweep, measured, random_basis, spectral_start, thin_qr

__all__ = ["LMaFit"]

_RANK_MODES = ("fixed", "decreasing", "increasing")
_DEFAULT_TOL = 1.25e-4
_SLOW_RATIO = 0.7
_SETTLING_ITERATIONS = 5
_FORCED_CUT_ITERATIONS = 50
_CLEAR_GAP = 10


@dataclass(frozen=True, kw_only=True)
class LMaFit(Method):
    """Minimise ½‖XW − Z‖² over X, W and Z with P(Z) = P(M) (Wen, Yin and Zhang, 2012).

    With R = P(M − XW) and Z = XW + ωR, never formed, an iteration is X₊ = orth(ZWᵀ), W₊ = X₊ᵀZ.
    If γ = ‖R₊‖/‖R‖ ≥ 1 the step is rejected and ω returns to 1; if γ > 0.7, ω grows. A tall
    matrix is transposed first. The start is X = 0, with W the first rows of the identity.

    It follows the authors' program `lmafit_mc_adp`, with these departures:

    - The rank is fixed unless asked; the program's default is to decrease it.
    - A row of the starting W that picks an empty or zero column is drawn at random instead,
      since that component could otherwise stay zero for ever.
    - The rank also grows after a rejected step, and never past min(m, n).
    - Values whose root mean square is below 0.01 are treated as if they had been divided by it.

    Attributes:
        rank: The rank, or where the search for it begins.
        rank_mode: "decreasing" cuts the rank once, at the largest gap in the pivoted QR of ZWᵀ:
            when that gap is clear, or else at iteration 51. "increasing" adds up to five columns
            (ten from rank 50) whenever |1 − γ| < 10·tol, as far as max(min(m, n)/10, 2·rank).
        init: The start when none is given. "identity" is the program's; "spectral" is SNI's, a
            rough truncated SVD of P(M).
        tol: Stop when ‖R‖/max(1, ‖P(M)‖) < tol or, after five iterations at one rank, when
            |1 − γ| < tol/2. With 0 the rank still increases as it does by default.
    """

    rank: int = 10
    rank_mode: Literal["fixed", "decreasing", "increasing"] = "fixed"
    init: Literal["identity", "spectral"] = "identity"
    max_iter: int = 500
    tol: float = _DEFAULT_TOL

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rank_mode not in _RANK_MODES:
            raise ValueError(f"rank_mode must be one of {_RANK_MODES}, not {self.rank_mode!r}")
        if self.init not in ("identity", "spectral"):
            raise ValueError(f"init must be 'identity' or 'spectral', not {self.init!r}")

    def iterate(
        self, data: Observations, start: LowRank | None, rng: np.random.Generator
    ) -> Iterates:
        if start is None and self.init == "spectral":
            start = spectral_start(data, self.rank, rng)
        given, tall = data, data.shape[0] > data.shape[1]
        if tall:
            data, start = data.transpose(), start and start.transpose()
        scale = max(threshold_unit(data), data.norm())
        if start is None:
            fit = _first_fit(data, self.rank, rng)
        else:
            fit = _evaluate(data, start.U @ start.S, start.V, 1.0)
        seeking_gap = self.rank_mode == "decreasing" and self.rank > 1
        omega, increment, last_rank_change = 1.0, 1.0, 0
        weight = omega  # differs from ω only in the iteration after a cut
        ratio, norm = 1.0, scale if start is None else fit.R.norm()
        for iteration in count(1):
            X, Wt, pivots = _relaxed_sweep(data, fit, weight, pivoting=seeking_gap)
            if seeking_gap and (kept := _rank_at_gap(pivots, iteration)):
                fit = _evaluate(data, X[:, :kept], Wt[:, :kept], weight)
                seeking_gap, last_rank_change, omega, norm = False, iteration, 1.0, fit.R.norm()
                yield measured(fit.model(tall), given, norm)
                continue

            # The pass that judges this step also takes the next, if ω changes as it is likely to.
            raised = max(increment, (omega - 1) / 4)
            trial = _evaluate(data, X, Wt, omega + raised if ratio > _SLOW_RATIO else omega)
            ratio = trial.R.norm() / norm if norm > 0 else 1.0
            if ratio >= 1:
                omega, increment = 1.0, 0.1 * max(omega - 1, increment)
            else:
                fit, norm = trial, trial.R.norm()
                if ratio > _SLOW_RATIO:
                    omega, increment = omega + raised, raised
            weight, change = omega, abs(1 - ratio)
            model = measured(fit.model(tall), given, fit.R.norm())

            stalling = change < 10 * (self.tol or _DEFAULT_TOL) and iteration > last_rank_change + 1
            if stalling and (extra := self._extra_columns(model.rank, data.shape)):
                fit, last_rank_change = fit.widened(data, extra, weight), iteration
            settled = iteration > last_rank_change + _SETTLING_ITERATIONS
            if norm / scale < self.tol or (settled and change < self.tol / 2):
                break
            yield model
        return model

    def _extra_columns(self, rank: int, shape: tuple[int, int]) -> int:
        if self.rank_mode != "increasing":
            return 0
        most = max(min(shape) // 10, 2 * self.rank)
        block = max(min(5, most // 5), 1) * (1 if rank < 50 else 2)
        return min(rank + block, most, *shape) - rank


class _Fit(NamedTuple):
    """The factors X and Wᵀ, and their residual with K = ZWᵀ for one ω."""

    X: Array
    Wt: Array
    R: Sweep

    def model(self, transposed: bool) -> LowRank:
        Y = LowRank(self.X, np.eye(self.X.shape[1], dtype=self.X.dtype), self.Wt)
        return Y.transpose() if transposed else Y

    def widened(self, data: Observations, extra: int, omega: float) -> "_Fit":
        """With zero columns, which the next QR turns into new directions."""
        X, Wt = (np.pad(A, ((0, 0), (0, extra))) for A in (self.X, self.Wt))
        return _evaluate(data, X, Wt, omega)


def _evaluate(data: Observations, X: Array, Wt: Array, omega: float) -> _Fit:
    return _Fit(X, Wt, Sweep(data, X, Wt, X @ (Wt.T @ Wt), step=omega))


def _first_fit(data: Observations, rank: int, rng: np.random.Generator) -> _Fit:
    m, n = data.shape
    X, Wt = np.zeros((m, rank), data.dtype), np.eye(n, rank, dtype=data.dtype)
    fit = _evaluate(data, X, Wt, 1.0)
    if (blind := ~fit.R.RB.any(axis=0)).any():
        Wt[:, blind] = random_basis(n, int(blind.sum()), rng, data.dtype)
        fit = _evaluate(data, X, Wt, 1.0)
    return fit


def _relaxed_sweep(
    data: Observations, fit: _Fit, omega: float, *, pivoting: bool
) -> tuple[Array, Array, Array]:
    """X₊, W₊ᵀ and the diagonal of the QR's triangle."""
    R = fit.R if fit.R.step == omega else _evaluate(data, fit.X, fit.Wt, omega).R
    X, T = thin_qr(R.K)
    Wt = fit.Wt @ (fit.X.T @ X) + omega * R.rmatmat(X, T)
    if pivoting:  # the triangle has the same pivots as the tall matrix
        rotation, T, _ = scipy.linalg.qr(T, pivoting=True, check_finite=False)
        X, Wt = X @ rotation, Wt @ rotation
    return X, Wt, np.abs(np.diag(T))


def _rank_at_gap(pivots: Array, iteration: int) -> int | None:
    """The rank to cut to, or None if it is not yet time."""
    pivots = np.maximum(pivots, np.finfo(pivots.dtype).tiny).astype(np.float64)
    drops = pivots[:-1] / pivots[1:]
    gap = int(drops.argmax())
    others = float(np.delete(drops, gap).sum())
    prominence = len(drops) * drops[gap] / others if others > 0 else math.inf
    clear = prominence > _CLEAR_GAP and iteration > _SETTLING_ITERATIONS
    return max(gap + 1, len(pivots) // 10) if clear or iteration > _FORCED_CUT_ITERATIONS else None
