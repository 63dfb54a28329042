"""Running again the seeds that the rule in `drift` asks for, and keeping every such run."""

import sys
from collections import defaultdict
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from sni.experiments.records.record import Record, read_records, write_records
from sni.experiments.records.reuse import is_well_timed
from sni.experiments.studies import drift
from sni.experiments.studies.plan import Plan, Task
from sni.experiments.studies.results import Results
from sni.experiments.studies.running import StudyRun
from sni.experiments.studies.study import Cell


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
        return runs if kept.id in {run.id for run in runs} else [kept]

    def add(self, cell: Cell, repeat: Record) -> None:
        """Store one more run of a cell."""
        runs = [replace(run, cell=cell.label) for run in (*self.runs_of(cell), repeat.thinned())]
        others = [run for run in self._records[cell.study] if run.cell != cell.label]
        self._records[cell.study] = others + runs
        write_records(self._path(cell.study), self._records[cell.study])
        self.settle(cell)

    def settle(self, cell: Cell) -> None:
        """Fill a cell with the run that the rule keeps."""
        if self._results.record(cell):
            self._results.add(cell, drift.run_to_keep(self.runs_of(cell)))

    def _path(self, study: str) -> Path:
        return self._results.folder / "runs" / f"{study}-repeats.jsonl"


def repeat_drifted_seeds(plan: Plan) -> None:
    """Apply the rule to the plan's timed cells, until it asks for no more runs.

    A repeat that fails or is disturbed does not count, and is left for the next command.
    """
    log = RepeatLog(plan.results)
    tasks = [task for task in plan.cell_tasks(plan.families) if task.job.timings > 1]
    for task in tasks:
        log.settle(task.cell)  # An earlier command may have been killed just before it did so.

    postponed: list[Cell] = []
    with closing(StudyRun(plan)) as run:
        while due := [task for task in _due_repeats(tasks, log) if task.cell not in postponed]:
            print(f"repeating {len(due)} runs to check their times", file=sys.stderr)
            postponed += [task.cell for task in due]
            for task, record, _ in run.launch(due):
                if record and _counts(record):
                    log.add(task.cell, record)
                    postponed.remove(task.cell)
    if postponed:
        print(
            f"{len(postponed)} of the repeats failed or shared the cores, and were not counted. "
            "Run the same command again on an idle machine.",
            file=sys.stderr,
        )


def _due_repeats(tasks: Sequence[Task], log: RepeatLog) -> list[Task]:
    """Return a task for each run that the rule asks for now, with the methods taking turns."""
    families: dict[tuple[str, str], list[Cell]] = defaultdict(list)
    for task in tasks:
        runs = log.runs_of(task.cell)
        if runs and _counts(runs[0]):
            families[task.cell.study, task.cell.family].append(task.cell)
    due = {
        seeds[index]
        for seeds in families.values()
        for index in drift.seeds_to_repeat([log.runs_of(cell) for cell in seeds])
    }
    return [task for task in tasks if task.cell in due]


def _counts(record: Record) -> bool:
    return is_well_timed(record) and drift.has_a_pace(record)
