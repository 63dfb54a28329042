"""Time `sni.svd` beside ARPACK and PROPACK over kinds of matrix, shapes and ranks."""

import math
import sys
from collections.abc import Callable, Sequence
from functools import cache, partial
from statistics import geometric_mean
from time import perf_counter, sleep
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy import ndarray as Array
from scipy.sparse.linalg import ArpackError, LinearOperator, svds

import sni
from sni.data_scripts.generated import matrices
from sni.data_scripts.locations import DataUnavailable
from sni.experiments.benchmarks import rating_sets
from sni.experiments.records.environment import blas_kernels
from sni.experiments.records.measurements import Row
from sni.experiments.records.resuming import ResumableRows
from sni.experiments.reports import formats
from sni.kernels.threads import single_threaded_blas

_TARGET = 1e-6  # PROPACK's residuals stall near 1e-7, whatever its tolerance
_OURS = "`sni.svd`"
_PEERS = ("ARPACK", "PROPACK")
_REFERENCE_TOL = 1e-8
_SECONDS = 2.0  # of runs for each solver in each cell, once it has reached the target
_MOST_STEPS = 4  # by which a tolerance is tightened or loosened, each a factor of ten
_REPEATS = 5
_IDLE_SECONDS = 0.15  # BLAS threads spin after a call, and would slow the next solver

Settings = dict[str, Any]
Triplets = tuple[Array, Array, Array]
# Gives a solver's settings for a tightness. Tightness 0 should just reach the target.
Tolerances = Callable[[int], Settings]


class _Matrix(NamedTuple):
    build: Callable[[], Any]
    ranks: tuple[int, ...]


def _ratings(name: str) -> scipy.sparse.csr_array:
    return rating_sets.ratings(name).astype(np.float64).to_sparse()


def _random_sparse(m: int, n: int, density: float) -> scipy.sparse.csr_array:
    return scipy.sparse.random_array((m, n), density=density, format="csr", rng=0)


def _harmonic(size: int) -> Array:
    return matrices.load(name="synthetic_a", size=size).matrix


def _tall(m: int, n: int) -> Array:
    return np.random.default_rng(0).standard_normal((m, n)) / np.arange(1, n + 1)


def _as_operator(M: Array) -> LinearOperator:
    """Hide a matrix behind its products."""
    forward, backward = partial(np.matmul, M), partial(np.matmul, M.T)
    return LinearOperator(
        M.shape, matvec=forward, rmatvec=backward, matmat=forward, rmatmat=backward, dtype=M.dtype
    )


_FOUR_RANKS = (1, 10, 50, 100)
_THREE_RANKS = (1, 10, 100)
_GRID = {
    "MovieLens 100K": _Matrix(lambda: _ratings("ml100k"), (1, 10)),
    "MovieLens 1M": _Matrix(lambda: _ratings("ml1m"), _FOUR_RANKS),
    "MovieLens 1M, transposed": _Matrix(lambda: _ratings("ml1m").T.tocsr(), _THREE_RANKS),
    "MovieLens 10M": _Matrix(lambda: _ratings("ml10m"), _FOUR_RANKS),
    "MovieLens 10M, transposed": _Matrix(lambda: _ratings("ml10m").T.tocsr(), (1, 10)),
    "Random sparse, density 0.001": _Matrix(
        lambda: _random_sparse(50_000, 10_000, 0.001), _THREE_RANKS
    ),
    "Dense, σᵢ = 1/i": _Matrix(lambda: _harmonic(8_000), _FOUR_RANKS),
    "Dense, σᵢ = 1/i, as a LinearOperator": _Matrix(
        lambda: _as_operator(_harmonic(8_000)), _THREE_RANKS
    ),
    "Tall Gaussian, column i over i": _Matrix(lambda: _tall(40_000, 1_000), _THREE_RANKS),
    "Wide Gaussian, row i over i": _Matrix(lambda: _tall(40_000, 1_000).T.copy(), _THREE_RANKS),
}
_QUICK_GRID = {
    "Random sparse, density 0.05": _Matrix(lambda: _random_sparse(300, 200, 0.05), (1, 4)),
    "Dense, σᵢ = 1/i, as a LinearOperator": _Matrix(lambda: _as_operator(_harmonic(200)), (4,)),
}


