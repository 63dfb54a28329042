"""Running each task as a batch job through submitit, on Slurm or on this machine."""

import math
import subprocess
import time
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from concurrent.futures import wait
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from sni.experiments.job.composition import parsed
from sni.experiments.job.job import Job
from sni.experiments.job.overrides import key_of
from sni.experiments.records.hints import describe_error, install_command
from sni.experiments.records.run_folders import ended_record, readable_record
from sni.experiments.studies.estimate import longest_seconds
from sni.experiments.studies.options import RunOptions
from sni.experiments.studies.plan import Task
from sni.experiments.studies.workers import Ended, Placed, Show, Worker, jobs_that_fit

_POLL_SECONDS, _QUEUE_SECONDS = 0.3, 15.0
_TIME_MARGIN, _MEMORY_MARGIN = 5.0, 1.3
_SUPERVISOR_GIGABYTES = 0.2  # For the batch job's own process, beside its worker.
_LEAST_MINUTES = 15
_LONGEST_ARRAY = 1000  # Slurm's MaxArraySize is 1,001 by default.
# The settings of Hydra's launchers that submitit takes without the prefix `slurm_`.
_GENERAL_SETTINGS = (
    *("cpus_per_task", "mem_gb", "timeout_min", "gpus_per_node"),
    *("tasks_per_node", "nodes", "name", "stderr_to_stdout"),
)


class Resources(NamedTuple):
    """What a job asks of the batch system, under submitit's names."""

    cpus_per_task: int
    mem_gb: int
    timeout_min: int


class BatchJobs:
    """A cluster takes all tasks at once, and this machine as many as fit."""

    def __init__(self, options: RunOptions, group: str) -> None:
        self._group, self._is_slurm = group, options.launcher == "submitit_slurm"
        self._settings: dict[str, Any] = {}
        for override in options.overrides:
            if (name := key_of(override).removeprefix("hydra.launcher.")) != key_of(override):
                name = name if name in _GENERAL_SETTINGS else f"slurm_{name}"
                outer, _, inner = name.partition(".")  # As in additional_parameters.qos=long
                value = parsed(override).value()
                nested = self._settings.get(outer, {}) | {inner: value} if inner else value
                self._settings[outer] = nested
        self._submitted: dict[Any, Placed] = {}
        self._missed: set[Any] = set()  # Those that Slurm's queue lacked when it was last asked.
        self._asked_at = time.monotonic()

    def start(self, tasks: Sequence[Task]) -> None:
        """Do nothing, since a batch job cannot be started ahead of its task."""

    def run(self, placed: Sequence[Placed], show: Show) -> Iterator[Ended]:
        """Submit the tasks, and yield each one as its batch job ends."""
        waiting, submitted = deque(placed), self._submitted
        at_once = len(placed)
        if placed and not self._is_slurm:
            at_once = min(jobs_that_fit(task) for task, _ in placed)
        while waiting or submitted:
            room = min(at_once - len(submitted), len(waiting))
            self._submit([waiting.popleft() for _ in range(room)])
            show([task for task, folder in submitted.values() if readable_record(folder)])
            time.sleep(_POLL_SECONDS)
            for batch_job in self._ended():
                task, folder = submitted.pop(batch_job)
                yield task, folder, _fault_of(batch_job, folder)

    def close(self) -> None:
        """Stop the batch jobs on this machine. Slurm's go on, and a later command collects them."""
        for batch_job in () if self._is_slurm else self._submitted:
            with suppress(OSError):
                batch_job.cancel()

    def _ended(self) -> list[Any]:
        """Return the batch jobs that have left a result, or that never will."""
        if not self._is_slurm:
            return [batch_job for batch_job in self._submitted if batch_job.done()]
        # submitit would ask Slurm's accounting, which not every cluster has. A job must be missed
        # twice, since its result may take a moment to show on a shared file system.
        lost: set[Any] = set()
        if time.monotonic() > self._asked_at + _QUEUE_SECONDS and (queued := _queue()) is not None:
            missed = {batch_job for batch_job in self._submitted if batch_job.job_id not in queued}
            lost, self._missed, self._asked_at = missed & self._missed, missed, time.monotonic()
        return [job for job in self._submitted if job in lost or job.paths.result_pickle.exists()]

    def _submit(self, placed: list[Placed]) -> None:
        try:
            import submitit
        except ImportError:
            raise OSError(f"this launcher needs `{install_command('sweeps')}`") from None

        by_resources = defaultdict(list)
        for task, folder in placed:
            by_resources[resources_for(task)].append((task, folder))
        for resources, alike in by_resources.items():
            logs, cluster = alike[0][1].parent / "logs", "slurm" if self._is_slurm else "local"
            executor = submitit.AutoExecutor(logs, cluster)
            try:
                executor.update_parameters(**{"name": "sni"} | resources._asdict() | self._settings)
            except NameError as error:
                raise ValueError(f"a setting of hydra.launcher is unknown: {error}") from None
            for first in range(0, len(alike), _LONGEST_ARRAY):
                array = alike[first : first + _LONGEST_ARRAY]
                # Slurm gives each job cores of its own. Whether it did is measured, as for any run.
                context = (self._group, self._is_slurm)
                with executor.batch():
                    jobs = [executor.submit(_run, t.job, t.job.key, f, *context) for t, f in array]
                self._submitted.update(zip(jobs, array, strict=True))


def resources_for(task: Task) -> Resources:
    """Return what a task asks for, rounded up to powers of two so that few arrays are needed."""
    estimate, seconds = task.estimate, longest_seconds(task.job)
    if not estimate.guessed:
        seconds = min(seconds, _TIME_MARGIN * estimate.seconds)
    return Resources(
        cpus_per_task=estimate.cores,
        mem_gb=_power_of_two(_MEMORY_MARGIN * estimate.gigabytes + _SUPERVISOR_GIGABYTES),
        timeout_min=_LEAST_MINUTES * _power_of_two(1 + seconds / 60 / _LEAST_MINUTES),
    )


def _run(job: Job, key: str, folder: Path, group: str, has_own_cores: bool) -> str | None:
    """Run a job in a worker, since a cluster without accounting would not report its crash."""
    worker = Worker(group, has_own_cores)
    try:
        worker.submit(job, key, folder)
        while not worker.has_ended():
            wait([worker.future], _POLL_SECONDS)
        return worker.fault(job, folder)
    finally:
        worker.kill()


def _queue() -> set[str] | None:
    """Return the ids of the user's jobs that Slurm still holds, or None if it does not answer."""
    with suppress(subprocess.SubprocessError):
        command = ["squeue", "--me", "--noheader", "--array", "--format=%i"]
        return set(subprocess.check_output(command, text=True, timeout=60).split())
    return None


def _fault_of(batch_job: Any, folder: Path) -> str | None:
    """Return what went wrong with a batch job that has ended."""
    if batch_job.paths.result_pickle.exists():
        try:
            fault: str | None = batch_job.result()
        except Exception as error:
            return f"its batch job failed ({describe_error(error)[:300]})"
        return fault
    return None if ended_record(folder) else "its batch job was cancelled or killed"


def _power_of_two(at_least: float) -> int:
    return int(2 ** max(0, math.ceil(math.log2(at_least))))
