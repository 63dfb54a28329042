"""A task is a cell's job together with its folder, and the rules by which a run can be reused."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sni.experiments.job.config import Job
from sni.experiments.job.data import have_same_content
from sni.experiments.job.overrides import as_overrides
from sni.experiments.records import environment
from sni.experiments.records.record import Record, RunStatus, read_record
from sni.experiments.studies.estimate import Estimate
from sni.experiments.studies.study import Cell


@dataclass(frozen=True, kw_only=True)
class Task:
    """What a study hands to a worker.

    Attributes:
        key: The job's key when the study was planned.
        folder: Where the job leaves its files. Cells whose jobs have the same key share it.
        group: The name that this command gives to the runs that it makes. It is unique, so it
            also tells those runs from the ones of earlier commands.
        data_identity: That of a user's file, which may have been edited since an earlier run.
        rerun: No run of an earlier command is reused.
        retime: No run of an earlier command is reused unless its time can be trusted.
        required_code: If given, only a run with this digest of sni's numerical code is reused.
    """

    cell: Cell
    job: Job
    key: str
    estimate: Estimate
    folder: Path
    group: str
    data_identity: dict[str, Any] | None = None
    rerun: bool = False
    retime: bool = False
    required_code: str | None = None

    @property
    def is_trial(self) -> bool:
        return self.cell.is_trial

    @property
    def name(self) -> str:
        """What a message calls the task, such as "sni on ml1m (seed 0)"."""
        which = "a tuning trial" if self.is_trial else f"seed {self.cell.seed}"
        details = ", ".join([*as_overrides(self.cell.point), which])
        return f"{self.cell.method} on {self.cell.data} ({details})"

    def accepts(self, record: Record | None) -> bool:
        """Return whether a record answers this task, so that the job need not run."""
        if record is None or not record.is_reusable or record.key != self.key:
            return False
        if self.data_identity and not have_same_content(record.whole_data, self.data_identity):
            return False
        had_less_time = (record.time_limit or 0) < (self.job.time_limit or 0)
        if record.status == RunStatus.TIMEOUT and had_less_time:
            return False
        if record.group == self.group:
            return True  # This command made it, and a second attempt would be no better.
        if self.rerun or _is_an_old_trial_that_fell_back(record):
            return False
        if self.retime and not is_well_timed(record):
            return False
        return self.required_code is None or record.environment.get("code") == self.required_code

    def finished_record(self) -> Record | None:
        """Return the record in the task's folder, if it answers the task."""
        with suppress(ValueError):  # A damaged record is made again.
            record = read_record(self.folder)
            if self.accepts(record):
                return record
        return None


@dataclass(frozen=True)
class Attempt:
    """How one attempt at a task ended. Any record that it made is in the task's folder.

    Attributes:
        fault: What went wrong, in one line, or None if nothing did.
        ends_the_study: Every other task would meet the same fault, or the user is debugging.
        seconds: How long the job took, without compilation. None if that says nothing about the
            jobs to come: it was not run to its end, or was the first of a worker that was starting.
    """

    fault: str | None = None
    ends_the_study: bool = False
    seconds: float | None = None


def is_well_timed(record: Record) -> bool:
    """Tell whether a run had this machine to itself, and was repeated if it was short."""
    is_from_here = environment.is_this_machine(environment.hardware(record.environment))
    return is_from_here and not record.shared_cores and not record.lacks_repeats


def _is_an_old_trial_that_fell_back(record: Record) -> bool:
    """Recognise a trial that earlier releases gave the offsets' score, because that was better.

    Such a score says nothing about the trial's settings. The trial has 0 iterations.
    """
    return record.is_trial and record.has_result and record.metrics["iterations"] == 0
