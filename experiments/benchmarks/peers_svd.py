"""Time a truncated SVD of a set accuracy: `sni.svd` beside SciPy and scikit-learn.

The matrix is too large to try many settings on. So each solver's cheapest settings are found on a
*pilot*, a small matrix with the same spectrum, and then confirmed at full size.
"""

import sys
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cache, cached_property, partial
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
from numpy import ndarray as Array
from scipy.sparse.linalg import LinearOperator, svds

import sni
from sni.data_scripts.datasets import KnownMatrix
from sni.data_scripts.generated import matrices
from sni.experiments.benchmarks import options, peers_svd_grid
from sni.experiments.benchmarks.peers_svd_grid import Settings, Triplets
from sni.experiments.records import measurements
from sni.experiments.records.environment import blas_kernels
from sni.experiments.records.measurements import Row
from sni.experiments.records.resuming import ResumableRows
from sni.experiments.reports import formats
from sni.operators import Gram

_NAME = "peers_svd"
_RANK = 10
_TARGET = 1e-10
_NEAR_MISS = 2 * _TARGET  # on the pilot; such settings may do at full size, so they are tried
_OURS = "`sni.svd`"
_OURS_ON_BLAS = "`sni.svd`, through a LinearOperator"

# A solver's settings, in order of rising accuracy and cost.
Ladder = list[Settings]


