"""A results folder: the record of each cell, and why the others have none."""

import dataclasses
import json
import shlex
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from sni.experiments.job.config import key_of_settings
from sni.experiments.job.data import fingerprints_of
from sni.experiments.records.files import read_versioned, write_atomically
from sni.experiments.records.record import RECORD_VERSION, Record, read_records, write_records
from sni.experiments.studies.planner import Planner, Setup
from sni.experiments.studies.study import Cell, Study, Value, label_of

_STATE_VERSION = 2


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """How the settings of one method on one data set were chosen.

    Attributes:
        trials: Those that gave a score, of the `planned`; 0 if the settings are the config's.
        stored: The winner comes from a file that `sni tune` wrote.
        edges: The settings whose winner is the least or the greatest that was tried.
        sample_entries: The trials saw only so many entries.
    """

    settings: dict[str, Value] = field(default_factory=dict)
    rmse: float | None = None
    trials: int = 0
    planned: int = 0
    stored: bool = False
    edges: list[str] = field(default_factory=list)
    sample_entries: int | None = None


class Results:
    """`kind` keeps one profile's or command's results apart from another's."""

    def __init__(self, folder: Path, studies: Sequence[Study], kind: str) -> None:
        self.folder, self.kind = folder, kind
        self.studies = {study.name: study for study in studies}
        self.cells = {study.name: list(study.cells()) for study in studies}
        self._files: dict[str, dict[str, list[Record]]] = {}
        self._state_path = folder / "runs" / "state.json"
        saved = self._state_path.exists()
        state = read_versioned(self._state_path, _STATE_VERSION) if saved else {}
        if state.get("profile", kind) != kind:
            raise ValueError(
                f"{folder} holds results of the profile {state['profile']}, not {kind}: "
                "choose another --results or --profile"
            )
        self.unavailable: set[str] = set(state.get("unavailable", ()))  # data sets
        failed = state.get("failed", {})
        if isinstance(failed, list):  # format 1
            failed = {label_of(overrides.split()): "no reason was kept" for overrides in failed}
        self.failed: dict[str, str] = failed  # reasons, by label
        self.tuning = {family: Tuning(**how) for family, how in state.get("tuning", {}).items()}

    def methods(self, study: str) -> list[str]:
        return [choice.name for choice in self.studies[study].methods]

    def data(self, study: str) -> list[str]:
        return [choice.name for choice in self.studies[study].data]

    def record(self, cell: Cell) -> Record | None:
        found = self._file(cell.study).get(cell.label)
        return found[-1] if found and not found[-1].data["partial"] else None

    def select(self, study: str, **wanted: object) -> list[Cell]:
        cells = self.cells[study]
        return [cell for cell in cells if all(getattr(cell, k) == v for k, v in wanted.items())]

    def records(self, study: str, **wanted: object) -> list[Record]:
        """The records of the matching cells, in the study's order."""
        return list(filter(None, map(self.record, self.select(study, **wanted))))

    def add(self, cell: Cell, record: Record) -> None:
        """In place of any that the cell had under other settings."""
        self.check_same_data(cell.study, record.settings["data"], record.data)
        file = self._file(cell.study)
        labelled = replace(record, version=RECORD_VERSION, id=record.identity, cell=cell.label)
        study = self.studies.get(cell.study)
        if "protocol" in record.settings and not (study and study.timed):
            labelled = replace(labelled, curve={})  # only times need it
        file[cell.label] = [labelled.thinned()]
        self._write(cell.study)
        self.unavailable.discard(cell.data)
        self.failed.pop(cell.label, None)
        self.save_state()

    def retire(self, cells: Sequence[Cell]) -> None:
        """Set their records aside, where no report looks."""
        if cells:
            aside = self.folder / "jobs" / "superseded.jsonl"
            retired = [
                record for cell in cells for record in self._file(cell.study).pop(cell.label)
            ]
            write_records(aside, [*read_records(aside), *retired])
            for study in {cell.study for cell in cells}:
                self._write(study)

    def fail(self, cell: Cell, reason: str) -> None:
        self.failed[cell.label] = reason
        self.save_state()

    def check_same_data(self, study: str, settings: dict[str, Any], data: dict[str, Any]) -> None:
        for other in (record for records in self._file(study).values() for record in records):
            differs = fingerprints_of(other.data) != fingerprints_of(data)
            if other.settings["data"] == settings and differs:
                raise ValueError(
                    f"{self.folder} would mix runs on two different copies of "
                    f"{settings.get('path') or settings['name']}: use another --results folder"
                )

    def check_unmixed(self) -> None:
        for study in self.studies:
            distinct = {json.dumps([r.settings["data"], r.data]) for r in self.records(study)}
            for settings, data in map(json.loads, distinct):
                self.check_same_data(study, settings, data)

    def save_state(self) -> None:
        state = {
            "version": _STATE_VERSION,
            "profile": self.kind,
            "unavailable": sorted(self.unavailable),
            "failed": dict(sorted(self.failed.items())),
            "tuning": {k: dataclasses.asdict(how) for k, how in sorted(self.tuning.items())},
        }
        write_atomically(self._state_path, json.dumps(state, indent=1) + "\n")

    def _write(self, study: str) -> None:
        every = (record for records in self._file(study).values() for record in records)
        write_records(self.folder / "runs" / f"{study}.jsonl", every)

    def _file(self, study: str) -> dict[str, list[Record]]:
        """Records by label; a cell's own is the last."""
        if study not in self._files:
            file = self._files[study] = defaultdict(list)
            for record in read_records(self.folder / "runs" / f"{study}.jsonl"):
                file[record.cell or label_of(shlex.split(record.command)[2:])].append(record)
            if study in self.studies:
                _place_format_1(file, self.studies[study])
        return self._files[study]


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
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


def _place_format_1(file: dict[str, list[Record]], study: Study) -> None:
    """Those name no cell. Where their command does not tell either, their settings do."""
    cells = {cell.label: cell for cell in study.cells()}
    unsure = {
        _signature(record.settings): record
        for label, records in file.items()
        for record in records
        if record.cell is None and (label not in cells or len(records) > 1)
    }
    names = {record.settings["data"]["name"] for record in unsure.values()}
    planner = Planner(study, Setup())
    for label, cell in cells.items():
        if cell.data in names and not any(record.cell for record in file.get(label, ())):
            with suppress(ValueError, OSError):
                if record := unsure.get(_signature(planner.job(cell).settings())):
                    for records in file.values():
                        records[:] = [other for other in records if other is not record]
                    file[label].append(record)


def _signature(settings: dict[str, Any]) -> str:
    """Without what has changed in the defaults since that format."""
    data = {key: value for key, value in settings["data"].items() if key != "dtype"}
    method = {key: value for key, value in settings["method"].items() if key != "max_iter"}
    return key_of_settings(settings | {"data": data, "method": method})
