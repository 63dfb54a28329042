"""Running again the seeds that the rule in `drift` asks for, and keeping every such run."""

import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from sni.experiments.records.record import Record, read_records, write_records
from sni.experiments.studies import drift
from sni.experiments.studies.launchers import Launcher, launcher_for
from sni.experiments.studies.plan import Plan
from sni.experiments.studies.progress import StudyProgress
from sni.experiments.studies.results import Results
from sni.experiments.studies.study import Cell
from sni.experiments.studies.task import Task, is_well_timed


class RepeatLog:
    """Every run of the cells that were repeated, which `runs/STUDY-repeats.jsonl` stores."""

    def __init__(self, results: Results) -> None:
        self._results = results
        self._records = {study: read_records(self._path(study)) for study in results.studies}

    def runs_of(self, cell: Cell) -> list[Record]:
        """Return a cell's runs, oldest first. Those from before it was last run afresh are void."""
        kept = self._results.record(cell)
        if kept is None:
            return []
        runs = [run for run in self._records[cell.study] if run.cell == cell.label]
        return runs if kept.unique_id in {run.unique_id for run in runs} else [kept]

    def add(self, cell: Cell, repeat: Record) -> None:
        """Store one more run of a cell."""
        runs = [replace(run, cell=cell.label) for run in (*self.runs_of(cell), repeat.thinned())]
        others = [run for run in self._records[cell.study] if run.cell != cell.label]
        self._records[cell.study] = others + runs
        write_records(self._path(cell.study), self._records[cell.study])
        self.settle(cell)

    def settle(self, cell: Cell) -> None:
        """Fill a cell with the run that the rule keeps."""
        if present := self._results.record(cell):
            kept = drift.run_to_keep(self.runs_of(cell))
            if kept.unique_id != present.unique_id:
                self._results.add(cell, kept)

    def _path(self, study: str) -> Path:
        return self._results.folder / "runs" / f"{study}-repeats.jsonl"


def repeat_drifted_seeds(plan: Plan) -> None:
    """Apply the rule to the cells that the plan retimes, until it asks for no more runs.

    A repeat that fails or is disturbed does not count, and is left for the next command.
    """
    log = RepeatLog(plan.results)
    tasks = [task for task in plan.cell_tasks() if task.retime]
    for task in tasks:
        log.settle(task.cell)  # An earlier command may have been killed just before it did so.
    postponed: list[Cell] = []
    with closing(launcher_for(plan.options)) as launcher:
        while due := [task for task in _due_repeats(tasks, log) if task.cell not in postponed]:
            postponed += _run(due, launcher, log)
    if postponed:
        print(
            f"{len(postponed)} of the repeats failed or shared the cores, and were not counted. "
            "Run the same command again on an idle machine.",
            file=sys.stderr,
        )


def _due_repeats(tasks: Sequence[Task], log: RepeatLog) -> Iterator[Task]:
    """Yield a task for each run that the rule asks for now, with the methods taking turns."""
    families: dict[tuple[str, str], list[Cell]] = defaultdict(list)
    for task in tasks:
        runs = log.runs_of(task.cell)
        if runs and task.accepts(runs[0]) and _counts(runs[0]):
            families[task.cell.study, task.cell.family].append(task.cell)
    due = {
        seeds[index]
        for seeds in families.values()
        for index in drift.seeds_to_repeat([log.runs_of(cell) for cell in seeds])
    }
    for task in tasks:
        if task.cell in due:
            # With a group and a folder of its own, a repeat can reuse no earlier run.
            number = len(log.runs_of(task.cell)) + 1
            folder = task.folder.with_name(f"{task.folder.name}-run{number}")
            yield replace(task, rerun=True, group=f"{task.group}, run {number}", folder=folder)


def _run(tasks: Sequence[Task], launcher: Launcher, log: RepeatLog) -> list[Cell]:
    """Run the repeats and store them. Return the cells of those that do not count."""
    not_counted = []
    launcher.prepare(tasks)
    print(f"repeating {len(tasks)} runs to check their times", file=sys.stderr)
    with closing(StudyProgress(tasks)) as progress:
        for task, attempt in launcher.launch(tasks, progress.show):
            if attempt.ends_the_study:
                raise OSError(attempt.fault)
            record = task.finished_record()
            if record is not None and _counts(record):
                log.add(task.cell, record)
            else:
                not_counted.append(task.cell)
            progress.finish(task, attempt)
    return not_counted


def _counts(record: Record) -> bool:
    return is_well_timed(record) and drift.has_a_pace(record)
