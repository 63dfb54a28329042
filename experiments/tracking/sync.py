"""Filling MLflow from the records on disk. Every finished run reaches its store this way."""

from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from sni.experiments.records.hints import command_line, shortened
from sni.experiments.records.record import Record, read_record, read_records
from sni.experiments.records.run_folders import end_if_killed, run_folders
from sni.experiments.tracking.job_file import JobFile, read_job_file
from sni.experiments.tracking.mirror import Mirror, experiments_by_record
from sni.experiments.tracking.store import Connection, Store, StoreError, default_uri


class Syncer:
    """Logs each record that its store lacks, once. A fault is counted, and not raised.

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

    def log_all(self, roots: list[Path]) -> None:
        """Log the records below these folders: those of runs, and then a study's shorter copies."""
        for folder in run_folders(roots):
            self.log_folder(folder)
        for path in sorted(path for root in roots for path in root.glob("**/runs/*.jsonl")):
            try:
                for record in read_records(path):
                    self._log(record, folder=None, job_file=None)
            except ValueError as error:
                self.faults[str(error)] += 1

    def log_unlogged(self, roots: Iterable[Path]) -> None:
        """Log only the runs whose `job.json` says that they have not reached their store."""
        for folder in run_folders(roots):
            with suppress(ValueError):
                if (job_file := read_job_file(folder)) and job_file.unlogged:
                    self.log_folder(folder)

    def log_folder(self, folder: Path) -> Mirror | None:
        """Log the run in a folder if it has ended, and return its MLflow run."""
        end_if_killed(folder)
        try:
            record, job_file = read_record(folder), read_job_file(folder)
        except ValueError as error:
            self.faults[str(error)] += 1
            return None
        if record is None or not record.has_ended:
            return None
        mirror = self._log(record, folder, job_file)
        with suppress(OSError):  # The folder may belong to somebody else.
            if mirror and record.run_id is None:
                replace(record, run_id=mirror.run_id).save(folder)
            if mirror and job_file and job_file.unlogged:
                replace(job_file, unlogged=None).save(folder)
        return mirror

    def advice(self, folder: Path) -> str | None:
        """Say that the results in a folder are safe although MLflow lacks some, if it does."""
        if not self.faults:
            return None
        cause, folder = next(iter(self.faults)), shortened(folder)
        sync = command_line("sni", "sync", folder)
        return f"{cause}. The results are kept in {folder}; log them later with `{sync}`"

    def connect(self, store: Store) -> Connection:
        """Open an experiment, unless it is open already."""
        if store not in self._connections:
            self._connections[store] = store.connect()
        return self._connections[store]

    def _log(self, record: Record, folder: Path | None, job_file: JobFile | None) -> Mirror | None:
        if folder is None and record.id in self._seen_records:
            return None
        self._seen_records.add(record.id)
        try:
            store = self._store_for(record, folder, job_file)
            connection = self.connect(store)
            with store.guard():
                mirror = Mirror(store, connection, record, job_file.notes if job_file else ())
                if mirror.is_complete:
                    self.present += 1
                else:
                    mirror.complete(record, folder)
                    self.logged += 1
                if job_file and job_file.unlogged and job_file.group != record.group:
                    mirror.tag({"group": job_file.group})  # A later sweep has reused the run.
        except StoreError as error:
            self.faults[str(error)] += 1
            return None
        return mirror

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
            connection = self.connect(store)
            with store.guard():
                self._experiments_by_store[store.uri] = experiments_by_record(connection)
        experiment = self._experiments_by_store[store.uri].get(record.id, usual_experiment)
        return replace(store, experiment=experiment)
