"""The start that SNI and several baselines share, as a yardstick for what their iterations add."""

from dataclasses import dataclass

import numpy as np

from sni import LowRank, Method, Observations
from sni.toolkit import Iterates, spectral_start


@dataclass(frozen=True, kw_only=True)
class StartingSVD(Method):
    """The rough truncated SVD of P(M), and no iteration. Not in the paper."""

    rank: int = 10
    max_iter: int = 1

    def iterate(
        self, data: Observations, start: LowRank | None, rng: np.random.Generator
    ) -> Iterates:
        yield from ()
        return start or spectral_start(data, self.rank, rng)
