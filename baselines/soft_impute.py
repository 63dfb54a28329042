"""Soft-Impute: nuclear-norm completion by repeated soft-thresholded SVDs."""

from dataclasses import dataclass

import numpy as np

from sni import LowRank, Observations
from sni.baselines.shared.nuclear_norm import (
    NuclearNormMethod,
    has_settled,
    positive_part,
    soft_threshold,
)
from sni.toolkit import (
    Iterates,
    PlusLowRank,
    Sweep,
    check_number,
    leading_svd,
    measured,
    random_basis,
    thin_qr,
)

_EXACT_SVD_TOL = 1e-10
_ZERO_SVD_TOL = 1e-2
_MAX_SWEEPS = 100


@dataclass(frozen=True, kw_only=True)
class SoftImpute(NuclearNormMethod):
    """Minimise ½‖P(M − Y)‖² + λ‖Y‖_* (Mazumder, Hastie and Tibshirani 2010).

    From Y = 0, an iteration takes the leading `rank` singular triplets (U, σ, V) of
    Z = P(M − Y) + Y and sets Y ← U·diag(max(σ − λ, 0))·Vᵀ. Z is applied as sparse plus low rank,
    and each partial SVD starts from the one before. `NuclearNormMethod` describes the other
    settings and the λ path.

    The defaults reproduce `simpute.svd` of the R package softImpute. It takes one step before it
    counts its 100 and tests its stop rule, hence `max_iter` = 101.

    Departures, only with `svd_tol`: the package's sparse routine alternates ridge regressions
    and ends with one more SVD; this one alternates plain products and thresholds after each
    pair. The fixed points are the same.

    Attributes:
        svd_tol: None takes each SVD to full accuracy, by block Lanczos. A number takes sweeps of
            subspace iteration until one changes the thresholded matrix by at most this, measured
            as for `tol`; the package's sparse routine uses 1e-5. The objective still never rises.
    """

    svd_tol: float | None = None
    max_iter: int = 101

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.svd_tol is not None:
            check_number("svd_tol", self.svd_tol, positive=True)

    def iterate(
        self, data: Observations, start: LowRank | None, rng: np.random.Generator
    ) -> Iterates:
        Y = _widened(start, data, self.rank, rng)
        R = self._residual(data, Y)
        for count, (lam, final) in enumerate(self._penalties(data)):
            previous, Y = Y, self._step(R, Y, lam, rng)
            if final and count > 0 and has_settled(previous, Y, self.tol):
                break
            R = self._residual(data, Y)
            yield measured(positive_part(Y), data, R.norm)
        return positive_part(Y)

    def _step(self, R: Sweep, Y: LowRank, lam: float, rng: np.random.Generator) -> LowRank:
        """Y keeps its zero components: their vectors warm-start the next SVD."""
        A, B = Y.U * np.diag(Y.S), Y.V

        def accurate(start: LowRank, tol: float) -> LowRank:
            Z = PlusLowRank(R.residual, A, B)
            return soft_threshold(leading_svd(Z, self.rank, rng, tol, start), lam)

        if self.svd_tol is None:
            return accurate(Y, _EXACT_SVD_TOL)
        sweep = R  # its K is ZV
        for _ in range(_MAX_SWEEPS):
            U, T = thin_qr(sweep.K)
            V, triangle = thin_qr(sweep.rmatmat(U, T) + B @ (A.T @ U))
            left, values, right = np.linalg.svd(triangle.T)
            previous, Y = Y, soft_threshold(LowRank(U @ left, np.diag(values), V @ right.T), lam)
            if not Y.S.any():
                # Rough singular values are too small, so only accurate ones can confirm Y = 0.
                return accurate(Y, _ZERO_SVD_TOL)
            if has_settled(previous, Y, self.svd_tol):
                break
            sweep = Sweep(R.residual, None, Y.V, A @ (B.T @ Y.V))
        return Y

    def _residual(self, data: Observations, Y: LowRank) -> Sweep:
        A = Y.U * np.diag(Y.S)
        return Sweep(data, A, Y.V, A, keep_residual=self.svd_tol is None)


def _widened(
    start: LowRank | None, data: Observations, rank: int, rng: np.random.Generator
) -> LowRank:
    """The start as an SVD of the full width, filled up with zero components in random rows."""
    Y = (start or LowRank.zeros(data.shape, data.dtype)).to_svd()
    extra = rank - Y.rank
    V = np.hstack([Y.V, random_basis(data.shape[1], extra, rng, data.dtype)])
    return LowRank(np.pad(Y.U, ((0, 0), (0, extra))), np.pad(Y.S, (0, extra)), thin_qr(V)[0])
