"""Profile each completion method's fit, with its settings under the fair protocol."""

import cProfile
import pstats
from collections import Counter
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

import sni
from sni.experiments.benchmarks import options, rating_sets
from sni.experiments.job.config import Job, compose
from sni.experiments.records import measurements, paper
from sni.experiments.records.measurements import Row
from sni.experiments.reports import labels
from sni.experiments.reports.formats import markdown_table, seconds
from sni.kernels.threads import single_threaded_blas

_ITERATIONS = 20


def main(argv: list[str]) -> None:
    chosen = options.parser("profiles", __doc__).parse_args(argv)
    data = "demo" if chosen.quick else "ml1m"
    train = rating_sets.training_entries(data)
    centred = sni.Offsets.fit(train).remove(train)
    seconds_per_call = _seconds_per_call()
    rows = []
    for name in paper.METHODS:
        method = Job.from_config(compose([f"method={name}", f"data={data}"])).method
        assert isinstance(method, sni.Method)
        _profile(method, centred)  # compiles its kernels
        row = _profile(method, centred)
        rows.append({"method": name, **row, "interpreter": row["calls"] * seconds_per_call})
    folder = options.results_folder(chosen)
    measurements.save(folder, "profiles", rows, data=data)
    print(section(folder))


def _profile(method: sni.Method, data: sni.Observations) -> Row:
    """Profile a short fit: its seconds, those in sparse kernels, its calls and patterns built."""
    iterates = islice(method.iterate(data, None, np.random.default_rng(0)), _ITERATIONS)
    with single_threaded_blas(), cProfile.Profile() as profiler:
        for _ in iterates:
            pass
    stats: Any = pstats.Stats(profiler)  # its totals are missing from the type stubs
    calls, seconds_inside = Counter[tuple[str, str]](), {}
    for (path, _, function), (count, _, _, cumulative_seconds, _) in stats.stats.items():
        calls[Path(path).name, function] += count
        seconds_inside[Path(path).name, function] = cumulative_seconds
    return {
        "seconds": stats.total_tt,
        "kernels": seconds_inside["threads.py", "run_blocks"],  # which runs every sparse kernel
        "calls": stats.total_calls,
        "patterns": calls["pattern.py", "__init__"],
    }


def _seconds_per_call() -> float:
    """Measure the cost of a Python call, in a fit so small that arithmetic takes no time."""
    tiny = sni.Observations.from_dense(np.random.default_rng(0).random((12, 12)))
    rows = [_profile(sni.SNI(rank=3, tol=0), tiny) for _ in range(3)]
    return min(row["seconds"] / row["calls"] for row in rows)


def section(results: Path) -> str:
    measured = measurements.load(results, "profiles")
    rows = [
        [
            labels.method(row["method"]),
            seconds(row["seconds"]),
            f"{row['kernels'] / row['seconds']:.0%}",
            f"{1 - row['kernels'] / row['seconds']:.0%}",
            f"{row['interpreter'] / row['seconds']:.0%}",
            row["patterns"],
        ]
        for row in measured["rows"]
    ]
    header = ["Method", "Seconds", "Loops over the entries", "Dense algebra and the rest"]
    header += ["Python's share", "Layouts built"]
    explanation = (
        f"Each method makes its start and up to {_ITERATIONS} iterations on "
        f"{labels.data_set(measured['data'])}, under Python's profiler. The time is split between "
        "the compiled loops over the observed entries and everything else. Python's share overlaps "
        "those two. It is estimated as the number of calls, times the cost of a call in a fit too "
        "small for arithmetic to matter. The last column counts how often a method builds a new "
        "sparse layout of the entries, as a transpose does, which is slow."
    )
    table = markdown_table(header, rows)
    return "\n\n".join(
        ["## Where the time goes", explanation, table, measurements.origin(measured)]
    )
