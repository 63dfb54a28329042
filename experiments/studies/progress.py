"""Showing how far a study has got: as a bar in a terminal, and as a line a minute in a log."""

import sys
import time
from collections.abc import Callable, Sequence

from sni.boundary.progress import progress_bar, writes_to_a_log
from sni.experiments.studies.estimate import describe_duration
from sni.experiments.studies.study import Cell
from sni.experiments.studies.task import Attempt, Task

_SECONDS_BETWEEN_LINES = 60.0
_MOST_NAMES = 3  # Of the jobs that run side by side.
# The plan's own estimates count as much as finished jobs that make up this share of the study.
# Without that, a few short jobs would set the pace for hours of long ones.
_WEIGHT_OF_THE_PLAN = 0.05


class StudyProgress:
    """Follows the tasks of a study, and says what is running and how long the rest should take.

    The time left is the plan's estimate for the unfinished tasks, scaled by how the finished ones
    compared with theirs. Their times come from the workers and not from the wall clock, so that
    waits which will not recur, such as compilation, do not count.
    """

    def __init__(self, tasks: Sequence[Task], now: Callable[[], float] = time.monotonic) -> None:
        self._now = now
        self._estimates = {task.cell: task.estimate.seconds for task in tasks}  # Of those left.
        self._began: dict[Cell, float] = {}  # For each task that is running.
        self._finished = 0
        self._finished_estimate = 0.0
        # The totals of the finished tasks that have a time of their own.
        self._timed_seconds = self._timed_estimate = 0.0
        self._last_line_at = now()
        form = "{desc} {percentage:3.0f}%|{bar:12}| {elapsed}{postfix}"
        self._bar = progress_bar(
            "", 1.0, bar_format=form, miniters=0, leave=False, **_off_in_a_log()
        )

    def close(self) -> None:
        self._bar.close()

    def revise(self, tasks: Sequence[Task], due: Sequence[Task]) -> None:
        """Note that of these tasks only the `due` ones will run, with their present estimates."""
        for task in tasks:
            self._estimates.pop(task.cell, None)
        self._estimates |= {task.cell: task.estimate.seconds for task in due}

    def finish(self, task: Task, attempt: Attempt) -> None:
        """Note that a task has ended."""
        self._estimates.pop(task.cell, None)
        self._began.pop(task.cell, None)
        self._finished += 1
        self._finished_estimate += task.estimate.seconds
        if attempt.seconds is not None:
            self._timed_seconds += attempt.seconds
            self._timed_estimate += task.estimate.seconds

    def show(self, running: Sequence[Task]) -> None:
        """Redraw the bar, or write a line if one is due. A launcher calls this while it waits."""
        now = self._now()
        self._began = {task.cell: self._began.get(task.cell, now) for task in running}
        count = f"{self._finished} of {self._finished + len(self._estimates)} jobs done"
        if not writes_to_a_log():
            self._bar.set_description_str(count, refresh=False)
            self._bar.set_postfix_str(self._describe(running), refresh=False)
            self._bar.update(self._finished_estimate / self._whole_estimate() - self._bar.n)
        elif now - self._last_line_at >= _SECONDS_BETWEEN_LINES:
            self._last_line_at = now
            print(f"{time.strftime('%H:%M')} {count}, {self._describe(running)}", file=sys.stderr)

    def seconds_left(self) -> float:
        """Estimate the time to the end of the study, if as many jobs run at once as do now."""
        weight = _WEIGHT_OF_THE_PLAN * self._whole_estimate()
        pace = (self._timed_seconds + weight) / (self._timed_estimate + weight)
        seconds = pace * sum(self._estimates.values())
        for cell, began in self._began.items():
            seconds -= min(self._now() - began, pace * self._estimates.get(cell, 0.0))
        return seconds / max(1, len(self._began))

    def _whole_estimate(self) -> float:
        return self._finished_estimate + sum(self._estimates.values())

    def _describe(self, running: Sequence[Task]) -> str:
        if not running:
            return "waiting for the next job to start"
        names = [self._name_with_time(task) for task in running[:_MOST_NAMES]]
        if len(running) > _MOST_NAMES:
            names.append(f"{len(running) - _MOST_NAMES} more")
        seconds = self.seconds_left()
        left = f"about {describe_duration(seconds)} left" if seconds >= 1 else "past the estimate"
        return f"{left}; running {' and '.join(names)}"

    def _name_with_time(self, task: Task) -> str:
        protocol = f" under {task.cell.protocol}" if task.job.protocol else ""
        seconds = self._now() - self._began[task.cell]
        return f"{task.name}{protocol} for {describe_duration(seconds)}"


def _off_in_a_log() -> dict[str, bool]:
    """Return tqdm's option that hides a bar. `disable=False` would overrule the user's setting."""
    return {"disable": True} if writes_to_a_log() else {}
