"""Time and memory on the synthetic twins. Each run is its own process; a restart resumes."""

import json
import subprocess
import sys
import tempfile
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

import numpy as np

from sni.experiments.benchmarks import options
from sni.experiments.benchmarks.scaling_section import (
    MOST_ITERATIONS,
    NAME,
    ONE_TRIAL,
    SHORT_RUN,
    SHORTER_RUN,
    TWINS,
    section,
)
from sni.experiments.job import memory
from sni.experiments.job.config import Job, compose
from sni.experiments.records import paper
from sni.experiments.records.measurements import Row
from sni.experiments.records.resuming import TO_REPEAT, ResumableRows
from sni.experiments.studies.study import Study

__all__ = ["main", "section"]

_METHODS = (*paper.METHODS, "vbmf")  # of the whole fits
_TUNED_METHODS = (*paper.METHODS, "offsets", "starting_svd", "sni_ls")
_UNTUNED_METHODS = ("vbmf", "vbmf_large")
_TIME_LIMIT = 600
# Unit steps are so short at Yahoo's density that validation would spend every iteration allowed.
_YAHOO_ITERATIONS = 100
_PROTOCOLS_OF_PART = {"short": (*MOST_ITERATIONS, ONE_TRIAL), "whole": ("fair", "as_released")}


@dataclass(frozen=True)
class TwinRun:
    """One run on a twin. Its `protocol` may also be a variation of fair, such as `SHORT_RUN`."""

    method: str
    data: str
    protocol: str

    @property
    def time_limit(self) -> float:
        """A short run has the limit of the paper's tables, since its start alone may be long."""
        return Study.time_limit if self.protocol in MOST_ITERATIONS else _TIME_LIMIT

    def overrides(self, quick: bool) -> list[str]:
        overrides = [f"method={self.method}", f"data={self.data}"]
        if self.protocol == "as_released":
            overrides += ["protocol=as_released", "protocol.validation_fraction=0"]
        else:
            overrides.append("protocol=fair")
        if quick:
            overrides.append("data.fraction=0.001")
        if self.protocol in MOST_ITERATIONS:
            overrides.append(f"protocol.max_iter={MOST_ITERATIONS[self.protocol]}")
        elif self.protocol == ONE_TRIAL:
            overrides += ["protocol.score_test=false", f"sample_entries={Study.tuning_entries}"]
        elif self.data == "yahoo_twin":
            overrides.append(f"method.max_iter={_YAHOO_ITERATIONS}")
        return overrides


def main(argv: list[str]) -> None:
    parser = options.parser(NAME, __doc__)
    add = parser.add_argument
    add("--data", action="append", choices=TWINS, help="repeatable (default: all)")
    add("--only", choices=_PROTOCOLS_OF_PART, help="the short runs or the whole fits")
    add("--minutes", type=float, help="start no further run after so many minutes")
    options.add_rerun(parser)
    chosen = parser.parse_args(argv)
    folder = options.results_folder(chosen)

    def is_chosen(place: Row) -> bool:
        is_in_part = not chosen.only or place["protocol"] in _PROTOCOLS_OF_PART[chosen.only]
        return is_in_part and place["data"] in (chosen.data or TWINS)

    stored = ResumableRows(
        folder,
        NAME,
        covers=is_chosen,
        rerun=chosen.rerun,
        table_field="protocol",
        seconds=None if chosen.minutes is None else 60 * chosen.minutes,
    )
    with stored:
        for run in _plan():
            if is_chosen(asdict(run)):
                overrides = [*run.overrides(chosen.quick), f"time_limit={run.time_limit}"]
                settings = {"key": _job(overrides).key(), "time_limit": run.time_limit}
                stored.row(asdict(run), settings, partial(_measure, overrides))
    options.say_what_was_reused(stored)
    print(section(folder))


def _plan() -> list[TwinRun]:
    """List the whole fits, then every method's short run on each twin, and then the trials."""
    smaller = [twin for twin in TWINS if twin != "yahoo_twin"]
    short_runs = {
        method: SHORTER_RUN if method == "geco" else SHORT_RUN
        for method in (*_TUNED_METHODS, *_UNTUNED_METHODS)
    }
    return [
        *(TwinRun("sni", twin, "fair") for twin in TWINS),
        *(TwinRun(method, twin, "as_released") for twin in smaller for method in _METHODS),
        *(TwinRun(method, twin, run) for twin in TWINS for method, run in short_runs.items()),
        *(TwinRun(method, "yahoo_twin", ONE_TRIAL) for method in _TUNED_METHODS),
    ]


def _job(overrides: list[str]) -> Job:
    return Job.from_config(compose(overrides))


def _measure(overrides: list[str]) -> Row:
    """Make one run in a process of its own, so that the peak of memory is this run's."""
    with tempfile.TemporaryDirectory() as output:
        command = [sys.executable, "-m", "sni", "run", *overrides]
        command += ["experiment_name=sni-scaling", f"hydra.run.dir='{output}'"]
        subprocess.run(command, check=False)
        path = Path(output) / "record.json"
        record = json.loads(path.read_text("utf-8")) if path.exists() else None
    if record is None or not record["metrics"]:
        return {"status": "failed", TO_REPEAT: True}
    job = _job(overrides)
    size = job.data.expected_size()
    assert size is not None
    return {
        **{key: record[key] for key in ("command", "status", "shared_cores")},
        **record["metrics"],
        **times_of_search(record),
        "estimated_memory_mb": memory.estimate_bytes(job, size) / 1e6,
        "shape": record["data"]["shape"],
    }


def times_of_search(record: Row) -> Row:
    """Split the time of a run's first fit, which is its search if it has one, into its parts.

    Returns:
        search_iterations: How many iterations it made.
        first_seconds: The time to the end of the first, which includes the method's start.
        iteration_seconds: The median time of the others.
        ns: That median in nanoseconds, divided by the entries that an iteration passes over.
        scoring_seconds: The mean time to score an iterate on the validation entries.
    """
    seconds, metrics = record["curve"].get("seconds", []), record["metrics"]
    if not seconds:
        return {}
    times = {"search_iterations": len(seconds), "first_seconds": seconds[0]}
    if metrics["select_seconds"]:
        times["scoring_seconds"] = max(0.0, metrics["select_seconds"] - seconds[-1]) / len(seconds)
    if len(seconds) > 1:
        held_out = record["settings"]["protocol"]["validation_fraction"]
        times["iteration_seconds"] = float(np.median(np.diff(seconds)))
        times["ns"] = 1e9 * times["iteration_seconds"] / (metrics["train_entries"] * (1 - held_out))
    return times
