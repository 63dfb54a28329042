"""Printing the work that a study has left to do, for `--dry-run`."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from sni.experiments.records.display import aligned
from sni.experiments.studies.plan import Plan, Task, describe_work, notes_on, with_loadable_data


class _Kind(NamedTuple):
    """What the tasks in one row of the table have in common."""

    data: str
    study: str
    protocol: str
    method: str


def print_plan(plan: Plan) -> None:
    """Print a table of the missing tasks, and their totals for each data set and for all."""
    tasks = plan.work_left()
    if not tasks:
        print("nothing is left to run")
        return
    print(_table(tasks))
    if any(task.estimate.guessed for task in tasks):
        print("? marks a guess: this method's cost on such data is unknown, and may be far higher")
    for note in notes_on(tasks):
        print(note)
    for data in sorted({task.cell.data for task in tasks}):
        on_this_data = [task for task in tasks if task.cell.data == data]
        caveat = "" if on_this_data[0].job.data.can_be_loaded() else "; the data is not here"
        print(f"{data}: {describe_work(on_this_data)}{caveat}")
    if runnable := with_loadable_data(tasks):
        print(f"in all, with the data that is here or can be downloaded: {describe_work(runnable)}")


def _table(tasks: Sequence[Task]) -> str:
    by_kind = defaultdict(list)
    for task in tasks:
        cell = task.cell
        protocol = cell.protocol if task.job.protocol else ""
        by_kind[_Kind(cell.data, cell.study, protocol, cell.method)].append(task)
    rows = [[*_Kind._fields, "jobs", "hours", "GB"]]
    for kind in sorted(by_kind, key=lambda kind: kind.data):
        estimates = [task.estimate for task in by_kind[kind]]
        hours = f"{sum(estimate.seconds for estimate in estimates) / 3600:.3f}"
        if estimates[0].guessed:
            hours += "?"
        gigabytes = max(estimate.gigabytes for estimate in estimates)
        rows.append([*kind, str(len(estimates)), hours, f"{gigabytes:.1f}"])
    return aligned(rows)
