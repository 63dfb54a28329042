"""The file `job.json` in a run's folder, which says what ran there and which store is to show it.

It holds what is true only on this machine. A record must not, because records are published.
"""

import dataclasses
import json
import os
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from sni.experiments.records.files import read_versioned, write_atomically
from sni.experiments.tracking.store import Store

_VERSION = 1


@dataclass(frozen=True, kw_only=True)
class JobFile:
    """The content of `job.json`.

    Attributes:
        record_id: The id of the run that began last in the folder.
        tracking_uri: The store's URI, unless the store is a file.
        database: The store's file, relative to the folder, so that a project can be moved.
        notes: What reading the data has noted.
        error: Why a sweep's job has no result.
        unlogged: Why MLflow lacks the run. None means that it has it.
    """

    overrides: list[str]
    group: str | None = None
    record_id: str | None = None
    tracking_uri: str | None = None
    database: str | None = None
    experiment: str = "sni"
    notes: list[str] = field(default_factory=list)
    error: str | None = None
    unlogged: str | None = None

    def with_store(self, store: Store, folder: Path) -> "JobFile":
        """Return a copy that names this store, for the job in this folder."""
        if store.path:
            database = os.path.relpath(store.path, folder)
            return replace(self, database=database, experiment=store.experiment)
        return replace(self, tracking_uri=store.uri, experiment=store.experiment)

    def store_uri(self, folder: Path) -> str | None:
        """Return the URI of the store that the job in this folder was meant for."""
        if self.database:
            return "sqlite:///" + os.path.normpath(folder.absolute() / self.database)
        return self.tracking_uri

    def save(self, folder: Path) -> None:
        fields = {"version": _VERSION, **dataclasses.asdict(self)}
        write_atomically(folder / "job.json", json.dumps(fields, indent=1) + "\n")


def read_job_file(folder: Path) -> JobFile | None:
    """Return the content of a folder's `job.json`, or None if it has none."""
    if not (folder / "job.json").is_file():
        return None
    fields = read_versioned(folder / "job.json", _VERSION)
    del fields["version"]
    return JobFile(**fields)


def is_unlogged(folder: Path) -> bool:
    """Return whether the run in a folder is not known to have reached its store."""
    with suppress(ValueError):
        job_file = read_job_file(folder)
        return job_file is not None and job_file.unlogged is not None
    return False
