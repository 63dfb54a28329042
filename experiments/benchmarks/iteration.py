"""Time one rank-10 float64 SNI iteration beside plain SciPy, and the whole run command."""

import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter

import numpy as np
import scipy.sparse

import sni
from sni.data_scripts.datasets import Ratings
from sni.experiments.benchmarks import options
from sni.experiments.job.config import Job, compose
from sni.experiments.records import measurements
from sni.experiments.reports import labels
from sni.experiments.reports.formats import markdown_table
from sni.holdout import split
from sni.kernels.threads import single_threaded_blas
from sni.starts import spectral_start

_RANK, _ITERATIONS, _ROUNDS = 10, 20, 5


def main(argv: list[str]) -> None:
    chosen = options.parser("iteration", __doc__).parse_args(argv)
    name = "demo" if chosen.quick else "ml1m"
    ratings = Job.from_config(compose([f"data={name}"])).load_data()
    assert isinstance(ratings, Ratings)
    train, rng = split(ratings.observations, 0.2, 0)[0], np.random.default_rng(0)
    start = spectral_start(train, _RANK, rng)
    rows = []
    for _ in range(_ROUNDS):  # alternating, so that a drifting machine treats both alike
        with single_threaded_blas():  # which is the faster setting for both
            ours, Y = _median_step(sni.SNI(rank=_RANK).iterate(train, start, rng))
            plain, reference = _median_step(plain_iterates(train, start))
        rows.append({"sni": ours, "plain": plain, "difference": Y.distance(reference) / Y.norm()})
    commands = _command_seconds(name, 2 if chosen.quick else 6)
    folder = options.results_folder(chosen)
    measurements.save(
        folder, "iteration", rows, data=name, entries=train.nnz, command_seconds=commands
    )
    print(section(folder))


def plain_iterates(data: sni.Observations, Y: sni.LowRank) -> Iterator[sni.LowRank]:
    """Algorithm 1 as one would first write it, with the sparse pattern built only once."""
    rows, cols, A = data.rows, data.cols, scipy.sparse.csr_array(data.to_sparse())
    while True:
        US, V = Y.U @ Y.S, Y.V
        A.data = data.values - np.einsum("ij,ij->i", US.take(rows, 0), V.take(cols, 0))
        Q = A @ V
        U, S = np.linalg.qr(US + Q)
        V, St = np.linalg.qr(V @ (S - U.T @ Q).T + A.T @ U)
        Y = sni.LowRank(U, St.T, V)
        yield Y


def _median_step(iterates: Iterator[sni.LowRank]) -> tuple[float, sni.LowRank]:
    times = []
    for _ in range(_ITERATIONS):
        began = perf_counter()
        Y = next(iterates)
        times.append(perf_counter() - began)
    return statistics.median(times), Y


def _command_seconds(data: str, runs: int) -> list[float]:
    """From a new store, so the first run creates it."""
    times = []
    with tempfile.TemporaryDirectory() as folder:
        places = [f"tracking_uri='{folder}/mlflow.db'", f"hydra.run.dir='{folder}/output'"]
        command = [sys.executable, "-m", "sni", "run", "method=sni", f"data={data}", *places]
        for _ in range(runs):
            began = perf_counter()
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
            times.append(perf_counter() - began)
    return times


def section(results: Path) -> str:
    measured = measurements.load(results, "iteration")
    rows, (first, *later) = measured["rows"], measured["command_seconds"]
    ours, plain = (statistics.median(row[key] for row in rows) for key in ("sni", "plain"))
    table = markdown_table(
        ["Implementation", "Milliseconds an iteration", "Relative"],
        [
            ["shared kernels", f"{1e3 * ours:.2f}", "1"],
            ["`einsum` and two SciPy products", f"{1e3 * plain:.2f}", f"{plain / ours:.1f}"],
        ],
    )
    return (
        f"### One SNI iteration\n\nRank {_RANK}, float64, the {measured['entries']:,} training "
        f"entries of {labels.data_set(measured['data'])}, with both QRs; the median of "
        f"{len(rows)} alternating rounds of {_ITERATIONS} iterations, after which the two differ "
        f"by {max(row['difference'] for row in rows):.0e}. "
        f"`{measured['command']}` on {measured['hardware']}.\n\n{table}\n\n"
        f"The whole command `method=sni data={measured['data']}`, from start to exit, takes "
        f"{statistics.median(later):.1f} s (the median of {len(later)}), and {first:.1f} s when it "
        "must create the MLflow store."
    )
