"""Running tasks on this machine: one at a time ("basic"), or several side by side ("joblib")."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from multiprocessing.connection import wait

from sni.boundary.checks import check_integer
from sni.experiments.job.memory import available_bytes
from sni.experiments.job.overrides import last_of_each_key, value_of
from sni.experiments.studies.launchers.worker_handle import WorkerHandle, stop_all
from sni.experiments.studies.options import RunOptions
from sni.experiments.studies.task import Attempt, Task
from sni.kernels.threads import thread_count

_POLL_SECONDS = 0.5


class LocalLauncher:
    """Keeps its workers from task to task, so that they import and load everything only once."""

    def __init__(self, options: RunOptions) -> None:
        self._is_serial = options.launcher == "basic"
        self._requested_jobs = 1 if self._is_serial else _requested_jobs(options.overrides)
        self._workers: list[WorkerHandle] = []

    def prepare(self, tasks: Sequence[Task]) -> None:
        """Start the workers that the first tasks need."""
        at_once, batch = next(iter(self._batches(tasks).items()))
        self._keep_workers(at_once)
        for worker in self._workers[: len(batch)]:
            worker.start()

    def launch(
        self, tasks: Sequence[Task], show: Callable[[Sequence[Task]], None] = lambda running: None
    ) -> Iterator[tuple[Task, Attempt]]:
        """Run the tasks. A serial worker stays idle until its last result has been stored."""
        for at_once, batch in self._batches(tasks).items():
            self._keep_workers(at_once)
            waiting = deque(batch)
            while waiting or any(worker.task for worker in self._workers):
                for worker in self._workers:
                    if waiting and worker.task is None:
                        worker.begin(waiting.popleft())
                busy = [worker for worker in self._workers if worker.task]
                show([worker.task for worker in busy if worker.task])
                wait([worker.connection for worker in busy], _POLL_SECONDS)
                for worker in busy:
                    if finished := worker.poll():
                        yield finished

    def close(self) -> None:
        stop_all(self._workers)
        self._workers = []

    def _batches(self, tasks: Sequence[Task]) -> dict[int, list[Task]]:
        """Sort the tasks by how many of them may run at once."""
        batches = defaultdict(list)
        gigabytes = available_bytes() / 1e9
        for task in tasks:
            batches[self._requested_jobs or jobs_that_fit(task, gigabytes)].append(task)
        return batches

    def _keep_workers(self, count: int) -> None:
        """Have this many workers, which divide the cores among them."""
        if len(self._workers) != count:
            self.close()
            threads = None if count == 1 else max(1, thread_count() // count)
            self._workers = [
                WorkerHandle(has_own_cores=self._is_serial, threads=threads) for _ in range(count)
            ]


def jobs_that_fit(task: Task, gigabytes: float) -> int:
    """Return how many jobs like this one fit this machine's cores and so much memory."""
    return max(1, min(thread_count(), int(gigabytes / task.estimate.gigabytes)))


def _requested_jobs(overrides: Sequence[str]) -> int | None:
    """Read `hydra.launcher.n_jobs`. As in joblib, -1 means all cores and -2 all but one."""
    override = last_of_each_key(overrides).get("hydra.launcher.n_jobs")
    if override is None:
        return None
    try:
        jobs = int(value_of(override))
    except ValueError:
        raise ValueError(f"{override} must be a whole number") from None
    if jobs < 0:
        return max(1, thread_count() + 1 + jobs)
    check_integer("hydra.launcher.n_jobs", jobs)
    return jobs