def run(stored: ResumableRows, quick: bool) -> None:
    """Measure a row for each matrix and rank. A rating set that is not at hand is skipped."""
    seconds = 0 if quick else _SECONDS
    settings = {"target": _TARGET, "seconds": seconds, "blas": blas_kernels()}
    for name, matrix in (_QUICK_GRID if quick else _GRID).items():
        build = cache(matrix.build)  # once for all ranks, and only if one is not stored
        try:
            for rank in matrix.ranks:
                place = {"matrix": name, "rank": rank}
                row = stored.row(place, settings, partial(_measure, build, rank, seconds))
                print(f"{name}, rank {rank}: {speedup(row):.2f} times as fast", file=sys.stderr)
        except DataUnavailable as error:
            print(f"Skipping {name}: {error}", file=sys.stderr)


def _measure(build: Callable[[], Any], rank: int, seconds: float) -> Row:
    """Find each solver's fastest run on one matrix at one rank."""
    M = build()
    _, values, _ = sni.svd(M, rank, tol=_REFERENCE_TOL)  # which also compiles its kernels

    def ours(tightness: int) -> Settings:
        return {"tol": _TARGET / 10**tightness}

    def arpack(basis_size: int | None, tightness: int) -> Settings:
        # SciPy squares the tolerance, which then bounds each residual by its own σ, not by σ₁.
        loosest = _TARGET * values[0] / values[-1]
        return {"tol": math.sqrt(loosest / 10**tightness), "ncv": basis_size}

    def propack(tightness: int) -> Settings:
        # Its bound is on the values, whose errors go with the residuals' squares.
        return {"tol": 1e-4 / 10**tightness, "maxiter": max(1000, 10 * rank)}

    def search(solve: Callable[..., Triplets], *choices: Tolerances) -> Row:
        if seconds:
            sleep(_IDLE_SECONDS)
        return fastest(partial(_attempt, solve, M, values), choices, seconds)

    # A slow solver gets only to the first. SciPy's default, None, overshoots at low and high ranks.
    basis_sizes = (rank + min(rank + 3, rank // 2 + 10), None, 3 * rank + 10)
    scipy_svds = partial(svds, M, rank, rng=0)
    solvers = {
        _OURS: search(partial(sni.svd, M, rank), ours),
        "ARPACK": search(
            partial(scipy_svds, solver="arpack"), *(partial(arpack, size) for size in basis_sizes)
        ),
        "PROPACK": search(partial(scipy_svds, solver="propack"), propack),
    }
    return {"shape": M.shape, "solvers": solvers}


def fastest(
    attempt: Callable[[Settings], Row], choices: Sequence[Tolerances], seconds: float
) -> Row:
    """Return the quickest run that reaches the target, or else the most accurate one.

    For each of the choices, the tolerance is tightened until a run reaches the target, or loosened
    until one misses it. Then the best settings are repeated. The search ends early once some run
    has reached the target and all together have taken `seconds`.
    """
    runs: list[Row] = []

    def best() -> Row:
        return min(runs, key=lambda run: (max(run["error"], _TARGET), run["seconds"]))

    def reaches(settings: Settings) -> bool:
        runs.append(attempt(settings))
        return bool(runs[-1]["error"] <= _TARGET)

    def is_spent() -> bool:
        return best()["error"] <= _TARGET and sum(run["seconds"] for run in runs) > seconds

    for settings_at in choices:
        first_reached = reaches(settings_at(0))
        direction = -1 if first_reached else 1
        for steps in range(1, _MOST_STEPS + 1):
            if is_spent() or reaches(settings_at(direction * steps)) != first_reached:
                break
        if is_spent():
            break
    for _ in range(_REPEATS):
        if is_spent() or not reaches(best()["settings"]):
            break
    return best() | {"runs": len(runs)}


def _attempt(solve: Callable[..., Triplets], M: Any, values: Array, settings: Settings) -> Row:
    """Time one run and measure its error. A run that fails has an error of 1."""
    began = perf_counter()
    try:
        U, s, Vt = solve(**settings)
    except (np.linalg.LinAlgError, ArpackError, ValueError):  # ValueError: the tolerance passed 1
        return {"settings": settings, "seconds": perf_counter() - began, "error": 1.0}
    seconds = perf_counter() - began
    return {"settings": settings, "seconds": seconds, "error": error(M, values, U, s, Vt)}


def error(M: Any, values: Array, U: Array, s: Array, Vt: Array) -> float:
    """Return the largest residual, or distance from the reference values, divided by σ₁."""
    with single_threaded_blas():  # or its threads would spin into the next run
        residuals = M @ Vt.T - U * s, M.T @ U - Vt.T * s
    largest = max(np.linalg.norm(side, axis=0).max() for side in residuals)
    return float(max(largest, np.abs(np.sort(s)[::-1] - values).max()) / values[0])


def speedup(row: Row) -> float:
    """Return the faster peer's time divided by ours.

    A peer that misses the target by less than tenfold still counts, lest this flatter ours.
    """
    peers = [row["solvers"][name] for name in _PEERS]
    counted = [peer for peer in peers if peer["error"] <= 10 * _TARGET] or peers
    return float(min(peer["seconds"] for peer in counted) / row["solvers"][_OURS]["seconds"])


def describe(rows: list[Row]) -> str:
    """Write the grid's method, table and summary in Markdown."""

    def cell(run: Row) -> str:
        missed = ", not reached" if run["error"] > _TARGET else ""
        return f"{formats.seconds(run['seconds'])} ({formats.scientific(run['error'])}{missed})"

    table = formats.markdown_table(
        ["Matrix", "Shape", "Rank", _OURS, *_PEERS, "Times as fast as the faster of those two"],
        [
            [
                row["matrix"],
                "{:,} × {:,}".format(*row["shape"]),
                row["rank"],
                *(cell(row["solvers"][name]) for name in (_OURS, *_PEERS)),
                f"{speedup(row):.2f}",
            ]
            for row in rows
        ],
    )
    losses = [f"{r['matrix']} at rank {r['rank']}" for r in rows if speedup(r) < 1]
    cases = "this one case" if len(rows) == 1 else f"these {len(rows)} cases"
    finding = (
        f"Over {cases}, `sni.svd` is {geometric_mean(map(speedup, rows)):.2f} "
        "times as fast as the faster of SciPy's solvers, as a geometric mean. It is slower in "
        + (f"these cases: {'; '.join(losses)}." if losses else "no case.")
    )
    entries = (
        "Each entry gives the seconds, and the error in brackets. The error is the largest of the "
        "residuals ‖Mv − σu‖ and ‖Mᵀu − σv‖ and of the errors in the singular values, divided by "
        "the largest singular value. The values are checked against those of `sni.svd` at "
        f"`tol={_REFERENCE_TOL:g}`. The target is an error of {_TARGET:g}, because PROPACK's "
        "residuals can stall near 1e-07."
    )
    search = (
        "Each solver starts at a tolerance that should just reach the target, and tightens it "
        "until it does. It then tries looser tolerances, and ARPACK also tries two more basis "
        f"sizes, before the best settings are repeated. This search ends after {_SECONDS:g} s of "
        "runs, so a longer time comes from a single run. The fastest run that reaches the target "
        "counts."
    )
    matrices = (
        "All matrices but MovieLens are synthetic, and all are in float64. Sparse ones are stored "
        "as CSR, and dense ones row by row. SciPy's sparse products use one thread, whereas ours "
        "use all."
    )
    return "\n\n".join(["### Other matrices and ranks", finding, entries, table, search, matrices])
