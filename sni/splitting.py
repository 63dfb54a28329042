"""Splitting numerical integration: Algorithm 1 of the paper."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from sni.boundary.checks import check_number
from sni.kernels.linalg import sine_threshold, subspace_sine, thin_qr
from sni.line_search import searched_iterates
from sni.low_rank import LowRank
from sni.method import Iterates, Method, measured
from sni.observations import Observations
from sni.operators import Problem
from sni.starts import random_start, spectral_start
from sni.sweep import Sweep


@dataclass(frozen=True, kw_only=True)
class SNI(Method):
    """Minimise ½‖P(M − Y)‖² over Y = USVᵀ of a fixed rank (Song, Algorithm 1).

    An iteration integrates the projected gradient flow in three sub-steps, for K = US, S and
    L = VSᵀ. P is the identity for a fully known matrix. Two departures from the printed
    algorithm: line 2 takes the negative gradient, as the paper's text does, and the stop rule
    measures the angle between successive V by its sine, since the cosine saturates at 1e-8.

    The paper gives no start. For a known matrix it is random; for completion it is the truncated
    SVD of P(M), where LRGeomCG, ScGrass and Riemannian Pursuit start too.

    Attributes:
        rank: The rank of Y.
        step: The step size, 1 in the paper. "line_search" is not in the paper: in completion, K
            and then L move to the exact minimum along their row-scaled gradients, so the residual
            never rises. Without a start, Y then begins at 0 and gains the residual's leading
            directions whenever progress slows; it may stop below `rank`.
        tol: Stop when the sine falls to this, or to the precision's rounding level. The paper's
            τ is √(1 − tol²).
    """

    rank: int = 10
    step: float | Literal["line_search"] = 1.0
    max_iter: int = 500
    tol: float = 1e-12

    problems: ClassVar[tuple[str, ...]] = ("completion", "approximation")

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.step, str):
            check_number("step", self.step, positive=True)
        elif self.step != "line_search":
            raise ValueError(f"step must be a number or 'line_search', not {self.step!r}")

    def check(self, shape: tuple[int, int], start: LowRank | None) -> None:
        # A line search may have stopped below its rank, and can grow on from there.
        growing = self.step == "line_search" and start is not None and 0 < start.rank < self.rank
        super().check(shape, None if growing else start)

    def iterate(self, data: Problem, start: LowRank | None, rng: np.random.Generator) -> Iterates:
        threshold = sine_threshold(self.tol, data.dtype)
        if isinstance(data, Observations) and self.step == "line_search":
            iterates = searched_iterates(data, self.rank, start, rng)
        else:
            first = spectral_start if isinstance(data, Observations) else random_start
            start = start or first(data, self.rank, rng)
            if start.rank != self.rank:
                raise ValueError(f"the start has rank {start.rank}, but the method {self.rank}")
            # On a fully known matrix the exact line search gives the unit step.
            iterates = _steps(data, start, 1.0 if isinstance(self.step, str) else float(self.step))
        previous = start
        while True:
            Y = next(iterates)
            if self.tol > 0 and self._stops(data, previous, Y, threshold):
                return Y
            yield Y
            previous = Y

    def _stops(self, data: Problem, previous: LowRank | None, Y: LowRank, threshold: float) -> bool:
        # A line search is still growing, unless nothing is left to fit.
        if isinstance(data, Observations) and Y.rank < self.rank:
            return bool(data.residual_norm(Y.U @ Y.S, Y.V) <= threshold * data.norm())
        if previous is None or subspace_sine(previous.V, Y.V) > threshold:  # line 9
            return False
        # With any step but the paper's, S can still be far off when V has settled.
        return self.step in (1, "line_search") or Y.distance(previous) <= threshold * Y.norm()


def _steps(data: Problem, Y: LowRank, h: float) -> Iterator[LowRank]:
    A = _gradient(data, Y, h)
    while True:
        Y = _step(A, Y, h)
        A = _gradient(data, Y, h)
        yield measured(Y, data, A.norm) if isinstance(data, Observations) else Y


def _gradient(data: Problem, Y: LowRank, h: float) -> Sweep:
    """Line 2, Ȧ = P(M − Y). One pass over the entries gives both of its products."""
    US = Y.U @ Y.S
    return Sweep(data, US, Y.V, US, step=h)


def _step(A: Sweep, Y: LowRank, h: float) -> LowRank:
    """Lines 3 to 8 of Algorithm 1. `solve` takes the closing SVD."""
    Q = A.RB  # 3: Q = ȦV
    K = A.K  # 4: K = US + hQ
    U, S = thin_qr(K)  # 5
    AtU = A.rmatmat(U, S)  # ȦᵀU = (ȦᵀK)S⁻¹
    S = S - h * (U.T @ Q)  # 6
    L = Y.V @ S.T + h * AtU  # 7
    V, St = thin_qr(L)  # 8
    return LowRank(U, St.T, V)
