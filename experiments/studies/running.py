"""Running studies: in each stage the trials that the results folder lacks, and then the cells."""

import sys
from collections import defaultdict
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace

from tqdm import tqdm

from sni.data_scripts.locations import DataUnavailable
from sni.experiments.job.config import Job
from sni.experiments.job.memory import check_fits
from sni.experiments.records.hints import describe_error, is_mendable
from sni.experiments.studies.launchers import launcher_for
from sni.experiments.studies.plan import Family, Plan, describe_work, notes_on, with_loadable_data
from sni.experiments.studies.progress import StudyProgress
from sni.experiments.studies.task import Attempt, Task
from sni.experiments.tracking.job_file import is_unlogged
from sni.experiments.tracking.runner import check_store, unlogged_message
from sni.experiments.tracking.store import Store
from sni.experiments.tracking.sync import Syncer

_LONG_SECONDS = 600


@dataclass
class StudySummary:
    """What one call of `run_study` did.

    Attributes:
        made: How many trials and cells it ran.
        reused: How many it answered with an earlier run.
        failures: The name of each job that failed, with the reason.
        unlogged: Why MLflow lacks some of the runs, and what to do about it.
    """

    made: int = 0
    reused: int = 0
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


def run_study(plan: Plan) -> StudySummary:
    """Run what a plan's results folder lacks. `sni compare`, `tables` and `tune` all come here.

    A job that fails costs only its own cell. It is named in the summary, and is tried again by the
    next call.
    """
    work = with_loadable_data(plan.work_left())
    _announce(work)
    with closing(StudyProgress(work)) as progress, closing(_StudyRun(plan, progress)) as run:
        for stage in plan.stages():
            run.complete(stage.trial_tasks())
            run.store_winners(stage.families)
            run.complete(stage.cell_tasks())
        run.log_what_mlflow_lacks()
    if run.summary.reused:
        _say(
            f"Made {_count(run.summary.made, 'new run')}, and reused {run.summary.reused} from "
            "before. To repeat them all, add --rerun, or rerun=True in Python."
        )
    return run.summary


