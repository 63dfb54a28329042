"""Subspace iteration, which the paper calls the power method."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sni import LowRank, Method
from sni.toolkit import (
    Iterates,
    Linear,
    check_integer,
    random_basis,
    sine_threshold,
    subspace_sine,
    thin_qr,
)


@dataclass(frozen=True, kw_only=True)
class Power(Method):
    """Minimise ‖M − Y‖ at rank r by subspace iteration (Gu 2015).

    From a Gaussian V of r + p columns, an iteration takes Q = orth(MV) and V = orth(MᵀQ), two
    products, and its iterate is Q[QᵀM]_r. The first is the randomized SVD. With p = 0 and the
    same seed, every iterate equals SNI's.

    Departure: the source fixes the number of steps beforehand; the stop rule here is SNI's.

    Attributes:
        rank: r.
        oversample: p, cut down if the matrix has fewer than r + p rows or columns.
        tol: Stop when the sine of the angle between successive iterates' row spaces falls to
            this, or to the precision's rounding level.
    """

    rank: int = 10
    oversample: int = 10
    max_iter: int = 500
    tol: float = 1e-12

    problems: ClassVar[tuple[str, ...]] = ("approximation",)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("oversample", self.oversample, minimum=0)

    def iterate(self, data: Linear, start: LowRank | None, rng: np.random.Generator) -> Iterates:
        threshold = sine_threshold(self.tol, data.dtype)
        previous = None
        for Y in subspace_iterates(data, self.rank, self.oversample, start, rng):
            if self.tol > 0 and previous is not None and subspace_sine(previous, Y.V) <= threshold:
                break
            yield Y
            previous = Y.V
        return Y


def subspace_iterates(
    data: Linear, rank: int, oversample: int, start: LowRank | None, rng: np.random.Generator
) -> Iterator[LowRank]:
    """Q[QᵀM]_r after each pair of products, without end."""
    V = random_basis(data.shape[1], min(rank + oversample, *data.shape), rng, data.dtype)
    if start is not None:
        V = thin_qr(np.hstack([start.V, V[:, rank:]]))[0]
    while True:
        Q = thin_qr(data.matmat(V))[0]
        V, triangle = thin_qr(data.rmatmat(Q))
        left, values, right = np.linalg.svd(triangle.T)
        yield LowRank(Q @ left[:, :rank], np.diag(values[:rank]), V @ right[:rank].T)
