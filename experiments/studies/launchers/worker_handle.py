"""The study's side of a worker process: starting it, giving it tasks, and noticing its death."""

import os
import signal
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from multiprocessing.connection import Connection
from typing import Any

from loky.backend import get_context

from sni.boundary.progress import writes_to_a_log
from sni.experiments.records.record import Record, RunStatus, read_record
from sni.experiments.studies.launchers import watchdog, worker
from sni.experiments.studies.task import Attempt, Task
from sni.experiments.tracking.sync import Syncer

_THREAD_VARIABLES = (
    "NUMBA_NUM_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
)
_MEANING_OF_SIGNAL = {
    "SIGSEGV": "a segmentation fault",
    "SIGKILL": "which usually means that it ran out of memory",
    "SIGABRT": "an abort in compiled code",
}


class WorkerHandle:
    """One worker process, which is started when it is needed and replaced when it dies.

    The process comes from loky, the library behind joblib. Unlike Python's own processes, it does
    not run the user's script again, and works from a notebook.

    Args:
        has_own_cores: No other worker runs beside this one, so that its times can be trusted.
        threads: How many threads its libraries may use; None leaves them as they are.

    Attributes:
        task: The task that it is working on, or None if it is idle.
    """

    connection: Connection

    def __init__(self, *, has_own_cores: bool, threads: int | None = None) -> None:
        self.task: Task | None = None
        self._has_own_cores, self._threads = has_own_cores, threads
        self._process: Any = None
        self._draft: Record | None = None  # The record of the present task before its fit.

    def start(self) -> None:
        """Start the process, unless it is running already."""
        if self._process is not None and self._process.is_alive():
            return
        self.kill()
        context = get_context("loky")
        self.connection, their_end = context.Pipe()
        process = context.Process(
            target=worker.serve,
            args=(their_end, os.getpid(), self._has_own_cores),
            env=self._environment(),
        )
        with _children_ignoring_ctrl_c():
            process.start()
            self._process = process
        their_end.close()

    def begin(self, task: Task) -> None:
        """Hand a task to the worker, and return at once."""
        self.start()
        self.task, self._draft = task, None
        with suppress(OSError):  # If it has just died, `poll` will say so.
            self.connection.send(task)

    def poll(self) -> tuple[Task, Attempt] | None:
        """Return the present task and how it ended, or None if it has not ended yet."""
        assert self.task is not None
        task, is_alive = self.task, self._process.is_alive()
        try:
            while self.connection.poll():
                message = self.connection.recv()
                if isinstance(message, Attempt):
                    self.task = None
                    return task, message
                self._draft = message
        except (EOFError, OSError):
            is_alive = False
        if is_alive:
            return None
        self.task = None
        return task, self._record_death(task)

    def ask_to_stop(self) -> None:
        """Tell the worker to end. A busy one first records its run as interrupted."""
        if self._process is not None:
            self.connection.close()
            if self.task is not None:
                self._process.terminate()

    def kill(self, grace_seconds: float = 0.0) -> int | None:
        """Give the worker some time to end, kill what is left of it, and return its exit code."""
        if self._process is None:
            return None
        process, self._process = self._process, None
        self.connection.close()
        try:
            process.join(grace_seconds)
        finally:
            worker.kill_with_its_children(process.pid)
            process.join()
        return int(process.exitcode)

    def _record_death(self, task: Task) -> Attempt:
        """Write the record that the dead worker could not write, and end its MLflow run."""
        exit_code = self.kill(grace_seconds=1.0)
        assert exit_code is not None
        has_hung = self._draft is not None and watchdog.has_fired(task.folder)
        reason = _describe_hang(task) if has_hung else _describe_exit(exit_code)
        if watchdog.has_traceback(task.folder):
            reason += f"; {watchdog.TRACEBACK_FILE} in its folder under jobs/ shows where"
        if self._draft is not None and not _has_record(task, self._draft):
            status = RunStatus.TIMEOUT if has_hung else RunStatus.FAILED
            ended = round(time.time(), 3)
            replace(self._draft, status=status, error=reason, ended=ended).save(task.folder)
        Syncer().sync_unlogged(task.folder)
        # Like any other timeout, a hang is an answer about the method and not a fault.
        return Attempt(fault=None if has_hung else reason)

    def _environment(self) -> dict[str, str]:
        """Return the variables that the worker gets in addition to ours."""
        shows_one_bar = (
            self._has_own_cores and "ipykernel" not in sys.modules and not writes_to_a_log()
        )
        # In a terminal, the bar of a long fit goes on the line below the study's own bar.
        variables = {"TQDM_POSITION": "1"} if shows_one_bar else {"TQDM_DISABLE": "1"}
        if self._threads is not None:
            variables |= dict.fromkeys(_THREAD_VARIABLES, str(self._threads))
        return variables


def stop_all(workers: Sequence[WorkerHandle]) -> None:
    """Stop workers within a few seconds in all, whatever they are doing."""
    deadline = time.monotonic() + worker.SECONDS_TO_STOP
    try:
        for handle in workers:
            handle.ask_to_stop()
        for handle in workers:
            handle.kill(grace_seconds=max(0.0, deadline - time.monotonic()))
    finally:  # A second Ctrl-C ends the waiting, but must leave no worker behind.
        for handle in workers:
            handle.kill()


def _has_record(task: Task, draft: Record) -> bool:
    """Return whether the worker wrote its record before it died."""
    with suppress(ValueError):
        record = read_record(task.folder)
        return record is not None and record.unique_id == draft.unique_id
    return False


def _describe_hang(task: Task) -> str:
    return f"it was stopped because it hung past the time limit of {task.job.time_limit:g} s"


def _describe_exit(exit_code: int) -> str:
    if exit_code >= 0:
        return f"its process exited with code {exit_code} before the run was over"
    try:
        name = signal.Signals(-exit_code).name
    except ValueError:
        name = f"signal {-exit_code}"
    meaning = _MEANING_OF_SIGNAL.get(name)
    return f"its process was killed by {name}" + (f" ({meaning})" if meaning else "")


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
