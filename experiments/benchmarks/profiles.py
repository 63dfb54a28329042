"""Profile each completion method's fit, with its settings under the fair protocol."""

import cProfile
import pstats
from collections import deque
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

import sni
from sni.data_scripts.datasets import Ratings
from sni.experiments.benchmarks import options
from sni.experiments.job.config import Job, compose
from sni.experiments.records import measurements, paper
from sni.experiments.reports import labels
from sni.experiments.reports.formats import markdown_table, seconds
from sni.holdout import split
from sni.kernels.threads import single_threaded_blas

_ITERATIONS = 20


def main(argv: list[str]) -> None:
    chosen = options.parser("profiles", __doc__).parse_args(argv)
    name = "demo" if chosen.quick else "ml1m"
    ratings = Job.from_config(compose([f"data={name}"])).load_data()
    assert isinstance(ratings, Ratings)
    train = split(ratings.observations, 0.2, 0)[0]
    centred = sni.Offsets.fit(train).remove(train)
    call_seconds, rows = _seconds_per_call(), []
    for method in paper.METHODS:
        settings = Job.from_config(compose([f"method={method}", f"data={name}"])).method
        _profile(settings, centred)  # compiles
        row = _profile(settings, centred)
        rows.append({"method": method, **row, "interpreter": row["calls"] * call_seconds})
    folder = options.results_folder(chosen)
    measurements.save(folder, "profiles", rows, data=name)
    print(section(folder))


def _profile(method: sni.Method, data: sni.Observations) -> dict[str, Any]:
    iterates = islice(method.iterate(data, None, np.random.default_rng(0)), _ITERATIONS)
    with single_threaded_blas(), cProfile.Profile() as profiler:
        deque(iterates, maxlen=0)
    stats: Any = pstats.Stats(profiler)
    totals = {(Path(file).name, name): row for (file, _, name), row in stats.stats.items()}
    return {
        "seconds": stats.total_tt,
        "kernels": totals["threads.py", "run_blocks"][3],
        "calls": stats.total_calls,
        "patterns": totals.get(("pattern.py", "__init__"), [0])[0],
    }


def _seconds_per_call() -> float:
    """The cost of a call in a fit so small that arithmetic takes no time."""
    tiny = sni.Observations.from_dense(np.random.default_rng(0).random((12, 12)))
    rows = [_profile(sni.SNI(rank=3, tol=0), tiny) for _ in range(3)]
    return min(row["seconds"] / row["calls"] for row in rows)


def section(results: Path) -> str:
    measured = measurements.load(results, "profiles")
    rows = [
        [
            labels.METHODS[row["method"]],
            seconds(row["seconds"]),
            f"{row['kernels'] / row['seconds']:.0%}",
            f"{1 - row['kernels'] / row['seconds']:.0%}",
            f"{row['interpreter'] / row['seconds']:.0%}",
            row["patterns"],
        ]
        for row in measured["rows"]
    ]
    header = ["Method", "Seconds", "Sparse kernels", "Dense algebra and the rest"]
    return (
        f"### Where the time goes\n\nThe start and up to {_ITERATIONS} iterations on "
        f"{labels.data_set(measured['data'])} under cProfile. Python's share overlaps the other "
        "two, and is an estimate: the number of calls times the cost of a call in a fit too small "
        f"for arithmetic to matter. {measurements.origin(measured)}.\n\n"
        + markdown_table([*header, "Python", "Sparse patterns built"], rows)
    )
