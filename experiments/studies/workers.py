"""Running tasks in worker processes on this machine, so that a crash costs only its own cell.

Each worker is a loky executor of its own, since a crash in a shared one fails every job in it.
Unlike Python's own processes, loky's do not run the user's script again, and work from a notebook.
"""

import gc
import multiprocessing
import os
import re
import signal
import sys
import threading
import traceback
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import loky
from tqdm import tqdm

from sni.boundary.checks import check_integer
from sni.experiments.job import processes
from sni.experiments.job.compiling_ahead import tiny_fit_for
from sni.experiments.job.composition import parsed
from sni.experiments.job.job import Job
from sni.experiments.job.memory import available_bytes
from sni.experiments.job.overrides import last_of_each_key
from sni.experiments.records import environment
from sni.experiments.records.hints import describe_error
from sni.experiments.records.record import RunStatus
from sni.experiments.records.run_folders import end_run, ended_record, locked
from sni.experiments.runner import Runner
from sni.experiments.studies import watchdog
from sni.experiments.studies.options import RunOptions
from sni.experiments.studies.plan import Task
from sni.kernels.threads import thread_count

Placed = tuple[Task, Path]  # A task, and the folder of its run.
Ended = tuple[Task, Path, str | None]  # The same, and what went wrong.
Show = Callable[[Sequence[Task]], None]  # Is told now and then which tasks are running.

_POLL_SECONDS = 0.5
_THREAD_VARIABLES = [f"{name}_NUM_THREADS" for name in ("NUMBA", "OMP", "OPENBLAS", "MKL")]
_MEANING_OF_SIGNAL = {
    "SIGSEGV": " (a segmentation fault)",
    "SIGKILL": " (which usually means that it ran out of memory)",
}


