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
from sni.data_scripts.datasets import Ratings
from sni.experiments.benchmarks import options, sides, step_timer
from sni.experiments.job.config import Job, compose
from sni.experiments.records import measurements
from sni.experiments.reports import labels
from sni.experiments.reports.formats import markdown_table
from sni.holdout import split
from sni.kernels.threads import single_threaded_blas
from sni.starts import spectral_start

_RANK, _ITERATIONS, _ROUNDS = 10, 20, 5
_PRECISIONS = ("float64", "float32")


def main(argv: list[str]) -> None:
    parser = options.parser("iteration", __doc__)
    sides.add_option(parser)
    chosen = parser.parse_args(argv)
    both = sides.chosen(chosen.against)
    name, large = ("demo", "demo") if chosen.quick else ("ml1m", "ml10m")
    (train, start), rng = _problem(name), np.random.default_rng(0)
    rows = []
    for _ in range(_ROUNDS):  # alternating, so that a drifting machine treats both alike
        with single_threaded_blas():  # which is the faster setting for both
            ours, Y = _median_step(sni.SNI(rank=_RANK).iterate(train, start, rng))
            plain, reference = _median_step(plain_iterates(train, start))
        rows.append({"sni": ours, "plain": plain, "difference": Y.distance(reference) / Y.norm()})
    context = {"command": sides.published_command("iteration", both, chosen.quick)}
    versions = _versions(both, large, 1 if chosen.quick else _ROUNDS) if chosen.against else None
    folder = options.results_folder(chosen)
    measurements.save(
        folder, "iteration", rows, data=name, entries=train.nnz, versions=versions, **context
    )
    print(section(folder))


def _problem(name: str) -> tuple[sni.Observations, sni.LowRank]:
    ratings = Job.from_config(compose([f"data={name}", "data.dtype=float64"])).load_data()
    assert isinstance(ratings, Ratings)
    train = split(ratings.observations, 0.2, 0)[0]
    with single_threaded_blas():
        return train, spectral_start(train, _RANK, np.random.default_rng(0))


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


def _versions(both: list[sides.Side], name: str, rounds: int) -> dict[str, Any]:
    train, start = _problem(name)
    seconds: dict[str, list[dict[str, float]]] = {side.name: [] for side in both}
    with tempfile.TemporaryDirectory() as folder:
        path, entries = Path(folder) / "problem.npz", (train.indptr, train.cols, train.values)
        arrays: dict[str, Any] = dict(zip(("indptr", "cols", "values"), entries, strict=True))
        np.savez(path, U=start.U, S=start.S, V=start.V, **arrays)
        for side in both * rounds:
            command = [side.python, step_timer.__file__, str(path), str(_ITERATIONS)]
            output = subprocess.check_output(command, cwd=folder, env=side.environment())
            seconds[side.name].append(json.loads(output))
        other = both[-1].run(["method=offsets", "data=demo"], Path(folder))["environment"]["commit"]
    return {"data": name, "entries": train.nnz, "other_commit": other, **seconds}


def section(results: Path) -> str:
    measured = measurements.load(results, "iteration")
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
        f"### One SNI iteration\n\nRank {_RANK}, float64, the {measured['entries']:,} training "
        f"entries of {labels.data_set(measured['data'])}, with both QRs; the median of "
        f"{len(rows)} alternating rounds of {_ITERATIONS} iterations, after which the two differ "
        f"by {max(row['difference'] for row in rows):.0e}. "
        f"{measurements.origin(measured)}.\n\n{table}"
        + _versions_table(measured.get("versions"))
        + _command_note(measured)
    )


def _versions_table(versions: dict[str, Any] | None) -> str:
    if versions is None:
        return ""
    ours, theirs = (
        {dtype: statistics.median(row[dtype] for row in versions[side]) for dtype in _PRECISIONS}
        for side in (sides.THIS, sides.OTHER)
    )
    other = versions["other_commit"][:7]
    header = ["Precision", "Milliseconds", other, "Times as fast", "Times as fast as its float64"]
    body = [
        [
            dtype,
            *(f"{1e3 * side[dtype]:.1f}" for side in (ours, theirs)),
            *(f"{theirs[base] / ours[dtype]:.2f}" for base in (dtype, "float64")),
        ]
        for dtype in _PRECISIONS
    ]
    return (
        f"\n\nThe same on the {versions['entries']:,} training entries of "
        f"{labels.data_set(versions['data'])}, in turns with version {other}:\n\n"
        + markdown_table(header, body)
    )


def _command_note(measured: dict[str, Any]) -> str:
    """Files from before `sni bench commands` hold this figure."""
    if "command_seconds" not in measured:
        return ""
    first, *later = measured["command_seconds"]
    return (
        f"\n\nThe whole command `method=sni data={measured['data']}`, from start to exit, takes "
        f"{statistics.median(later):.1f} s (the median of {len(later)}), and {first:.1f} s when it "
        "must create the MLflow store."
    )
