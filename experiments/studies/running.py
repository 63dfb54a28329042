"""Running a plan: in each stage the trials that are missing, and then the cells."""

import re
import sys
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from tqdm import tqdm

from sni.boundary.progress import time_bar
from sni.data_scripts.locations import DataUnavailable
from sni.experiments.job.memory import check_fits
from sni.experiments.records.record import Record
from sni.experiments.records.run_folders import ended_record
from sni.experiments.studies.batch_jobs import BatchJobs
from sni.experiments.studies.plan import (
    Family,
    Plan,
    Task,
    describe_work,
    notes_on,
    with_loadable_data,
)
from sni.experiments.studies.workers import Workers
from sni.experiments.tracking.store import Store
from sni.experiments.tracking.sync import Syncer

_LONG_SECONDS = 600
_SECONDS_BETWEEN_SAVES = 5.0  # In between, a record is safe in the folder of its run.


@dataclass
class Summary:
    """What one call of `run_study` did.

    Attributes:
        made, reused: How many runs it made, and how many tasks an earlier run answered.
        of_other_code: How many of those are in an archive, and were made by other code.
        failures: The name of each job that failed, with the reason.
        unlogged: Why MLflow lacks some of the runs, and what to do about it.
    """

    made: int = 0
    reused: int = 0
    of_other_code: int = 0
    failures: list[tuple[str, str]] = field(default_factory=list)
    unlogged: str | None = None

    def problems(self) -> list[str]:
        """Return lines that name what went wrong. There are none if all went well."""
        names_by_reason = defaultdict(list)
        for name, reason in self.failures:
            names_by_reason[reason].append(name)
        lines = [f"{_count(len(self.failures), 'job')} failed:"] if self.failures else []
        for reason, (first, *others) in names_by_reason.items():
            jobs = f"{first} and {len(others)} more" if others else first
            lines.append(f"  {jobs}: {reason}")
        if self.unlogged:
            lines.append(f"error: {self.unlogged}")
        return lines


def run_study(plan: Plan) -> Summary:
    """Run what a plan's results folder lacks. `sni compare`, `tables` and `tune` all come here.

    A job that fails costs only its own cell, and is tried again by the next call.
    """
    with closing(StudyRun(plan)) as run:
        for families in plan.stages:
            trials = plan.trial_tasks(families)
            run.confirm([*trials, *plan.cell_tasks(families)])
            run.complete(trials)
            run.complete(run.tuned_cells(families))
    summary = run.summary
    if summary.reused:
        _say(f"Made {_count(summary.made, 'new run')}, and reused {summary.reused} from before.")
    if summary.of_other_code:
        _say(f"Other code made {summary.of_other_code} of those. To repeat them, add --afresh.")
    return summary


