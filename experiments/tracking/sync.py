"""Filling a store from the records on disk."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from sni.experiments.records.record import Record, read_record, read_records
from sni.experiments.tracking.mirror import Mirror, experiments_by_record
from sni.experiments.tracking.store import Connection, Store, StoreError
from sni.experiments.tracking.ticket import Ticket, is_unlogged, read_ticket


@dataclass
class Syncer:
    """`uri` and `experiment` send records elsewhere than their runs were meant to go."""

    default_uri: str
    uri: str | None = None
    experiment: str | None = None
    logged: int = 0
    present: int = 0
    faults: dict[str, int] = field(default_factory=dict)  # with the records that each held up
    _seen: set[str] = field(default_factory=set)
    _homes: dict[str, dict[str, str]] = field(default_factory=dict)
    _connections: dict[Store, Connection] = field(default_factory=dict)

    def sync(self, roots: Iterable[Path]) -> None:
        """Runs' own folders come first, since they hold more than a study's copy of the record."""
        roots = list(roots)
        for folder in run_folders(roots):
            self.sync_folder(folder)
        for path in sorted(path for root in roots for path in root.glob("**/runs/*.jsonl")):
            try:
                for record in read_records(path):
                    trial = not record.settings.get("protocol", {}).get("score_test", True)
                    self._log(record, self._store(None, "sni-tune" if trial else "sni"), None, None)
            except ValueError as error:
                self._note(error)

    def sync_unlogged(self, root: Path) -> None:
        """Only the runs that are not known to have reached their store, which spares asking it."""
        for folder in filter(is_unlogged, run_folders([root])):
            self.sync_folder(folder)

    def sync_folder(self, folder: Path) -> None:
        try:
            record, ticket = read_record(folder), read_ticket(folder)
        except ValueError as error:
            return self._note(error)
        if record is None:
            return
        store = (
            self._store(ticket.uri(folder), ticket.experiment)
            if ticket
            else self._store(None, "sni")
        )
        run_id = self._log(record, store, folder, ticket)
        with suppress(OSError):  # the folder may be somebody else's
            if run_id and record.run_id is None:
                replace(record, run_id=run_id).save(folder)
            if run_id and ticket and ticket.unlogged:
                replace(ticket, unlogged=None).save(folder)

    def _store(self, uri: str | None, experiment: str) -> Store:
        return Store.at(self.uri or uri or self.default_uri, self.experiment or experiment)

    def _log(
        self, record: Record, store: Store, folder: Path | None, ticket: Ticket | None
    ) -> str | None:
        if record.identity in self._seen:
            return None
        self._seen.add(record.identity)
        try:
            if ticket is None and self.experiment is None:  # nothing says where it went
                store = self._home_of(record, store)
            if store not in self._connections:
                self._connections[store] = store.connect()
            with store.guard():
                mirror = Mirror(
                    store, self._connections[store], record, ticket.notes if ticket else ()
                )
                if not mirror.is_whole:
                    mirror.complete(record, folder)
        except StoreError as error:
            self._note(error)
            return None
        self.present += mirror.is_whole
        self.logged += not mirror.is_whole
        return mirror.run_id

    def _home_of(self, record: Record, store: Store) -> Store:
        if store.uri not in self._homes:
            connection = store.connect()
            with store.guard():
                self._homes[store.uri] = experiments_by_record(connection)
        homes = self._homes[store.uri]
        return replace(store, experiment=homes.get(record.identity, store.experiment))

    def _note(self, error: Exception) -> None:
        self.faults[str(error)] = self.faults.get(str(error), 0) + 1


def run_folders(roots: Iterable[Path]) -> list[Path]:
    found = (path for root in roots for path in root.rglob("record.json"))
    return sorted({path.parent for path in found if _is_a_runs_own(path)})


def _is_a_runs_own(record: Path) -> bool:
    """Its copy among MLflow's artifacts stands alone."""
    return record.with_name("metrics.json").exists() or record.with_name("job.json").exists()
