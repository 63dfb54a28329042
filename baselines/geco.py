"""GECO: greedy rank-one growth with a full refit of the core."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
from numpy import ndarray as Array

from sni import LowRank, Method, Observations
from sni.baselines.shared.core_fit import fit_core
from sni.toolkit import Iterates, Sweep, check_integer, check_rank, measured, thin_qr

_ROUNDING = 20  # in machine epsilons of ‖P(M)‖: the least change of the residual that counts


@dataclass(frozen=True, kw_only=True)
class GECO(Method):
    """Minimise ‖P(M − Y)‖² at rank at most r (Shalev-Shwartz, Gonen and Shamir 2011).

    From Y = 0, with R = P(M − Y), an iteration raises the rank by one:

    1. (u, v) is R's leading singular pair, by power iteration. A second candidate alternates
       u = sign(Rv), v = sign(Rᵀu) from there; the one that lowers the objective more is kept.
    2. u and v join the bases U and V, and the whole of S in Y = USVᵀ is refitted.
    3. If Y without its least singular component beats the Y before, that replaces it and the
       iteration begins again; otherwise the higher rank is accepted.

    The authors' program was not available. Our choices: candidates are compared by
    (uᵀRv)²/‖P(uvᵀ)‖², the gain of an exact step along each; the number of sign alternations;
    U and V stay orthonormal; S comes from conjugate gradients; and gains at rounding level do
    not count as gains.

    Attributes:
        rank: r. Iterate k has rank k, so validation can choose the rank in one run.
        power_iterations: For each singular pair.
        sign_iterations: The most alternations for the second candidate; 0 leaves it out.
        replacements: The most replacements in one iteration.
        tol: Stop below rank r if ‖R‖ ≤ tol·‖P(M)‖. An exact fit always stops.
    """

    rank: int = 10
    power_iterations: int = 30
    sign_iterations: int = 5
    replacements: int = 20
    max_iter: int = 1000
    tol: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("power_iterations", self.power_iterations)
        check_integer("sign_iterations", self.sign_iterations, minimum=0)
        check_integer("replacements", self.replacements, minimum=0)

    def check(self, shape: tuple[int, int], start: LowRank | None) -> None:
        check_rank(self.rank, shape)
        if start is not None and start.rank > self.rank:
            raise ValueError(f"the start has rank {start.rank}, above the cap of {self.rank}")

    def iterate(
        self, data: Observations, start: LowRank | None, rng: np.random.Generator
    ) -> Iterates:
        Y = LowRank.zeros(data.shape, data.dtype)
        if start is not None and start.rank > 0:
            Y = _refitted(data, start.to_svd())
        size = data.norm()
        rounding = _ROUNDING * float(np.finfo(data.dtype).eps) * size
        error, unreported = _error(data, Y), False
        while Y.rank < self.rank and error > max(self.tol * size, rounding):
            if unreported:
                yield measured(Y, data, error)
            grown = self._grown(data, Y, rng)
            for _ in range(self.replacements if Y.rank else 0):
                pruned = LowRank(grown.U[:, :-1], grown.S[:-1, :-1], grown.V[:, :-1])
                pruned_error = _error(data, pruned)
                if not pruned_error < error - _least_gain(data, size, error):
                    break
                error, grown = pruned_error, self._grown(data, pruned, rng)
            Y, error, unreported = grown, _error(data, grown), True
        return Y

    def _grown(self, data: Observations, Y: LowRank, rng: np.random.Generator) -> LowRank:
        """Steps 1 and 2."""
        u, v = self._direction(data.residual(Y.U @ Y.S, Y.V), rng)
        U, V = thin_qr(np.hstack([Y.U, u]))[0], thin_qr(np.hstack([Y.V, v]))[0]
        return _refitted(data, LowRank(U, np.pad(Y.S, (0, 1)), V))

    def _direction(self, R: Observations, rng: np.random.Generator) -> tuple[Array, Array]:
        v = rng.standard_normal((R.shape[1], 1)).astype(R.dtype)
        shrink = 1 / (R.norm() or 1.0)  # or RᵀRv could overflow
        for _ in range(self.power_iterations):
            sweep = Sweep(R, None, v, step=shrink)
            v = _unit(sweep.RtK)
        u = _unit(sweep.K)
        if self.sign_iterations == 0:
            return u, v
        right = v
        for _ in range(self.sign_iterations):
            left = np.sign(R.matmat(right))
            previous, right = right, np.sign(R.rmatmat(left))
            if np.array_equal(previous, right):
                break
        return max((u, v), (_unit(left), _unit(right)), key=lambda pair: _gain(R, *pair))


def _refitted(data: Observations, Y: LowRank) -> LowRank:
    """The best matrix on Y's orthonormal bases, as an SVD."""
    left, values, right = np.linalg.svd(fit_core(data, Y.U, Y.V, start=Y.S))
    return LowRank(Y.U @ left, np.diag(values), Y.V @ right.T)


def _error(data: Observations, Y: LowRank) -> float:
    return data.residual_norm(Y.U @ Y.S, Y.V)


def _least_gain(data: Observations, size: float, error: float) -> float:
    """The change of ‖R‖ that rounding can cause, where `size` is ‖P(M)‖.

    Rounding errors in the entries are nearly orthogonal to a residual far above them, and the
    squares are summed in float64. So on noisy data both precisions take the same decisions.
    """
    entries, sums = (_ROUNDING * float(np.finfo(kind).eps) * size for kind in (data.dtype, float))
    return max(sums, entries * min(1.0, data.nnz**-0.5 + entries / max(error, entries)))


def _gain(R: Observations, u: Array, v: Array) -> float:
    """The root of the fall in ‖R‖² from the best multiple of uvᵀ."""
    length = R.sample_norm(u, v)
    return abs(float(np.vdot(u, R.matmat(v)))) / length if length > 0 else 0.0


def _unit(x: Array) -> Array:
    return x / (float(scipy.linalg.norm(x.ravel(), check_finite=False)) or 1.0)
