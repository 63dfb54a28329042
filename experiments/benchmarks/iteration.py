"""Time one rank-10 SNI iteration beside plain SciPy, and beside another installation's."""

import json
import statistics
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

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


class _Race(NamedTuple):
    """What two installations are timed on. The first precision is that of the saved problem."""

    data: str
    precisions: tuple[str, ...]
    iterations: int
    rounds: int


_ON_RATINGS = _Race("ml10m", ("float64", "float32"), _ITERATIONS, _ROUNDS)
_ON_A_TWIN = _Race("yahoo_twin", ("float32",), iterations=6, rounds=11)  # its times vary widely
_QUICK = _ON_RATINGS._replace(data="demo", rounds=1)


def main(argv: list[str]) -> None:
    parser = options.parser(_NAME, __doc__)
    installations.add_option(parser)
    parser.add_argument(
        "--twin", action="store_true", help="with --against, also time the synthetic yahoo_twin"
    )
    chosen = parser.parse_args(argv)
    if chosen.twin and not chosen.against:
        parser.error("--twin needs --against; for this version alone, use `sni bench scaling`")
    folder, compared = options.results_folder(chosen), installations.chosen(chosen.against)
    data = "demo" if chosen.quick else "ml1m"
    train, start = _problem(data, "float64")
    rows = [_time_beside_plain_scipy(train, start) for _ in range(_ROUNDS)]
    context: dict[str, Any] = {"data": data, "entries": train.nnz}
    context["command"] = installations.published_command(_NAME, chosen)
    if chosen.against:
        context["versions"] = _time_versions(compared, _QUICK if chosen.quick else _ON_RATINGS)
    if chosen.twin:
        context["twin_versions"] = _time_versions(compared, _ON_A_TWIN)
        context["command"] += " --twin"
    measurements.save(folder, _NAME, rows, **context)
    print(section(folder, with_other_version=True))


def _problem(data: str, precision: str) -> tuple[sni.Observations, sni.LowRank]:
    """Return a rating set's training entries, and the start of SNI on them."""
    train = rating_sets.training_entries(data, f"data.dtype={precision}")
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


def _time_versions(compared: list[Installation], race: _Race) -> dict[str, Any]:
    """Have each installation time its own step, on the same entries and from the same start."""
    train, start = _problem(race.data, race.precisions[0])
    measured: dict[str, Any] = {"data": race.data, "entries": train.nnz}
    measured |= {which: [] for which in Which}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "problem.npz"
        step_timer.save_problem(path, train, start)
        del train, start
        arguments = [step_timer.__file__, str(path), str(race.iterations), *race.precisions]
        for _ in range(race.rounds):
            for installation in compared:
                command = [installation.python, *arguments]
                output = subprocess.check_output(command, cwd=folder, env=installation.variables())
                measured[installation.which].append(json.loads(output))
    return measured | {"other_commit": compared[-1].version()["commit"]}


def section(results: Path, *, with_other_version: bool = False) -> str:
    """Describe the stored times. The published page leaves out those of another version."""
    measured = measurements.load(results, _NAME)
    blocks = ["## One SNI iteration", _describe_plain_scipy(measured)]
    if races := [measured[key] for key in ("versions", "twin_versions") if measured.get(key)]:
        blocks.append(_describe_larger_sets(races, with_other_version))
    if "command_seconds" in measured:
        blocks.append(_describe_whole_command(measured))
    return "\n\n".join([*blocks, measurements.origin(measured)])


def _describe_plain_scipy(measured: dict[str, Any]) -> str:
    rows = measured["rows"]
    ours, plain = (statistics.median(row[key] for row in rows) for key in ("sni", "plain"))
    table = markdown_table(
        ["Implementation", "Milliseconds an iteration", "Times as long"],
        [
            ["sni's compiled kernels", f"{1e3 * ours:.2f}", "1"],
            ["`einsum` and two SciPy products", f"{1e3 * plain:.2f}", f"{plain / ours:.1f}"],
        ],
    )
    return (
        f"Our iteration is timed beside the same algorithm in plain NumPy and SciPy, at rank "
        f"{_RANK} and in float64, on the {measured['entries']:,} training entries of "
        f"{labels.data_set(measured['data'])}. The two take turns for {len(rows)} rounds of "
        f"{_ITERATIONS} iterations, and the median is given. At the end of a round their iterates "
        f"differ by at most {max(row['difference'] for row in rows):.0e}.\n\n{table}"
    )


def _describe_larger_sets(races: list[dict[str, Any]], with_other_version: bool) -> str:
    header = ["Data set", "Training entries", "Precision", "Milliseconds an iteration"]
    if with_other_version:
        header += [f"Version {races[0]['other_commit'][:7]}", "Times as fast"]
    body = []
    for race in races:
        for precision in race[Which.THIS][0]:
            ours, theirs = (
                statistics.median(seconds[precision] for seconds in race[which]) for which in Which
            )
            line = [labels.data_set(race["data"]), f"{race['entries']:,}", precision]
            line.append(f"{1e3 * ours:.1f}")
            if with_other_version:
                line += [f"{1e3 * theirs:.1f}", f"{theirs / ours:.2f}"]
            body.append(line)
    return (
        f"On more entries, the same iteration takes these times:\n\n{markdown_table(header, body)}"
    )


def _describe_whole_command(measured: dict[str, Any]) -> str:
    """Give the time of a whole run, which only files older than `sni bench commands` hold."""
    first, *later = measured["command_seconds"]
    return (
        f"The whole command `method=sni data={measured['data']}`, from start to exit, takes "
        f"{statistics.median(later):.1f} s (the median of {len(later)}), and {first:.1f} s when it "
        "must create the MLflow store."
    )
