"""The trials and cells of some studies with their jobs, and which of them must still run."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from sni.experiments.job import identity
from sni.experiments.job.data import DataCache
from sni.experiments.job.job import Job
from sni.experiments.job.overrides import as_overrides
from sni.experiments.job.targets import forget_loaded_code
from sni.experiments.records.record import Record
from sni.experiments.records.reuse import EarlierRuns
from sni.experiments.runner import new_group
from sni.experiments.studies import tuning
from sni.experiments.studies.estimate import Estimate, describe_duration, estimate
from sni.experiments.studies.options import RunOptions
from sni.experiments.studies.planner import Planner
from sni.experiments.studies.results import Results
from sni.experiments.studies.study import TRIALS_STUDY, Cell, Study
from sni.experiments.studies.tuning import Trial, Tuning


@dataclass(frozen=True)
class Task:
    """A cell or a trial, with the job that fills it."""

    cell: Cell
    job: Job
    estimate: Estimate

    @property
    def name(self) -> str:
        """What a message calls the task, such as "sni on ml1m (seed 0)"."""
        which = "a tuning trial" if self.cell.is_trial else f"seed {self.cell.seed}"
        details = ", ".join([*as_overrides(self.cell.point), which])
        return f"{self.cell.method} on {self.cell.data} ({details})"


@dataclass(frozen=True)
class Family:
    """The cells that differ only in their seed, and so share their tuning.

    Attributes:
        trials: The trials that choose the settings, if any are needed.
        known_tuning: Stored winners, or an empty `Tuning` for a grid that the study does not try.
    """

    planner: Planner
    cells: list[Cell]
    trials: Sequence[Trial] = ()
    known_tuning: Tuning | None = None


class Plan:
    """Works out the tasks of studies from what their results folder holds. It writes nothing.

    Args:
        stage_of: Gives a cell the number of its stage, which must not depend on its seed. A stage's
            trials and cells all run before those of any stage with a higher number.

    Attributes:
        stages: The families of each stage, in the order in which they run.
        earlier: The runs in the results folder, which is the only place where any are sought.
    """

    def __init__(
        self,
        results: Results,
        studies: Sequence[Study],
        options: RunOptions,
        stage_of: Callable[[Cell], int] = lambda cell: 0,
    ) -> None:
        # In a notebook, the code on disk may have changed since the last study.
        forget_loaded_code()
        identity.numerical_code.cache_clear()
        self.results, self.studies, self.options = results, studies, options
        self.group, self.cache = new_group(options.command), DataCache()
        by_stage = defaultdict(list)
        for family in (family for study in studies for family in self._families_of(study)):
            by_stage[stage_of(family.cells[0])].append(family)
        self.stages = [by_stage[number] for number in sorted(by_stage)]
        stored = results.every_record([TRIALS_STUDY, *(study.name for study in studies)])
        self.earlier = EarlierRuns(stored, options.reuse)

    @property
    def families(self) -> list[Family]:
        return [family for stage in self.stages for family in stage]

    def work_left(self) -> list[Task]:
        """Return the trials and cells that no earlier run answers, in the order that they run."""
        tasks = (t for s in self.stages for t in (*self.trial_tasks(s), *self.cell_tasks(s)))
        return [task for task in tasks if self.reusable(task) is None]

    def reusable(self, task: Task) -> Record | None:
        """Return the earlier run that answers a task."""
        return self.earlier.find(task.job, self.results.record(task.cell))

    def trial_tasks(self, families: Sequence[Family]) -> list[Task]:
        """Return a task for every trial of these families."""
        tasks = []
        for trial in (trial for family in families for trial in family.trials):
            job = trial.job
            if not self.options.tunes_only:  # Or the trials would crowd the cells out of MLflow.
                job = replace(job, experiment_name=f"{job.experiment_name}-tune")
            tasks.append(self._task(trial.cell, job))
        return tasks

    def cell_tasks(self, families: Sequence[Family]) -> list[Task]:
        """Return a task for every cell, with the best settings that its trials have so far."""
        tasks = {}
        for family in () if self.options.tunes_only else families:
            chosen = (self.tuning_of(family) or Tuning()).chosen
            for cell in family.cells:
                job = family.planner.job(cell, chosen)
                if family.planner.study.timed:
                    job = self._timed(job)
                tasks[cell] = self._task(cell, job)
        return [tasks[cell] for study in self.studies for cell in study.cells() if cell in tasks]

    def tuning_of(self, family: Family) -> Tuning | None:
        """Return a family's best settings so far, or None if its method has nothing to tune."""
        if not family.trials:
            return family.known_tuning
        outcomes: list[Record | str] = []
        for trial in family.trials:
            record = self.results.record(trial.cell)
            if record and self.earlier.follows(record, trial.job):
                outcomes.append(record)
            else:
                outcomes.append(self.results.failed.get(trial.cell.label, "not run"))
        return tuning.choose_winners(family.trials, outcomes)

    def _families_of(self, study: Study) -> Iterator[Family]:
        planner = Planner(study, self.options, self.cache)
        planner.check()
        cells_by_family = defaultdict(list)
        for cell in study.cells():
            cells_by_family[cell.family].append(cell)
        for cells in cells_by_family.values():
            yield self._family(planner, cells)

    def _family(self, planner: Planner, cells: list[Cell]) -> Family:
        job, tunes_only = planner.job(cells[0]), self.options.tunes_only
        if not (job.method_source.search and job.protocol and (job.protocol.tunes or tunes_only)):
            return Family(planner, cells)
        if not tunes_only and (stored := tuning.stored_winners(planner, cells[0])):
            return Family(planner, cells, known_tuning=stored)
        seed = self.options.trial_seed or cells[0].seed
        trials = tuning.plan_trials(planner, replace(cells[0], seed=seed))
        return Family(planner, cells, trials, known_tuning=Tuning())

    def _timed(self, job: Job) -> Job:
        timing = self.options.timing
        if job.timings > timing.count:  # The study has asked for more.
            return job
        return replace(job, timings=timing.count, timing_seconds=timing.seconds)

    def _task(self, cell: Cell, job: Job) -> Task:
        return Task(cell, job, estimate(job, self.cache.size(job.data)))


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
    trials = sum(task.cell.is_trial for task in tasks)
    gigabytes = max(task.estimate.gigabytes for task in tasks)
    return (
        f"{len(tasks) - trials} cells and {trials} trials, about {time} on two cores, "
        f"and up to {gigabytes:.1f} GB a job"
    )
