"""What a rehearsal plans, and the little that it keeps in a results folder.

`benchmarks/rehearsal.json` has the twin's size and fingerprint, the dry run's estimates, and a row
for each command that was timed. `benchmarks/rehearsal/` has the records of the finished jobs, each
with its machine. Together they are enough to render the benchmark, and to resume it elsewhere.
"""

import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from pathlib import Path
from typing import Any, NamedTuple

from sni.data_scripts.generated import stand_in
from sni.experiments.records import environment, measurements
from sni.experiments.records.files import write_atomically
from sni.experiments.records.measurements import Row
from sni.experiments.records.record import Record, read_records
from sni.experiments.studies.options import RunOptions
from sni.experiments.studies.plan import Plan
from sni.experiments.studies.profile import Profile
from sni.experiments.studies.results import Results
from sni.experiments.studies.study import Study
from sni.experiments.studies.task import Task

NAME = "rehearsal"
_RECORD_FILES = ("tuning.jsonl", "completion.jsonl")


class Ending(StrEnum):
    """How a sitting ended. A sitting is one run of `sni tables`."""

    FINISHED = "finished"
    KILLED = "killed on purpose"
    PAUSED = "paused"
    FAILED = "failed"
    CUT_OFF = "cut off"  # The rehearsal itself was killed. The time runs to its last record.


class Scale(NamedTuple):
    """The twin's share of Netflix's entries, and the tuning trials of each method."""

    fraction: float = 1.0
    trials: int = Study.trials


def rehearsal_profile(scale: Scale) -> Profile:
    """Return the paper's profile, with the twin in the row that the tables call Netflix."""
    overrides = [f"data={stand_in.NAME}", f"data.fraction={scale.fraction}"]
    profile = profile_with_only({"name": "netflix", "overrides": overrides})
    return replace(profile, trials=scale.trials)


def profile_with_only(rating_set: Any) -> Profile:
    """Return the paper's profile with one row in Tables 2 and 3, given as a study would give it."""
    return replace(Profile.load("paper"), rating_sets=[rating_set])


def planned_tasks(profile: Profile) -> list[Task]:
    """Return the trials and cells of a profile's fair rows, as a first dry run lists them."""
    [study] = [study for study in profile.studies() if study.name == "completion"]
    with tempfile.TemporaryDirectory() as empty:
        results = Results(Path(empty), [study], profile.name)
        return Plan(results, [study.only_under(["fair"])], RunOptions()).work_left()


def seconds_of(record: Record) -> float:
    """Return how long a job took, from its split to its scores."""
    assert record.started is not None and record.ended is not None
    return record.ended - record.started


@dataclass
class RehearsalLog:
    """The stored state of a rehearsal.

    Attributes:
        estimates: For each method, the seconds and the most gigabytes that the dry run gave it.
        steps: A row for each run of `sni fetch` or `sni tables`.
        records: Those of the finished trials and cells.
    """

    results: Path
    scale: Scale
    fingerprint: str | None = None
    estimates: dict[str, dict[str, float]] = field(default_factory=dict)
    steps: list[Row] = field(default_factory=list)
    records: list[Record] = field(default_factory=list)
    _ids_before_the_sitting: set[str] = field(default_factory=set)

    @classmethod
    def load(cls, results: Path) -> "RehearsalLog":
        """Read a stored rehearsal. Raises FileNotFoundError if there is none."""
        stored = measurements.load(results, NAME)
        scale = Scale(stored["fraction"], stored["trials"])
        log = cls(results, scale, stored["fingerprint"], stored["estimates"], stored["rows"])
        log._read_records()
        return log

    @classmethod
    def open(cls, results: Path, scale: Scale, *, start_again: bool) -> "RehearsalLog":
        """Return the stored rehearsal to go on with, or else an empty one."""
        if start_again or not measurements.stored_rows(results, NAME):
            return cls(results, scale)
        log = cls.load(results)
        if log.scale != scale:
            raise ValueError(
                f"{results} holds a rehearsal with --fraction {log.scale.fraction:g} and "
                f"{log.scale.trials} trials a method: repeat its options to resume it, add --rerun "
                "to discard it, or choose another --results"
            )
        return log

    @property
    def sittings(self) -> list[Row]:
        return [step for step in self.steps if step["step"] == "tables"]

    @property
    def has_a_cell(self) -> bool:
        return any(not record.is_trial for record in self.records)

    def has_ended(self, ending: Ending) -> bool:
        """Return whether any sitting has ended in this way."""
        return any(sitting["ending"] == ending for sitting in self.sittings)

    def check_twin(self, fingerprint: str) -> None:
        """Note the fingerprint of a twin that was just written, which must be the earlier one's."""
        if self.fingerprint not in (None, fingerprint):
            raise ValueError("this twin differs from the stored rehearsal's: add --rerun")
        self.fingerprint = fingerprint

    def note_estimates(self, tasks: Sequence[Task]) -> None:
        for task in tasks:
            sums = self.estimates.setdefault(task.cell.method, {"seconds": 0.0, "gigabytes": 0.0})
            sums["seconds"] += task.estimate.seconds
            sums["gigabytes"] = max(sums["gigabytes"], task.estimate.gigabytes)

    def add_step(self, step: str, seconds: float, **more: object) -> None:
        """Store the time of a command, with the commit and the machine that ran it."""
        if not self.steps:  # A new rehearsal takes the place of any earlier one only now.
            shutil.rmtree(self._records_folder, ignore_errors=True)
        here = environment.describe()
        origin = {"commit": here["commit"], "hardware": environment.hardware(here)}
        self.steps.append({"step": step, "seconds": seconds, **more, **origin})
        self._save()

    def begin_sitting(self) -> None:
        self._ids_before_the_sitting = {record.unique_id for record in self.records}
        self.add_step("tables", 0.0, ending=Ending.CUT_OFF, new_jobs=0, repeated_jobs=0)

    def update_sitting(self, source: Path, seconds: float, ending: Ending = Ending.CUT_OFF) -> None:
        """Copy the records from the folder of `sni tables`, and store how far it has got."""
        _copy_records(source / "runs", self._records_folder)
        self._read_records()
        ids, before = {record.unique_id for record in self.records}, self._ids_before_the_sitting
        counts = {"new_jobs": len(ids - before), "repeated_jobs": len(before - ids)}
        self.steps[-1] |= {"seconds": seconds, "ending": ending, **counts}
        self._save()

    def restore_records_to(self, target: Path) -> None:
        """Put the finished jobs' records into the folder that `sni tables` will write."""
        if self.records:
            _copy_records(self._records_folder, target / "runs")

    @property
    def _records_folder(self) -> Path:
        return self.results / "benchmarks" / NAME

    def _read_records(self) -> None:
        paths = (self._records_folder / name for name in _RECORD_FILES)
        self.records = [record for path in paths for record in read_records(path)]

    def _save(self) -> None:
        measurements.save(
            self.results,
            NAME,
            self.steps,
            synthetic=True,
            **self.scale._asdict(),
            fingerprint=self.fingerprint,
            estimates=self.estimates,
        )


def _copy_records(source: Path, target: Path) -> None:
    for name in _RECORD_FILES:
        if (source / name).exists():
            write_atomically(target / name, (source / name).read_text("utf-8"))
