"""LMaFit without its over-relaxation, which shows what that is worth."""

from dataclasses import dataclass

import numpy as np

from sni import LowRank, Method, Observations
from sni.baselines.lmafit import LMaFit
from sni.toolkit import Iterates, spectral_start


@dataclass(frozen=True, kw_only=True)
class UnrelaxedLMaFit(Method):
    """Run LMaFit from SNI's start, with its weight ω held at 1.

    Its iterates are those of SNI. LMaFit transposes a matrix that has more rows than columns, and
    there they are those of SNI on the transpose. It has no stop rule of its own.

    LMaFit's first step always has ω = 1, so this starts it afresh for each step. That costs a
    second pass over the entries, so its times say nothing.
    """

    rank: int = 10

    def iterate(
        self, data: Observations, start: LowRank | None, rng: np.random.Generator
    ) -> Iterates:
        lmafit = LMaFit(rank=self.rank, tol=0)
        Y = start or spectral_start(data, self.rank, rng)
        while True:
            Y = next(lmafit.iterate(data, Y, rng)).orthonormalised()
            yield Y
