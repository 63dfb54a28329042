"""The time to a truncated SVD of a set accuracy: `sni.svd` beside SciPy and scikit-learn."""

import sys
from bisect import bisect_left
from collections.abc import Callable, Container, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from time import perf_counter
from typing import Any
from unittest.mock import patch

import numpy as np
from numpy import ndarray as Array
from scipy.sparse.linalg import LinearOperator, svds

import sni
from sni.data_scripts.datasets import KnownMatrix
from sni.data_scripts.generated import matrices
from sni.experiments.benchmarks import peers_svd_grid
from sni.experiments.benchmarks.peers_svd_grid import Row, Settings, Triplets
from sni.experiments.records import environment, measurements
from sni.experiments.records.environment import blas_kernels
from sni.experiments.reports import formats
from sni.operators import Gram

_NAME, _UNFINISHED = "peers_svd", "peers_svd.unfinished"
_RANK = 10
_TARGET = 1e-10
_NEAR_MISS = 2 * _TARGET  # on the pilot; such settings may do at full size, so they are tried
_SIZES, _QUICK_SIZES = (20_000, 1_000), (600, 200)  # the matrix and its pilot
_OURS, _OURS_ON_BLAS = "`sni.svd`", "`sni.svd`, through a LinearOperator"


class _Counted(LinearOperator):
    """NumPy's products with a matrix, and the number of columns in each."""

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
    solve: Callable[..., Triplets]
    ladders: list[list[Settings]]  # each in order of rising accuracy
    widths: Callable[..., list[int]] | None = None  # for a solver that takes no operator

    def products(self, matrix: Array, settings: Settings) -> list[int]:
        if self.widths is not None:
            return self.widths(matrix, **settings)
        self.solve(counted := _Counted(matrix), **settings)
        return counted.widths


def _own_widths(matrix: Array, **settings: Any) -> list[int]:
    """`sni.svd` takes another route on an array than through an operator that could count."""
    with patch.object(Gram, "multiply", autospec=True, side_effect=Gram.multiply) as multiply:
        sni.svd(matrix, _RANK, **settings)
    return [call.args[1].shape[1] for call in multiply.call_args_list for _ in ("MX", "MᵀMX")]


def _solvers() -> dict[str, _Solver]:
    from sklearn.utils.extmath import randomized_svd

    def through_operator(M: Any, **settings: Any) -> Triplets:
        return sni.svd(M if isinstance(M, LinearOperator) else _Counted(M), _RANK, **settings)

    tolerances = [{"tol": float(f"1e-{digits}")} for digits in range(1, 15)]
    # Whatever the tolerance, PROPACK's last vectors can stay short of the target; more avoid that.
    surplus = [{"tol": tol, "k": _RANK + more} for more in (1, 2, 4) for tol in (1e-6, 1e-10)]
    return {
        _OURS: _Solver(partial(sni.svd, rank=_RANK), [tolerances], _own_widths),
        _OURS_ON_BLAS: _Solver(through_operator, [tolerances]),
        "SciPy ARPACK": _Solver(
            partial(svds, k=_RANK, solver="arpack", rng=0),
            [[rung | {"ncv": ncv} for rung in tolerances] for ncv in range(15, 41)],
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
            lambda _, n_oversamples, n_iter: [_RANK + n_oversamples] * (2 * n_iter + 2),
        ),
    }


def run(results: Path, quick: bool) -> None:
    """Each finished row is kept, so a stopped run resumes if code and machine are the same."""
    size, pilot_size = _QUICK_SIZES if quick else _SIZES
    context: dict[str, Any] = {"size": size, "pilot_size": pilot_size, "blas": blas_kernels()}
    rows, grid = _resumed(results, context | {"environment": environment.describe()})

    def keep(line: str) -> None:
        measurements.save(results, _UNFINISHED, rows, **context, grid=grid)
        print(line, file=sys.stderr, flush=True)

    for row in peers_svd_grid.measure(quick, {(row["matrix"], row["rank"]) for row in grid}):
        grid.append(row)
        keep(
            f"{row['matrix']}, rank {row['rank']}: {peers_svd_grid.speedup(row):.2f} times as fast"
        )
    for row in measure(size, pilot_size, {row["solver"] for row in rows}):
        rows.append(row)
        keep("{solver}: {error:.1e} in {seconds:.2f} s".format(**row))
    measurements.save(results, _NAME, rows, **context, grid=grid)
    (results / "benchmarks" / f"{_UNFINISHED}.json").unlink()


def _resumed(results: Path, conditions: dict[str, Any]) -> tuple[list[Row], list[Row]]:
    with suppress(FileNotFoundError):
        kept = measurements.load(results, _UNFINISHED)
        if all(kept.get(name) == value for name, value in conditions.items()):
            return kept["rows"], kept["grid"]
    return [], []


