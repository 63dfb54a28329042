"""Launchers run a study's tasks. Each fit runs in a worker process, which may die or be stopped."""

from collections.abc import Callable, Iterator, Sequence
from typing import Protocol

from sni.experiments.studies.launchers.local import LocalLauncher
from sni.experiments.studies.launchers.submitit import SubmititLauncher
from sni.experiments.studies.options import LAUNCHERS, RunOptions
from sni.experiments.studies.task import Attempt, Task


class Launcher(Protocol):
    """What `run_study` needs of a launcher."""

    def prepare(self, tasks: Sequence[Task]) -> None:
        """Begin any slow start-up for these tasks, and return at once."""

    def launch(
        self, tasks: Sequence[Task], show: Callable[[Sequence[Task]], None]
    ) -> Iterator[tuple[Task, Attempt]]:
        """Run the tasks, and yield each one as its attempt ends.

        `show` is called at least once a second, with the tasks that are running.
        """

    def close(self) -> None:
        """Stop every process that the launcher has on this machine."""


def launcher_for(options: RunOptions) -> Launcher:
    """Return the launcher that `--launcher` names."""
    if options.launcher not in LAUNCHERS:
        raise ValueError(f"the launcher must be one of {', '.join(LAUNCHERS)}")
    if options.launcher.startswith("submitit"):
        return SubmititLauncher(options)
    return LocalLauncher(options)
