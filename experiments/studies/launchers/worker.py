"""What runs inside a worker process: a loop that takes tasks from its study and runs their jobs.

For each task the worker sends two messages. Just before the fit it sends the draft of the record,
which the study completes if the worker dies. At the end it sends an `Attempt`.
"""

import gc
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import count
from multiprocessing.connection import Connection

import psutil
from filelock import FileLock
from tqdm import tqdm

from sni.experiments.job.data import DataCache
from sni.experiments.records.hints import describe_error
from sni.experiments.records.record import Record
from sni.experiments.studies.launchers import watchdog
from sni.experiments.studies.task import Attempt, Task
from sni.experiments.tracking.runner import JobContext, run_job
from sni.experiments.tracking.store import StoreUnsuited, import_mlflow
from sni.kernels.clock import Clock

SECONDS_TO_STOP = 2.0  # For a worker that is told to stop, before it is killed.
_PARENT_POLL_SECONDS = 0.5
_LARGE_GIGABYTES = 4.0
_CODE_HAS_CHANGED = (
    "its code on disk differs from the code that the study has loaded: start the study again, "
    "and in a notebook restart the kernel first"
)


def serve(connection: Connection, study_pid: int, has_own_cores: bool) -> None:
    """Run the tasks that arrive, until the study closes the connection or dies."""
    if hasattr(os, "setpgid"):
        os.setpgid(0, 0)  # Whatever a method starts can then be killed together with the worker.
        # Outside the terminal's own group, printing or reading would suspend the worker for ever.
        signal.signal(signal.SIGTTOU, signal.SIG_IGN)
        signal.signal(signal.SIGTTIN, signal.SIG_IGN)
    threading.Thread(target=_end_with_the_study, args=[study_pid], daemon=True).start()
    tqdm.set_lock(threading.RLock())  # Its default lock would be reported as leaked after a crash.
    gc.disable()  # Collecting among the objects of MLflow's import would only waste time.
    import_mlflow()
    gc.freeze()
    gc.enable()
    cache = DataCache()
    with suppress(EOFError, OSError, KeyboardInterrupt):
        for number in count():
            attempt = _attempt(connection.recv(), connection, cache, has_own_cores)
            if number == 0:  # It also paid for imports, for opening the store and for the data.
                attempt = replace(attempt, seconds=None)
            with suppress(OSError):
                sys.stdout.flush()  # What a method has printed would be lost in a later crash.
            connection.send(attempt)
    gc.freeze()  # The study waits for this process to exit, and a last collection is slow.


def kill_with_its_children(pid: int) -> None:
    """Kill a worker and every process that it has started, even if the worker is dead already."""
    if hasattr(os, "killpg"):
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(pid, signal.SIGKILL)
    with suppress(psutil.NoSuchProcess):  # A worker that is still starting has no group yet.
        psutil.Process(pid).kill()


def _attempt(task: Task, connection: Connection, cache: DataCache, has_own_cores: bool) -> Attempt:
    """Run a task unless that has been done, and turn any error into a fault of this attempt."""

    @contextmanager
    def around_fit(draft: Record) -> Iterator[None]:
        connection.send(draft)
        with watchdog.watching(task.folder, task.job.time_limit):
            yield

    context = JobContext(
        group=task.group,
        has_own_cores=has_own_cores,
        quiet=True,
        cache=cache,
        can_reuse=task.accepts,
        around_fit=around_fit,
    )
    if task.estimate.gigabytes > _LARGE_GIGABYTES:
        gc.collect()  # Numba's compiler leaves cycles that hold the arrays of earlier jobs.
    try:
        task.folder.mkdir(parents=True, exist_ok=True)
        with FileLock(task.folder / ".lock"):  # A cluster may still run an earlier command's job.
            if task.finished_record() is not None:
                return Attempt()
            watchdog.clear(task.folder)
            if task.job.key() != task.key:
                return Attempt(_CODE_HAS_CHANGED)
            with Clock() as clock:
                finished = run_job(task.job, task.folder, context)
            was_reused = finished.record.group != task.group
            return Attempt(finished.fault, seconds=None if was_reused else clock.seconds)
    except BaseException as error:  # A method's call of sys.exit() must not end the worker either.
        if os.environ.get("SNI_DEBUG"):
            return Attempt(traceback.format_exc(), ends_the_study=True)
        return Attempt(describe_error(error), ends_the_study=isinstance(error, StoreUnsuited))


def _end_with_the_study(study_pid: int) -> None:
    """Wait for the study's process to die, as by SIGKILL, and then stop this worker."""
    with suppress(psutil.NoSuchProcess):
        study = psutil.Process(study_pid)
        while study.is_running() and study.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_PARENT_POLL_SECONDS)
    os.kill(os.getpid(), signal.SIGTERM)  # A fit that is under way is recorded as interrupted.
    time.sleep(SECONDS_TO_STOP)
    kill_with_its_children(os.getpid())