def measure(size: int, pilot_size: int, done: Container[str] = ()) -> Iterator[Row]:
    full, pilot = (matrices.load(name="synthetic_a", size=n) for n in (size, pilot_size))

    @cache
    def product_seconds(width: int) -> float:
        X, began = np.ones((size, width)), perf_counter()
        full.matrix.T @ (full.matrix @ X)
        return (perf_counter() - began) / 2

    for name, solver in _solvers().items():
        if name in done:
            continue
        ladder = min(
            (_from_near_miss(solver, ladder, pilot) for ladder in solver.ladders),
            key=lambda ladder: _cost(solver, ladder, pilot, product_seconds),
        )
        yield {"solver": name} | _confirm(solver, ladder, full, pilot)


def _attempt(solver: _Solver, settings: Settings, known: KnownMatrix) -> tuple[float, float]:
    """The seconds, and the relative distance to the best approximation."""
    began = perf_counter()
    U, values, Vt = solver.solve(known.matrix, **settings)
    seconds, best = perf_counter() - began, known.truncated_svd(_RANK)
    top = np.argsort(values)[-_RANK:]
    Y = sni.LowRank(U[:, top], np.diag(values[top]), Vt[top].T)
    return seconds, Y.distance(best) / best.norm()


def _from_near_miss(solver: _Solver, ladder: list[Settings], pilot: KnownMatrix) -> list[Settings]:
    first = bisect_left(
        ladder, True, key=lambda rung: _attempt(solver, rung, pilot)[1] <= _NEAR_MISS
    )
    return ladder[first:]


def _cost(
    solver: _Solver, ladder: list[Settings], pilot: KnownMatrix, seconds: Callable[[int], float]
) -> float:
    """The time that the first rung's products would take at full size."""
    return sum(map(seconds, solver.products(pilot.matrix, ladder[0]))) if ladder else np.inf


def _confirm(
    solver: _Solver, ladder: list[Settings], full: KnownMatrix, pilot: KnownMatrix
) -> dict[str, Any]:
    """Climb until the full matrix reaches the target; the time is the better of two runs."""
    row, before = {}, None
    for settings in ladder or solver.ladders[-1][-1:]:
        widths = solver.products(pilot.matrix, settings)
        if widths == before and settings != ladder[-1]:
            continue  # the same work as the rung that failed
        (seconds, error), before = _attempt(solver, settings, full), widths
        row = {"settings": settings, "seconds": seconds, "error": error}
        row |= {"products": len(widths), "vectors": sum(widths)}
        if error <= _TARGET:
            return row | {"seconds": min(seconds, _attempt(solver, settings, full)[0])}
    return row


def section(results: Path) -> str:
    measured = measurements.load(results, _NAME)
    rows, size, pilot = measured["rows"], measured["size"], measured["pilot_size"]
    table = formats.markdown_table(
        ["Solver", "Seconds", "Relative error", "Products", "Columns in all", "Settings"],
        [
            [
                row["solver"],
                formats.seconds(row["seconds"]),
                formats.scientific(row["error"]) + " (not reached)" * (row["error"] > _TARGET),
                row["products"],
                row["vectors"],
                ", ".join(f"`{name}={value:g}`" for name, value in row["settings"].items()),
            ]
            for row in rows
        ],
    )
    blas = f"; BLAS: {measured['blas']}" if "blas" in measured else ""
    grid = f"\n\n{peers_svd_grid.describe(measured['grid'])}" if measured.get("grid") else ""
    return (
        f"### Truncated SVD beside SciPy and scikit-learn\n\nThe leading {_RANK} triplets of the "
        f"synthetic matrix A, {size:,} × {size:,}, to a relative error of {_TARGET:g}. Each solver "
        f"gets its cheapest settings that reach it, found on a {pilot:,} × {pilot:,} matrix of the "
        "same spectrum, where the products are also counted, and confirmed at full size. The peers "
        "get the plain array and all BLAS threads; through a LinearOperator, `sni.svd` uses the "
        "same BLAS in place of its own kernels. The better of two runs. "
        f"{measurements.origin(measured)}{blas}."
        f"\n\n{table}\n\n{_findings(rows)}{grid}"
    )


def _findings(rows: list[dict[str, Any]]) -> str:
    """A peer that just misses the target still counts, lest the ratio flatter ours."""
    seconds = {row["solver"]: row["seconds"] for row in rows}
    ours = {name: seconds.pop(name) for name in (_OURS, _OURS_ON_BLAS)}
    best = min(seconds, key=seconds.__getitem__)
    ratios = "; ".join(f"{name}: {seconds[best] / time:.2f}" for name, time in ours.items())
    return f"Speed relative to the fastest peer, {best} (above 1 is faster): {ratios}."
