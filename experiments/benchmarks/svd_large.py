"""Time a truncated SVD of one large matrix: `sni.svd` beside SciPy and scikit-learn.

The matrix is too large to try many settings on. So each solver's cheapest settings are found on a
*pilot*, a small matrix with the same spectrum, and then confirmed at full size.
"""

import sys
from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from time import perf_counter
from typing import Any
from unittest.mock import patch

import numpy as np
from numpy import ndarray as Array
from scipy.sparse.linalg import LinearOperator, svds
from sklearn.utils.extmath import randomized_svd

import sni
from sni.data_scripts.datasets import KnownMatrix
from sni.data_scripts.generated import matrices
from sni.experiments.records.environment import blas_kernels
from sni.experiments.records.measurements import Row
from sni.operators import Gram

_RANK = 10
_TARGET = 1e-10
_NEAR_MISS = 2 * _TARGET  # on the pilot; such settings may do at full size, so they are tried

Settings = dict[str, Any]
Triplets = tuple[Array, Array, Array]
Ladder = list[Settings]  # in order of rising accuracy and cost


def measure(quick: bool) -> Iterator[Row]:
    """Yield a row for each solver, with its cheapest settings that reach the target."""
    sizes = {"size": 300, "pilot_size": 120} if quick else {"size": 20_000, "pilot_size": 1_000}
    full, pilot = (matrices.load(name="synthetic_a", size=size) for size in sizes.values())
    settings = sizes | {"rank": _RANK, "target": _TARGET, "blas": blas_kernels()}

    @cache
    def product_seconds(width: int) -> float:
        X, began = np.ones((sizes["size"], width)), perf_counter()
        full.matrix.T @ (full.matrix @ X)
        return (perf_counter() - began) / 2

    for name, solver in _solvers().items():
        print(name, file=sys.stderr)
        ladder = solver.cheapest_ladder(pilot, product_seconds)
        yield {"solver": name, "measured_with": settings} | solver.climb(ladder, full, pilot)


class _Counted(LinearOperator):
    """Multiplies by a matrix through NumPy, and notes the number of columns in each product."""

    def __init__(self, matrix: Array) -> None:
        super().__init__(matrix.dtype, matrix.shape)
        self.matrix = matrix
        self.widths: list[int] = []

    def _matmat(self, X: Array) -> Array:
        self.widths.append(X.shape[1])
        return self.matrix @ X

    def _rmatmat(self, X: Array) -> Array:
        self.widths.append(X.shape[1])
        return self.matrix.T @ X


@dataclass(frozen=True)
class _Solver:
    """A routine to time, and the settings to choose from.

    Attributes:
        count_widths: Does the work of `product_widths` for a routine that takes no operator.
    """

    solve: Callable[..., Triplets]
    ladders: list[Ladder]
    count_widths: Callable[..., list[int]] | None = None

    def product_widths(self, matrix: Array, settings: Settings) -> list[int]:
        """List the number of columns in each product that the solver takes with this matrix."""
        if self.count_widths is not None:
            return self.count_widths(matrix, **settings)
        counted = _Counted(matrix)
        self.solve(counted, **settings)
        return counted.widths

    def attempt(self, known: KnownMatrix, settings: Settings) -> Row:
        """Time one run, and measure its relative distance from the best approximation."""
        began = perf_counter()
        U, values, Vt = self.solve(known.matrix, **settings)
        seconds = perf_counter() - began
        leading = np.argsort(values)[-_RANK:]
        Y = sni.LowRank(U[:, leading], np.diag(values[leading]), Vt[leading].T)
        best = known.truncated_svd(_RANK)
        return {"settings": settings, "seconds": seconds, "error": Y.distance(best) / best.norm()}

    def cheapest_ladder(
        self, pilot: KnownMatrix, product_seconds: Callable[[int], float]
    ) -> Ladder:
        """Return the ladder that comes near the target soonest, from the rung at which it does.

        If none does, only the tightest settings are returned.
        """

        def comes_near(settings: Settings) -> bool:
            return self.attempt(pilot, settings)["error"] <= _NEAR_MISS

        def seconds_at_full_size(ladder: Ladder) -> float:
            return sum(map(product_seconds, self.product_widths(pilot.matrix, ladder[0])))

        rests = [ladder[bisect_left(ladder, True, key=comes_near) :] for ladder in self.ladders]
        return min(filter(None, rests), key=seconds_at_full_size, default=self.ladders[-1][-1:])

    def climb(self, ladder: Ladder, full: KnownMatrix, pilot: KnownMatrix) -> Row:
        """Tighten the settings until the full matrix reaches the target, and time that twice."""
        widths_that_failed = None
        for settings in ladder:
            widths = self.product_widths(pilot.matrix, settings)
            if widths == widths_that_failed and settings != ladder[-1]:
                continue  # The same work would fail again.
            row = self.attempt(full, settings) | {"products": len(widths), "vectors": sum(widths)}
            if row["error"] <= _TARGET:
                row["seconds"] = min(row["seconds"], self.attempt(full, settings)["seconds"])
                break
            widths_that_failed = widths
        return row


def _widths_in_sni_svd(matrix: Array, **settings: Any) -> list[int]:
    """Count inside `sni.svd`, which takes another route on an array than through an operator."""
    with patch.object(Gram, "multiply", autospec=True, side_effect=Gram.multiply) as multiply:
        sni.svd(matrix, _RANK, **settings)
    widths = []
    for call in multiply.call_args_list:
        X = call.args[1]
        widths += [X.shape[1], X.shape[1]]  # one call forms both MX and MᵀMX
    return widths


def _widths_in_randomized_svd(matrix: Array, n_oversamples: int, n_iter: int) -> list[int]:
    """Count two products for each power iteration, one for the sketch and one to project."""
    return [_RANK + n_oversamples] * (2 * n_iter + 2)


def _solvers() -> dict[str, _Solver]:
    def through_operator(M: Any, **settings: Any) -> Triplets:
        return sni.svd(M if isinstance(M, LinearOperator) else _Counted(M), _RANK, **settings)

    tolerances = [{"tol": float(f"1e-{digits}")} for digits in range(1, 15)]
    # Whatever the tolerance, PROPACK's last vectors can stay short of the target; more avoid that.
    surplus = [{"tol": tol, "k": _RANK + more} for more in (1, 2, 4) for tol in (1e-6, 1e-10)]
    return {
        "`sni.svd`": _Solver(partial(sni.svd, rank=_RANK), [tolerances], _widths_in_sni_svd),
        "`sni.svd`, through a LinearOperator": _Solver(through_operator, [tolerances]),
        "SciPy ARPACK": _Solver(
            partial(svds, k=_RANK, solver="arpack", rng=0),
            [[settings | {"ncv": ncv} for settings in tolerances] for ncv in range(15, 41)],
        ),
        "SciPy PROPACK": _Solver(
            partial(svds, k=_RANK, solver="propack", rng=0), [tolerances[:10] + surplus]
        ),
        "scikit-learn `randomized_svd`": _Solver(
            partial(randomized_svd, n_components=_RANK, random_state=0),
            [
                [{"n_oversamples": width - _RANK, "n_iter": count} for count in range(3, 24)]
                for width in (24, 32, 48, 64, 96)
            ],
            _widths_in_randomized_svd,
        ),
    }
