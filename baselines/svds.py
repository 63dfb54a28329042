"""SciPy's `svds`, the yardstick for approximation."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, svds

from sni import LowRank, Method
from sni.toolkit import Iterates, Linear, random_start


@dataclass(frozen=True, kw_only=True)
class SVDS(Method):
    """Minimise ‖M − Y‖ at rank r with `scipy.sparse.linalg.svds`. Not in the paper.

    ARPACK's restarted Lanczos method on MᵀM or MMᵀ, on the same product kernels as every other
    method. The whole call is one iteration and runs to its own convergence, whatever the budget
    of products; nearly all its products are with a single vector. It takes no start. If ARPACK
    fails, the status is `diverged`.

    Attributes:
        rank: r, which ARPACK needs to be below both dimensions.
        tol: SciPy's tolerance for the singular values; 0 means machine precision.
    """

    rank: int = 10
    max_iter: int = 1
    tol: float = 0.0

    problems: ClassVar[tuple[str, ...]] = ("approximation",)

    def check(self, shape: tuple[int, int], start: LowRank | None) -> None:
        super().check(shape, start)
        if self.rank == min(shape):
            raise ValueError(f"SVDS needs a rank below {min(shape)}, the smaller dimension")
        if start is not None:
            raise ValueError("SVDS takes no start")

    def iterate(self, data: Linear, start: LowRank | None, rng: np.random.Generator) -> Iterates:
        yield from ()
        operator = LinearOperator(
            data.shape,
            matvec=lambda x: data.matmat(x.reshape(-1, 1)),
            rmatvec=lambda x: data.rmatmat(x.reshape(-1, 1)),
            matmat=data.matmat,
            rmatmat=data.rmatmat,
            dtype=data.dtype,
        )
        first = rng.standard_normal(min(data.shape)).astype(data.dtype)
        try:
            U, values, Vt = svds(operator, self.rank, tol=self.tol, v0=first, rng=rng)
        except ArpackError as error:
            zero = random_start(data, self.rank, rng)
            if data.matmat(zero.V).any():
                raise np.linalg.LinAlgError(str(error)) from error
            return zero  # ARPACK refuses the zero matrix
        return LowRank(U, np.diag(values), Vt.T)
