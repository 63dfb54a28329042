"""Running tasks: in this process, or through one of Hydra's launchers."""

import math
import threading
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import hydra
from hydra._internal.callbacks import Callbacks
from hydra.core.global_hydra import GlobalHydra
from hydra.core.plugins import Plugins
from hydra.plugins.launcher import Launcher
from hydra.types import HydraContext
from omegaconf import DictConfig

from sni.experiments.job.composition import key_of, quoted
from sni.experiments.job.memory import available_bytes
from sni.experiments.records.hints import describe_error
from sni.experiments.studies import planner
from sni.experiments.studies.planner import Setup
from sni.experiments.studies.task import Task
from sni.kernels.threads import thread_count

LAUNCHERS = ("basic", "joblib", "submitit_local", "submitit_slurm")
_POLL_SECONDS = 0.3
_TIME_MARGIN, _MEMORY_MARGIN = 5.0, 1.3
_LEAST_MINUTES = 15


def launch(tasks: Sequence[Task], setup: Setup, group: str) -> Iterator[tuple[Task, str | None]]:
    """Each task when its worker is through, with the fault that it met, if any."""
    if setup.launcher == "basic":
        for task in tasks:
            task.work(group, alone=True)
            yield task, task.attempt(group)[1]
        return
    planner.unload()  # the workers need the memory
    crashes: dict[Path, str] = {}

    def run(batches: list[tuple[Launcher, list[Task]]]) -> None:
        for launcher, batch in batches:
            try:
                launcher.launch([[f"task={number}"] for number in range(len(batch))], 0)
            except Exception as error:
                crashes.update({task.folder: describe_error(error)[:300] for task in batch})

    batches = [(_launcher(b, asks, setup, group), b) for asks, b in _batches(tasks, setup.launcher)]
    # A cluster takes all at once. This thread only watches the folders, so Ctrl-C reaches it.
    queues = [[batch] for batch in batches] if setup.launcher == "submitit_slurm" else [batches]
    threads = [threading.Thread(target=run, args=[queue], daemon=True) for queue in queues]
    for thread in threads:
        thread.start()
    waiting = list(tasks)
    while waiting:
        time.sleep(_POLL_SECONDS)
        over = not any(thread.is_alive() for thread in threads)
        for task in list(waiting):
            through, fault = task.attempt(group)
            if through or over:
                waiting.remove(task)
                lost = f"its worker left no result ({crashes.get(task.folder, 'killed')})"
                yield task, fault if through else lost
    for thread in threads:
        thread.join(timeout=2)


def requests(task: Task) -> dict[str, int]:
    """From a batch system. They are rounded up to powers of two, so that few arrays are needed."""
    estimate = task.estimate
    seconds = _TIME_MARGIN * estimate.seconds
    # Two fits, each up to the limit, and their scoring.
    longest = 3 * (task.job.time_limit or math.inf)
    minutes = (longest if estimate.guessed else min(seconds, longest)) / 60
    return {
        "cpus_per_task": estimate.cores,
        "mem_gb": _power_of_two(_MEMORY_MARGIN * estimate.gigabytes),
        "timeout_min": _LEAST_MINUTES * _power_of_two(1 + minutes / _LEAST_MINUTES),
    }


def _batches(tasks: Sequence[Task], launcher: str) -> Iterator[tuple[dict[str, int], list[Task]]]:
    """Tasks that are launched together, with the launcher's settings for them."""
    alike: dict[tuple[tuple[str, int], ...], list[Task]] = defaultdict(list)
    for task in tasks:
        fitting = int(available_bytes() / 1e9 / task.estimate.gigabytes)
        at_once = {"n_jobs": max(1, min(thread_count(), fitting))}
        by_launcher = {"joblib": at_once, "submitit_slurm": requests(task)}
        alike[tuple(by_launcher.get(launcher, requests(task) | at_once).items())].append(task)
    for items, batch in alike.items():
        asks = dict(items)
        # submitit's local executor starts all that it is given at once.
        size = asks.pop("n_jobs") if launcher == "submitit_local" else len(batch)
        yield from ((asks, batch[first : first + size]) for first in range(0, len(batch), size))


def _launcher(batch: list[Task], asks: dict[str, int], setup: Setup, group: str) -> Launcher:
    logs = batch[0].folder.parent / "logs"
    settings = [f"hydra.launcher.{key}={value}" for key, value in asks.items()]
    settings += [f"hydra/launcher={setup.launcher}", f"hydra.sweep.dir={quoted(str(logs))}"]
    settings += [item for item in setup.overrides if key_of(item).startswith("hydra")]
    last = {key_of(item): item for item in settings}
    with hydra.initialize_config_module("sni.conf", version_base="1.3"):
        config = hydra.compose("launch", list(last.values()), return_hydra_config=True)
        context = HydraContext(GlobalHydra.instance().config_loader(), Callbacks())
    # Slurm gives each job cores of its own; whether it did is measured, as for any run.
    work = partial(_work, batch, group, setup.launcher == "submitit_slurm")
    return Plugins.instance().instantiate_launcher(context, work, config)


def _work(batch: list[Task], group: str, alone: bool, config: DictConfig) -> None:
    try:
        batch[config.task].work(group, alone=alone)
    except KeyboardInterrupt:
        raise InterruptedError from None  # or its launcher would wait for ever


def _power_of_two(value: float) -> int:
    return int(2 ** max(0, math.ceil(math.log2(value))))
