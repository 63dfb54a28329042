"""ScGrassMC: conjugate gradients with scaled gradients on two Grassmann manifolds."""

import math
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from sni import LowRank, Method, Observations
from sni.baselines.shared.core_fit import fit_core
from sni.baselines.shared.partial_svd import partial_svd
from sni.baselines.shared.tangents import (
    SUFFICIENT_DECREASE,
    Tangent,
    frobenius,
    outside,
    shortened,
)
from sni.baselines.shared.units import threshold_unit
from sni.toolkit import Iterates, Linear, Sweep, check_number, inner, measured, thin_qr

__all__ = ["ScGrass"]

_TRIALS = 7
_TOLERATED_GROWTH = 2
_SETTLING_ITERATIONS = 5


@dataclass(frozen=True, kw_only=True)
class ScGrass(Method):
    """Minimise f = ½‖P(M − USVᵀ)‖² over orthonormal U, V and a full S (Ngo and Saad, 2012).

    With R the residual, the scaled gradient is g = −((I − UUᵀ)RVS⁺, (I − VVᵀ)RᵀUS⁺ᵀ). Along a
    direction D, the step t is the largest stationary point of the quartic f(U + tD_U, S, V + tD_V),
    or 1 if none is positive. Then U₊ = orth(U + tD_U), V₊ = orth(V + tD_V) and
    S₊ = (U₊ᵀU)S(VᵀV₊) + tU₊ᵀRV₊; t is shortened, at most six times, until f falls by
    1e-4·t‖D‖². Directions are Polak–Ribière+, transported by projection and rescaling. The start
    takes U and V from the truncated SVD of P(M), and S by least squares.

    It follows the authors' program, with these departures:

    - The QR's triangle has a positive diagonal. The program leaves the signs as they fall, so
      its path depends on the signs of its start, and agrees with this one only roughly.
    - A failed step is always shortened by quadratic interpolation, to between 0.1t and 0.5t.
    - The program takes the last trial whatever it gives. Here one that more than doubles f is
      dropped and the search repeated along −g; if that fails too, the run ends.
    - Values whose root mean square is below 0.01 are treated as if they had been divided by it.

    Attributes:
        rank: The rank of the model.
        change_tol: Optionally stop, after five iterations, when |1 − √(RMSE₊/RMSE)| is below this.
        svd_tol: The relative residual that the starting SVD must reach.
        tol: Stop when the training RMSE is below this. 0 switches `change_tol` off too.
    """

    rank: int = 10
    change_tol: float = 0.0
    svd_tol: float = 1e-10
    max_iter: int = 100
    tol: float = 1e-4

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("change_tol", self.change_tol)
        check_number("svd_tol", self.svd_tol, positive=True)

    def iterate(
        self, data: Observations, start: LowRank | None, rng: np.random.Generator
    ) -> Iterates:
        if start is None:
            Y = partial_svd(data, self.rank, rng, self.svd_tol)
            start = LowRank(Y.U, fit_core(data, Y.U, Y.V), Y.V)
        unit = threshold_unit(data)
        point = _evaluate(data, start.orthonormalised())
        gradient = _scaled_gradient(point)
        direction = -gradient
        for iteration in count(1):
            found = _line_search(data, point, direction, unit)
            if found is None:
                direction = -gradient
                if (found := _line_search(data, point, direction, unit)) is None:
                    break
            before, after = point.cost / unit**2, found.cost / unit**2
            point = found
            if self.tol > 0 and self._stops(iteration, before, after, data.nnz):
                break
            yield point.Y
            previous_gradient, gradient = gradient, _scaled_gradient(point)
            direction = _conjugate_direction(point.Y, gradient, previous_gradient, direction)
        return point.Y

    def _stops(self, iteration: int, previous_cost: float, cost: float, entries: int) -> bool:
        before, rmse = (math.sqrt(2 * f / entries) for f in (previous_cost, cost))
        stalled = abs(math.sqrt(before) - math.sqrt(rmse)) < self.change_tol * math.sqrt(before)
        return rmse < self.tol or (iteration > _SETTLING_ITERATIONS and stalled)


class _Point(NamedTuple):
    Y: LowRank
    residual: Linear
    RV: Array
    RtU: Array
    cost: float


def _evaluate(data: Observations, Y: LowRank) -> _Point:
    R = Sweep(data, Y.U @ Y.S, Y.V, Y.U, step=0.0, keep_residual=True)  # K = U
    return _Point(measured(Y, data, R.norm()), R.residual, R.RB, R.RtK, R.norm() ** 2 / 2)


def _scaled_gradient(point: _Point) -> Tangent:
    Y = point.Y
    inverse = -np.linalg.pinv(Y.S, Y.rank * float(np.finfo(Y.dtype).eps))
    return Tangent((outside(Y.U, point.RV) @ inverse, outside(Y.V, point.RtU) @ inverse.T))


def _conjugate_direction(
    Y: LowRank, gradient: Tangent, previous: Tangent, direction: Tangent
) -> Tangent:
    def transport(vector: Tangent) -> Tangent:
        return Tangent(tuple(map(outside, (Y.U, Y.V), vector.blocks))).rescaled_like(vector)

    excess = gradient.dot(gradient) - gradient.dot(transport(previous))
    square = previous.dot(previous)
    if excess <= 0 or square == 0:
        return -gradient
    return (excess / square) * transport(direction) - gradient


def _line_search(
    data: Observations, point: _Point, direction: Tangent, unit: float
) -> _Point | None:
    Y, (DU, DV) = point.Y, direction.blocks
    US, DUS, RDV = Y.U @ Y.S, DU @ Y.S, point.residual.matmat(DV)
    # The model moves by t·e₁ + t²·e₂. Their inner products with R follow from products in hand.
    slope = -frobenius(DUS, point.RV) - frobenius(DV @ Y.S.T, point.RtU)
    e1 = data.sample(np.hstack([DUS, US]), np.hstack([Y.V, DV])).values
    e2 = data.sample(DUS, DV).values
    cubic = [2 * inner(e2, e2), 3 * inner(e1, e2), inner(e1, e1) - 2 * frobenius(DUS, RDV), slope]
    del e1, e2
    roots = np.roots(cubic)
    step = float(max(roots.real[(roots.imag == 0) & (roots.real > 0)], default=1.0))

    demand = SUFFICIENT_DECREASE * direction.dot(direction) * unit**2
    for _ in range(_TRIALS):
        U, (V, T) = thin_qr(Y.U + step * DU)[0], thin_qr(Y.V + step * DV)
        # V₊ = (V + tD_V)T⁻¹ gives U₊ᵀRV₊ without another pass.
        correction = np.linalg.solve(T.T, (point.RV + step * RDV).T @ U).T
        trial = _evaluate(data, LowRank(U, (U.T @ US) @ (Y.V.T @ V) + step * correction, V))
        if trial.cost <= point.cost - step * demand:
            break
        step = shortened(step, slope, trial.cost - point.cost)
    return trial if trial.cost <= _TOLERATED_GROWTH * point.cost else None