class StudyRun:
    """The steps of `run_study`, and the state that they share."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.results, self.summary = plan, plan.results, Summary()
        kind = BatchJobs if plan.options.launcher.startswith("submitit") else Workers
        self._launcher = kind(plan.options, plan.group)
        self._syncer = Syncer()
        self._is_at_hand: dict[str, bool] = {}  # For each data set that has been tried.
        self._saved_at = time.monotonic()

        work = with_loadable_data(plan.work_left())
        seconds = sum(task.estimate.seconds for task in work)
        if seconds > _LONG_SECONDS:
            _say(
                f"This is long: {describe_work(work)}. It resumes if it is stopped. "
                "--dry-run lists the jobs, and --launcher runs several at once."
            )
        for note in notes_on(work):
            _say(note)
        self._bar = time_bar("", seconds)
        if work:  # The workers start while MLflow is imported, and no fit is timed meanwhile.
            self._launcher.start(work)
            job = work[0].job
            self._syncer.connect(Store.at(job.tracking_uri, job.experiment_name))
        self._syncer.log_unlogged([self.results.jobs_folder])  # Those of a command that was killed.

    def close(self) -> None:
        """Stop the workers, save the results, and log every run that MLflow still lacks."""
        self._bar.close()
        self._launcher.close()
        self.results.save()
        syncer = Syncer()
        syncer.log_unlogged([self.results.jobs_folder])
        self.summary.unlogged = syncer.advice(self.results.folder)

    def confirm(self, tasks: Sequence[Task]) -> None:
        """Repeat a run of each user's method. If it differs, its earlier runs no longer follow."""
        doubted = self.plan.earlier.to_confirm(task.job for task in tasks)
        list(self.launch([task for task in tasks if any(task.job is job for job in doubted)]))

    def complete(self, tasks: Sequence[Task]) -> None:
        """Give each task a record or a reason for having none, and run only what must run."""
        due = []
        for task in tasks:
            if record := self.plan.reusable(task):
                self.results.add(task.cell, record)
                self.summary.reused += record.group != self.plan.group
                self.summary.of_other_code += record.key != task.job.key
            else:
                self._retire_if_stale(task)
                due.append(task)
        self.results.save()

        for task, record, fault in self.launch(due):
            if record and record.is_answer:
                self.results.add(task.cell, record)
            if fault:
                self._fail(task, fault)
            if time.monotonic() > self._saved_at + _SECONDS_BETWEEN_SAVES:
                self.results.save()
                self._saved_at = time.monotonic()

    def tuned_cells(self, families: Sequence[Family]) -> list[Task]:
        """Note how each family was tuned, and return the tasks of the cells that have settings."""
        failures = {}
        for family in families:
            tuning, cell = self.plan.tuning_of(family), family.cells[0]
            if tuning is not None and self._is_at_hand.get(cell.data, True):
                self.results.tuning[cell.family] = tuning
                if tuning.has_failed:
                    failures[cell.family] = f"no trial gave a score: {tuning.failure}"
        tasks = self.plan.cell_tasks(families)
        for task in tasks:
            if task.cell.family in failures:
                self.results.retire(task.cell)
                self._fail(task, failures[task.cell.family])
        return [task for task in tasks if task.cell.family not in failures]

    def launch(self, tasks: Sequence[Task]) -> Iterator[tuple[Task, Record | None, str | None]]:
        """Run those tasks whose data is at hand. Log each, and yield its record and any fault."""
        tasks = [task for task in tasks if self._has_data(task)]
        self.plan.cache.drop_data()  # The workers load the data themselves, and need the memory.
        placed = [(task, self._free_folder(task)) for task in tasks]
        for task, folder, fault in self._launcher.run(placed, self._show):
            self._syncer.log_folder(folder)
            if record := ended_record(folder):
                self.plan.earlier.add(record)
                self.summary.made += 1
            self._bar.update(min(task.estimate.seconds, self._bar.total - self._bar.n))
            yield task, record, fault

    def _fail(self, task: Task, reason: str) -> None:
        self._retire_if_stale(task)
        self.summary.failures.append((task.name, reason))
        if self.results.record(task.cell) is None:
            self.results.failed[task.cell.label] = reason

    def _retire_if_stale(self, task: Task) -> None:
        record = self.results.record(task.cell)
        if record and not self.plan.earlier.follows(record, task.job):
            self.results.retire(task.cell)

    def _free_folder(self, task: Task) -> Path:
        """Return the first folder for this job in which no run has ended."""
        name = re.sub(r"[^\w-]", "_", task.job.method_source.name)[:40]
        folders = (self.results.jobs_folder / f"{name}-{task.job.key}-{n}" for n in count(1))
        return next(folder for folder in folders if ended_record(folder) is None).absolute()

    def _has_data(self, task: Task) -> bool:
        """Load each rating set once here, before several workers all download or parse it."""
        name, source = task.cell.data, task.job.data
        if task.job.protocol and name not in self._is_at_hand:
            self._is_at_hand[name] = True
            self.results.unavailable.discard(name)
            try:
                if source.is_at_hand():
                    check_fits(task.job, self.plan.cache.size(source))
                self.plan.cache.facts(source)
            except DataUnavailable as error:
                _say(f"skipping {name}: {error}\n")
                self._is_at_hand[name] = False
                self.results.unavailable.add(name)
            except MemoryError:
                pass  # A worker on a cluster may have more. If not, each of its cells will say so.
        return self._is_at_hand.get(name, True)

    def _show(self, running: Sequence[Task]) -> None:
        names = " and ".join(task.name for task in running[:2])
        self._bar.set_description_str(f"{self.summary.made} done; {names}", refresh=False)
        self._bar.update(0)


def _count(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number} {noun}s"


def _say(text: str) -> None:
    tqdm.write(text, file=sys.stderr)  # Unlike print, it first clears the line of any bar.
