"""The record of one run: all that a report needs, without the data or an MLflow store."""

import dataclasses
import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import StrEnum
from pathlib import Path
from typing import Any

from sni import migrations
from sni.experiments.job.outcome import LEAST_TIMED_SECONDS, Curve
from sni.experiments.records.files import write_atomically
from sni.fitting import is_complete

RECORD_VERSION = 2
_METRICS_VERSION = 1
_CURVE_SPACING = 1.1  # From row to row of a thinned curve, the iteration grows by at most this.


class RunStatus(StrEnum):
    """How a run ended. The first five are those of `sni.Status`, and are answers about a method."""

    CONVERGED = "converged"
    MAX_ITER = "max_iter"
    EARLY_STOPPED = "early_stopped"
    TIMEOUT = "timeout"
    DIVERGED = "diverged"
    RUNNING = "running"
    FAILED = "failed"  # It raised an error, or its process crashed.
    INTERRUPTED = "interrupted"


@dataclass(frozen=True, kw_only=True)
class Record:
    """What a job leaves.

    Attributes:
        key: That of its job; see `Job.key`.
        command: The `sni run` command that repeats the run.
        metrics: The fields of `CompletionMetrics` or `ApproximationMetrics`, and the peak memory.
            A run that failed or hung has none.
        data: The data's fingerprint and shape, and whether it is synthetic or partial.
        shared_cores: Other work used the same cores, so that the times cannot be trusted.
        run_id: The run's id in the first MLflow store that took it.
        group: The sweep or study that made the run.
        cell: The label of the cell that the run fills in a study.
        started, ended: In seconds since 1970.
        warnings: Those about the data.
        error: Why the run has no metrics.
    """

    version: int = RECORD_VERSION
    key: str
    command: str
    status: RunStatus
    metrics: dict[str, Any]
    settings: dict[str, Any]
    data: dict[str, Any]
    time_limit: float | None
    shared_cores: bool
    environment: dict[str, Any]
    run_id: str | None
    curve: Curve
    id: str
    name: str
    group: str | None = None
    cell: str | None = None
    started: float | None = None
    ended: float | None = None
    warnings: list[str] | None = None
    error: str | None = None

    @property
    def has_ended(self) -> bool:
        return self.status != RunStatus.RUNNING

    @property
    def is_trial(self) -> bool:
        """Whether the run was for tuning, and so never scored the test entries."""
        return not self.settings.get("protocol", {}).get("score_test", True)

    @property
    def has_result(self) -> bool:
        """Whether the run came to its own end, or ran out of time but kept its best iterate."""
        if self.status == RunStatus.TIMEOUT:
            return self.metrics.get("validation_rmse" if self.is_trial else "test_rmse") is not None
        return is_complete(self.status)

    @property
    def score(self) -> float | None:
        """What tuning and sweeps minimise: the validation RMSE, or an approximation's error."""
        return self.metrics.get("validation_rmse", self.metrics.get("relative_error"))

    @property
    def lacks_repeats(self) -> bool:
        """Whether the fit was too short to time well, and yet was timed only once."""
        is_short = self.metrics.get("fit_seconds", 0) < LEAST_TIMED_SECONDS
        return is_complete(self.status) and is_short and self.metrics.get("timings", 1) == 1

    @property
    def is_answer(self) -> bool:
        """Whether the run gave an answer about its method. A timeout or a divergence is one too."""
        return self.status not in (RunStatus.RUNNING, RunStatus.FAILED, RunStatus.INTERRUPTED)

    def to_json(self) -> str:
        """Return the record as one line, without the optional fields that it lacks."""
        optional = {field.name for field in dataclasses.fields(self) if field.default is None}
        fields = {k: v for k, v in vars(self).items() if v is not None or k not in optional}
        return json.dumps(fields, ensure_ascii=False, allow_nan=False)

    def save(self, folder: Path) -> None:
        """Write `record.json`, and once the run has ended the shorter `metrics.json`."""
        write_atomically(folder / "record.json", self.to_json())
        if not self.has_ended:
            return
        fields = {"version": _METRICS_VERSION, "status": self.status, "run_id": self.run_id}
        fields |= self.metrics
        if self.error:
            fields["error"] = self.error
        write_atomically(folder / "metrics.json", json.dumps(fields, indent=2) + "\n")

    def thinned(self) -> "Record":
        """Return a copy whose curve has only a few dozen rows, with five digits.

        The first, the last, the best, the chosen and the recovering iteration are among them.
        """
        iterations = self.curve.get("iteration", [])
        scores = self.curve.get("validation_rmse") or [0.0]
        landmarks = (0, scores.index(min(scores)), len(iterations) - 1)
        marked = (self.metrics.get("iterations"), self.metrics.get("iterations_to_recover"))
        kept: list[int] = []
        for row, iteration in enumerate(iterations):
            is_needed = row in landmarks or iteration in marked
            if is_needed or iterations[row + 1] > _CURVE_SPACING * iterations[kept[-1]]:
                kept.append(row)
        curve = {
            name: [float(f"{column[row]:.5g}") for row in kept]
            for name, column in self.curve.items()
        }
        return replace(self, curve=curve)


def read_record(folder: Path) -> Record | None:
    """Return the record in a run's folder, or None if it has none."""
    path = folder / "record.json"
    return _parse(path.read_text("utf-8-sig"), str(path)) if path.is_file() else None


def read_records(path: Path) -> list[Record]:
    """Read a file with one record on each line. A file that does not exist holds none."""
    lines = path.read_text("utf-8-sig").split("\n") if path.exists() else []
    return [_parse(line, f"{path}, line {n}") for n, line in enumerate(lines, 1) if line.strip()]


def write_records(path: Path, records: Iterable[Record]) -> None:
    """Write one record on each line, in an order that keeps the differences in git small."""
    ordered = sorted(records, key=lambda record: (record.cell or record.command, record.key))
    write_atomically(path, "".join(record.to_json() + "\n" for record in ordered))


def _parse(text: str, source: str) -> Record:
    try:
        fields = json.loads(text)
        if fields["version"] <= RECORD_VERSION:
            fields["status"] = RunStatus(fields["status"])
            return Record(**migrations.record(fields))
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{source} is not a run record: restore or delete it") from error
    raise ValueError(f"{source} has record format {fields['version']}: upgrade sni to read it")