class _TimeAndError(NamedTuple):
    seconds: float
    error: float  # the relative distance to the best approximation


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

    def attempt(self, known: KnownMatrix, settings: Settings) -> _TimeAndError:
        began = perf_counter()
        U, values, Vt = self.solve(known.matrix, **settings)
        seconds = perf_counter() - began
        leading = np.argsort(values)[-_RANK:]
        Y = sni.LowRank(U[:, leading], np.diag(values[leading]), Vt[leading].T)
        best = known.truncated_svd(_RANK)
        return _TimeAndError(seconds, Y.distance(best) / best.norm())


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
    from sklearn.utils.extmath import randomized_svd

    def through_operator(M: Any, **settings: Any) -> Triplets:
        return sni.svd(M if isinstance(M, LinearOperator) else _Counted(M), _RANK, **settings)

    tolerances = [{"tol": float(f"1e-{digits}")} for digits in range(1, 15)]
    # Whatever the tolerance, PROPACK's last vectors can stay short of the target; more avoid that.
    surplus = [{"tol": tol, "k": _RANK + more} for more in (1, 2, 4) for tol in (1e-6, 1e-10)]
    return {
        _OURS: _Solver(partial(sni.svd, rank=_RANK), [tolerances], _widths_in_sni_svd),
        _OURS_ON_BLAS: _Solver(through_operator, [tolerances]),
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


def run(results: Path, quick: bool, *, rerun: bool = False) -> None:
    """Time the solvers on the grid of matrices, and then on the one large matrix."""
    large = _LargeMatrix(size=600, pilot_size=200) if quick else _LargeMatrix()
    settings = asdict(large) | {"rank": _RANK, "target": _TARGET, "blas": blas_kernels()}
    with ResumableRows(results, _NAME, rerun=rerun) as stored:
        peers_svd_grid.run(stored, quick)
        for name, solver in _solvers().items():
            row = stored.row({"solver": name}, settings, partial(large.measure, solver))
            print(f"{name}: {row['error']:.1e} in {row['seconds']:.2f} s", file=sys.stderr)
    options.say_what_was_reused(stored)


@dataclass
class _LargeMatrix:
    """The synthetic matrix A and its pilot, which are built only if something is measured."""

    size: int = 20_000
    pilot_size: int = 1_000

    def __post_init__(self) -> None:
        self._product_seconds = cache(self._time_product)

    @cached_property
    def full(self) -> KnownMatrix:
        return matrices.load(name="synthetic_a", size=self.size)

    @cached_property
    def pilot(self) -> KnownMatrix:
        return matrices.load(name="synthetic_a", size=self.pilot_size)

    def measure(self, solver: _Solver) -> Row:
        """Time a solver with its cheapest settings that reach the target, or else its tightest."""
        promising = [rest for ladder in solver.ladders if (rest := self._promising(solver, ladder))]
        if not promising:
            tightest = solver.ladders[-1][-1]
            return self._climb(solver, [tightest])
        cheapest = min(promising, key=lambda ladder: self._estimate_seconds(solver, ladder[0]))
        return self._climb(solver, cheapest)

    def _promising(self, solver: _Solver, ladder: Ladder) -> Ladder:
        """Drop the loose end of a ladder, whose settings clearly miss the target on the pilot."""

        def comes_near(settings: Settings) -> bool:
            return solver.attempt(self.pilot, settings).error <= _NEAR_MISS

        return ladder[bisect_left(ladder, True, key=comes_near) :]

    def _estimate_seconds(self, solver: _Solver, settings: Settings) -> float:
        """Add up how long the products that it takes on the pilot would last at full size."""
        return sum(map(self._product_seconds, solver.product_widths(self.pilot.matrix, settings)))

    def _time_product(self, width: int) -> float:
        M, X = self.full.matrix, np.ones((self.size, width))
        began = perf_counter()
        M.T @ (M @ X)
        return (perf_counter() - began) / 2

    def _climb(self, solver: _Solver, ladder: Ladder) -> Row:
        """Tighten the settings until the full matrix reaches the target, and time that twice."""
        row: Row = {}
        widths_that_failed = None
        for settings in ladder:
            widths = solver.product_widths(self.pilot.matrix, settings)
            if widths == widths_that_failed and settings != ladder[-1]:
                continue  # the same work would fail again
            seconds, error = solver.attempt(self.full, settings)
            row = {"settings": settings, "seconds": seconds, "error": error}
            row |= {"products": len(widths), "vectors": sum(widths)}
            if error <= _TARGET:
                return row | {"seconds": min(seconds, solver.attempt(self.full, settings).seconds)}
            widths_that_failed = widths
        return row


def section(results: Path) -> str:
    """Describe both tables, as far as they have been measured."""
    measured = measurements.load(results, _NAME)
    on_large_matrix = [row for row in measured["rows"] if "solver" in row]
    on_grid = [row for row in measured["rows"] if "matrix" in row]
    blas = measured["rows"][0]["measured_with"]["blas"]
    blocks = [
        "## Truncated SVD beside SciPy and scikit-learn",
        "[`sni.svd`](../docs/svd.md) finds the largest singular values of a matrix, with their "
        "vectors. Here it is timed beside SciPy's two solvers, ARPACK and PROPACK, and beside "
        "scikit-learn's." + (f" The BLAS libraries were {blas}." if blas else ""),
    ]
    if on_large_matrix:
        blocks += ["### One large matrix", *_method(on_large_matrix[0]["measured_with"])]
        blocks += [_table(on_large_matrix), _findings(on_large_matrix)]
    if on_grid:
        blocks.append(peers_svd_grid.describe(on_grid))
    return "\n\n".join(block for block in (*blocks, measurements.origin(measured)) if block)


def _method(settings: Row) -> list[str]:
    size, pilot = settings["size"], settings["pilot_size"]
    return [
        f"The task is the best rank-{settings['rank']} approximation of Table 1's synthetic matrix "
        f"A, which is {size:,} × {size:,}, to a relative error of {settings['target']:g}. Each "
        "solver gets the cheapest settings that reach this error. We searched for them on a "
        f"{pilot:,} × {pilot:,} matrix with the same leading singular values, and confirmed them "
        "at full size. A time is the better of two runs.",
        "A *product* multiplies the matrix by a block of vectors. The products, and the vectors in "
        "all their blocks, were counted on the smaller matrix. The other solvers get the plain "
        "array and all of BLAS's threads. When `sni.svd` is given a `LinearOperator`, it uses that "
        "same BLAS in place of its own compiled loops.",
    ]


def _table(rows: list[Row]) -> str:
    def error(row: Row) -> str:
        text = formats.scientific(row["error"])
        return text if row["error"] <= row["measured_with"]["target"] else f"{text} (not reached)"

    return formats.markdown_table(
        ["Solver", "Seconds", "Relative error", "Products", "Vectors", "Settings"],
        [
            [
                row["solver"],
                formats.seconds(row["seconds"]),
                error(row),
                row["products"],
                row["vectors"],
                ", ".join(f"`{name}={value:g}`" for name, value in row["settings"].items()),
            ]
            for row in rows
        ],
    )


def _findings(rows: list[Row]) -> str:
    """Compare ours with the fastest peer. One that misses the target counts, lest this flatter."""
    seconds = {row["solver"]: row["seconds"] for row in rows}
    ours = [name for name in seconds if name in (_OURS, _OURS_ON_BLAS)]
    peers = [name for name in seconds if name not in ours]
    if not peers:
        return ""
    fastest = min(peers, key=seconds.__getitem__)
    sentences = [
        f"With {name}, the speed is {seconds[fastest] / seconds[name]:.2f} times that solver's."
        for name in ours
    ]
    return " ".join([f"The fastest of the other solvers is {fastest}.", *sentences])
