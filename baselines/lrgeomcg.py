"""LRGeomCG: conjugate gradients on the manifold of matrices of a fixed rank."""

from dataclasses import dataclass

import numpy as np

from sni import LowRank, Method, Observations
from sni.baselines.shared.fixed_rank import Point, conjugate_gradients, evaluate
from sni.baselines.shared.partial_svd import partial_svd
from sni.toolkit import Iterates, check_number

__all__ = ["LRGeomCG"]

_RESIDUAL_TOL = 1e-12
_GRADIENT_TOL = 1e-12
_SETTLING_STEPS = 10


@dataclass(frozen=True, kw_only=True)
class LRGeomCG(Method):
    """Minimise f = ½‖P(M − Y)‖² over Y = UΣVᵀ of a fixed rank (Vandereycken, 2013).

    The gradient g is −R = P(Y − M) projected on the tangent space. Along a direction D the step
    t = ⟨P(D), R⟩/‖P(D)‖² is exact for the straight line, and is shortened until Y₊, the truncated
    SVD of Y + tD, meets Armijo's condition. Then D₊ = −g₊ + βD̂ with Polak–Ribière's β, where
    ^ marks transport to Y₊; β = 0 if |⟨ĝ, g₊⟩| ≥ 0.1‖g₊‖² or D₊ would not descend. The start is
    the truncated SVD of P(M).

    It follows the author's program where that differs from the paper: transport carries each
    block separately and rescales it, and after four failed trials the search is repeated along
    −g, whose failure ends the run. Departures from the program:

    - Armijo's condition has the paper's sign; the program's lets f rise slightly.
    - A failed step is always shortened by quadratic interpolation, to between 0.1t and 0.5t.

    Attributes:
        rank: The rank of Y.
        svd_tol: The relative residual that the starting SVD must reach.
        tol: Stop, after ten steps, when ‖R‖ changes by less than this share. Unless it is 0, also
            stop when ‖R‖/‖P(M)‖ or ‖g‖/max(1, ‖Σ‖) is below 1e-12.
    """

    rank: int = 10
    svd_tol: float = 1e-10
    max_iter: int = 100
    tol: float = 1e-4

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("svd_tol", self.svd_tol, positive=True)

    def iterate(
        self, data: Observations, start: LowRank | None, rng: np.random.Generator
    ) -> Iterates:
        Y = partial_svd(data, self.rank, rng, self.svd_tol) if start is None else start.to_svd()
        first = previous = evaluate(data, Y)
        scale = data.norm()
        for step, point in enumerate(conjugate_gradients(data, first), start=1):
            if self.tol > 0 and self._stops(step, previous, point, scale):
                return point.Y
            yield point.Y
            previous = point
        return Y if previous is first else None

    def _stops(self, step: int, previous: Point, point: Point, scale: float) -> bool:
        change = abs(previous.residual_norm - point.residual_norm)
        return (
            point.residual_norm < _RESIDUAL_TOL * scale
            or point.relative_gradient < _GRADIENT_TOL
            or (step > _SETTLING_STEPS and change < self.tol * previous.residual_norm)
        )
