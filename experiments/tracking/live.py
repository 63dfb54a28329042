"""Showing a long run in MLflow while it lasts, without letting the store get in its way."""

import sys

from sni import Step
from sni.boundary.compilation import time_without_compilation
from sni.experiments.job.outcome import curve_of
from sni.experiments.records.record import Record
from sni.experiments.tracking.mirror import Mirror
from sni.experiments.tracking.store import Store, StoreError

_UPDATE_SECONDS = 4.0


class LiveRun:
    """Sends a run's curve every few seconds, between two iterations.

    A short run sends nothing, since importing MLflow takes longer than its fit.
    """

    def __init__(self, store: Store, draft: Record, notes: list[str]) -> None:
        self._store, self._draft, self.notes = store, draft, notes
        self._is_validated = bool(draft.settings.get("protocol", {}).get("validation_fraction"))
        self._mirror: Mirror | None = None
        self._unsent_steps: list[Step] = []
        self._next_update = time_without_compilation() + _UPDATE_SECONDS
        self._has_warned = False

    def begin(self) -> Mirror:
        """Create the MLflow run, unless that has been done."""
        if self._mirror is None:
            connection = self._store.connect()
            with self._store.guard():
                self._mirror = Mirror(self._store, connection, self._draft, self.notes)
        return self._mirror

    def watch(self, step: Step) -> None:
        """Take note of one iteration, and send those collected so far if it is time to."""
        self._unsent_steps.append(step)
        if time_without_compilation() < self._next_update:
            return
        try:
            mirror = self.begin()
            with self._store.guard():
                mirror.extend(curve_of(self._unsent_steps, is_validated=self._is_validated))
            self._unsent_steps.clear()
        except StoreError as error:
            if not self._has_warned:
                print(f"warning: {error}; the fit goes on, and will be kept", file=sys.stderr)
            self._mirror, self._has_warned = None, True
        self._next_update = time_without_compilation() + _UPDATE_SECONDS
