"""A results folder: which cells of a profile have records, and why the others have none."""

import json
from pathlib import Path

from sni.experiments.records.files import read_versioned, write_atomically
from sni.experiments.records.record import RECORD_VERSION, Record, RecordFile
from sni.experiments.studies.plan import Cell, Profile, cells


class Results:
    def __init__(self, folder: Path, profile: Profile) -> None:
        self.folder, self.profile = folder, profile
        self.cells = list(cells(profile))
        sections = {cell.section for cell in self.cells}
        self._files = {name: RecordFile(folder / "runs" / f"{name}.jsonl") for name in sections}
        self._state_path = folder / "runs" / "state.json"
        saved = self._state_path.exists()
        state = read_versioned(self._state_path, RECORD_VERSION) if saved else {}
        if state.get("profile", profile.name) != profile.name:
            raise ValueError(
                f"{folder} holds results of the profile {state['profile']}, not {profile.name}: "
                "choose another --results or --profile"
            )
        self.unavailable: set[str] = set(state.get("unavailable", ()))  # data sets
        self.failed: set[str] = set(state.get("failed", ()))  # overrides of cells

    def record(self, cell: Cell) -> Record | None:
        """The record with exactly the cell's present settings."""
        records = self._files[cell.section].records
        if not any(record.settings["data"]["name"] == cell.data for record in records.values()):
            return None  # spares composing the cell's configuration
        record = records.get(cell.job.key())
        if record is None or record.data["partial"]:
            return None
        cut_short = (
            record.status == "timeout" and (record.time_limit or 0) < self.profile.time_limit
        )
        return None if cut_short else record

    def select(self, section: str, **wanted: str) -> list[Cell]:
        return [
            cell
            for cell in self.cells
            if cell.section == section and all(getattr(cell, k) == v for k, v in wanted.items())
        ]

    def records(self, section: str, **wanted: str) -> list[Record]:
        """The records of the matching cells, in the plan's order."""
        found = (self.record(cell) for cell in self.select(section, **wanted))
        return [record for record in found if record is not None]

    def add(self, cell: Cell, record: Record) -> None:
        self._check_same_data(cell.section, record)
        self._files[cell.section].add(record)
        self.unavailable.discard(cell.data)
        self.failed.discard(" ".join(cell.overrides))
        self.save_state()

    def check_unmixed(self) -> None:
        for section in self._files:
            for record in self.records(section):
                self._check_same_data(section, record)

    def save_state(self) -> None:
        state = {
            "version": RECORD_VERSION,
            "profile": self.profile.name,
            "unavailable": sorted(self.unavailable),
            "failed": sorted(self.failed),
        }
        write_atomically(self._state_path, json.dumps(state, indent=1) + "\n")

    def _check_same_data(self, section: str, record: Record) -> None:
        file = self._files[section]
        for other in file.records.values():
            same_name = other.settings["data"] == record.settings["data"]
            if same_name and other.data["fingerprint"] != record.data["fingerprint"]:
                raise ValueError(
                    f"{file.path} would mix runs on two different copies of "
                    f"{record.settings['data']['name']}: use another --results folder"
                )
