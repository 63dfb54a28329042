"""The record of one run: all that a report needs, without the data or an MLflow store."""

import dataclasses
import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sni.experiments.job.outcome import SHORT_SECONDS, Curve
from sni.experiments.records.files import write_atomically
from sni.fitting import is_complete

RECORD_VERSION = 2
_METRICS_VERSION = 1
_CURVE_SPACING = 1.1  # the most that a thinned curve's iteration grows from row to row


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
    run_id: str | None  # in the first MLflow store that took it
    curve: Curve
    # Since version 2.
    id: str | None = None
    name: str | None = None
    group: str | None = None  # the sweep, tuning or study
    cell: str | None = None  # its place in a study
    started: float | None = None  # seconds since 1970
    ended: float | None = None
    warnings: list[str] | None = None  # about the data
    error: str | None = None

    @property
    def identity(self) -> str:
        return self.id or str(self.run_id)

    @property
    def title(self) -> str:
        return self.name or "{method[name]} {data[name]} seed {seed}".format(**self.settings)

    @property
    def has_result(self) -> bool:
        """A search that ran out of time has one too, if it kept an iterate."""
        tested = self.settings.get("protocol", {}).get("score_test", True)
        scored = self.metrics.get("test_rmse" if tested else "validation_rmse") is not None
        return is_complete(self.status) or (self.status == "timeout" and scored)

    @property
    def score(self) -> float | None:
        """What a search minimises: the validation RMSE or the relative error."""
        return self.metrics.get("validation_rmse", self.metrics.get("relative_error"))

    @property
    def lacks_repeats(self) -> bool:
        short = is_complete(self.status) and self.metrics.get("fit_seconds", 0) < SHORT_SECONDS
        return short and self.metrics.get("timings", 1) == 1

    @property
    def is_final(self) -> bool:
        """A timeout or a divergence is an answer; a fault or an interruption is not."""
        return self.status not in ("running", "failed", "interrupted")

    def to_json(self) -> str:
        absent = {field.name for field in dataclasses.fields(self) if field.default is None}
        fields = {k: v for k, v in vars(self).items() if v is not None or k not in absent}
        return json.dumps(fields, ensure_ascii=False, allow_nan=False)

    def save(self, folder: Path) -> None:
        write_atomically(folder / "record.json", self.to_json())
        fields = {"version": _METRICS_VERSION, "status": self.status, "run_id": self.run_id}
        fields |= self.metrics | ({"error": self.error} if self.error else {})
        write_atomically(folder / "metrics.json", json.dumps(fields, indent=2) + "\n")

    def thinned(self) -> "Record":
        """With a curve of a few dozen rows, the best and the chosen among them, to five digits."""
        iterations, rows = self.curve.get("iteration", []), list[int]()
        scores = self.curve.get("validation_rmse") or [0.0]
        landmarks = (0, scores.index(min(scores)), len(iterations) - 1)
        for row, iteration in enumerate(iterations):
            wanted = row in landmarks or iteration == self.metrics.get("iterations")
            if wanted or iterations[row + 1] > _CURVE_SPACING * iterations[rows[-1]]:
                rows.append(row)
        curve = {name: [float(f"{c[row]:.5g}") for row in rows] for name, c in self.curve.items()}
        return replace(self, curve=curve)


def read_record(folder: Path) -> Record | None:
    """The record in a run's folder, if it has one."""
    path = folder / "record.json"
    return _parse(path.read_text("utf-8-sig"), str(path)) if path.is_file() else None


def read_records(path: Path) -> list[Record]:
    """A file of one record a line."""
    lines = path.read_text("utf-8-sig").split("\n") if path.exists() else []
    return [_parse(line, f"{path}, line {n}") for n, line in enumerate(lines, 1) if line.strip()]


def write_records(path: Path, records: Iterable[Record]) -> None:
    ordered = sorted(records, key=lambda record: (record.cell or record.command, record.key))
    write_atomically(path, "".join(record.to_json() + "\n" for record in ordered))


def _parse(text: str, source: str) -> Record:
    try:
        fields = json.loads(text)
        if fields["version"] <= RECORD_VERSION:
            return Record(**fields)
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{source} is not a run record: restore or delete it") from error
    raise ValueError(f"{source} has record format {fields['version']}: upgrade sni to read it")
