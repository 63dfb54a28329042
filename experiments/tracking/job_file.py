"""The file `job.json` in a run's folder, which says what ran there and which store is to show it.

It holds what is true only on this machine. A record must not, because records are published.
"""

import json
import os
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote

from sni.experiments.records.files import read_versioned, write_atomically
from sni.experiments.records.record import Record
from sni.experiments.tracking.store import Store

_VERSION = 1


@dataclass(frozen=True, kw_only=True)
class JobFile:
    """The content of `job.json`.

    Attributes:
        record_id: The id of the folder's record.
        tracking_uri: The store's URI, unless `database` names it.
        database: The store's file, relative to the folder, so that a project can be moved.
        notes: What reading the data has noted.
        overrides, error: Those of a sweep's job, and why it has no result.
        unlogged: Why MLflow lacks the run. None means that it has it.
    """

    overrides: list[str] = field(default_factory=list)
    group: str | None = None
    record_id: str | None = None
    tracking_uri: str | None = None
    database: str | None = None
    experiment: str = "sni"
    notes: list[str] = field(default_factory=list)
    error: str | None = None
    unlogged: str | None = None

    @classmethod
    def of(cls, store: Store, folder: Path, record: Record, **others: Any) -> "JobFile":
        """Describe a run in this folder that is yet to be logged to this store."""
        place = {"tracking_uri": store.uri}
        if store.path and store.uri == str(store.path):
            with suppress(ValueError):  # Windows has no relative path to another drive.
                place = {"database": os.path.relpath(store.path, folder)}
        fields: dict[str, Any] = {"group": record.group, "record_id": record.id, **place, **others}
        return cls(experiment=store.experiment, unlogged="the run was cut off", **fields)

    def store_uri(self, folder: Path) -> str | None:
        """Return the URI of the store that the job in this folder was meant for."""
        if self.database:
            return "sqlite:///" + quote(os.path.normpath(folder.absolute() / self.database))
        return self.tracking_uri

    def save(self, folder: Path) -> None:
        fields = {"version": _VERSION, **asdict(self)}
        write_atomically(folder / "job.json", json.dumps(fields, indent=1) + "\n")


def read_job_file(folder: Path) -> JobFile | None:
    """Return the content of a folder's `job.json`, or None if it has none."""
    if not (folder / "job.json").is_file():
        return None
    fields = read_versioned(folder / "job.json", _VERSION)
    del fields["version"]
    return JobFile(**fields)
