"""Time one rank-10 SNI iteration beside the same algorithm in plain SciPy."""

from collections.abc import Iterator
from pathlib import Path
from statistics import median
from time import perf_counter

import numpy as np
import pandas as pd
import scipy.sparse

import sni
from sni.experiments.benchmarks import rating_sets, shared
from sni.experiments.records import measurements
from sni.experiments.records.measurements import Row
from sni.holdout import split
from sni.kernels.threads import single_threaded_blas
from sni.starts import spectral_start

_RANK = 10
_ITERATIONS = 20  # in each round
_ROUNDS = 5  # The two take turns, so that a drifting machine treats both alike.
_LARGER_SETS = (("ml10m", "float64"), ("ml10m", "float32"), ("yahoo_twin", "float32"))


def main(argv: list[str]) -> None:
    parser = shared.parser("iteration", __doc__)
    parser.add_argument(
        "--twin", action="store_true", help="also time MovieLens 10M and the synthetic yahoo_twin"
    )
    options = parser.parse_args(argv)
    results = shared.results_folder(options)
    shared.store(results, "iteration", measure(options.quick, options.twin))
    print(section(results))


def measure(quick: bool, with_larger_sets: bool = False) -> pd.DataFrame:
    """Return a row for each round, with the median seconds of an iteration in `sni` and `plain`."""
    rows = list(_rounds("demo" if quick else "ml1m", "float64", with_plain=True))
    if with_larger_sets:
        for data, precision in [("demo", "float32")] if quick else _LARGER_SETS:
            rows += _rounds(data, precision, with_plain=False)
    return pd.DataFrame(rows)


def plain_iterates(data: sni.Observations, Y: sni.LowRank) -> Iterator[sni.LowRank]:
    """Run Algorithm 1 as one would first write it, with the sparse pattern built only once."""
    rows, cols, A = data.rows, data.cols, scipy.sparse.csr_array(data.to_sparse())
    while True:
        US, V = Y.U @ Y.S, Y.V
        A.data = data.values - np.einsum("ij,ij->i", US.take(rows, 0), V.take(cols, 0))
        Q = A @ V
        U, S = np.linalg.qr(US + Q)
        V, St = np.linalg.qr(V @ (S - U.T @ Q).T + A.T @ U)
        Y = sni.LowRank(U, St.T, V)
        yield Y


def _rounds(data: str, precision: str, with_plain: bool) -> Iterator[Row]:
    train, _ = split(rating_sets.ratings(data, precision), 0.2, 0)
    with single_threaded_blas():  # which is the faster setting for both
        start = spectral_start(train, _RANK, np.random.default_rng(0))
        for _ in range(_ROUNDS):
            row: Row = {"data": data, "precision": precision, "entries": train.nnz}
            iterates = sni.SNI(rank=_RANK).iterate(train, start, np.random.default_rng(0))
            row["sni"], Y = _time_steps(iterates)
            if with_plain:
                row["plain"], reference = _time_steps(plain_iterates(train, start))
                row["difference"] = Y.distance(reference) / Y.norm()
            yield row


def _time_steps(iterates: Iterator[sni.LowRank]) -> tuple[float, sni.LowRank]:
    """Return the median seconds of a round's steps, and the last iterate."""
    times = []
    for _ in range(_ITERATIONS):
        began = perf_counter()
        Y = next(iterates)
        times.append(perf_counter() - began)
    return median(times), Y


def section(results: Path) -> str:
    if not measurements.exists(results, "iteration"):
        return ""
    measured = measurements.load(results, "iteration")
    rows = pd.DataFrame(measured["rows"])
    return shared.render(
        "iteration", measured=measured, rows=rows, rank=_RANK, iterations=_ITERATIONS
    )
