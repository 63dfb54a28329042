"""Time one rank-10 SNI iteration beside plain SciPy, and beside another installation's."""

import json
import statistics
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import scipy.sparse

import sni
from sni.experiments.benchmarks import installations, options, rating_sets, step_timer
from sni.experiments.benchmarks.installations import Installation, Which
from sni.experiments.records import measurements
from sni.experiments.records.measurements import Row
from sni.experiments.reports import labels
from sni.experiments.reports.formats import markdown_table
from sni.kernels.threads import single_threaded_blas
from sni.starts import spectral_start

_NAME = "iteration"
_RANK = 10
_ITERATIONS = 20  # in each round
_ROUNDS = 5  # the rivals take turns, so that a drifting machine treats both alike


def main(argv: list[str]) -> None:
    parser = options.parser(_NAME, __doc__)
    installations.add_option(parser)
    chosen = parser.parse_args(argv)
    folder, compared = options.results_folder(chosen), installations.chosen(chosen.against)
    data, large_data = ("demo", "demo") if chosen.quick else ("ml1m", "ml10m")
    train, start = _problem(data)
    rows = [_time_beside_plain_scipy(train, start) for _ in range(_ROUNDS)]
    versions = None
    if chosen.against:
        versions = _time_versions(compared, large_data, rounds=1 if chosen.quick else _ROUNDS)
    command = installations.published_command(_NAME, chosen)
    measurements.save(
        folder, _NAME, rows, data=data, entries=train.nnz, versions=versions, command=command
    )
    print(section(folder))


def _problem(data: str) -> tuple[sni.Observations, sni.LowRank]:
    """Return a rating set's training entries, and the start of SNI on them."""
    train = rating_sets.training_entries(data, "data.dtype=float64")
    with single_threaded_blas():
        return train, spectral_start(train, _RANK, np.random.default_rng(0))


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


def _time_beside_plain_scipy(train: sni.Observations, start: sni.LowRank) -> Row:
    """Time one round of both implementations, and measure how far apart they end."""
    with single_threaded_blas():  # which is the faster setting for both
        iterates = sni.SNI(rank=_RANK).iterate(train, start, np.random.default_rng(0))
        ours, Y = _time_steps(iterates)
        plain, reference = _time_steps(plain_iterates(train, start))
    return {"sni": ours, "plain": plain, "difference": Y.distance(reference) / Y.norm()}


def _time_steps(iterates: Iterator[sni.LowRank]) -> tuple[float, sni.LowRank]:
    """Return the median seconds of a round's steps, and the last iterate."""
    times = []
    for _ in range(_ITERATIONS):
        began = perf_counter()
        Y = next(iterates)
        times.append(perf_counter() - began)
    return statistics.median(times), Y


def _time_versions(compared: list[Installation], data: str, rounds: int) -> dict[str, Any]:
    """Have each installation time its own step, on the same entries and from the same start."""
    train, start = _problem(data)
    seconds: dict[str, list[dict[str, float]]] = {which: [] for which in Which}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "problem.npz"
        step_timer.save_problem(path, train, start)
        for _ in range(rounds):
            for installation in compared:
                command = [installation.python, step_timer.__file__, str(path), str(_ITERATIONS)]
                output = subprocess.check_output(command, cwd=folder, env=installation.variables())
                seconds[installation.which].append(json.loads(output))
    other_commit = compared[-1].version()["commit"]
    return {"data": data, "entries": train.nnz, "other_commit": other_commit, **seconds}


def section(results: Path) -> str:
    measured = measurements.load(results, _NAME)
    blocks = ["### One SNI iteration", _describe_plain_scipy(measured)]
    if measured.get("versions"):
        blocks.append(_describe_versions(measured["versions"]))
    if "command_seconds" in measured:
        blocks.append(_describe_whole_command(measured))
    return "\n\n".join(blocks)


def _describe_plain_scipy(measured: dict[str, Any]) -> str:
    rows = measured["rows"]
    ours, plain = (statistics.median(row[key] for row in rows) for key in ("sni", "plain"))
    table = markdown_table(
        ["Implementation", "Milliseconds an iteration", "Relative"],
        [
            ["shared kernels", f"{1e3 * ours:.2f}", "1"],
            ["`einsum` and two SciPy products", f"{1e3 * plain:.2f}", f"{plain / ours:.1f}"],
        ],
    )
    return (
        f"Rank {_RANK}, float64, the {measured['entries']:,} training "
        f"entries of {labels.data_set(measured['data'])}, with both QRs; the median of "
        f"{len(rows)} alternating rounds of {_ITERATIONS} iterations, after which the two differ "
        f"by {max(row['difference'] for row in rows):.0e}. "
        f"{measurements.origin(measured)}.\n\n{table}"
    )


def _describe_versions(versions: dict[str, Any]) -> str:
    def median(which: Which, precision: str) -> float:
        return statistics.median(seconds[precision] for seconds in versions[which])

    other = versions["other_commit"][:7]
    header = ["Precision", "Milliseconds", other, "Times as fast", "Times as fast as its float64"]
    body = []
    for precision in step_timer.PRECISIONS:
        ours, theirs = median(Which.THIS, precision), median(Which.OTHER, precision)
        milliseconds = [f"{1e3 * ours:.1f}", f"{1e3 * theirs:.1f}"]
        speedups = [f"{theirs / ours:.2f}", f"{median(Which.OTHER, 'float64') / ours:.2f}"]
        body.append([precision, *milliseconds, *speedups])
    return (
        f"The same on the {versions['entries']:,} training entries of "
        f"{labels.data_set(versions['data'])}, in turns with version {other}:\n\n"
        + markdown_table(header, body)
    )


def _describe_whole_command(measured: dict[str, Any]) -> str:
    """Give the time of a whole run, which only files older than `sni bench commands` hold."""
    first, *later = measured["command_seconds"]
    return (
        f"The whole command `method=sni data={measured['data']}`, from start to exit, takes "
        f"{statistics.median(later):.1f} s (the median of {len(later)}), and {first:.1f} s when it "
        "must create the MLflow store."
    )
