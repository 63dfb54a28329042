"""A results folder: the record of each cell, and why the other cells have none."""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from sni import migrations
from sni.experiments.records.files import read_versioned, write_atomically
from sni.experiments.records.record import Record, read_records, write_records
from sni.experiments.records.run_folders import ended_record, locked
from sni.experiments.studies.options import RunOptions
from sni.experiments.studies.planner import Planner
from sni.experiments.studies.study import Cell, Study
from sni.experiments.studies.tuning import Tuning

_STATE_VERSION = 2

migrations.alias_moved_modules(of_studies=True)


class Results:
    """The records of some studies. Changes reach their folder with `save`.

    `runs/STUDY.jsonl` holds each study's records. `runs/state.json` holds `unavailable`, `failed`
    and `tuning`, and `kind` under the name "profile". `jobs/` has the folder of each run, which no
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
        self._records: dict[str, dict[str | None, Record]] = {}  # By study, and then by label.
        self._changed_studies: set[str] = set()
        self._retired: list[Record] = []

        self._state_path = folder / "runs" / "state.json"
        state = self._read_state()
        self.unavailable: set[str] = set(state.get("unavailable", ()))
        self.failed: dict[str, str] = state.get("failed", {})
        self.tuning = {family: Tuning(**how) for family, how in state.get("tuning", {}).items()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(migrations.pickled_results(state))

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
        record = self._records_of(cell.study).get(cell.label)
        return None if record is None or record.data["partial"] else record

    def records(self, study: str, **wanted: object) -> list[Record]:
        """Return the records of the cells that `select` finds, in the study's order."""
        found = (self.record(cell) for cell in self.select(study, **wanted))
        return [record for record in found if record is not None]

    def stored(self, study: str) -> list[Record]:
        """Return all records in a study's file, whether or not it still has their cells."""
        return list(self._records_of(study).values())

    def every_record(self, studies: Iterable[str]) -> Iterator[Record]:
        """Yield the records of these studies, and those of all runs that have ended in `jobs/`."""
        for study in studies:
            yield from self.stored(study)
        yield from filter(None, map(ended_record, self.jobs_folder.glob("*/")))

    def add(self, cell: Cell, record: Record) -> None:
        """Fill a cell with a record, in place of any that it had."""
        present = self._records_of(cell.study).get(cell.label)
        if present is None or present.id != record.id:
            self.retire(cell)
            self._records_of(cell.study)[cell.label] = replace(record.thinned(), cell=cell.label)
            self._changed_studies.add(cell.study)
        self.failed.pop(cell.label, None)

    def retire(self, cell: Cell) -> None:
        """Move any record of a cell to `jobs/superseded.jsonl`, where no report looks."""
        if record := self._records_of(cell.study).pop(cell.label, None):
            self._retired.append(record)
            self._changed_studies.add(cell.study)

    def save(self) -> None:
        """Write what has changed."""
        if self._retired:
            superseded = self.jobs_folder / "superseded.jsonl"
            write_records(superseded, [*read_records(superseded), *self._retired])
            self._retired.clear()
        while self._changed_studies:
            study = self._changed_studies.pop()
            write_records(self._path_of(study), self._records_of(study).values())
        state = {
            "version": _STATE_VERSION,
            "profile": self.kind,
            "unavailable": sorted(self.unavailable),
            "failed": dict(sorted(self.failed.items())),
            "tuning": {family: asdict(how) for family, how in sorted(self.tuning.items())},
        }
        write_atomically(self._state_path, json.dumps(state, indent=1) + "\n")

    def _read_state(self) -> dict[str, Any]:
        if not self._state_path.exists():
            return {}
        state = migrations.results_state(read_versioned(self._state_path, _STATE_VERSION))
        if state.get("profile", self.kind) != self.kind:
            raise ValueError(
                f"{self.folder} holds results of the profile {state['profile']}, not {self.kind}: "
                "choose another --results or --profile"
            )
        return state

    def _records_of(self, study: str) -> dict[str | None, Record]:
        if study not in self._records:
            stored = read_records(self._path_of(study))
            records = migrations.in_their_cells(stored, partial(self._settings_by_label, study))
            self._records[study] = {record.cell: record for record in records}
            self._retired += [r for r in records if self._records[study][r.cell] is not r]
        return self._records[study]

    def _settings_by_label(self, study: str) -> dict[str, dict[str, Any]]:
        found, planner = {}, Planner(self.studies[study], RunOptions())
        for cell in self.cells[study]:
            with suppress(ValueError, OSError):  # The cell's config or data may be gone.
                found[cell.label] = planner.job(cell).settings
        return found

    def _path_of(self, study: str) -> Path:
        return self.folder / "runs" / f"{study}.jsonl"


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Lock a results folder. A new one is removed again if nothing has been written to it."""
    new_folders = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        with locked(folder):
            yield
    finally:
        if new_folders and all(path.name == ".lock" for path in folder.glob("*")):
            (folder / ".lock").unlink(missing_ok=True)
            for path in new_folders:
                with suppress(OSError):
                    path.rmdir()
