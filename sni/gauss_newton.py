"""Gauss–Newton steps under a fading penalty, for completion from few entries. Not in the paper."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from sni.kernels.linalg import random_basis, thin_qr, thin_svd
from sni.kernels.normal_equations import solve_normal_equations
from sni.low_rank import LowRank
from sni.method import Iterates, Method, measured
from sni.observations import Observations
from sni.sweep import power_step

# These were chosen on generated matrices.
_FIRST_PENALTY, _MAX_PENALTY = 0.6, 0.8  # shares of ‖E‖₂
_MIN_PENALTY = 0.7  # a share of what ‖E‖₂ would be if E were evenly spread noise
_FALL, _SLOW_FALL, _FASTEST_FALL = 0.8, 0.98, 0.01  # factors on λ, for one iteration
_SMALL_GAIN, _LARGE_GAIN = 0.001, 0.01  # shares of the cost, for one step
_DEAD, _ESTABLISHED = 0.01, 1000.0  # sizes of a component, in units of λ/p
SPARE_COMPONENTS = 2
_INNER_TOL = 0.2  # times the factor by which λ has just fallen
_NOISE_MARGIN = 1.2
_STUCK = 1e-5  # a step, as a share of ‖E‖

_HALVINGS = 12
_ROUNDING = 50  # the residual that counts as zero, in machine epsilons of ‖P(M)‖


class _Fit(NamedTuple):
    """Y = LRᵀ with LᵀL = RᵀR = diag(s), and its residual E = P(M − Y)."""

    L: Array
    R: Array
    s: Array
    E: Observations


class _Sampling:
    """How the known entries are spread. Rows and columns without any play no part."""

    def __init__(self, M: Observations, rank: int) -> None:
        self.row_counts, self.col_counts = M.row_counts(), M.col_counts()
        m, n = int(np.sum(self.row_counts > 0)), int(np.sum(self.col_counts > 0))
        rank = min(rank, m, n)
        self.share = M.nnz / (m * n)
        self.oversampling = M.nnz / (rank * (m + n - rank))
        self.noise_ratio = m**-0.5 + n**-0.5  # ‖E‖₂/‖E‖ if E is evenly spread noise


@dataclass(frozen=True, kw_only=True)
class GaussNewton(Method):
    """Recover a matrix of a given rank from as few entries as possible.

    This method is ours, and not the paper's. It rests on two published ideas: Gauss–Newton steps
    on both factors at once (GNMR: Zilber and Nadler, 2022), and a smoothed sum of the logarithms
    of the singular values, minimised by reweighted least squares (MatrixIRLS: Kümmerle and Verdun,
    2020). It reproduces neither program.

    Let Y = LRᵀ with LᵀL = RᵀR = diag(s), let E = P(M − Y), and let p be the share of the entries
    that are known. Y begins at zero unless a start is given. An iteration does this:

    1. The penalty λ falls, slowly while the steps still gain much. It is held below ‖E‖₂, and
       otherwise above the level that noise of E's size would call for.
    2. Components that are negligible beside λ/p are dropped, and E's singular vectors with values
       above λ are added. There may be two spare components, which lead the fit out of local
       minima, and are never part of the estimate. They go once the fit is settled: it has stalled,
       or it has `rank` components far above λ/p.
    3. Component k gets the ridge w_k = λ²/(λ + p·s_k), which fades as it grows.
    4. A Gauss–Newton step on ‖E‖² + Σ w_k(‖L_k‖² + ‖R_k‖²) is halved until that cost falls.

    On exact data, λ vanishes with E, and Y minimises ‖E‖. On noisy data a ridge remains, which
    shrinks the components near the noise. They could otherwise grow without bound in the gaps.

    Attributes:
        rank: The most components that Y has.
        tol: Stop when a whole step would move P(Y) by less than tol·‖E‖ and E looks like noise, or
            when E is rounding error. A fit that is stuck with structure left in E does not stop,
            and nor may a good one whose noise is much larger in some rows or columns.
    """

    rank: int = 10
    max_iter: int = 500
    tol: float = 0.05

    def check(self, shape: tuple[int, int], start: LowRank | None) -> None:
        # An earlier fit may have stopped below the rank, and can grow on from there.
        super().check(shape, None if start is not None and start.rank < self.rank else start)

    def iterate(
        self, data: Observations, start: LowRank | None, rng: np.random.Generator
    ) -> Iterates:
        unit = float(np.abs(data.values).max()) or 1.0  # keeps squares within the precision's range
        M = data.with_values(data.values / unit)
        patterns = M._pattern, M.transpose()._pattern
        sampling = _Sampling(M, self.rank)
        p, rounding = sampling.share, _ROUNDING * float(np.finfo(M.dtype).eps) * M.norm()
        with_spares = min(self.rank + SPARE_COMPONENTS, *M.shape)

        Y = start if start is not None and M.norm() > 0 else LowRank.zeros(M.shape, M.dtype)
        fit = _fit(M, Y.U @ Y.S / unit, Y.V)
        top = _leading_svd(fit.E, random_basis(M.shape[1], with_spares, rng, M.dtype))
        top = _leading_svd(fit.E, top.V)
        penalty, gain, settled = _FIRST_PENALTY * float(top.S[0, 0]), 1.0, False
        while fit.E.norm() > rounding or len(fit.s) > self.rank:
            top = _leading_svd(fit.E, top.V)
            previous, penalty = penalty, _next_penalty(penalty, gain, fit.E, top, sampling)  # 1
            fit = _renewed(M, fit, top, penalty, p, self.rank if settled else with_spares)  # 2
            ridge = penalty**2 / (penalty + p * fit.s)  # 3
            gradients = fit.E.matmat(fit.R) - ridge * fit.L, fit.E.rmatmat(fit.L) - ridge * fit.R
            inner_tol = _INNER_TOL * min(penalty / previous, 1)
            dL, dR = solve_normal_equations(patterns, (fit.L, fit.R), gradients, ridge, inner_tol)
            move = math.sqrt(p * fit.s @ (_squares(dL) + _squares(dR)))  # about ‖P(dY)‖
            fit, gain = _line_search(M, fit, dL, dR, ridge)  # 4

            Y, left = _model(fit, self.rank, unit), fit.E.norm()
            is_still = settled and move < self.tol * left
            is_done = left <= rounding or (is_still and _looks_like_noise(fit.E, top, sampling))
            if self.tol > 0 and len(fit.s) <= self.rank and is_done:
                return Y
            yield Y if len(fit.s) > self.rank else measured(Y, data, unit * left)

            if settled and move < _STUCK * left:
                break
            is_stalled = gain < _SMALL_GAIN and penalty > _SLOW_FALL * previous
            is_established = int(np.sum(p * fit.s > _ESTABLISHED * penalty)) >= self.rank
            settled = settled or is_stalled or is_established
        # To return would claim convergence, so the caller's limit has to end the rest.
        while self.tol == 0 or fit.E.norm() > rounding:
            yield Y
        return Y


def _next_penalty(
    penalty: float, gain: float, E: Observations, top: LowRank, sampling: _Sampling
) -> float:
    pace = min(max(2 * (sampling.oversampling - 1), 0.5), 4)  # More entries allow more haste.
    fallen = penalty * (_SLOW_FALL if gain > _LARGE_GAIN else _FALL) ** pace
    least = _MIN_PENALTY * E.norm() * sampling.noise_ratio
    most = _MAX_PENALTY * float(top.S[0, 0])
    return max(min(max(fallen, least), most), _FASTEST_FALL * penalty)


def _looks_like_noise(E: Observations, top: LowRank, sampling: _Sampling) -> bool:
    """Whether E's leading singular values are no more than independent noise of its size gives.

    That grows with the number of entries in the rows and columns on which their vectors lie.
    """
    counts = sampling.row_counts @ top.U**2, sampling.col_counts @ top.V**2
    bounds = E.norm() / math.sqrt(E.nnz) * (np.sqrt(counts[0]) + np.sqrt(counts[1]))
    # With no more entries than unknowns, even noise could be fitted exactly.
    return sampling.oversampling > 1 and bool(np.all(np.diag(top.S) <= _NOISE_MARGIN * bounds))


def _fit(M: Observations, L: Array, R: Array) -> _Fit:
    return _Fit(*_balanced(L, R), M.residual(L, R) if L.size else M)


def _balanced(L: Array, R: Array) -> tuple[Array, Array, Array]:
    """Return factors of the same product with LᵀL = RᵀR = diag(s), and its singular values s."""
    (U, left), (V, right) = thin_qr(L), thin_qr(R)
    P, s, Qt = np.linalg.svd(left @ right.T, full_matrices=False)
    return U @ (P * np.sqrt(s)), V @ (Qt.T * np.sqrt(s)), s


def _leading_svd(E: Observations, guess: Array) -> LowRank:
    """Return a rough truncated SVD, by one sweep from a guess at the right singular vectors."""
    U, EtU = power_step(E, guess)
    V, values, Q = thin_svd(EtU)
    return LowRank(U @ Q, np.diag(values), V)


def _renewed(
    M: Observations, fit: _Fit, top: LowRank, penalty: float, p: float, limit: int
) -> _Fit:
    """Drop the dead components, and add the residual's directions that outweigh the penalty."""
    excess = np.diag(top.S) - penalty
    kept = min(int(np.sum(p * fit.s > _DEAD * penalty)), limit)
    added = min(int(np.sum(excess > 0)), limit - kept)
    if kept == len(fit.s) and added == 0:
        return fit
    U, V = top.U[:, :added], top.V[:, :added]
    # Each new component gets the size that would be best if it were added alone.
    curvatures = [M.sample_norm(U[:, [k]], V[:, [k]]) ** 2 for k in range(added)]
    lengths = np.sqrt(excess[:added] / np.array(curvatures, M.dtype))
    L, R = np.hstack([fit.L[:, :kept], U * lengths]), np.hstack([fit.R[:, :kept], V * lengths])
    return _fit(M, L, R)


def _line_search(
    M: Observations, fit: _Fit, dL: Array, dR: Array, ridge: Array
) -> tuple[_Fit, float]:
    """Halve the step until the cost falls. Return the new fit, and the share of the cost gained."""
    before = fit.E.norm() ** 2 + 2 * float(ridge @ fit.s)
    for halvings in range(_HALVINGS):
        L, R = fit.L + dL / 2**halvings, fit.R + dR / 2**halvings
        E = M.residual(L, R)
        cost = E.norm() ** 2 + float(ridge @ (_squares(L) + _squares(R)))
        if cost < before:
            return _Fit(*_balanced(L, R), E), 1 - cost / before
    return fit, 0.0


def _squares(X: Array) -> Array:
    """Return the squared length of each column."""
    return np.einsum("ij,ij->j", X, X)


def _model(fit: _Fit, rank: int, unit: float) -> LowRank:
    """Return the leading components that are more than rounding error, in the data's units."""
    least = _ROUNDING * np.finfo(fit.s.dtype).eps * fit.s.max(initial=0)
    rank = min(rank, int(np.sum(fit.s > least)))
    L, R = fit.L[:, :rank], fit.R[:, :rank]
    return LowRank(L, unit * np.eye(L.shape[1], dtype=L.dtype), R)
