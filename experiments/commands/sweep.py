"""What turns the jobs of `sni run -m` into one sweep: a common name, and a closing table."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import islice, product
from pathlib import Path
from typing import Any

from hydra.conf import HydraConf
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.experimental.callback import Callback
from omegaconf import DictConfig

from sni.experiments.commands.errors import short_errors
from sni.experiments.job.compiling_ahead import compiling_ahead
from sni.experiments.job.config import Job, compose
from sni.experiments.records.display import METRIC_LABELS, aligned, metric_as_text
from sni.experiments.records.record import Record, read_record
from sni.experiments.tracking import view
from sni.experiments.tracking.job_file import JobFile, read_job_file
from sni.experiments.tracking.runner import JobContext, check_store, new_group, unlogged_message
from sni.experiments.tracking.store import Store
from sni.experiments.tracking.sync import run_folders
from sni.fitting import is_complete

_GROUP_VARIABLE = "SNI_SWEEP_GROUP"  # In the environment, so that a launcher's workers inherit it.
_COLUMNS = ("validation_rmse", "test_rmse", "relative_error", "fit_seconds")
_DECIDING_KERNELS = ("method", "method.rank", "data", "data.dtype", "protocol")
_MOST_JOBS_TO_COMPILE_AHEAD = 6  # Each config takes a moment, even with nothing to compile.


@dataclass(frozen=True)
class _StartedSweep:
    folder: Path
    store: Store
    group: str


@dataclass(frozen=True)
class _SweptJob:
    """One job of a sweep, as its folder tells of it."""

    job_file: JobFile
    record: Record | None

    @property
    def score(self) -> float:
        """What the sweep minimises, or infinity if the job has no result."""
        if self.record and self.record.has_result and self.record.score is not None:
            return self.record.score
        return math.inf


_started_sweeps: list[_StartedSweep] = []


class Announce(Callback):
    """Notes that a sweep has begun. Hydra tells only a callback where the sweep's folder is.

    `conf/config.yaml` names this class, and users copy that file, so it must keep its name.
    """

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        # A cluster's processors may need other machine code than this one.
        is_here = config.hydra.runtime.choices["hydra/launcher"] != "submitit_slurm"
        jobs = _jobs_that_differ_in_kernels(list(config.hydra.overrides.task)) if is_here else []
        # Without `short_errors`, Hydra would turn an exception into a warning.
        with short_errors(), compiling_ahead(jobs):
            store = Store.at(config.tracking_uri, str(config.experiment_name))
            check_store(store)
        group = os.environ[_GROUP_VARIABLE] = new_group("sweep")
        _started_sweeps.append(_StartedSweep(Path(config.hydra.sweep.dir).absolute(), store, group))


def _jobs_that_differ_in_kernels(sweep_overrides: list[str]) -> list[Job]:
    """Return a job for each method, rank and precision that a sweep lists, as far as that is plain.

    This only serves to compile sooner. Whatever is wrong with a job is reported when it runs.
    """
    jobs = []
    with suppress(Exception):
        choices = []
        for override in OverridesParser.create().parse_overrides(sweep_overrides):
            key = override.get_key_element()
            if key in _DECIDING_KERNELS and override.is_sweep_override():
                choices.append([f"{key}={value}" for value in override.sweep_string_iterator()])
            elif key in _DECIDING_KERNELS or key == "data.path":
                choices.append([str(override.input_line)])
        for overrides in islice(product(*choices), _MOST_JOBS_TO_COMPILE_AHEAD):
            jobs.append(Job.from_config(compose(overrides)))
    return jobs


def job_context(hydra: HydraConf) -> JobContext:
    """Return the context for one job of the present sweep."""
    # Slurm gives each job cores of its own. Whether it did is measured, as for any run.
    has_own_cores = hydra.runtime.choices["hydra/launcher"] in ("basic", "submitit_slurm")
    return JobContext(group=os.environ.get(_GROUP_VARIABLE, "sweep"), has_own_cores=has_own_cores)


def skipping_finished_runs(context: JobContext, hydra: HydraConf) -> JobContext:
    """Let a job reuse a finished run from an earlier sweep's folder, or from the store."""

    def earlier_records() -> Iterator[Record]:
        for folder in run_folders([Path("multirun"), Path(hydra.runtime.output_dir).parent]):
            with suppress(ValueError):
                if record := read_record(folder):
                    yield record

    return replace(
        context,
        earlier_records=earlier_records,
        can_reuse=lambda record: is_complete(record.status),
    )


@contextmanager
def ending_with_a_table() -> Iterator[None]:
    """Print the table of a sweep in the block, however it ends, and exit with its failures."""
    try:
        yield
    except BaseException as error:
        failures = _print_table()
        # Hydra raises only the first job's error, which is among the failures. Ctrl-C is not.
        if not failures or not isinstance(error, Exception):
            raise
    else:
        failures = _print_table()
    if failures:
        raise SystemExit("\n".join(failures))


def _print_table() -> list[str]:
    """Print the jobs of the sweep that has ended, best first, and return lines on its failures."""
    if not _started_sweeps:
        return []
    sweep = _started_sweeps.pop()
    jobs = sorted(_jobs_of(sweep), key=lambda job: job.score)
    if jobs:
        print(f"\n{sweep.group}\n{_table(jobs)}\n{view.table_hint(sweep.store)}")
    return _failures(jobs, sweep.folder)


def _jobs_of(sweep: _StartedSweep) -> Iterator[_SweptJob]:
    for folder in sorted({path.parent for path in sweep.folder.rglob("job.json")}):
        job_file, record = read_job_file(folder), read_record(folder)
        if job_file and job_file.group == sweep.group:
            is_from_this_sweep = record is not None and record.unique_id == job_file.record_id
            yield _SweptJob(job_file, record if is_from_this_sweep else None)


def _table(jobs: list[_SweptJob]) -> str:
    """Lay out a row for each job, named by the overrides that tell it from the others."""
    common = set.intersection(*(set(job.job_file.overrides) for job in jobs))
    metrics = [job.record.metrics if job.record else {} for job in jobs]
    columns = [name for name in _COLUMNS if any(row.get(name) is not None for row in metrics)]
    rows = [["settings", *(METRIC_LABELS[name] for name in columns), "status"]]
    for job, measured in zip(jobs, metrics, strict=True):
        own_overrides = [item for item in job.job_file.overrides if item not in common]
        figures = [
            "" if measured.get(name) is None else metric_as_text(name, measured[name])
            for name in columns
        ]
        status = job.record.status if job.record else "failed"
        rows.append([" ".join(own_overrides or job.job_file.overrides), *figures, status])
    return aligned(rows)


def _failures(jobs: list[_SweptJob], folder: Path) -> list[str]:
    lines, unlogged_causes = [], []
    for job in jobs:
        if job.job_file.error or job.record is None:
            reason = job.job_file.error or "it was killed, or still runs"
            lines.append(f"failed: {' '.join(job.job_file.overrides)}: {reason}")
        if job.record and job.job_file.unlogged:
            unlogged_causes.append(job.job_file.unlogged)
    if unlogged_causes:
        cause = f"{len(unlogged_causes)} of {len(jobs)} runs are not logged: {unlogged_causes[0]}"
        lines.append(f"error: {unlogged_message(cause, folder)}")
    return lines
