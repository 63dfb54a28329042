"""Tangent vectors held as blocks, and what the Riemannian conjugate gradient methods share."""

import math
from dataclasses import dataclass

import numpy as np
from numpy import ndarray as Array

from sni.toolkit import inner

SUFFICIENT_DECREASE = 1e-4  # Armijo's constant
_ROUNDING_REMAINDER = 10  # in machine epsilons


@dataclass(frozen=True, eq=False)
class Tangent:
    """Mutually orthogonal blocks, so that inner products add over them."""

    blocks: tuple[Array, ...]

    def __neg__(self) -> "Tangent":
        return Tangent(tuple(-block for block in self.blocks))

    def __sub__(self, other: "Tangent") -> "Tangent":
        return Tangent(tuple(a - b for a, b in zip(self.blocks, other.blocks, strict=True)))

    def __rmul__(self, factor: float) -> "Tangent":
        return Tangent(tuple(factor * block for block in self.blocks))

    def dot(self, other: "Tangent") -> float:
        return sum(map(frobenius, self.blocks, other.blocks))

    def rescaled_like(self, original: "Tangent") -> "Tangent":
        """Times the ratio of squared norms: how both programs end a transport of `original`."""
        square = self.dot(self)
        return (original.dot(original) / square) * self if square > 0 else self


def frobenius(A: Array, B: Array) -> float:
    """⟨A, B⟩, summed in float64."""
    return inner(A.ravel(), B.ravel())


def outside(basis: Array, X: Array) -> Array:
    """(I − basis·basisᵀ)X. Mere rounding error becomes 0, or a line search would magnify it."""
    inside = basis.T @ X
    remainder = X - basis @ inside
    noise = (_ROUNDING_REMAINDER * float(np.finfo(X.dtype).eps)) ** 2 * frobenius(inside, inside)
    if len(basis) == basis.shape[1] or frobenius(remainder, remainder) <= noise:
        remainder[:] = 0
    return remainder


def shortened(step: float, slope: float, rise: float) -> float:
    """The minimiser, kept within [0.1, 0.5]·step, of the parabola through a failed trial.

    `slope` is the objective's derivative at 0, and `rise` its change over the step.
    """
    excess = rise - slope * step
    if not math.isfinite(excess):
        return 0.1 * step
    share = -slope * step / (2 * excess) if excess > 0 else 0.5
    return step * min(max(share, 0.1), 0.5)
