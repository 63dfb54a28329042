"""softImpute-ALS: nuclear-norm completion by alternating ridge regressions."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy import ndarray as Array

from sni import LowRank, Observations
from sni.baselines.shared.nuclear_norm import (
    NuclearNormMethod,
    has_settled,
    positive_part,
    soft_threshold,
)
from sni.toolkit import Iterates, Measured, random_basis, thin_qr, thin_svd

_DORMANT = 0.05  # as a share of λ


@dataclass(frozen=True, eq=False, repr=False)
class _Iterate(Measured):
    """Carries λ to `finish`, which would otherwise repeat the SVD that `lam_fraction` needs."""

    lam: float


@dataclass(frozen=True, kw_only=True)
class SoftImputeALS(NuclearNormMethod):
    """Minimise ½‖P(M − ABᵀ)‖² + ½λ(‖A‖² + ‖B‖²) (Hastie, Mazumder, Lee and Zadeh 2015).

    With enough columns this is Soft-Impute's problem. The state is Y = U·diag(d)·Vᵀ, from a
    random U, d = 1 and V = 0. With Z = P(M − Y) + Y, an iteration makes two half-steps,

        Y ← U·diag(d/(d + λ))·UᵀZ,   then with Z refreshed   Y ← ZV·diag(d/(d + λ))·Vᵀ,

    each put back into SVD form. There is no per-row solve, as classical ALS has. For λ > 0 the
    closing step soft-thresholds the SVD of ZVVᵀ, which alone gives exact zeros.
    `NuclearNormMethod` describes the settings and the λ path.

    The defaults reproduce `simpute.als` of the R package softImpute. Departures: d/(d + λ) is kept
    above the machine epsilon, so that dying components do not underflow; and while `lam_decay`
    is lowering λ, d is kept above 0.05λ, so that components can grow once λ lets them.
    """

    def iterate(
        self, data: Observations, start: LowRank | None, rng: np.random.Generator
    ) -> Iterates:
        transposed = data.transpose()
        U, d, V = _first_factors(start, data, self.rank, rng)
        previous = LowRank(U, np.diag(d), V)
        step = None
        for (lam, final), following in pairwise(self._penalties(data)):
            step = step or _Regression(transposed, V, _awake(d, lam, final), U)
            V, d, U = step.solved(lam)
            U, d, V = _Regression(data, U, d, V).solved(lam)
            # The next half-step measures this iterate's residual, unless it must first raise d.
            unchanged = np.array_equal(_awake(d, *following), d)
            step = _Regression(transposed, V, d, U) if unchanged else None
            Y = _Iterate(U, np.diag(d), V, data, step.residual_norm if step else None, lam)
            if final and previous.V.any() and has_settled(previous, Y, self.tol):
                break
            yield Y
            previous = Y
        return Y

    def finish(self, data: Observations, model: LowRank) -> LowRank:
        if not isinstance(model, _Iterate) or model.lam == 0:
            return model
        U, d, V = _Regression(data, model.U, np.diag(model.S), model.V).solved(lam=0.0)
        return positive_part(soft_threshold(LowRank(U, np.diag(d), V), model.lam))


class _Regression:
    """A half-step from Y = U·diag(d)·Vᵀ."""

    def __init__(self, data: Observations, U: Array, d: Array, V: Array) -> None:
        self._data, self._U, self._d, self._V = data, U, d, V
        self._computed: tuple[Array, float] | None = None

    def _pass(self) -> tuple[Array, float]:
        if self._computed is None:
            A = self._U * self._d
            ZV, norm = self._data.residual_product(A, self._V)
            ZV += A
            self._computed = ZV, norm
        return self._computed

    def residual_norm(self) -> float:
        return self._pass()[1]

    def solved(self, lam: float) -> tuple[Array, Array, Array]:
        """The SVD of ZV·diag(d/(d + λ))·Vᵀ."""
        ZV, d = self._pass()[0], self._d
        if lam > 0:
            ZV *= np.maximum(d / (d + lam), np.finfo(d.dtype).eps)
        U, d, rotation = thin_svd(ZV)
        return U, d, self._V @ rotation


def _awake(d: Array, lam: float, final: bool) -> Array:
    return d if final else np.maximum(d, _DORMANT * lam)


def _first_factors(
    start: LowRank | None, data: Observations, rank: int, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """The start, widened by random columns of U, zero columns of V and copies of the last d."""
    Y = start or LowRank.zeros(data.shape, data.dtype)
    if Y.V.any():
        Y = Y.to_svd()
    d = np.abs(np.diag(Y.S))
    # A component with d = 0 could never grow, so it is replaced.
    alive = d > np.finfo(data.dtype).eps * d.max(initial=0)
    U, d, V, extra = Y.U[:, alive], d[alive], Y.V[:, alive], rank - int(alive.sum())
    U = thin_qr(np.hstack([U, random_basis(data.shape[0], extra, rng, data.dtype)]))[0]
    d = np.pad(d, (0, extra), constant_values=d[-1] if len(d) else 1)
    return U, d, np.pad(V, ((0, 0), (0, extra)))
