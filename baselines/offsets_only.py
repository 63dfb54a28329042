"""Offsets without factors, the yardstick for completion."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sni import LowRank, Method, Observations, Offsets
from sni.toolkit import Iterates, check_integer, check_number


@dataclass(frozen=True, kw_only=True)
class OffsetsOnly(Method):
    """Predict μ + aᵢ + bⱼ: what a completion method must beat. Not in the paper.

    μ is the mean of the entries. Alternating exact updates of b and a descend
    ‖P(M − μ − aᵢ − bⱼ)‖² + damping·(‖a‖² + ‖b‖²). The defaults give the offsets that the fair
    protocol removes. The whole fit is one iteration, and it takes no start.

    Attributes:
        damping: Added to each row's and column's count, which shrinks its offset towards 0.
        sweeps: The number of alternations.
    """

    damping: float = 5.0
    sweeps: int = 5
    max_iter: int = 1
    tol: float = 0.0

    fits_offsets: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("damping", self.damping)
        check_integer("sweeps", self.sweeps)

    def check(self, shape: tuple[int, int], start: LowRank | None) -> None:
        if start is not None:
            raise ValueError("OffsetsOnly takes no start")

    def iterate(
        self, data: Observations, start: LowRank | None, rng: np.random.Generator
    ) -> Iterates:
        yield from ()
        return Offsets.fit(data, damping=self.damping, sweeps=self.sweeps).to_low_rank()
