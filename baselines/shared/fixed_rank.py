"""Conjugate gradients on the matrices of one rank, for LRGeomCG and Riemannian Pursuit.

A point is an SVD Y = UΣVᵀ. The tangent vector with blocks (C, A, B) is UCVᵀ + AVᵀ + UBᵀ, where
UᵀA = 0 and VᵀB = 0. The objective is f = ½‖R‖² with R = P(M − Y).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sni import LowRank, Observations
from sni.baselines.shared.tangents import SUFFICIENT_DECREASE, Tangent, outside, shortened
from sni.toolkit import Sweep, measured, thin_qr

_TRIALS = 4
_RESTART_OVERLAP = 0.1


@dataclass(frozen=True, eq=False)
class Point:
    """An iterate with its objective and Riemannian gradient."""

    Y: LowRank
    cost: float
    gradient: Tangent

    @property
    def residual_norm(self) -> float:
        return math.sqrt(2 * self.cost)

    @property
    def relative_gradient(self) -> float:
        """‖g‖/max(1, ‖Σ‖)"""
        size = math.hypot(*np.diag(self.Y.S))
        return math.sqrt(self.gradient.dot(self.gradient)) / max(1.0, size)


def evaluate(data: Observations, Y: LowRank) -> Point:
    """The objective and gradient at an SVD, in one pass over the entries."""
    R = Sweep(data, Y.U * np.diag(Y.S), Y.V, Y.U, step=0.0)  # K = U
    blocks = (Y.U.T @ R.RB, outside(Y.U, R.RB), outside(Y.V, R.RtK))
    return Point(measured(Y, data, R.norm()), R.norm() ** 2 / 2, -Tangent(blocks))


def retract(Y: LowRank, direction: Tangent, step: float) -> LowRank:
    """The truncated SVD of Y + step·direction, from an SVD of twice the rank."""
    (C, A, B), k = direction.blocks, Y.rank
    (Qa, Ta), (Qb, Tb) = thin_qr(A), thin_qr(B)
    core = np.block([[Y.S + step * C, step * Tb.T], [step * Ta, np.zeros_like(C)]])
    P, values, Qt = np.linalg.svd(core)
    U, V = Y.U @ P[:k, :k] + Qa @ P[k:, :k], Y.V @ Qt[:k, :k].T + Qb @ Qt[:k, k:].T
    moved = LowRank(U, np.diag(values[:k]), V)
    # Vectors of vanishing singular values can draw on columns of Qa or Qb that overlap U or V.
    degenerate = values[k - 1] <= math.sqrt(np.finfo(values.dtype).eps) * values[0]
    return moved.to_svd() if degenerate else moved


def conjugate_gradients(data: Observations, point: Point) -> Iterator[Point]:
    """The points after each step. It ends only when even −g fails the line search."""
    direction = None
    while True:
        found = None if direction is None else _line_search(data, point, direction)
        if direction is None or found is None:
            direction = -point.gradient
            if (found := _line_search(data, point, direction)) is None:
                return
        yield found
        point, direction = found, _conjugate_direction(point, found, direction)


def _line_search(data: Observations, point: Point, direction: Tangent) -> Point | None:
    """Armijo backtracking from the exact minimiser along the straight line."""
    Y, (C, A, B) = point.Y, direction.blocks
    slope = point.gradient.dot(direction)  # equals −⟨P(D), R⟩, which spares a pass
    curvature = data.sample_norm(np.hstack([Y.U @ C + A, Y.U]), np.hstack([Y.V, B])) ** 2
    if slope >= 0 or curvature == 0:
        return None
    step = -slope / curvature
    for _ in range(_TRIALS):
        trial = evaluate(data, retract(Y, direction, step))
        rise = trial.cost - point.cost
        if rise <= SUFFICIENT_DECREASE * step * slope:
            return trial
        step = shortened(step, slope, rise)
    return None


def _conjugate_direction(old: Point, new: Point, direction: Tangent) -> Tangent | None:
    """The Polak–Ribière+ direction, or None for a restart along −g."""
    U, V, gradient = new.Y.U, new.Y.V, new.gradient
    E, F = old.Y.U.T @ U, old.Y.V.T @ V

    def transport(vector: Tangent) -> Tangent:
        C, A, B = vector.blocks
        return Tangent((E.T @ C @ F, outside(U, A @ F), outside(V, B @ E))).rescaled_like(vector)

    square, overlap = gradient.dot(gradient), gradient.dot(transport(old.gradient))
    if abs(overlap) >= _RESTART_OVERLAP * square:
        return None
    beta = (square - overlap) / old.gradient.dot(old.gradient)  # positive, by the test above
    conjugate = beta * transport(direction) - gradient
    return conjugate if gradient.dot(conjugate) < 0 else None
