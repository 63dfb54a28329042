"""Filling an MLflow store from the records on disk."""

from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from sni.experiments.records.record import Record, read_record, read_records
from sni.experiments.tracking.job_file import JobFile, is_unlogged, read_job_file
from sni.experiments.tracking.mirror import Mirror, experiments_by_record
from sni.experiments.tracking.store import Connection, Store, StoreError, default_uri


class Syncer:
    """Logs each record that its store lacks, once.

    Args:
        uri, experiment: Where to send all records, in place of where their runs were meant to go.

    Attributes:
        logged: How many records it has logged.
        present: How many were in their store already.
        faults: Each error that it has met, with the number of records that it held up.
    """

    def __init__(self, uri: str | None = None, experiment: str | None = None) -> None:
        self._uri, self._experiment = uri, experiment
        self.logged = self.present = 0
        self.faults: Counter[str] = Counter()
        self._seen_records: set[str] = set()
        self._connections: dict[Store, Connection] = {}
        self._experiments_by_store: dict[str, dict[str, str]] = {}

    def sync(self, roots: Iterable[Path]) -> None:
        """Log all records below these folders.

        The runs' own folders come first, because they hold more than a study's copy of a record.
        """
        roots = list(roots)
        for folder in run_folders(roots):
            self._sync_run_folder(folder)
        for path in sorted(path for root in roots for path in root.glob("**/runs/*.jsonl")):
            try:
                for record in read_records(path):
                    self._log(record, folder=None, job_file=None)
            except ValueError as error:
                self.faults[str(error)] += 1

    def sync_unlogged(self, root: Path) -> None:
        """Log only the runs whose `job.json` says that they have not reached their store."""
        for folder in filter(is_unlogged, run_folders([root])):
            self._sync_run_folder(folder)

    def _sync_run_folder(self, folder: Path) -> None:
        try:
            record, job_file = read_record(folder), read_job_file(folder)
        except ValueError as error:
            self.faults[str(error)] += 1
            return
        if record is None or (run_id := self._log(record, folder, job_file)) is None:
            return
        with suppress(OSError):  # The folder may belong to somebody else.
            if record.run_id is None:
                replace(record, run_id=run_id).save(folder)
            if job_file and job_file.unlogged:
                replace(job_file, unlogged=None).save(folder)

    def _log(self, record: Record, folder: Path | None, job_file: JobFile | None) -> str | None:
        """Return the id of the record's MLflow run, or None if it was seen before or has failed."""
        if record.unique_id in self._seen_records:
            return None
        self._seen_records.add(record.unique_id)
        try:
            store = self._store_for(record, folder, job_file)
            connection = self._connect(store)
            with store.guard():
                mirror = Mirror(store, connection, record, job_file.notes if job_file else ())
                if mirror.is_complete:
                    self.present += 1
                else:
                    mirror.complete(record, folder)
                    self.logged += 1
        except StoreError as error:
            self.faults[str(error)] += 1
            return None
        return mirror.run_id

    def _store_for(self, record: Record, folder: Path | None, job_file: JobFile | None) -> Store:
        if folder and job_file:
            uri = self._uri or job_file.store_uri(folder) or default_uri()
            return Store.at(uri, self._experiment or job_file.experiment)
        usual_experiment = "sni-tune" if record.is_trial else "sni"
        store = Store.at(self._uri or default_uri(), self._experiment or usual_experiment)
        if self._experiment:
            return store
        # Nothing says where the record went, so any experiment of the store may have it.
        if store.uri not in self._experiments_by_store:
            connection = self._connect(store)
            with store.guard():
                self._experiments_by_store[store.uri] = experiments_by_record(connection)
        experiment = self._experiments_by_store[store.uri].get(record.unique_id, usual_experiment)
        return replace(store, experiment=experiment)

    def _connect(self, store: Store) -> Connection:
        if store not in self._connections:
            self._connections[store] = store.connect()
        return self._connections[store]


def run_folders(roots: Iterable[Path]) -> list[Path]:
    """Return the folders of all runs below these, but not the copies among MLflow's artifacts."""
    folders = {path.parent for root in roots for path in root.rglob("record.json")}
    return sorted(
        folder
        for folder in folders
        if (folder / "metrics.json").exists() or (folder / "job.json").exists()
    )