class _StudyRun:
    """The steps of `run_study`, and the state that they share."""

    def __init__(self, plan: Plan, progress: StudyProgress) -> None:
        self.plan, self.results, self._progress = plan, plan.results, progress
        self.summary = StudySummary()
        self._launcher = launcher_for(plan.options)
        self._absent_data: set[str] = set()
        self._data_faults: dict[str, str | None] = {}  # For each set that has been tried.
        self._tuning_faults: dict[str, str] = {}  # For each family whose trials all failed.
        self._is_store_checked = False

    def close(self) -> None:
        self._launcher.close()

    def complete(self, tasks: list[Task]) -> None:
        """Give each task a record or a reason for having none, and run only what must run."""
        # The workers of a command that was killed may have finished tasks that nobody collected.
        for task in self.plan.missing(tasks):
            self._collect(task)
        missing = self.plan.missing(tasks)
        self._load_each_data_set(missing)
        self._retire_stale_records([t for t in missing if t.cell.data in self._absent_data])
        due = []
        for task in missing:
            if task.cell.data in self._absent_data:
                continue
            if reason := self._why_it_cannot_run(task):
                self._fail(task, reason)
            else:
                due.append(task)
        self._progress.revise(tasks, due)
        if due:
            self._launch(due)
        self._count_finished(tasks)

    def store_winners(self, families: list[Family]) -> None:
        """Write into the results folder how each family was tuned, and note where that failed."""
        for family in families:
            tuning = self.plan.tuning_of(family)
            if tuning is not None and family.first_cell.data not in self._absent_data:
                self.results.tuning[family.first_cell.family] = tuning
                if tuning.has_failed:
                    reason = f"no trial gave a score: {self._why_no_trial_scored(family)}"
                    self._tuning_faults[family.first_cell.family] = reason
        self.results.save_state()

    def log_what_mlflow_lacks(self) -> None:
        """Log the runs that finished while the store was away, in this command or an earlier."""
        syncer = Syncer()
        syncer.sync_unlogged(self.results.jobs_folder)
        if cause := next(iter(syncer.faults), None):
            self.summary.unlogged = unlogged_message(cause, self.results.folder)

    def _launch(self, tasks: list[Task]) -> None:
        self.plan.cache.drop_data()  # The workers load the data themselves, and need the memory.
        self._launcher.prepare(tasks)
        self._check_store_once(tasks[0].job)
        self._retire_stale_records(tasks)
        for task, attempt in self._launcher.launch(tasks, self._progress.show):
            self._take_in(task, attempt)
            self._progress.finish(task, attempt)

    def _take_in(self, task: Task, attempt: Attempt) -> None:
        """Add the record that an attempt has left to the results, or note why it left none."""
        if attempt.ends_the_study:
            raise OSError(attempt.fault)
        if not self._collect(task):
            self._fail(task, attempt.fault or "its data changed while the study ran")
        elif attempt.fault and not is_unlogged(task.folder):
            # The result stands, but a later step failed, such as saving the model.
            self.summary.failures.append((task.name, attempt.fault))

    def _collect(self, task: Task) -> bool:
        """Copy the record in a task's folder into the results, and return whether there was one."""
        record = task.finished_record()
        if record is not None:
            self.results.add(task.cell, record)
        return record is not None

    def _fail(self, task: Task, reason: str) -> None:
        # An earlier run stays in the report only if nothing but its time was in doubt.
        if not replace(task, retime=False).accepts(self.results.record(task.cell)):
            self.results.retire([task.cell])
        self.summary.failures.append((task.name, reason))
        self.results.fail(task.cell, reason)

    def _retire_stale_records(self, tasks: list[Task]) -> None:
        """Set aside records with other settings, so that no report shows them for these tasks."""
        stale = []
        for task in tasks:
            record = self.results.record(task.cell)
            if record is not None and record.key != task.key:
                stale.append(task.cell)
        self.results.retire(stale)

    def _check_store_once(self, job: Job) -> None:
        """Refuse a bad store before the first job. A later outage must not stop the study."""
        if not self._is_store_checked:
            check_store(Store.at(job.tracking_uri, job.experiment_name))
            self._is_store_checked = True

    def _why_no_trial_scored(self, family: Family) -> str:
        """Return what became of a family's first trial, which stands for them all."""
        cell = family.trials[0].cell
        if reason := self.results.failed.get(cell.label):
            return reason
        record = self.results.record(cell)
        return (record.error or record.status) if record else "not run"

    def _why_it_cannot_run(self, task: Task) -> str | None:
        return self._data_faults.get(task.cell.data) or self._tuning_faults.get(task.cell.family)

    def _count_finished(self, tasks: list[Task]) -> None:
        """Count the tasks that now have their record, and forget their earlier failures."""
        for task in tasks:
            record = self.results.record(task.cell)
            if record is not None and task.accepts(record):
                self.results.forget_failure(task.cell)
                if record.group == task.group:
                    self.summary.made += 1
                else:
                    self.summary.reused += 1

    def _load_each_data_set(self, tasks: list[Task]) -> None:
        """Find out which rating sets can be loaded, before several workers all download one."""
        for task in tasks:
            if task.job.protocol and task.cell.data not in self._data_faults:
                self._data_faults[task.cell.data] = self._try_to_load(task)
        self.results.unavailable -= self._data_faults.keys()
        self.results.unavailable |= self._absent_data
        self.results.save_state()

    def _try_to_load(self, task: Task) -> str | None:
        """Load a task's whole data set, and return why that fails, if the user can mend it."""
        source = task.job.data
        try:
            if source.is_at_hand():
                check_fits(task.job, self.plan.cache.size(source))
            identity = self.plan.cache.facts(source).identity
        except DataUnavailable as error:
            _say(f"skipping {task.cell.data}: {error}\n")
            self._absent_data.add(task.cell.data)
        except MemoryError:
            pass  # A worker on a cluster may have more. If not, each of its cells will say so.
        except Exception as error:
            if not is_mendable(error):
                raise
            return describe_error(error)
        else:
            self.results.check_same_data(task.cell.study, source.settings(), identity)
        return None


def _announce(tasks: Sequence[Task]) -> None:
    if sum(task.estimate.seconds for task in tasks) > _LONG_SECONDS:
        _say(
            f"This is long: {describe_work(tasks)}. It resumes if it is stopped. "
            "--dry-run lists the jobs, and --launcher runs several at once."
        )
    for note in notes_on(tasks):
        _say(note)


def _count(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number} {noun}s"


def _say(text: str) -> None:
    tqdm.write(text, file=sys.stderr)  # Unlike print, it first clears the line of any bar.
