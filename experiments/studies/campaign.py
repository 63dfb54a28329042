"""Bringing a results folder up to date: the trials that it lacks, then the cells."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from sni.boundary.progress import time_bar
from sni.data_scripts.locations import DataUnavailable
from sni.experiments.job.config import Job
from sni.experiments.job.data import fingerprints_of, identity_of
from sni.experiments.job.memory import check_fits
from sni.experiments.records import environment
from sni.experiments.records.hints import describe_error, is_mendable
from sni.experiments.studies import planner as planning
from sni.experiments.studies import tuning
from sni.experiments.studies.estimate import estimate
from sni.experiments.studies.launch import launch
from sni.experiments.studies.planner import Planner, Setup
from sni.experiments.studies.results import Results, Tuning
from sni.experiments.studies.study import Cell, Study
from sni.experiments.studies.task import Task
from sni.experiments.tracking.runner import check_store, new_group
from sni.experiments.tracking.store import Store
from sni.experiments.tracking.sync import Syncer
from sni.experiments.tracking.ticket import is_unlogged

_TIMINGS = 5


@dataclass(frozen=True)
class _Family:
    """The seeds of one method on one data set, which share their tuning."""

    planner: Planner
    cells: list[Cell]
    settled: Tuning | None  # None: its trials decide, or there is nothing to tune
    trials: list[tuning.Trial]


@dataclass
class Campaign:
    """`say` is given what a user should know meanwhile."""

    results: Results
    studies: Sequence[Study]
    setup: Setup
    kind: str  # names the group in MLflow
    say: Callable[[str], None]
    tuning_only: bool = False  # as `sni tune`: under any protocol, and past any stored winner
    trial_seed: int = 0
    failures: dict[str, str] = field(default_factory=dict)  # reasons, by label
    unlogged: str | None = None

    def __post_init__(self) -> None:
        self._families = [family for study in self.studies for family in self._plan(study)]
        self._group = new_group(self.kind)
        self._absent: set[str] = set()
        self._store_checked = False

    def trial_tasks(self) -> list[Task]:
        return self._missing(task for f in self._families for task in self._trial_tasks(f))

    def cell_tasks(self) -> list[Task]:
        """Until its trials have run, a cell has the best settings so far."""
        tasks = {}
        for family in self._families:
            how = self._tuning(family)
            more = tuning.as_point(how.settings) if how and not how.stored else ()
            for cell in family.cells:
                tasks[cell] = self._task(family.planner, cell, family.planner.job(cell, more))
        order = (cell for study in self.studies for cell in study.cells())
        return self._missing(tasks[cell] for cell in order)

    def tune(self) -> dict[Cell, Tuning]:
        """How each family was tuned, by its first cell."""
        self._run(self.trial_tasks())
        found = {}
        for family in self._families:
            cell, how = family.cells[0], self._tuning(family)
            if how is not None and cell.data not in self._absent:
                found[cell] = self.results.tuning[cell.family] = how
        self.results.save_state()
        return found

    def run(self) -> None:
        untunable = {c.family for c, how in self.tune().items() if how.planned and not how.trials}
        tasks = self.cell_tasks()
        due = {task.cell for task in tasks}
        for cell in (cell for family in self._families for cell in family.cells if cell not in due):
            self.results.failed.pop(cell.label, None)
        for task in tasks:
            if task.cell.family in untunable:
                self._fail(task, f"no trial gave a score: {self._why_untuned(task.cell)}")
        self._run([task for task in tasks if task.cell.family not in untunable])
        self.log_the_rest()

    def log_the_rest(self) -> None:
        """Runs that finished while the store was away, in this command or an earlier one."""
        syncer = Syncer("")
        syncer.sync_unlogged(self.results.folder / "jobs")
        self.unlogged = next(iter(syncer.faults), None)

    def _plan(self, study: Study) -> Iterator[_Family]:
        planner, families = Planner(study, self.setup), dict[str, list[Cell]]()
        planner.check()
        for cell in study.cells():
            families.setdefault(cell.family, []).append(cell)
        for cells in families.values():
            first, settled, trials = cells[0], None, []
            job = planner.job(first)
            if identity := planner.identity(job):
                self.results.check_same_data(study.name, job.data.settings(), identity)
            if (self.tuning_only or tuning.is_tunable(job)) and planner.has_grid(first):
                settled = None if self.tuning_only else tuning.stored_winner(planner, first)
                if not settled:
                    trials = tuning.trials(planner, replace(first, seed=self.trial_seed))
                settled = settled or (None if trials else Tuning())
            yield _Family(planner, cells, settled, trials)

    def _tuning(self, family: _Family) -> Tuning | None:
        if not family.trials:
            return family.settled
        records = [self.results.record(trial.cell) for trial in family.trials]
        return tuning.winner(
            [
                (trial, record if record and record.key == trial.job.key() else None)
                for trial, record in zip(family.trials, records, strict=True)
            ]
        )

    def _why_untuned(self, cell: Cell) -> str:
        (family,) = [family for family in self._families if cell in family.cells]
        trial = family.trials[0].cell
        record = self.results.record(trial)
        return self.results.failed.get(trial.label) or (record.status if record else "not run")

    def _trial_tasks(self, family: _Family) -> Iterator[Task]:
        for trial in family.trials:
            name = trial.job.experiment_name + "-tune" * (not self.tuning_only)
            yield self._task(family.planner, trial.cell, replace(trial.job, experiment_name=name))

    def _task(self, planner: Planner, cell: Cell, job: Job) -> Task:
        name = re.sub(r"[^\w-]", "_", job.method_name)[:40]
        identity = planner.identity(job)
        timed = planner.study.timed and cell.study != tuning.TRIALS
        job = replace(job, timings=max(job.timings, _TIMINGS if timed else 1))
        return Task(
            cell=cell,
            job=job,
            estimate=estimate(job, planner.size(job)),
            folder=(self.results.folder / "jobs" / f"{name}-{job.key()}").absolute(),
            retime=self.setup.retime and timed,
            fingerprints=identity and fingerprints_of(identity),
            code=environment.describe()["code"] if self.setup.afresh else None,
        )

    def _missing(self, tasks: Iterator[Task]) -> list[Task]:
        return [task for task in tasks if not task.accepts(self.results.record(task.cell))]

    def _run(self, tasks: list[Task]) -> None:
        # A killed command's workers may have finished some.
        tasks = self._with_data([task for task in tasks if not self._collect(task)])
        if not tasks:
            return
        if not self._store_checked:  # a later outage must not stop the study
            check_store(Store.at(tasks[0].job.tracking_uri, tasks[0].job.experiment_name))
            self._store_checked = True
        self._retire(tasks)
        total = sum(task.estimate.seconds for task in tasks)
        stage = "tuning" if tasks[0].cell.study == tuning.TRIALS else "running"
        with time_bar(stage, total) as bar:
            for count, (task, fault) in enumerate(launch(tasks, self.setup, self._group), 1):
                if not self._collect(task, fresh=True):
                    self._fail(task, fault or "it left no record")
                elif fault and not is_unlogged(task.folder):
                    self.failures[task.cell.label] = fault
                bar.set_description_str(f"{stage} {count}/{len(tasks)}", refresh=False)
                bar.update(task.estimate.seconds)

    def _collect(self, task: Task, *, fresh: bool = False) -> bool:
        # A repeat that shared the cores again is still the cell's newest record.
        record = (replace(task, retime=False) if fresh else task).finished()
        if record is not None:
            self.results.add(task.cell, record)
        return record is not None

    def _retire(self, tasks: list[Task]) -> None:
        """A figure from other settings must not stand in for a run that is due."""
        stale = [
            t.cell for t in tasks if (r := self.results.record(t.cell)) and r.key != t.job.key()
        ]
        self.results.retire(stale)

    def _fail(self, task: Task, reason: str) -> None:
        self._retire([task])
        self.failures[task.cell.label] = reason
        self.results.fail(task.cell, reason)

    def _with_data(self, tasks: list[Task]) -> list[Task]:
        """Rating sets are fetched and cached here, once, and not by every worker."""
        faults: dict[str, str | None] = {}
        for task in tasks:
            if task.job.protocol and task.cell.data not in (*faults, *self._absent):
                faults[task.cell.data] = self._fetch(task)
        for task in tasks:
            if fault := faults.get(task.cell.data):
                self._fail(task, fault)
        self.results.unavailable = (self.results.unavailable - faults.keys()) | self._absent
        self.results.save_state()
        return [t for t in tasks if not faults.get(t.cell.data) and t.cell.data not in self._absent]

    def _fetch(self, task: Task) -> str | None:
        job = replace(task.job, sample_entries=None)
        try:
            if (size := job.data.size()) and job.data.is_at_hand():
                check_fits(job, *size)
            data = planning.load(job)
        except DataUnavailable as error:
            self.say(f"skipping {task.cell.data}: {error}\n")
            self._absent.add(task.cell.data)
        except MemoryError:
            pass  # a worker may have more; if not, each cell will say so
        except Exception as error:
            if not is_mendable(error):
                raise
            return describe_error(error)
        else:
            self.results.check_same_data(task.cell.study, job.data.settings(), identity_of(data))
        return None
