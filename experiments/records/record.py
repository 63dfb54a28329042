"""The record of one run: all that a table needs, without the data or an MLflow store."""

import dataclasses
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sni.experiments.records.files import write_atomically

RECORD_VERSION = 1
_CURVE_POINTS = 40


@dataclass(frozen=True, kw_only=True)
class Record:
    version: int = RECORD_VERSION
    key: str  # of the settings
    command: str
    status: str
    metrics: dict[str, Any]
    settings: dict[str, Any]
    data: dict[str, Any]  # fingerprint, shape, and whether it is synthetic or partial
    time_limit: float | None
    shared_cores: bool
    environment: dict[str, Any]
    run_id: str
    curve: dict[str, list[float]]

    def to_json(self) -> str:
        return json.dumps(dataclasses.asdict(self), ensure_ascii=False, allow_nan=False)


def parse_record(fields: Any, source: str) -> Record:
    version = fields.get("version") if isinstance(fields, dict) else None
    if isinstance(version, int) and version > RECORD_VERSION:
        raise ValueError(f"{source} has record format {version}: upgrade sni to read it")
    try:
        return Record(**fields)
    except TypeError as error:
        raise ValueError(f"{source} is not a run record: restore or delete it") from error


def thinned(curve: dict[str, list[float]]) -> dict[str, list[float]]:
    """A few dozen rows, denser at the start, to five digits."""
    rows = len(curve.get("iteration", ()))
    kept = np.arange(rows)
    if rows > _CURVE_POINTS:
        kept = np.unique(np.round(np.linspace(0, 1, _CURVE_POINTS) ** 1.7 * (rows - 1))).astype(int)
    return {name: [float(f"{column[row]:.5g}") for row in kept] for name, column in curve.items()}


class RecordFile:
    """Records by key, one JSON object a line."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.records: dict[str, Record] = {}
        lines = path.read_text("utf-8-sig").splitlines() if path.exists() else []
        for number, line in enumerate(lines, 1):
            if line.strip():
                try:
                    fields = json.loads(line)
                except json.JSONDecodeError:
                    fields = None
                record = parse_record(fields, f"{path}, line {number}")
                self.records[record.key] = record

    def add(self, record: Record) -> None:
        self.records[record.key] = record
        ordered = sorted(self.records.values(), key=lambda record: (record.command, record.key))
        write_atomically(self.path, "".join(record.to_json() + "\n" for record in ordered))
