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
_SPARE_COMPONENTS = 2
_INNER_TOL = 0.2  # times the factor by which λ has just fallen
_NOISE_MARGIN = 1.1

_HALVINGS = 12
_ROUNDING = 50  # the residual that counts as zero, in machine epsilons of ‖P(M)‖


class _Fit(NamedTuple):
    """Y = LRᵀ with LᵀL = RᵀR = diag(s), and its residual E = P(M − Y)."""

    L: Array
    R: Array
    s: Array
    E: Observations


@dataclass(frozen=True, kw_only=True)
class GaussNewton(Method):
    """Minimise ½‖P(M − Y)‖² at a fixed rank, from as few entries as possible.

    This method is ours, and not the paper's. It rests on two published ideas: Gauss–Newton steps
    on both factors at once (GNMR: Zilber and Nadler, 2022), and a smoothed sum of the logarithms
    of the singular values, minimised by reweighted least squares (MatrixIRLS: Kümmerle and Verdun,
    2020). It reproduces neither program.

    Let Y = LRᵀ with LᵀL = RᵀR = diag(s), let E = P(M − Y), and let p be the share of the entries
    that are known. Y begins at zero unless a start is given. An iteration does this:

    1. The penalty λ falls, slowly while the steps still gain much. It is kept below ‖E‖₂, and
       otherwise above the level that noise of E's size would call for.
    2. Components that are negligible beside λ/p are dropped, and E's singular vectors with values
       above λ are added. Until the rank is settled there may be two spare components, which lead
       the fit out of local minima. They are never part of the estimate.
    3. Component k gets the ridge w_k = λ²/(λ + p·s_k), which fades as it grows.
    4. A Gauss–Newton step on ‖E‖² + Σ w_k(‖L_k‖² + ‖R_k‖²) is halved until that cost falls.

    On exact data, λ vanishes with E. On noisy data a small ridge remains, without which the
    weakest components could grow without bound in the unknown entries.

    Attributes:
        rank: The most components that Y has.
        tol: Stop when a whole step would move P(Y) by less than tol·‖E‖ and E looks like noise, or
            when E is rounding error. A fit that is stuck with structure left in E does not stop.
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
        p, rounding = _known_share(M), _ROUNDING * float(np.finfo(M.dtype).eps) * M.norm()
        with_spares = min(self.rank + _SPARE_COMPONENTS, *M.shape)

        Y = start if start is not None and M.norm() > 0 else LowRank.zeros(M.shape, M.dtype)
        fit = _fit(M, Y.U @ Y.S / unit, Y.V)
        top = _leading_svd(fit.E, random_basis(M.shape[1], with_spares, rng, M.dtype))
        top = _leading_svd(fit.E, top.V)
        penalty, gain, settled = _FIRST_PENALTY * float(top.S[0, 0]), 1.0, False
        while fit.E.norm() > rounding or len(fit.s) > self.rank:
            top = _leading_svd(fit.E, top.V)
            previous, penalty = penalty, self._next_penalty(penalty, gain, fit.E, top)  # 1
            fit = _renewed(M, fit, top, penalty, self.rank if settled else with_spares)  # 2
            ridge = penalty**2 / (penalty + p * fit.s)  # 3
            gradients = fit.E.matmat(fit.R) - ridge * fit.L, fit.E.rmatmat(fit.L) - ridge * fit.R
            inner_tol = _INNER_TOL * min(penalty / previous, 1)
            dL, dR = solve_normal_equations(patterns, (fit.L, fit.R), gradients, ridge, inner_tol)
            move = math.sqrt(p * fit.s @ (_squares(dL) + _squares(dR)))  # about ‖P(dY)‖
            fit, gain = _line_search(M, fit, dL, dR, ridge)  # 4

            Y, left = _model(fit, self.rank, unit), fit.E.norm()
            at_noise = settled and move < self.tol * left and self._looks_like_noise(fit.E, top)
            if self.tol > 0 and len(fit.s) <= self.rank and (at_noise or left <= rounding):
                return Y
            yield Y if len(fit.s) > self.rank else measured(Y, data, unit * left)

            is_stalled = gain < _SMALL_GAIN and penalty > _SLOW_FALL * previous
            is_established = int(np.sum(p * fit.s > _ESTABLISHED * penalty)) >= self.rank
            settled = settled or is_stalled or is_established
        while self.tol == 0:
            yield Y
        return Y

    def _next_penalty(self, penalty: float, gain: float, E: Observations, top: LowRank) -> float:
        m, n = E.shape
        pace = min(max(2 * (self._oversampling(E) - 1), 0.5), 4)  # More entries allow more haste.
        fallen = penalty * (_SLOW_FALL if gain > _LARGE_GAIN else _FALL) ** pace
        least = _MIN_PENALTY * E.norm() * (m**-0.5 + n**-0.5)
        most = _MAX_PENALTY * float(top.S[0, 0])
        return max(min(max(fallen, least), most), _FASTEST_FALL * penalty)

    def _looks_like_noise(self, E: Observations, top: LowRank) -> bool:
        """Whether ‖E‖₂ is no more than independent noise of E's size would have on its entries."""
        deviation = E.norm() / math.sqrt(E.nnz)
        bound = deviation * (math.sqrt(E.row_counts().max()) + math.sqrt(E.col_counts().max()))
        # With no more entries than unknowns, even noise could be fitted exactly.
        return self._oversampling(E) > 1 and bool(top.S[0, 0] <= _NOISE_MARGIN * bound)

    def _oversampling(self, E: Observations) -> float:
        return E.nnz / (self.rank * (sum(E.shape) - self.rank))


def _known_share(M: Observations) -> float:
    return M.nnz / math.prod(M.shape)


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


def _renewed(M: Observations, fit: _Fit, top: LowRank, penalty: float, limit: int) -> _Fit:
    """Drop the dead components, and add the residual's directions that outweigh the penalty."""
    excess = np.diag(top.S) - penalty
    kept = min(int(np.sum(_known_share(M) * fit.s > _DEAD * penalty)), limit)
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
    """Return the leading components, in the data's units."""
    L, R = fit.L[:, :rank], fit.R[:, :rank]
    return LowRank(L, unit * np.eye(L.shape[1], dtype=L.dtype), R)
