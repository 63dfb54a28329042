"""The randomized SVD, without power steps."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sni import LowRank, Method
from sni.baselines.power import subspace_iterates
from sni.toolkit import Iterates, Linear, check_integer


@dataclass(frozen=True, kw_only=True)
class RSVD(Method):
    """Approximate the minimiser of ‖M − Y‖ at rank r (Halko, Martinsson and Tropp 2011).

    With a Gaussian G of r + p columns, Q = orth(MG) and Y = Q[QᵀM]_r: exactly two products, so
    `max_iter` and `tol` have no effect. Library versions add power steps, which gives `Power`.

    Departure: G is orthonormalised first, which changes neither the span of Q nor Y.

    Attributes:
        rank: r.
        oversample: p, cut down if the matrix has fewer than r + p rows or columns.
    """

    rank: int = 10
    oversample: int = 10
    max_iter: int = 1
    tol: float = 0.0

    problems: ClassVar[tuple[str, ...]] = ("approximation",)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("oversample", self.oversample, minimum=0)

    def iterate(self, data: Linear, start: LowRank | None, rng: np.random.Generator) -> Iterates:
        yield from ()
        return next(subspace_iterates(data, self.rank, self.oversample, start, rng))
