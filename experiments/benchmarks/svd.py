"""Time `sni.svd` beside ARPACK and PROPACK, over kinds of matrix, shapes and ranks."""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from time import perf_counter, sleep
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse
from numpy import ndarray as Array
from scipy.sparse.linalg import ArpackError, LinearOperator, svds

import sni
from sni.data_scripts.generated import matrices
from sni.experiments.benchmarks import rating_sets, shared, svd_large
from sni.experiments.benchmarks.svd_large import Settings, Triplets
from sni.experiments.records import measurements
from sni.experiments.records.environment import blas_kernels
from sni.experiments.records.measurements import Row
from sni.kernels.threads import single_threaded_blas

_TARGET = 1e-6  # PROPACK's residuals stall near 1e-7, whatever its tolerance
_OURS = "`sni.svd`"
_PEERS = ("ARPACK", "PROPACK")
_REFERENCE_TOL = 1e-8
_SECONDS = 2.0  # of runs for each solver in each cell, once it has reached the target
_MOST_STEPS = 4  # by which a tolerance is tightened or loosened, each a factor of ten
_REPEATS = 5
_IDLE_SECONDS = 0.15  # BLAS threads spin after a call, and would slow the next solver

# Gives a solver's settings for a tightness. Tightness 0 should just reach the target.
Tolerances = Callable[[int], Settings]


def measure(quick: bool) -> pd.DataFrame:
    """Return a row for each `matrix` and `rank`, and one for each `solver` on the large matrix."""
    seconds, rows = 0 if quick else _SECONDS, []
    settings = {"target": _TARGET, "seconds": seconds, "blas": blas_kernels()}
    for name, M, ranks in _matrices(quick):
        for rank in ranks:
            print(f"{name}, rank {rank}", file=sys.stderr)
            case = {"matrix": name, "shape": M.shape, "rank": rank, "measured_with": settings}
            rows.append(case | {"solvers": _fastest_runs(M, rank, seconds)})
    return pd.DataFrame([*rows, *svd_large.measure(quick)])


def _matrices(quick: bool) -> Iterator[tuple[str, Any, tuple[int, ...]]]:
    """Yield each matrix with its name and the ranks to find."""
    if quick:
        M = scipy.sparse.random_array((300, 200), density=0.05, format="csr", rng=0)
        yield "Random sparse, density 0.05", M, (1, 4)
        return
    yield "MovieLens 100K", rating_sets.ratings("ml100k", "float64").to_sparse(), (1, 10)
    for name, ranks_if_transposed in (("ml1m", (1, 10, 100)), ("ml10m", (1, 10))):
        M = rating_sets.ratings(name, "float64").to_sparse()
        yield shared.data_label(name), M, (1, 10, 50, 100)
        yield f"{shared.data_label(name)}, transposed", M.T.tocsr(), ranks_if_transposed
    M = scipy.sparse.random_array((50_000, 10_000), density=0.001, format="csr", rng=0)
    yield "Random sparse, density 0.001", M, (1, 10, 100)
    M = matrices.load(name="synthetic_a", size=8_000).matrix
    yield "Dense, σᵢ = 1/i", M, (1, 10, 50, 100)
    yield "Dense, σᵢ = 1/i, as a LinearOperator", _as_operator(M), (1, 10, 100)
    M = np.random.default_rng(0).standard_normal((40_000, 1_000)) / np.arange(1, 1_001)
    yield "Tall Gaussian, column i over i", M, (1, 10, 100)
    yield "Wide Gaussian, row i over i", M.T.copy(), (1, 10, 100)


def _as_operator(M: Array) -> LinearOperator:
    """Hide a matrix behind its products."""
    forward, backward = partial(np.matmul, M), partial(np.matmul, M.T)
    return LinearOperator(
        M.shape, matvec=forward, rmatvec=backward, matmat=forward, rmatmat=backward, dtype=M.dtype
    )


def _fastest_runs(M: Any, rank: int, seconds: float) -> dict[str, Row]:
    """Find each solver's fastest run on one matrix at one rank."""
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
    return {
        _OURS: search(partial(sni.svd, M, rank), ours),
        "ARPACK": search(
            partial(scipy_svds, solver="arpack"), *(partial(arpack, size) for size in basis_sizes)
        ),
        "PROPACK": search(partial(scipy_svds, solver="propack"), propack),
    }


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


def speedup(solvers: dict[str, Row]) -> float:
    """Return the faster peer's time divided by ours.

    A peer that misses the target by less than tenfold still counts, lest this flatter ours.
    """
    peers = [solvers[name] for name in _PEERS]
    counted = [peer for peer in peers if peer["error"] <= 10 * _TARGET] or peers
    return float(min(peer["seconds"] for peer in counted) / solvers[_OURS]["seconds"])


def section(results: Path) -> str:
    if not measurements.exists(results, "peers_svd"):
        return ""
    measured = measurements.load(results, "peers_svd")
    grid = [
        row | {"speedup": speedup(row["solvers"])} for row in measured["rows"] if "matrix" in row
    ]
    return shared.render(
        "svd",
        measured=measured,
        rows=pd.DataFrame(measured["rows"]),
        csv=shared.export(results, "peers_svd", pd.json_normalize(measured["rows"])),
        grid=grid,
        mean_speedup=geometric_mean(row["speedup"] for row in grid) if grid else None,
        reference_tol=_REFERENCE_TOL,
    )