class Workers:
    """One worker ("basic") or several side by side ("joblib"), which are kept from task to task."""

    def __init__(self, options: RunOptions, group: str) -> None:
        self._group, self._is_serial = group, options.launcher == "basic"
        self._requested = 1 if self._is_serial else _requested_jobs(options.overrides)
        self._workers: list[Worker] = []

    def start(self, tasks: Sequence[Task]) -> None:
        """Have as many workers as may run these tasks at once. They divide the cores among them."""
        count = self._requested or min(map(jobs_that_fit, tasks))
        if len(self._workers) != count:
            self.close()
            threads = None if count == 1 else max(1, thread_count() // count)
            self._workers = [Worker(self._group, self._is_serial, threads) for _ in range(count)]
        for worker, task in zip(self._workers, tasks, strict=False):
            worker.start(task.job)

    def run(self, placed: Sequence[Placed], show: Show) -> Iterator[Ended]:
        """Yield each task as it ends. Its worker stays idle until the caller has dealt with it."""
        if placed:
            self.start([task for task, _ in placed])
        waiting = deque(placed)
        busy: dict[Worker, Placed] = {}
        while waiting or busy:
            for worker in self._workers:
                if waiting and worker not in busy:
                    task, folder = busy[worker] = waiting.popleft()
                    worker.submit(task.job, task.job.key, folder)
            show([task for task, _ in busy.values()])
            wait([worker.future for worker in busy], _POLL_SECONDS, FIRST_COMPLETED)
            for worker in [worker for worker in busy if worker.has_ended()]:
                task, folder = busy.pop(worker)
                yield task, folder, worker.fault(task.job, folder)

    def close(self) -> None:
        for worker in self._workers:
            worker.kill()


class Worker:
    """A process that is started when it is needed, and replaced when it dies."""

    future: "Future[str | None]"

    def __init__(self, group: str, has_own_cores: bool, threads: int | None = None) -> None:
        self._context = (group, has_own_cores)
        # loky would replace a worker whose memory grows, as it does when it keeps a data set.
        self._variables = {"TQDM_DISABLE": "1", "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}
        if threads:
            self._variables |= dict.fromkeys(_THREAD_VARIABLES, str(threads))
        self._executor: loky.ProcessPoolExecutor | None = None
        self._pid = 0

    def start(self, job: Job) -> loky.ProcessPoolExecutor:
        """Start the process unless it is running, and let it get ready for such a job."""
        if self._executor is None or not processes.is_alive(self._pid):
            self.kill()
            self._executor = loky.ProcessPoolExecutor(1, env=self._variables)
            with _children_ignoring_ctrl_c():
                self._executor.submit(_prepare, os.getpid(), job)
                [self._pid] = self._executor._processes
        return self._executor

    def submit(self, job: Job, key: str, folder: Path) -> None:
        """Begin a job, which must still have the key that it was planned with."""
        self.future = self.start(job).submit(_run, job, key, folder, *self._context)

    def has_ended(self) -> bool:
        if not processes.is_alive(self._pid):  # Its children would keep loky from noticing.
            processes.kill_with_its_children(self._pid)
        return self.future.done()

    def fault(self, job: Job, folder: Path) -> str | None:
        """Return what went wrong with the job, and complete its record if the process has died."""
        try:
            return self.future.result()
        except loky.BrokenProcessPool as error:
            self.kill()
            reason = _describe_death(str(error))
        if has_hung := watchdog.has_fired(folder):
            reason = f"it was stopped because it hung past the time limit of {job.time_limit:g} s"
        if watchdog.has_traceback(folder):
            reason += f"; {watchdog.TRACEBACK_FILE} in its folder under jobs/ shows where"
        end_run(folder, RunStatus.TIMEOUT if has_hung else RunStatus.FAILED, reason)
        return None if has_hung else reason  # Like any timeout, a hang is an answer.

    def kill(self) -> None:
        if self._executor is not None:
            processes.kill_with_its_children(self._pid)
            self._executor.shutdown(kill_workers=True)
            self._executor = None


def jobs_that_fit(task: Task) -> int:
    """Return how many jobs like this one fit this machine's cores and memory."""
    return max(1, min(thread_count(), int(available_bytes() / 1e9 / task.estimate.gigabytes)))


def _prepare(study_pid: int, job: Job) -> None:
    """Set up a new worker, in its own process."""
    if hasattr(os, "setpgid"):
        os.setpgid(0, 0)  # Whatever a method starts can then be killed together with the worker.
        # Outside the terminal's own group, printing or reading would suspend the worker for ever.
        signal.signal(signal.SIGTTOU, signal.SIG_IGN)
        signal.signal(signal.SIGTTIN, signal.SIG_IGN)
    processes.end_with(study_pid)
    multiprocessing.set_start_method(None, force=True)  # A method's own pools do not know loky's.
    tqdm.set_lock(threading.RLock())  # Its default lock would be reported as leaked after a crash.
    # The study is still importing MLflow, so this start-up costs it no time.
    environment.describe()
    if fit := tiny_fit_for(job):
        fit.needs_compiling()  # It loads the kernels that are compiled already.
    gc.freeze()


def _run(job: Job, key: str, folder: Path, group: str, has_own_cores: bool) -> str | None:
    """Run a job in a worker's process, and return any error in one line."""
    try:
        with locked(folder, wait=True):  # A cluster may still run an earlier command's job.
            if ended_record(folder):
                return None
            if job.key != key:
                return "its code changed while the study ran; in a notebook, restart the kernel"
            _runner(group, has_own_cores).run(
                job, folder, watchdog.watching(folder, job.time_limit)
            )
            return None
    except BaseException as error:  # A method's call of sys.exit() must not end the worker either.
        return traceback.format_exc() if os.environ.get("SNI_DEBUG") else describe_error(error)
    finally:
        with suppress(OSError):
            sys.stdout.flush()  # What a method has printed would be lost when its worker is killed.


@cache
def _runner(group: str, has_own_cores: bool) -> Runner:
    return Runner(group=group, has_own_cores=has_own_cores, say=lambda text: None)


def _requested_jobs(overrides: Sequence[str]) -> int | None:
    """Read `hydra.launcher.n_jobs`. As in joblib, -1 means all cores and -2 all but one."""
    override = last_of_each_key(overrides).get("hydra.launcher.n_jobs")
    if override is None:
        return None
    jobs = parsed(override).value()
    if isinstance(jobs, int) and jobs < 0:
        return max(1, thread_count() + 1 + jobs)
    check_integer("hydra.launcher.n_jobs", jobs)
    return int(str(jobs))


def _describe_death(message: str) -> str:
    """Reword loky's message, which has the exit code in a form such as {SIGSEGV(-11)}."""
    found = re.search(r"\{(\w+)\((-?\d+)\)", message)
    if found is None:
        return "its process ended before the run was over"
    name, code = found.groups()
    if name.startswith("SIG"):
        return f"its process was killed by {name}{_MEANING_OF_SIGNAL.get(name, '')}"
    return f"its process exited with code {code} before the run was over"


@contextmanager
def _children_ignoring_ctrl_c() -> Iterator[None]:
    """Make processes that start in this block ignore Ctrl-C, so that only the study answers it."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous or signal.SIG_DFL)
