"""`sni.svd` beside ARPACK and PROPACK over kinds of matrix, shapes and ranks."""

import math
import sys
from collections.abc import Callable, Container, Iterator
from functools import partial
from statistics import geometric_mean
from time import perf_counter, sleep
from typing import Any

import numpy as np
import scipy.sparse
from numpy import ndarray as Array
from scipy.sparse.linalg import ArpackError, LinearOperator, svds

import sni
from sni.data_scripts.datasets import Ratings
from sni.data_scripts.generated import matrices
from sni.data_scripts.locations import DataUnavailable
from sni.experiments.job.config import Job, compose
from sni.experiments.reports import formats
from sni.kernels.threads import single_threaded_blas

_TARGET = 1e-6  # PROPACK's residuals stall near 1e-7, whatever its tolerance
_OURS, _PEERS = "`sni.svd`", ("ARPACK", "PROPACK")
_REFERENCE_TOL = 1e-8
_SECONDS = 2.0  # of runs for each solver in each cell, once it has reached the target
_RUNGS = 4  # of tolerance, on either side of the first
_REPEATS = 5
_IDLE_SECONDS = 0.15  # BLAS threads spin after a call, and would slow the next solver

Row = dict[str, Any]
Settings = dict[str, Any]
Triplets = tuple[Array, Array, Array]
Ladder = Callable[[int], Settings]  # rung 0 should just reach the target; higher ones are tighter


def _ratings(name: str) -> scipy.sparse.csr_array:
    ratings = Job.from_config(compose([f"data={name}"])).load_data()
    assert isinstance(ratings, Ratings)
    return ratings.observations.astype(np.float64).to_sparse()


def _random_sparse(m: int, n: int, density: float) -> scipy.sparse.csr_array:
    return scipy.sparse.random_array((m, n), density=density, format="csr", rng=0)


def _harmonic(size: int) -> Array:
    return matrices.load(name="synthetic_a", size=size).matrix


def _tall(m: int, n: int) -> Array:
    return np.random.default_rng(0).standard_normal((m, n)) / np.arange(1, n + 1)


def _opaque(M: Array) -> LinearOperator:
    forward, backward = partial(np.matmul, M), partial(np.matmul, M.T)
    return LinearOperator(M.shape, forward, backward, forward, M.dtype, backward)


_ALL, _FEW = (1, 10, 50, 100), (1, 10, 100)
_GRID: dict[str, tuple[Callable[[], Any], tuple[int, ...]]] = {
    "MovieLens 100K": (partial(_ratings, "ml100k"), (1, 10)),
    "MovieLens 1M": (partial(_ratings, "ml1m"), _ALL),
    "MovieLens 1M, transposed": (lambda: _ratings("ml1m").T.tocsr(), _FEW),
    "MovieLens 10M": (partial(_ratings, "ml10m"), _ALL),
    "MovieLens 10M, transposed": (lambda: _ratings("ml10m").T.tocsr(), (1, 10)),
    "Random sparse, density 0.001": (partial(_random_sparse, 50_000, 10_000, 0.001), _FEW),
    "Dense, σᵢ = 1/i": (partial(_harmonic, 8_000), _ALL),
    "Dense, σᵢ = 1/i, as a LinearOperator": (lambda: _opaque(_harmonic(8_000)), _FEW),
    "Tall Gaussian, column i over i": (partial(_tall, 40_000, 1_000), _FEW),
    "Wide Gaussian, row i over i": (lambda: _tall(40_000, 1_000).T.copy(), _FEW),
}
_QUICK_GRID: dict[str, tuple[Callable[[], Any], tuple[int, ...]]] = {
    "Random sparse, density 0.05": (partial(_random_sparse, 300, 200, 0.05), (1, 4)),
    "Dense, σᵢ = 1/i, as a LinearOperator": (lambda: _opaque(_harmonic(200)), (4,)),
}


def measure(quick: bool, done: Container[tuple[str, int]]) -> Iterator[Row]:
    """A row for each matrix and rank that is not among those done."""
    for name, (build, ranks) in (_QUICK_GRID if quick else _GRID).items():
        if not (left := [rank for rank in ranks if (name, rank) not in done]):
            continue
        try:
            M = build()
        except DataUnavailable as error:
            print(f"Skipping {name}: {error}", file=sys.stderr)
            continue
        for rank in left:
            solvers = _race(M, rank, 0 if quick else _SECONDS)
            yield {"matrix": name, "shape": list(M.shape), "rank": rank, "solvers": solvers}


