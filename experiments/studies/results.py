"""A results folder: the record of each cell, and why the other cells have none."""

import dataclasses
import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from sni.experiments.job.data import have_same_content
from sni.experiments.job.settings import as_stored
from sni.experiments.records.files import read_versioned, write_atomically
from sni.experiments.records.record import RECORD_VERSION, Record, read_records, write_records
from sni.experiments.studies.record_labels import RecordsByLabel, by_label
from sni.experiments.studies.study import Cell, Study, label_of
from sni.experiments.studies.winners import Tuning

_STATE_VERSION = 2


class Results:
    """The records of some studies, as they are stored in a folder.

    `runs/STUDY.jsonl` holds each study's records. `runs/state.json` holds `unavailable`, `failed`
    and `tuning`, and `kind` under the name "profile". `jobs/` has a folder for each job, which no
    report needs.

    Attributes:
        kind: The profile or command that owns the folder, so that no other writes into it.
        studies, cells: The studies and their cells, by the names of the studies.
        unavailable: The data sets that could not be found.
        failed: Why a cell has no record, by the cell's label.
        tuning: How settings were chosen, by the label of the family of cells.
    """

    def __init__(self, folder: Path, studies: Sequence[Study], kind: str) -> None:
        self.folder, self.kind = folder, kind
        self.jobs_folder = folder / "jobs"
        self.studies = {study.name: study for study in studies}
        self.cells = {study.name: list(study.cells()) for study in studies}
        self._records_by_study: dict[str, RecordsByLabel] = {}
        self._state_path = folder / "runs" / "state.json"
        state = self._read_state()
        self.unavailable: set[str] = set(state.get("unavailable", ()))
        self.failed: dict[str, str] = state.get("failed", {})
        self.tuning = {family: Tuning(**how) for family, how in state.get("tuning", {}).items()}

    def methods(self, study: str) -> list[str]:
        """Return the names of a study's methods."""
        return [choice.name for choice in self.studies[study].methods]

    def data(self, study: str) -> list[str]:
        """Return the names of a study's data sets."""
        return [choice.name for choice in self.studies[study].data]

    def select(self, study: str, **wanted: object) -> list[Cell]:
        """Return the cells whose fields have these values, as in `select(study, seed=0)`."""
        cells = list(self.cells[study])
        for name, value in wanted.items():
            cells = [cell for cell in cells if getattr(cell, name) == value]
        return cells

    def record(self, cell: Cell) -> Record | None:
        """Return a cell's record. A run on a partial copy of a data set never fills a cell."""
        records = self._records_of(cell.study).get(cell.label)
        if not records or records[-1].data["partial"]:
            return None
        return records[-1]

    def records(self, study: str, **wanted: object) -> list[Record]:
        """Return the records of the cells that `select` finds, in the study's order."""
        found = (self.record(cell) for cell in self.select(study, **wanted))
        return [record for record in found if record is not None]

    def add(self, cell: Cell, record: Record) -> None:
        """Store a cell's record, in place of any that it had."""
        self.check_same_data(cell.study, record.settings["data"], record.whole_data)
        record = replace(record, version=RECORD_VERSION, id=record.unique_id, cell=cell.label)
        is_timed = cell.study in self.studies and self.studies[cell.study].timed
        if "protocol" in record.settings and not is_timed:
            record = replace(record, curve={})  # In completion, only a race in time needs it.
        self._records_of(cell.study)[cell.label] = [record.thinned()]
        self._write_records(cell.study)
        self.unavailable.discard(cell.data)
        self.failed.pop(cell.label, None)
        self.save_state()

    def retire(self, cells: Sequence[Cell]) -> None:
        """Move the records of these cells to `jobs/superseded.jsonl`, where no report looks."""
        retired = []
        for cell in cells:
            retired += self._records_of(cell.study).pop(cell.label, [])
        if retired:
            superseded = self.jobs_folder / "superseded.jsonl"
            write_records(superseded, [*read_records(superseded), *retired])
            for study in {cell.study for cell in cells}:
                self._write_records(study)

    def fail(self, cell: Cell, reason: str) -> None:
        """Store why a cell has no record."""
        self.failed[cell.label] = reason
        self.save_state()

    def forget_failure(self, cell: Cell) -> None:
        """Drop the reason for an earlier failure of a cell that has its record after all."""
        if self.failed.pop(cell.label, None):
            self.save_state()

    def check_same_data(
        self, study: str, settings: dict[str, Any], identity: dict[str, Any]
    ) -> None:
        """Refuse data whose content differs from that of stored runs with the same settings."""
        settings = as_stored(settings)
        for other in self._all_records(study):
            is_same_source = other.settings["data"] == settings
            if is_same_source and not have_same_content(other.whole_data, identity):
                raise ValueError(
                    f"{self.folder} would mix runs on two different copies of "
                    f"{settings.get('path') or settings['name']}: use another --results folder"
                )

    def check_unmixed(self) -> None:
        """Refuse a folder whose records come from two different copies of one data set."""
        for study in self.studies:
            one_of_each = {
                json.dumps([record.settings["data"], record.data]): record
                for record in self.records(study)
            }
            for record in one_of_each.values():
                self.check_same_data(study, record.settings["data"], record.whole_data)

    def save_state(self) -> None:
        """Write `runs/state.json`."""
        tuning = {family: dataclasses.asdict(how) for family, how in self.tuning.items()}
        state = {
            "version": _STATE_VERSION,
            "profile": self.kind,
            "unavailable": sorted(self.unavailable),
            "failed": dict(sorted(self.failed.items())),
            "tuning": dict(sorted(tuning.items())),
        }
        write_atomically(self._state_path, json.dumps(state, indent=1) + "\n")

    def _read_state(self) -> dict[str, Any]:
        if not self._state_path.exists():
            return {}
        state = read_versioned(self._state_path, _STATE_VERSION)
        if state.get("profile", self.kind) != self.kind:
            raise ValueError(
                f"{self.folder} holds results of the profile {state['profile']}, not {self.kind}: "
                "choose another --results or --profile"
            )
        if isinstance(state.get("failed"), list):  # Version 1 listed only each cell's overrides.
            labels = (label_of(overrides.split()) for overrides in state["failed"])
            state["failed"] = dict.fromkeys(labels, "no reason was kept")
        return state

    def _records_of(self, study: str) -> RecordsByLabel:
        if study not in self._records_by_study:
            records = read_records(self._records_path(study))
            self._records_by_study[study] = by_label(records, self.studies.get(study))
        return self._records_by_study[study]

    def _all_records(self, study: str) -> list[Record]:
        return [record for records in self._records_of(study).values() for record in records]

    def _write_records(self, study: str) -> None:
        write_records(self._records_path(study), self._all_records(study))

    def _records_path(self, study: str) -> Path:
        return self.folder / "runs" / f"{study}.jsonl"


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Create a results folder if need be, and keep other commands from writing to it meanwhile.

    If the block fails before it has written anything, a new folder is removed again.
    """
    new_folders = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / ".lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise OSError(f"another command is writing to {folder}") from None
    try:
        yield
    finally:
        lock.release()
        if new_folders and all(path.name == ".lock" for path in folder.iterdir()):
            (folder / ".lock").unlink(missing_ok=True)
            for path in new_folders:
                with suppress(OSError):
                    path.rmdir()
