"""`job.json` in a run's folder: what ran there, and which store is to show it.

It holds what is true of this machine only, which a record must not, since records are published.
"""

import dataclasses
import json
import os
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from sni.experiments.records.files import read_versioned, write_atomically
from sni.experiments.tracking.store import Store

_VERSION = 1


@dataclass(frozen=True, kw_only=True)
class Ticket:
    overrides: list[str]
    group: str | None = None
    record_id: str | None = None
    tracking_uri: str | None = None
    database: str | None = None  # in place of a URI; relative, so that a project can be moved
    experiment: str = "sni"
    notes: list[str] = field(default_factory=list)  # from reading the data
    error: str | None = None  # why there is no result
    unlogged: str | None = None  # why MLflow lacks it

    def addressed_to(self, store: Store, folder: Path) -> "Ticket":
        uri, database = (
            (None, os.path.relpath(store.path, folder)) if store.path else (store.uri, None)
        )
        return dataclasses.replace(
            self, tracking_uri=uri, database=database, experiment=store.experiment
        )

    def uri(self, folder: Path) -> str | None:
        if self.database:
            return "sqlite:///" + os.path.normpath(folder.absolute() / self.database)
        return self.tracking_uri

    def save(self, folder: Path) -> None:
        fields = {"version": _VERSION, **dataclasses.asdict(self)}
        write_atomically(folder / "job.json", json.dumps(fields, indent=1) + "\n")


def read_ticket(folder: Path) -> Ticket | None:
    if not (folder / "job.json").is_file():
        return None
    fields = read_versioned(folder / "job.json", _VERSION)
    return Ticket(**{name: value for name, value in fields.items() if name != "version"})


def is_unlogged(folder: Path) -> bool:
    """Whether the folder's run is not known to have reached its store."""
    with suppress(ValueError):
        return bool((ticket := read_ticket(folder)) and ticket.unlogged)
    return False