def _race(M: Any, rank: int, seconds: float) -> dict[str, Row]:
    values = sni.svd(M, rank, tol=_REFERENCE_TOL)[1]  # compiles, too

    def arpack(ncv: int | None) -> Ladder:
        # SciPy squares the tolerance, which then bounds each residual by its own σ, not by σ₁.
        loosest = _TARGET * values[0] / values[-1]
        return lambda rung: {"tol": math.sqrt(loosest / 10**rung), "ncv": ncv}

    def propack(rung: int) -> Settings:
        # Its bound is on the values, whose errors go with the residuals' squares.
        return {"tol": 1e-4 / 10**rung, "maxiter": max(1000, 10 * rank)}

    # A slow cell tries only the first. SciPy's default, None, overshoots at low and high ranks.
    bases = rank + min(rank + 3, rank // 2 + 10), None, 3 * rank + 10
    solvers: dict[str, tuple[Callable[..., Triplets], list[Ladder]]] = {
        _OURS: (partial(sni.svd, M, rank), [lambda rung: {"tol": _TARGET / 10**rung}]),
        "ARPACK": (partial(svds, M, rank, solver="arpack", rng=0), [*map(arpack, bases)]),
        "PROPACK": (partial(svds, M, rank, solver="propack", rng=0), [propack]),
    }
    results = {}
    for name, (solve, ladders) in solvers.items():
        sleep(_IDLE_SECONDS if seconds else 0)
        results[name] = fastest(partial(_attempt, solve, M, values), ladders, seconds)
    return results


def fastest(attempt: Callable[[Settings], Row], ladders: list[Ladder], seconds: float) -> Row:
    """The quickest run that reaches the target, or else the most accurate one."""
    runs: list[Row] = []

    def best() -> Row:
        return min(runs, key=lambda run: (max(run["error"], _TARGET), run["seconds"]))

    def reaches(settings: Settings) -> bool:
        runs.append(attempt(settings))
        return bool(runs[-1]["error"] <= _TARGET)

    def is_spent() -> bool:
        return best()["error"] <= _TARGET and sum(run["seconds"] for run in runs) > seconds

    for ladder in ladders:
        reached = reaches(ladder(0))
        for distance in range(1, _RUNGS + 1):
            if is_spent() or reaches(ladder(-distance if reached else distance)) != reached:
                break
        if is_spent():
            break
    for _ in range(_REPEATS):
        if is_spent() or not reaches(best()["settings"]):
            break
    return best() | {"runs": len(runs)}


def _attempt(solve: Callable[..., Triplets], M: Any, values: Array, settings: Settings) -> Row:
    began = perf_counter()
    try:
        U, s, Vt = solve(**settings)
    except (np.linalg.LinAlgError, ArpackError, ValueError):  # ValueError: the tolerance passed 1
        return {"settings": settings, "seconds": perf_counter() - began, "error": 1.0}
    row = {"settings": settings, "seconds": perf_counter() - began}
    return row | {"error": error(M, values, U, s, Vt)}


def error(M: Any, values: Array, U: Array, s: Array, Vt: Array) -> float:
    """The largest residual on either side, or distance from the reference values, over σ₁."""
    with single_threaded_blas():  # or its threads would spin into the next run
        residuals = M @ Vt.T - U * s, M.T @ U - Vt.T * s
    largest = max(np.linalg.norm(side, axis=0).max() for side in residuals)
    return float(max(largest, np.abs(np.sort(s)[::-1] - values).max()) / values[0])


def speedup(row: Row) -> float:
    """A peer that misses the target by less than tenfold still counts, lest this flatter ours."""
    peers = [row["solvers"][name] for name in _PEERS]
    counted = [peer for peer in peers if peer["error"] <= 10 * _TARGET] or peers
    return float(min(peer["seconds"] for peer in counted) / row["solvers"][_OURS]["seconds"])


def describe(rows: list[Row]) -> str:
    def cell(run: Row) -> str:
        missed = ", not reached" * (run["error"] > _TARGET)
        return f"{formats.seconds(run['seconds'])} ({formats.scientific(run['error'])}{missed})"

    table = formats.markdown_table(
        ["Matrix", "Shape", "Rank", _OURS, *_PEERS, "Speed relative to the faster peer"],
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
    losses = [f"{r['matrix']}, rank {r['rank']}" for r in rows if speedup(r) < 1]
    return (
        "**Other matrices and ranks.** Seconds, and in brackets the measured error: the largest "
        "residual ‖Mv − σu‖ or ‖Mᵀu − σv‖, or error in a value, over σ₁. The target is "
        f"{_TARGET:g}, since PROPACK's residuals can stall near 1e-07; the reference values are "
        f"those of `sni.svd` at `tol={_REFERENCE_TOL:g}`. Each solver starts at a tolerance that "
        "should just reach the target and tightens it until it does. Until its runs add up to "
        f"{_SECONDS:g} s it then tries looser ones, ARPACK two more basis sizes, and repeats its "
        "best, so a slower cell is a single run. The fastest run that reaches the target counts. "
        "Sparse matrices are CSR and dense ones in C order, in float64; all but MovieLens are "
        "synthetic. SciPy's sparse products use one thread, ours all.\n\n"
        f"{table}\n\nThe geometric mean of the {len(rows)} ratios is "
        f"{geometric_mean(map(speedup, rows)):.2f}. "
        f"`sni.svd` is the slower on: {'; '.join(losses) or 'none'}."
    )
