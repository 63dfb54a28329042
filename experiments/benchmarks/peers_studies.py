"""Running the studies behind the parts `ratings` and `record` of `sni bench peers`."""

import sys
from collections.abc import Sequence
from pathlib import Path

from sni.data_scripts.locations import DataUnavailable
from sni.experiments.job.composition import CONF_DIR
from sni.experiments.studies.options import RunOptions
from sni.experiments.studies.plan import Plan
from sni.experiments.studies.results import Results, writing_to
from sni.experiments.studies.running import run_study
from sni.experiments.studies.study import Study
from sni.experiments.studies.study_file import read_study_file
from sni.experiments.studies.task import Task

OPTIONAL_DATA = "flixster"  # It cannot be downloaded, so a part is complete without it.


def results_of(folder: Path, part: str, quick: bool) -> Results:
    """Open the records of a part's studies, which lie below a results folder."""
    parts = read_study_file(CONF_DIR / "study" / "peers.yaml")
    written = parts[f"quick_{part}" if quick else part]
    studies = [Study.parse(name, fields) for name, fields in written.items()]
    return Results(_records_folder(folder), studies, "peers")


def run(
    folder: Path, part: str, quick: bool, options: RunOptions, at_most: int | None = None
) -> list[str]:
    """Make the runs that a part lacks, or `at_most` of them. Return lines on what went wrong."""
    problems, runs_left = [], at_most
    with writing_to(_records_folder(folder)):
        results = results_of(folder, part, quick)
        # One by one, or the slow trials of the last study would precede the first one's cells.
        for study in results.studies.values():
            print(f"study {study.name}", file=sys.stderr)
            try:
                plan = _LimitedPlan(results, [study], options, runs_left)
            except DataUnavailable as error:
                print(f"skipping {study.name}: {error}", file=sys.stderr)
                continue
            summary = run_study(plan)
            problems += summary.problems()
            if runs_left is not None:
                runs_left -= summary.made + len(summary.failures)
                if runs_left <= 0:
                    break
    return problems


def _records_folder(folder: Path) -> Path:
    return folder / "benchmarks" / "peers"


class _LimitedPlan(Plan):
    """A plan with at most so many tasks that have no record yet, or with all of them for None."""

    def __init__(
        self, results: Results, studies: Sequence[Study], options: RunOptions, at_most: int | None
    ) -> None:
        super().__init__(results, studies, options)
        self._trials = super().trial_tasks()
        self._new_cells = None
        if at_most is not None:
            # No cell runs before all trials have, since its settings depend on them.
            self._new_cells = max(0, at_most - len(self.missing(self._trials)))
            self._trials = self._with_few_missing(self._trials, at_most)

    def trial_tasks(self) -> list[Task]:
        return self._trials

    def cell_tasks(self) -> list[Task]:
        if self._new_cells is None:
            return super().cell_tasks()
        return self._with_few_missing(super().cell_tasks(), self._new_cells)

    def _with_few_missing(self, tasks: list[Task], count: int) -> list[Task]:
        postponed = {task.cell for task in self.missing(tasks)[count:]}
        return [task for task in tasks if task.cell not in postponed]
