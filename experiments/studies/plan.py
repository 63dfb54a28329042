"""The tasks of some studies, and which of them a results folder still lacks."""

import copy
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from sni.experiments.job.config import Job
from sni.experiments.job.data import DataCache
from sni.experiments.job.targets import forget_loaded_code
from sni.experiments.records import environment
from sni.experiments.studies import tuning
from sni.experiments.studies.estimate import describe_duration, estimate
from sni.experiments.studies.options import RunOptions
from sni.experiments.studies.planner import Planner
from sni.experiments.studies.results import Results
from sni.experiments.studies.study import Cell, Study
from sni.experiments.studies.task import Task
from sni.experiments.studies.winners import Tuning
from sni.experiments.tracking.runner import new_group

_TIMINGS = 5  # A short fit of a timed study is made this many times.


@dataclass(frozen=True)
class Family:
    """The cells that differ only in their seed, and so share their tuning.

    Attributes:
        trials: The trials that choose the settings. There are none if nothing is to be tuned, or
            if `known_tuning` says what to use.
        known_tuning: Stored winners, or an empty `Tuning` for a grid that the study does not try.
    """

    planner: Planner
    cells: list[Cell]
    trials: Sequence[tuning.Trial] = ()
    known_tuning: Tuning | None = None

    @property
    def first_cell(self) -> Cell:
        return self.cells[0]


class Plan:
    """Works out the tasks of studies from what their results folder holds. It writes nothing.

    Args:
        stage_of: Gives a cell the number of its stage, which must not depend on its seed. A stage's
            trials and cells all run before those of any stage with a higher number.
    """

    def __init__(
        self,
        results: Results,
        studies: Sequence[Study],
        options: RunOptions,
        stage_of: Callable[[Cell], int] = lambda cell: 0,
    ) -> None:
        forget_loaded_code()  # A notebook may have run an earlier version of the user's code.
        self.results, self.studies, self.options = results, studies, options
        self.group = new_group(options.command)
        self.cache = DataCache()
        self.families = [family for study in studies for family in self._families_of(study)]
        self._stage_of = stage_of

    def stages(self) -> list["Plan"]:
        """Return a plan for each stage, in the order in which they run."""
        families_by_stage = defaultdict(list)
        for family in self.families:
            families_by_stage[self._stage_of(family.first_cell)].append(family)
        stages = []
        for number in sorted(families_by_stage):
            stages.append(copy.copy(self))
            stages[-1].families = families_by_stage[number]
        return stages

    def work_left(self) -> list[Task]:
        """Return the trials and cells that have no record yet, in the order in which they run."""
        by_stage = (stage.trial_tasks() + stage.cell_tasks() for stage in self.stages())
        return self.missing([task for tasks in by_stage for task in tasks])

    def trial_tasks(self) -> list[Task]:
        """Return a task for every trial."""
        return [task for family in self.families for task in self._trial_tasks_of(family)]

    def cell_tasks(self) -> list[Task]:
        """Return a task for every cell, with the best settings that its trials have so far."""
        if self.options.tuning_only:
            return []
        tasks = {}
        for family in self.families:
            chosen = self.tuning_of(family)
            for cell in family.cells:
                job = family.planner.job(cell, chosen)
                tasks[cell] = self._task(family.planner, cell, job)
        return [tasks[cell] for study in self.studies for cell in study.cells() if cell in tasks]

    def missing(self, tasks: Sequence[Task]) -> list[Task]:
        """Return the tasks that the results folder has no acceptable record for."""
        return [task for task in tasks if not task.accepts(self.results.record(task.cell))]

    def tuning_of(self, family: Family) -> Tuning | None:
        """Return a family's best settings so far, or None if its method has nothing to tune."""
        if not family.trials:
            return family.known_tuning
        records = []
        for trial in family.trials:
            record = self.results.record(trial.cell)
            records.append(record if record and record.key == trial.job.key() else None)
        return tuning.choose_winners(family.trials, records)

    def _families_of(self, study: Study) -> Iterator[Family]:
        planner = Planner(study, self.options, self.cache)
        planner.check()
        cells_by_family = defaultdict(list)
        for cell in study.cells():
            cells_by_family[cell.family].append(cell)
        for cells in cells_by_family.values():
            yield self._family(planner, cells)

    def _family(self, planner: Planner, cells: list[Cell]) -> Family:
        first = cells[0]
        job = planner.job(first)
        if job.data.is_known_only_by_loading:
            identity = self.cache.facts(job.data).identity
            self.results.check_same_data(first.study, job.data.settings(), identity)
        is_tuned = self.options.tuning_only or tuning.is_tunable(job)
        if not (is_tuned and planner.has_grid(first)):
            return Family(planner, cells)
        if not self.options.tuning_only and (stored := tuning.stored_winners(planner, first)):
            return Family(planner, cells, known_tuning=stored)
        trials = tuning.plan_trials(planner, replace(first, seed=self.options.trial_seed))
        if not trials:
            return Family(planner, cells, known_tuning=Tuning())
        return Family(planner, cells, trials=trials)

    def _trial_tasks_of(self, family: Family) -> Iterator[Task]:
        for trial in family.trials:
            job = trial.job
            if not self.options.tuning_only:  # Or the trials would crowd the cells out of MLflow.
                job = replace(job, experiment_name=f"{job.experiment_name}-tune")
            yield self._task(family.planner, trial.cell, job)

    def _task(self, planner: Planner, cell: Cell, job: Job) -> Task:
        is_timed = planner.study.timed and not cell.is_trial
        if is_timed:
            job = replace(job, timings=max(job.timings, _TIMINGS))
        data_identity = None
        if job.data.is_known_only_by_loading:
            data_identity = self.cache.facts(job.data).identity
        # An older run in MLflow must not cover up a failure, such as that of a --rerun.
        has_failed = cell.label in self.results.failed and self.results.record(cell) is None
        key, name = job.key(), re.sub(r"[^\w-]", "_", job.method_name)[:40]
        return Task(
            cell=cell,
            job=job,
            key=key,
            estimate=estimate(job, self.cache.size(job.data)),
            folder=(self.results.jobs_folder / f"{name}-{key}").absolute(),
            group=self.group,
            data_identity=data_identity,
            rerun=self.options.rerun or has_failed,
            retime=self.options.retime and is_timed,
            required_code=environment.describe()["code"] if self.options.afresh else None,
        )


def with_loadable_data(tasks: Sequence[Task]) -> list[Task]:
    """Return the tasks whose data is on this machine, or may be downloaded."""
    # Each set is looked for only once, since Netflix may come as 17,770 files.
    sources = {task.cell.data: task.job.data for task in tasks}
    loadable = {name for name, source in sources.items() if source.can_be_loaded()}
    return [task for task in tasks if task.cell.data in loadable]


def notes_on(tasks: Sequence[Task]) -> list[str]:
    """Return what the estimates of these tasks have to tell the user, each sentence once."""
    return list(dict.fromkeys(task.estimate.note for task in tasks if task.estimate.note))


def describe_work(tasks: Sequence[Task]) -> str:
    """Say how many tasks these are, and how much time and memory they should take."""
    time = describe_duration(sum(task.estimate.seconds for task in tasks))
    trials = sum(task.is_trial for task in tasks)
    gigabytes = max(task.estimate.gigabytes for task in tasks)
    return (
        f"{len(tasks) - trials} cells and {trials} trials, about {time} on two cores, "
        f"and up to {gigabytes:.1f} GB a job"
    )
