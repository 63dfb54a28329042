"""Showing a run in MLflow while it lasts, without letting the store get in the way of the fit."""

import sys
import time
from collections.abc import Sequence
from pathlib import Path

from sni import Step
from sni.experiments.job.outcome import curve_of
from sni.experiments.records.record import Record
from sni.experiments.tracking.mirror import Mirror, end_abandoned
from sni.experiments.tracking.store import Store, StoreError, StoreUnsuited, refusing

_UPDATE_SECONDS = 4.0


class LiveRun:
    """A short run meets MLflow only when it is over. A long one does so between iterations."""

    def __init__(
        self, store: Store, draft: Record, notes: Sequence[str], abandoned: str | None
    ) -> None:
        self.store, self._draft, self._notes, self._abandoned = store, draft, notes, abandoned
        self.mirror: Mirror | None = None
        self._steps: list[Step] = []
        self._due, self._warned = time.monotonic() + _UPDATE_SECONDS, False

    def begin(self, *, at_once: bool, must_answer: bool) -> None:
        """An outage stops a lone run before it starts, but not the rest of a sweep."""
        if at_once or "mlflow" in sys.modules or not self.store.looks_usable():
            try:
                with refusing():
                    self._connected()
            except StoreError as error:
                if must_answer or isinstance(error, StoreUnsuited):
                    raise

    def watch(self, step: Step) -> None:
        self._steps.append(step)
        if time.monotonic() < self._due:
            return
        try:
            mirror = self._connected()
            with self.store.guard():
                mirror.extend(curve_of(self._steps))
            self._steps.clear()
        except StoreError as error:
            if not self._warned:
                print(f"warning: {error}; the fit goes on, and will be kept", file=sys.stderr)
            self.mirror, self._warned = None, True
        self._due = time.monotonic() + _UPDATE_SECONDS

    def complete(self, record: Record, folder: Path) -> Mirror:
        mirror = self._connected()
        with self.store.guard():
            if not mirror.is_whole:
                mirror.complete(record, folder)
        return mirror

    def _connected(self) -> Mirror:
        if self.mirror is None:
            connection = self.store.connect()
            with self.store.guard():
                if self._abandoned:
                    end_abandoned(connection, self._abandoned)
                self.mirror = Mirror(self.store, connection, self._draft, self._notes)
        return self.mirror
