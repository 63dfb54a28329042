"""What Soft-Impute and softImpute-ALS share: the penalty, its path and the stop rule."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sni import LowRank, Method, Observations, Result, solve
from sni.toolkit import check_number, check_rank, inner, leading_svd

_LEAST_SQUARED_NORM = 1e-9  # the R package's guard against dividing by zero
_NORM_TOL = 1e-5  # on the residual; the singular value is accurate to about its square


@dataclass(frozen=True, kw_only=True)
class NuclearNormMethod(Method):
    """A method for ½‖P(M − Y)‖² + λ‖Y‖_*, with the defaults of the R package softImpute.

    Attributes:
        rank: The cap on the rank. The result holds only its positive singular values; if there
            are `rank` of them, the cap binds and the convex problem may be unsolved.
        lam: λ. None means `lam_fraction`·‖P(M)‖₂.
        lam_fraction: λ as a share of the least λ that gives Y = 0, which suits any scale.
        lam_decay: Above 0, follow the λ path within one run: iteration k uses
            max(λ, ‖P(M)‖₂·lam_decayᵏ). The package descends a grid and converges at each point,
            as `path` does; this takes one step at each point of a finer grid.
        tol: Stop when ‖Y₊ − Y‖² ≤ tol·‖Y‖², once λ is reached.
    """

    rank: int = 2
    lam: float | None = None
    lam_fraction: float = 0.0
    lam_decay: float = 0.0
    max_iter: int = 100
    tol: float = 1e-5

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lam is not None:
            check_number("lam", self.lam)
        check_number("lam_fraction", self.lam_fraction)
        check_number("lam_decay", self.lam_decay)
        if self.lam_decay >= 1:
            raise ValueError(f"lam_decay must be below 1, not {self.lam_decay}")

    def check(self, shape: tuple[int, int], start: LowRank | None) -> None:
        check_rank(self.rank, shape)
        if start is not None and start.rank > self.rank:
            raise ValueError(f"the start has rank {start.rank}, above the cap of {self.rank}")

    def _penalties(self, data: Observations) -> Iterator[tuple[float, bool]]:
        """Each iteration's λ, and whether it is the final one."""
        largest = 0.0
        if self.lam_decay > 0 or (self.lam is None and self.lam_fraction > 0):
            # A generator of its own keeps λ the same for every seed.
            largest = float(leading_svd(data, 1, np.random.default_rng(0), _NORM_TOL).S[0, 0])
        final = float(self.lam_fraction * largest if self.lam is None else self.lam)
        lam, negligible = largest, float(np.finfo(data.dtype).eps) * largest
        while (lam := lam * float(self.lam_decay)) > max(final, negligible):
            yield lam, False
        while True:
            yield final, True

    def path(self, data: Observations, lams: Iterable[float], **options: Any) -> list[Result]:
        """Solve for each of a descending series of λ, each from the solution before.

        `options` go to `sni.solve`; with `validation`, each result's history holds its scores.
        """
        lams = list(lams)
        methods = [replace(self, lam=lam, lam_decay=0.0) for lam in lams]
        if lams != sorted(lams, reverse=True):
            raise ValueError(f"lams must descend, not {lams}")
        results, start = [], options.pop("start", None)
        for method in methods:
            results.append(solve(method, data, start=start, **options))
            start = results[-1].model
        return results


def has_settled(old: LowRank, new: LowRank, tol: float) -> bool:
    """Whether ‖new − old‖² ≤ tol·‖old‖², for two SVDs; never if tol is 0.

    The difference is split along and across new.V, as expanding its square would cancel.
    """
    if tol == 0:
        return False
    d, overlap = np.diag(old.S), old.V.T @ new.V
    along = (new.U * np.diag(new.S) - old.U @ (d[:, None] * overlap)).ravel()
    across = ((old.V - new.V @ overlap.T) * d).ravel()
    size = max(float(np.square(d, dtype=np.float64).sum()), _LEAST_SQUARED_NORM)
    return inner(along, along) + inner(across, across) <= tol * size


def soft_threshold(Y: LowRank, lam: float) -> LowRank:
    """An SVD with λ taken off its singular values; those that reach zero stay as zeros."""
    return LowRank(Y.U, np.diag(np.maximum(np.diag(Y.S) - lam, 0)), Y.V)


def positive_part(Y: LowRank) -> LowRank:
    """An SVD without its zero singular values. NaN is kept, for `solve` to report."""
    rank = np.count_nonzero(np.diag(Y.S))
    return LowRank(Y.U[:, :rank], Y.S[:rank, :rank], Y.V[:, :rank])
