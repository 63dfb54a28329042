"""Riemannian Pursuit: LRGeomCG at a rank that grows in blocks."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from itertools import islice

import numpy as np
import scipy.linalg

from sni import LowRank, Method, Observations
from sni.baselines.shared.fixed_rank import Point, conjugate_gradients, evaluate
from sni.baselines.shared.partial_svd import partial_svd
from sni.toolkit import Iterates, check_integer, check_number

__all__ = ["RiemannianPursuit"]

_STAGES = 100
_STAGE_STEPS = 29
_FINAL_STEPS = 299
_FINAL_GAIN = 1e-3
_INNER_RESIDUAL_TOL = 1e-6
_INNER_GRADIENT_TOL = 1e-8
_INNER_CHANGE_TOL = 1e-4


@dataclass(frozen=True, kw_only=True)
class RiemannianPursuit(Method):
    """Minimise f = ½‖P(M − Y)‖², finding the rank (Tan, Tsang, Wang, Vandereycken and Pan, 2014).

    The first block size ρ is the least even number with σ_ρ ≤ η·σ₁ in P(M), and the start is the
    SVD of P(M) truncated there. Each later stage takes H, the rank-ρ truncated SVD of the residual,
    and adds ½(‖H‖²/‖P(H)‖²)·H to Y. Every stage then takes at most 29 steps of `LRGeomCG`, ending
    once a step gains under a tenth of f (a hundredth near the end). ρ grows in stages 2 to 4 if
    the fit is poor, and shrinks when it is good. At the final rank, up to 299 more steps follow.

    An iteration is one step of LRGeomCG, so that validation can stop within a stage.

    It follows the authors' program. Their paper differs: it starts from 0, keeps ρ constant, adds
    the tangent gradient to H and uses Fletcher–Reeves steps. Departures from the program:

    - Partial SVDs are tight by default, so that the result does not depend on the seed; the
      program's tolerance is 1e-3.
    - The rank stops at `max_rank`, the paper's limit for ratings, or at min(m, n).
    - The line search departs as `LRGeomCG`'s does.

    Attributes:
        eta: η, above 0 and at most 1. A smaller one gives larger blocks; 1 starts with two.
        residual_tol: λ_F: add no more blocks once ‖P(M − Y)‖/‖P(M)‖ is below this.
        max_rank: The last block is cut to fit this.
        svd_tol: The relative residual that each partial SVD must reach.
        tol: ε: add no more blocks once a stage lowers 2f/‖P(M)‖² by less than ε·ρ. With 0,
            neither this nor `residual_tol` stops the growth, and the final steps go on for as
            long as f falls. Both are relative to ‖P(M)‖, which centring the data shrinks.
    """

    eta: float = 0.7
    residual_tol: float = 0.01
    max_rank: int = 100
    svd_tol: float = 1e-10
    max_iter: int = _STAGES * _STAGE_STEPS + _FINAL_STEPS + 1
    tol: float = 1e-3

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("eta", self.eta, positive=True)
        if self.eta > 1:
            raise ValueError(f"eta must be at most 1, not {self.eta}")
        check_number("residual_tol", self.residual_tol)
        check_integer("max_rank", self.max_rank)
        check_number("svd_tol", self.svd_tol, positive=True)

    def check(self, shape: tuple[int, int], start: LowRank | None) -> None:
        if start is not None and start.rank > self.max_rank:
            raise ValueError(f"the start has rank {start.rank}, above max_rank={self.max_rank}")

    def iterate(
        self, data: Observations, start: LowRank | None, rng: np.random.Generator
    ) -> Iterates:
        most, scale = min(self.max_rank, *data.shape), data.norm()
        Y = self._first_block(data, most, rng)
        if scale == 0:
            return Y
        first_block = block = Y.rank
        if start is not None and start.rank > 0:
            Y = start.to_svd()
        point, gain = evaluate(data, Y), 1.0
        for stage in range(1, _STAGES + 1):
            misfit = (point.residual_norm / scale) ** 2
            block = self._block_size(stage, misfit, block, first_block)
            if stage > 1:
                block = min(block, most - point.Y.rank)
                if block == 0 or (grown := self._grow(data, point.Y, block, rng)) is None:
                    break
                point = evaluate(data, grown)
            rough = misfit > 5 * self.residual_tol or gain > 5 * self.tol
            point = yield from _descend(data, point, scale, _STAGE_STEPS, 0.1 if rough else 0.01)
            gain = (misfit - (point.residual_norm / scale) ** 2) / block
            fitted = point.residual_norm < self.residual_tol * scale
            if self.tol > 0 and stage > 1 and (fitted or gain < self.tol):
                break
        if self.tol > 0:
            yield from _descend(data, point, scale, _FINAL_STEPS, _FINAL_GAIN)
        else:
            yield from (step.Y for step in conjugate_gradients(data, point))
        return None

    def _first_block(self, data: Observations, most: int, rng: np.random.Generator) -> LowRank:
        size = 2
        while True:
            Y = partial_svd(data, min(size, most), rng, self.svd_tol)
            values = np.diag(Y.S)
            small = np.flatnonzero(values[1::2] <= self.eta * values[0])
            if len(small):
                k = 2 * (int(small[0]) + 1)
                return LowRank(Y.U[:, :k], Y.S[:k, :k], Y.V[:, :k])
            if size >= most:
                return Y
            size = 2 * size + 2

    def _block_size(self, stage: int, misfit: float, block: int, first_block: int) -> int:
        if 2 <= stage <= 4 and misfit > 0.5:
            block = min(_round(1.5 * block), 2 * first_block)
        if (stage == 3 and misfit < 0.1) or misfit < max(0.01, 5 * self.tol):
            block = max(_round(0.6 * block), _round(0.2 * first_block), 2)
        return block

    def _grow(
        self, data: Observations, Y: LowRank, block: int, rng: np.random.Generator
    ) -> LowRank | None:
        """Y plus half the exact step along the residual's leading part; None if that is zero."""
        H = partial_svd(data.residual(Y.U @ Y.S, Y.V), block, rng, self.svd_tol)
        observed = data.sample_norm(H.U @ H.S, H.V)
        if observed == 0:
            return None
        step = (math.hypot(*np.diag(H.S)) / observed) ** 2 / 2
        core = scipy.linalg.block_diag(Y.S, step * H.S)
        return LowRank(np.hstack([Y.U, H.U]), core, np.hstack([Y.V, H.V])).to_svd()


def _descend(
    data: Observations, point: Point, scale: float, steps: int, least_gain: float
) -> Generator[LowRank, None, Point]:
    """Yield the steps of LRGeomCG under the program's inner stop rules; return the last point."""
    costs, points = [point.cost], islice(conjugate_gradients(data, point), steps)
    for step, point in enumerate(points, start=1):
        yield point.Y
        costs.append(point.cost)
        if (
            point.residual_norm < _INNER_RESIDUAL_TOL * scale
            or point.relative_gradient < _INNER_GRADIENT_TOL
            or (step >= 10 and 1 - math.sqrt(costs[-1] / costs[-2]) < _INNER_CHANGE_TOL)
            or (step >= 3 and costs[-3] - costs[-2] < least_gain * costs[-3])
        ):
            break
    if len(costs) == 1:  # no step was possible, but the point itself may be new
        yield point.Y
    return point


def _round(x: float) -> int:
    """Halves go up, as in MATLAB."""
    return math.floor(x + 0.5)
