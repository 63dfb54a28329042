"""What turns the jobs of `sni run -m` into one sweep: a common name, and a closing table."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra.experimental.callback import Callback
from omegaconf import DictConfig

from sni.experiments.commands.errors import short_errors
from sni.experiments.job import passwords
from sni.experiments.job.overrides import flattened, key_of
from sni.experiments.records.display import (
    METRIC_LABELS,
    aligned,
    differing_settings,
    metric_as_text,
)
from sni.experiments.records.record import Record
from sni.experiments.records.run_folders import readable_record
from sni.experiments.runner import new_group
from sni.experiments.tracking import view
from sni.experiments.tracking.job_file import JobFile, read_job_file
from sni.experiments.tracking.store import Store, StoreError
from sni.experiments.tracking.sync import Syncer

_VARIABLE = "SNI_SWEEP"  # In the environment, so that a launcher's workers inherit it.
_COLUMNS = ("validation_rmse", "test_rmse", "relative_error", "fit_seconds")


@dataclass(frozen=True)
class _Sweep:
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
        """The validation RMSE or else the relative error; infinity if the job has no result."""
        metrics = self.record.metrics if self.record and self.record.has_result else {}
        scores = (metrics.get("validation_rmse"), metrics.get("relative_error"))
        return next((score for score in scores if score is not None), math.inf)


_started: list[_Sweep] = []


class Announce(Callback):
    """Notes that a sweep has begun. Hydra tells only a callback where the sweep's folder is."""

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        # Hydra is about to write this config into the sweep's folder.
        for node, key in ((config, "tracking_uri"), (config.data, "url")):
            if node.get(key):
                node[key] = passwords.hidden(node[key])
        with short_errors():  # Hydra would turn an exception into a warning.
            store = Store.at(config.tracking_uri, str(config.experiment_name))
            store.connect()
        group = new_group("sweep")
        os.environ[_VARIABLE] = f"{os.getpid()} {group}"
        _started.append(_Sweep(Path(config.hydra.sweep.dir).absolute(), store, group))


def present() -> tuple[str, int]:
    """Return the name of the sweep that this job belongs to, and the id of its process."""
    pid, _, group = os.environ.get(_VARIABLE, f"{os.getpid()} sweep").partition(" ")
    return group, int(pid)


@contextmanager
def ending_with_a_table() -> Iterator[None]:
    """Print the table of a sweep in the block, however it ends, and exit with its failures."""
    try:
        yield
    except BaseException as error:
        failures = _conclude()
        # Hydra raises only the first job's error, which is among the failures. Ctrl-C is not.
        if not failures or not isinstance(error, Exception):
            raise
    else:
        failures = _conclude()
    if failures:
        raise SystemExit("\n".join(failures))


def _conclude() -> list[str]:
    """Log and print the jobs of the sweep that has ended, and return lines on its failures."""
    if not _started:
        return []
    sweep, syncer = _started.pop(), Syncer()
    syncer.log_unlogged([sweep.folder])
    jobs = sorted(_jobs_of(sweep), key=lambda job: job.score)
    if jobs:
        print(f"\n{sweep.group}\n{_table(jobs)}")
        with suppress(StoreError):
            connection, base = syncer.connect(sweep.store), view.address(sweep.store)
            link = view.table_link(sweep.store, connection, base, sweep.group)
            print(f"These runs in MLflow, best first: {view.served(link, sweep.store)}")

    failures = [
        f"failed: {' '.join(job.job_file.overrides)}: {reason}"
        for job in jobs
        if (reason := job.job_file.error or (job.record and job.record.error))
    ]
    advice = syncer.advice(sweep.folder)
    return [*failures, f"error: {advice}"] if advice else failures


def _jobs_of(sweep: _Sweep) -> Iterator[_SweptJob]:
    for folder in sorted(path.parent for path in sweep.folder.rglob("job.json")):
        job_file, record = read_job_file(folder), readable_record(folder)
        if job_file and job_file.group == sweep.group:
            yield _SweptJob(job_file, record if job_file.record_id else None)


def _table(jobs: list[_SweptJob]) -> str:
    """Lay out a row for each job, named by all that tells it from the others."""
    common = set.intersection(*(set(job.job_file.overrides) for job in jobs))
    settings = [dict(flattened(job.record.settings)) if job.record else {} for job in jobs]
    metrics = [job.record.metrics if job.record else {} for job in jobs]
    differing = differing_settings(settings)
    columns = [name for name in _COLUMNS if any(row.get(name) is not None for row in metrics)]

    rows = [["settings", *(METRIC_LABELS[name] for name in columns), "status"]]
    for job, used, measured in zip(jobs, settings, metrics, strict=True):
        words = [item for item in job.job_file.overrides if item not in common]
        said = {key for item in words for key in (key_of(item), f"{key_of(item)}.name")}
        words += [f"{key}={used[key]}" for key in differing if key in used and key not in said]
        figures = [
            "" if measured.get(name) is None else metric_as_text(name, measured[name])
            for name in columns
        ]
        status = job.record.status if job.record else "failed"
        rows.append([" ".join(words or job.job_file.overrides), *figures, status])
    return aligned(rows)
