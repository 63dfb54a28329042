"""Running tasks as batch jobs through Hydra's submitit launchers, on Slurm or on this machine.

Each batch job starts one worker for its one task, and writes how the attempt ended into the task's
folder. The study watches those folders.
"""

import json
import math
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

import hydra
import psutil
from hydra._internal.callbacks import Callbacks
from hydra.core.global_hydra import GlobalHydra
from hydra.core.plugins import Plugins
from hydra.plugins.launcher import Launcher
from hydra.types import HydraContext
from omegaconf import DictConfig

from sni.experiments.job.memory import available_bytes
from sni.experiments.job.overrides import as_overrides, is_for_hydra, last_of_each_key, quoted
from sni.experiments.records.files import write_atomically
from sni.experiments.records.hints import describe_error
from sni.experiments.studies.estimate import longest_seconds
from sni.experiments.studies.launchers import watchdog
from sni.experiments.studies.launchers.local import LocalLauncher, jobs_that_fit
from sni.experiments.studies.options import RunOptions
from sni.experiments.studies.task import Attempt, Task

_POLL_SECONDS = 0.3
_TIME_MARGIN, _MEMORY_MARGIN = 5.0, 1.3
_SUPERVISOR_GIGABYTES = 0.2  # For the batch job's own process, beside its worker.
_LEAST_MINUTES = 15


@dataclass(frozen=True)
class Resources:
    """What a job asks of the batch system. The names are those of the launcher's settings."""

    cpus_per_task: int
    mem_gb: int
    timeout_min: int


@dataclass(frozen=True)
class _Batch:
    """Tasks that are submitted together, as one array of jobs."""

    resources: Resources
    tasks: list[Task]


class SubmititLauncher:
    """Submits batches from background threads, so that Ctrl-C still reaches the main one."""

    def __init__(self, options: RunOptions) -> None:
        self._options = options
        self._is_slurm = options.launcher == "submitit_slurm"
        self._is_closed = False
        self._errors: dict[Path, str] = {}  # Why a batch failed, by the folder of each task.
        self._earlier_children = set(psutil.Process().children())

    def prepare(self, tasks: Sequence[Task]) -> None:
        """Do nothing, since a batch job cannot be started ahead of its task."""

    def launch(
        self, tasks: Sequence[Task], show: Callable[[Sequence[Task]], None]
    ) -> Iterator[tuple[Task, Attempt]]:
        """Submit the tasks, and yield each one when its folder says that its attempt has ended."""
        batches = [(self._hydra_launcher(batch), batch) for batch in self._batches(tasks)]
        # A cluster takes all batches at once, and this machine one after another.
        queues = [[batch] for batch in batches] if self._is_slurm else [batches]
        threads = [threading.Thread(target=self._submit, args=[q], daemon=True) for q in queues]
        for thread in threads:
            thread.start()
        waiting = list(tasks)
        while waiting:
            show([task for task in waiting if watchdog.is_watching(task.folder)])
            time.sleep(_POLL_SECONDS)
            all_have_ended = not any(thread.is_alive() for thread in threads)
            for task in list(waiting):
                attempt = _read_attempt(task)
                if attempt is None and all_have_ended:
                    cause = self._errors.get(task.folder, "killed")
                    attempt = Attempt(f"its batch job left no result ({cause})")
                if attempt is not None:
                    waiting.remove(task)
                    yield task, attempt
        for thread in threads:
            thread.join(timeout=2)

    def close(self) -> None:
        """Kill the batch jobs on this machine, whose workers then stop. Slurm's jobs go on."""
        self._is_closed = True
        if self._is_slurm:
            return
        for child in set(psutil.Process().children()) - self._earlier_children:
            with suppress(psutil.Error):
                if "submitit" in " ".join(child.cmdline()):
                    for process in (*child.children(), child):
                        process.kill()

    def _submit(self, batches: list[tuple[Launcher, _Batch]]) -> None:
        for launcher, batch in batches:
            if self._is_closed:
                return
            try:
                launcher.launch([[f"task={number}"] for number in range(len(batch.tasks))], 0)
            except Exception as error:
                for task in batch.tasks:
                    self._errors[task.folder] = describe_error(error)[:300]

    def _batches(self, tasks: Sequence[Task]) -> Iterator[_Batch]:
        by_resources = defaultdict(list)
        for task in tasks:
            by_resources[resources_for(task)].append(task)
        for resources, alike in by_resources.items():
            size = len(alike)
            if not self._is_slurm:  # The local executor starts all that it is given at once.
                size = min(jobs_that_fit(task, available_bytes() / 1e9) for task in alike)
            for first in range(0, len(alike), size):
                yield _Batch(resources, alike[first : first + size])

    def _hydra_launcher(self, batch: _Batch) -> Launcher:
        """Build Hydra's launcher for a batch. The user's `hydra.launcher` overrides beat ours."""
        logs = batch.tasks[0].folder.parent / "logs"
        resources = {f"hydra.launcher.{k}": v for k, v in asdict(batch.resources).items()}
        overrides = [
            *as_overrides(resources),
            f"hydra/launcher={self._options.launcher}",
            f"hydra.sweep.dir={quoted(str(logs))}",
            *filter(is_for_hydra, self._options.overrides),
        ]
        with hydra.initialize_config_module("sni.conf", version_base="1.3"):
            winning = list(last_of_each_key(overrides).values())
            config = hydra.compose("launch", winning, return_hydra_config=True)
            context = HydraContext(GlobalHydra.instance().config_loader(), Callbacks())
        run_one = partial(_run_in_batch_job, batch.tasks, self._is_slurm)
        return Plugins.instance().instantiate_launcher(context, run_one, config)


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


def _run_in_batch_job(tasks: list[Task], is_slurm: bool, config: DictConfig) -> None:
    """Run the task with the number `config.task` in a worker, and write down how it ended."""
    # Slurm gives each job cores of its own. Whether it did is measured, as for any run.
    if is_slurm:
        options = RunOptions(launcher="basic")
    else:
        options = RunOptions(launcher="joblib", overrides=("hydra.launcher.n_jobs=1",))
    try:
        with closing(LocalLauncher(options)) as launcher:
            for task, attempt in launcher.launch([tasks[config.task]]):
                fields = {"group": task.group, **asdict(attempt)}
                write_atomically(task.folder / "attempt.json", json.dumps(fields))
    except KeyboardInterrupt:
        raise InterruptedError from None  # Or Hydra's launcher would wait for ever.


def _read_attempt(task: Task) -> Attempt | None:
    """Return how this command's attempt at a task ended, or None if it has not ended."""
    with suppress(OSError, ValueError):
        fields = json.loads((task.folder / "attempt.json").read_text("utf-8"))
        if fields.pop("group") == task.group:
            return Attempt(**fields)
    return None


def _power_of_two(at_least: float) -> int:
    return int(2 ** max(0, math.ceil(math.log2(at_least))))
