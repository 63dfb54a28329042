"""Dynamical low-rank approximation, integrated by Euler's method."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sni import LowRank, Method
from sni.toolkit import Iterates, Linear, check_number, random_start, thin_qr

_ROUNDING_CHANGE = 20  # in machine epsilons


@dataclass(frozen=True, kw_only=True)
class DLRA(Method):
    """Minimise ½‖M − USVᵀ‖² by Euler steps on the factor equations of Koch and Lubich (2007).

    With E = M − USVᵀ, and all from the old factors (two products),

        dS = UᵀEV,   dU = (I − UUᵀ)EVS⁻¹,   dV = (I − VVᵀ)EᵀUS⁻ᵀ.

    Then U + ε·dU = U₊T_u and V + ε·dV = V₊T_v by QR, and S₊ = T_u(S + ε·dS)T_vᵀ. This is the
    scheme that Song's paper compares with. The start has SNI's random bases and S = UᵀMV.

    The source is a differential equation and fixes no step, start or stop rule: those are ours.
    S⁻¹ is the pseudo-inverse, so that a matrix of rank below r can be fitted.

    Attributes:
        rank: The rank of Y.
        step: ε. Of 0.01, 0.1, 0.5 and 1, the default has the least mean error over five seeds
            after 250 products, on a 500×500 matrix with σᵢ = 1/i. A step of 1 is faster from
            some starts and fails to converge from others.
        tol: Stop when the projected gradient falls to tol·‖Y‖, or to rounding level.
    """

    rank: int = 10
    step: float = 0.5
    max_iter: int = 500
    tol: float = 1e-12

    problems: ClassVar[tuple[str, ...]] = ("approximation",)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("step", self.step, positive=True)

    def iterate(self, data: Linear, start: LowRank | None, rng: np.random.Generator) -> Iterates:
        Y = start or random_start(data, self.rank, rng)
        U, V, step, eps = Y.U, Y.V, float(self.step), float(np.finfo(data.dtype).eps)
        S = Y.S if Y.S.any() else None
        threshold = max(self.tol, _ROUNDING_CHANGE * eps)
        while True:
            MV, MtU = data.matmat(V), data.rmatmat(U)
            core = U.T @ MV
            S = core if S is None else S
            # The projections annihilate USVᵀ, so M can stand for E in dU and dV.
            dS, left, right = core - S, MV - U @ core, MtU - V @ core.T
            if self.tol > 0 and _norm(dS, left, right) <= threshold * _norm(S):
                return LowRank(U, S, V)
            inverse = np.linalg.pinv(S, rcond=self.rank * eps)
            U, Tu = thin_qr(U + left @ (step * inverse))
            V, Tv = thin_qr(V + right @ (step * inverse.T))
            S = Tu @ (S + step * dS) @ Tv.T
            yield LowRank(U, S, V)


def _norm(*blocks: np.ndarray) -> float:
    return float(np.sqrt(sum(np.square(block, dtype=np.float64).sum() for block in blocks)))
