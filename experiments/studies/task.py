"""One cell's job on its way through a worker. Each has a folder that nothing else writes to."""

import json
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from sni.experiments.job.config import Job
from sni.experiments.job.data import fingerprints_of
from sni.experiments.records import environment
from sni.experiments.records.files import write_atomically
from sni.experiments.records.hints import describe_error
from sni.experiments.records.record import Record, read_record
from sni.experiments.studies import planner
from sni.experiments.studies.estimate import Estimate
from sni.experiments.studies.study import Cell
from sni.experiments.tracking.runner import Company, run_job
from sni.experiments.tracking.store import StoreUnsuited


@dataclass(frozen=True, kw_only=True)
class Task:
    cell: Cell
    job: Job
    estimate: Estimate
    folder: Path
    retime: bool = False
    code: str | None = None  # the digest that a record must have
    fingerprints: dict[str, str] | None = None  # of a user's files, which may have been edited

    def accepts(self, record: Record | None) -> bool:
        """Whether the record answers this task, so that it need not run."""
        if record is None or not record.is_final or record.key != self.job.key():
            return False
        limit = self.job.time_limit or 0
        return (
            self.code in (None, record.environment.get("code", ""))
            and self.fingerprints in (None, fingerprints_of(record.data))
            and not (record.status == "timeout" and (record.time_limit or 0) < limit)
            and not (self.retime and _is_badly_timed(record))
        )

    def finished(self) -> Record | None:
        with suppress(ValueError):  # a damaged record is made again
            if self.accepts(record := read_record(self.folder)):
                return record
        return None

    def work(self, group: str, *, alone: bool) -> None:
        """Run it, unless that has been done, and say in its folder how this attempt ended."""
        self.folder.mkdir(parents=True, exist_ok=True)
        # A worker of a command that was killed may still be at it.
        with FileLock(self.folder / ".lock"):
            fault = None
            try:
                if self.finished() is None:
                    company = Company(
                        group=group,
                        alone=alone,
                        quiet=True,
                        load=planner.load,
                        reusable=self.accepts,
                    )
                    fault = run_job(self.job, self.folder, company).fault
            except BaseException as error:
                fault = describe_error(error)
                stops_all = isinstance(error, KeyboardInterrupt | StoreUnsuited)
                if stops_all or os.environ.get("SNI_DEBUG"):
                    raise
            finally:
                attempt = json.dumps({"group": group, "fault": fault})
                write_atomically(self.folder / "attempt.json", attempt)

    def attempt(self, group: str) -> tuple[bool, str | None]:
        """Whether this group's worker is through, and the fault that it met."""
        with suppress(OSError, ValueError):
            attempt = json.loads((self.folder / "attempt.json").read_text("utf-8"))
            if attempt["group"] == group:
                return True, attempt["fault"]
        return False, None


def _is_badly_timed(record: Record) -> bool:
    elsewhere = not environment.is_this_machine(environment.hardware(record.environment))
    return record.shared_cores or elsewhere or record.lacks_repeats
