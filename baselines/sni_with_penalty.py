"""SNI with Soft-Impute's penalty, which shows what that penalty is worth."""

from dataclasses import dataclass

import numpy as np

from sni import SNI, LowRank, Observations
from sni.baselines.shared.nuclear_norm import (
    NuclearNormMethod,
    has_settled,
    positive_part,
    soft_threshold,
)
from sni.toolkit import Iterates, spectral_start


@dataclass(frozen=True, kw_only=True)
class SNIWithPenalty(NuclearNormMethod):
    """Take one step of SNI, and then subtract λ from each singular value of the result.

    With λ = 0 it is SNI. With any λ it is Soft-Impute with each SVD cut short after one sweep of
    subspace iteration. `NuclearNormMethod` describes the settings.

    It starts where SNI does. But a falling λ begins where the answer is zero, so with `lam_decay`
    only that start's directions are kept. Otherwise the first steps would undo the start, and a
    search by validation would stop there.

    It is not in the paper. It calls SNI afresh for each step, which costs a second pass over the
    entries, so its times say nothing.
    """

    def check(self, shape: tuple[int, int], start: LowRank | None) -> None:
        SNI(rank=self.rank).check(shape, start)

    def iterate(
        self, data: Observations, start: LowRank | None, rng: np.random.Generator
    ) -> Iterates:
        plain = SNI(rank=self.rank, tol=0)
        Y = (start or spectral_start(data, self.rank, rng)).to_svd()
        if start is None and self.lam_decay > 0:
            Y = LowRank(Y.U, np.zeros_like(Y.S), Y.V)
        for lam, is_final in self._penalties(data):
            stepped = next(plain.iterate(data, Y, rng))
            # Y keeps the components that fall to zero, so that they can grow again.
            previous, Y = Y, soft_threshold(stepped.to_svd(), lam)
            if is_final and has_settled(previous, Y, self.tol):
                break
            yield positive_part(Y)
        return positive_part(Y)
