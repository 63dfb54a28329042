"""Measure time and memory on the synthetic twins. Each run is a process of its own."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from sni.experiments.benchmarks import shared
from sni.experiments.job import memory
from sni.experiments.job.configs import job_for
from sni.experiments.records import paper
from sni.experiments.records.measurements import Row
from sni.experiments.studies.study import Study

_TWINS = ("ml10m_twin", "netflix_twin", "yahoo_twin")
_TUNED = (*paper.METHODS, "offsets", "starting_svd", "sni_ls")
_AS_RELEASED = (*paper.METHODS, "vbmf")
# Each table's `protocol`, with its overrides, its methods and its twins.
_TABLES = {
    "fair": ("protocol=fair", ("sni",), _TWINS),
    "as_released": (
        "protocol=as_released protocol.validation_fraction=0",
        _AS_RELEASED,
        _TWINS[:2],
    ),
    "fair, short run": (
        "protocol=fair protocol.max_iter=10",
        (*(method for method in _TUNED if method != "geco"), "vbmf", "vbmf_large"),
        _TWINS,
    ),
    "fair, shorter run": ("protocol=fair protocol.max_iter=3", ("geco",), _TWINS),
    "fair, one trial": (
        f"protocol=fair protocol.score_test=false sample_entries={Study.tuning_entries}",
        _TUNED,
        _TWINS[2:],
    ),
}
_PARTS = {"whole": list(_TABLES)[:2], "short": list(_TABLES)[2:], "trials": list(_TABLES)[4:]}


def main(argv: list[str]) -> None:
    parser = shared.parser("scaling", __doc__)
    parser.add_argument("--data", action="append", choices=_TWINS, help="repeatable (default: all)")
    parser.add_argument("--only", choices=_PARTS, help="the whole fits, the rest, or its trials")
    options = parser.parse_args(argv)
    results = shared.results_folder(options)
    frame = measure(options.quick, options.data or list(_TWINS), options.only)
    measured = set(zip(frame["protocol"], frame["data"], strict=True))
    shared.store(results, "scaling", frame, lambda r: (r["protocol"], r["data"]) not in measured)
    print(section(results))


def measure(quick: bool, twins: list[str], only: str | None = None) -> pd.DataFrame:
    """Return a row for each run. The quick ones are SNI's, on a thousandth of each twin."""
    return pd.DataFrame(
        _run(method, twin, protocol, [*overrides.split(), *["data.fraction=0.001"] * quick])
        for protocol, (overrides, methods, own_twins) in _TABLES.items()
        if only is None or protocol in _PARTS[only]
        for twin in own_twins
        if twin in twins
        for method in methods
        if method == "sni" or not quick
    )


def _run(method: str, twin: str, protocol: str, further_overrides: list[str]) -> Row:
    """Make one run in a process of its own, so that the peak of memory is this run's."""
    # A short run has the limit of the paper's tables, since its start alone may be long.
    time_limit = Study.time_limit if protocol.endswith("run") else 600
    overrides = [f"method={method}", f"data={twin}", *further_overrides, f"time_limit={time_limit}"]
    if (protocol, twin) == ("fair", "yahoo_twin"):
        # Unit steps are so short at this density that validation would spend every iteration.
        overrides.append("method.max_iter=100")
    row: Row = {"method": method, "data": twin, "protocol": protocol, "status": "failed"}
    row["measured_with"] = {"time_limit": time_limit}
    with tempfile.TemporaryDirectory() as output:
        places = ["experiment_name=sni-scaling", f"hydra.run.dir='{output}'"]
        subprocess.run([sys.executable, "-m", "sni", "run", *overrides, *places], check=False)
        path = Path(output) / "record.json"
        record = json.loads(path.read_text("utf-8")) if path.exists() else {}
    if record.get("metrics"):
        row |= {key: record[key] for key in ("command", "status", "shared_cores")}
        row |= record["metrics"] | times_of_search(record) | {"shape": record["data"]["shape"]}
        row["estimated_memory_mb"] = _estimated_bytes(overrides) / 1e6
    return row


def _estimated_bytes(overrides: list[str]) -> float:
    job = job_for(overrides)
    size = job.data.expected_size()
    assert size is not None
    return memory.estimate_bytes(job, size)


def times_of_search(record: Row) -> Row:
    """Split the time of a run's first fit, which is its search if it has one, into its parts.

    Returns:
        search_iterations: How many iterations it made.
        first_seconds: The time to the end of the first, which includes the method's start.
        iteration_seconds: The median time of the others.
        ns: That median in nanoseconds, divided by the entries that an iteration passes over.
    """
    seconds = record["curve"].get("seconds", [])
    times = {"search_iterations": len(seconds), "first_seconds": seconds[0]} if seconds else {}
    if len(seconds) > 1:
        held_out = record["settings"]["protocol"]["validation_fraction"]
        entries = record["metrics"]["train_entries"] * (1 - held_out)
        times["iteration_seconds"] = float(np.median(np.diff(seconds)))
        times["ns"] = 1e9 * times["iteration_seconds"] / entries
    return times


def section(results: Path) -> str:
    rows = shared.load(results, "scaling")
    if rows.empty:
        return ""
    rows = rows.sort_values("data", kind="stable")  # The twins' names sort by size.
    return shared.render("scaling", rows=rows, csv=shared.export(results, "scaling", rows))
