"""Showing a run in MLflow while it lasts, without letting the store get in the way of the fit."""

import sys
from collections.abc import Sequence
from pathlib import Path

from sni import Step
from sni.boundary.compilation import time_without_compilation
from sni.experiments.job.outcome import curve_of
from sni.experiments.records.record import Record
from sni.experiments.tracking.mirror import Mirror, mark_as_killed
from sni.experiments.tracking.store import Store, StoreError, StoreUnsuited, with_advice

_UPDATE_SECONDS = 4.0


class LiveRun:
    """Decides when a run talks to MLflow.

    A short run does so only when it is over, since importing MLflow takes longer than its fit. A
    long run also sends its curve every few seconds, between two iterations.

    Args:
        draft: The record as it stands before the fit.
        notes: What reading the data has noted.
        killed_run: The id of an earlier run in the same folder, which is still shown as RUNNING.
    """

    def __init__(
        self, store: Store, draft: Record, notes: Sequence[str], killed_run: str | None
    ) -> None:
        self.mirror: Mirror | None = None
        self._store, self._draft, self._notes, self._killed_run = store, draft, notes, killed_run
        self._unsent_steps: list[Step] = []
        self._next_update = 0.0
        self._has_warned = False

    def begin(self, *, at_once: bool, store_must_answer: bool) -> None:
        """Create the MLflow run now if that is asked for, is cheap, or would reveal a bad store.

        A run on its own sets `store_must_answer`, and is refused if the store is away. The jobs of
        a sweep or a study go on without it.
        """
        self._next_update = time_without_compilation() + _UPDATE_SECONDS
        if at_once or "mlflow" in sys.modules or not self._store.looks_usable():
            try:
                with with_advice():
                    self._connected_mirror()
            except StoreError as error:
                if store_must_answer or isinstance(error, StoreUnsuited):
                    raise

    def watch(self, step: Step) -> None:
        """Take note of one iteration, and send those collected so far if it is time to."""
        self._unsent_steps.append(step)
        if time_without_compilation() < self._next_update:
            return
        try:
            mirror = self._connected_mirror()
            with self._store.guard():
                mirror.extend(curve_of(self._unsent_steps))
            self._unsent_steps.clear()
        except StoreError as error:
            if not self._has_warned:
                print(f"warning: {error}; the fit goes on, and will be kept", file=sys.stderr)
            self.mirror, self._has_warned = None, True
        self._next_update = time_without_compilation() + _UPDATE_SECONDS

    def complete(self, record: Record, folder: Path) -> Mirror:
        """Send the finished record, with the files in its folder."""
        mirror = self._connected_mirror()
        with self._store.guard():
            if not mirror.is_complete:
                mirror.complete(record, folder)
        return mirror

    def _connected_mirror(self) -> Mirror:
        if self.mirror is None:
            connection = self._store.connect()
            with self._store.guard():
                if self._killed_run:
                    mark_as_killed(connection, self._killed_run)
                self.mirror = Mirror(self._store, connection, self._draft, self._notes)
        return self.mirror
