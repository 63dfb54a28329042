"""The rule for reuse, which studies and `skip_finished` share.

A run is reused if it has its job's key and gave an answer, and no later run has contradicted it.
No key sees the files that a user's method reads, so one of its runs on each data set is repeated
first, and another score contradicts them all.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

from sni.experiments.job import identity
from sni.experiments.job.job import Job
from sni.experiments.records import environment
from sni.experiments.records.record import Record, RunStatus

_SCORES = ("test_rmse", "validation_rmse", "relative_error")


@dataclass(frozen=True, kw_only=True)
class Reuse:
    """What a command asks for beyond the rule.

    Attributes:
        archive: Match runs by their settings, whichever code made them, as `sni tables` does.
        afresh: In an archive, repeat the runs that other code made.
        retime: Repeat the timed runs whose times cannot be trusted.
        rerun: Repeat every run.
    """

    archive: bool = False
    afresh: bool = False
    retime: bool = False
    rerun: bool = False


class EarlierRuns:
    """The records that a command may reuse. Those that it makes must be added as they come."""

    def __init__(self, records: Iterable[Record], reuse: Reuse) -> None:
        self._reuse = reuse
        self._by_settings: dict[str, dict[str, Record]] = defaultdict(dict)
        # For each scope: the last run that contradicted it, and the oldest that has been confirmed.
        self._contradictions: dict[Hashable, Record] = {}
        self._confirmed: dict[Hashable, Record] = {}
        for record in sorted(records, key=_start):
            self.add(record)

    def add(self, record: Record) -> None:
        """Take note of the run that has ended last."""
        alike = self._by_settings[identity.digest(record.settings)]
        standing = [r for r in alike.values() if r.key == record.key and not self._is_void(r)]
        if any(_contradicts(record, earlier) for earlier in standing):
            self._contradictions[_scope(record)] = record
        alike.setdefault(record.id, record)

    def follows(self, record: Record, job: Job) -> bool:
        """Return whether a record still holds for a job, so that a report may show it."""
        if self._reuse.archive:
            has_its_data = job.content[:1] in ((), (record.data["fingerprint"],))
            matches = has_its_data and record.settings == job.settings
        else:
            matches = record.key == job.key
        return matches and record.is_answer and not self._is_void(record)

    def find(self, job: Job, present: Record | None = None) -> Record | None:
        """Return a record that spares running the job: the `present` one, or else the newest."""
        alike = sorted(self._by_settings[identity.digest(job.settings)].values(), key=_start)
        for record in filter(None, [present, *reversed(alike)]):
            if self.follows(record, job) and not self._is_to_be_repeated(record, job):
                return record
        return None

    def to_confirm(self, jobs: Iterable[Job]) -> list[Job]:
        """Return the jobs of users' methods that must be repeated before any of these is reused.

        On each data set, that is the method's quickest run among those of its oldest command. A
        trial is taken only for want of a cell, since a losing setting may never read the file.
        """
        found: dict[Hashable, list[tuple[Job, Record]]] = defaultdict(list)
        for job in jobs:
            record = self.find(job) if "source_digest" in job.settings["method"] else None
            if record and (record.has_result or record.status == RunStatus.DIVERGED):
                found[_scope(record)].append((job, record))
        chosen = []
        for scope, pairs in found.items():
            oldest = min((record for _, record in pairs), key=_start)
            if scope not in self._confirmed or _is_older(oldest, self._confirmed[scope]):
                self._confirmed[scope] = oldest
                of_its_command = [pair for pair in pairs if not _is_older(oldest, pair[1])]
                job, _ = min(of_its_command, key=lambda pair: (pair[1].is_trial, _seconds(pair[1])))
                chosen.append(job)
        return chosen

    def _is_void(self, record: Record) -> bool:
        contradiction = self._contradictions.get(_scope(record))
        return contradiction is not None and _is_older(record, contradiction)

    def _is_to_be_repeated(self, record: Record, job: Job) -> bool:
        has_more_time = (job.time_limit or math.inf) > (record.time_limit or math.inf)
        return (
            self._reuse.rerun
            or (record.status == RunStatus.TIMEOUT and has_more_time)
            or (self._reuse.afresh and record.key != job.key)
            or (self._reuse.retime and job.timings > 1 and not is_well_timed(record))
        )


def is_well_timed(record: Record) -> bool:
    """Return whether this code had this machine to itself, and repeated the fit if it was short."""
    then, now = record.environment, environment.describe()
    is_from_here = environment.hardware(then) == environment.hardware(now)
    is_alike = is_from_here and then.get("code") == now["code"]
    return is_alike and not record.shared_cores and not record.lacks_repeats


def _contradicts(later: Record, first: Record) -> bool:
    """Return whether a job that once gave an answer has since failed, or given other scores."""
    if not first.is_answer or later.status == RunStatus.INTERRUPTED:
        return False
    if later.status == RunStatus.FAILED:
        return True
    if first.time_limit != later.time_limit and RunStatus.TIMEOUT in (first.status, later.status):
        return False
    return not all(
        math.isclose(first.metrics.get(name) or 0, later.metrics.get(name) or 0, abs_tol=1e-13)
        for name in _SCORES
    )


def _scope(record: Record) -> Hashable:
    """Return what a contradiction voids: a user's method on a data set, or else just one job."""
    method, data = record.settings["method"], record.settings["data"]
    if "source_digest" in method:
        return method["name"], data["name"], str(data.get("path"))
    return record.key


def _is_older(record: Record, other: Record) -> bool:
    """Return whether an earlier command made a record than made the other."""
    return _start(record) < _start(other) and (record.group is None or record.group != other.group)


def _seconds(record: Record) -> float:
    return record.metrics["fit_seconds"] + record.metrics.get("select_seconds", 0)


def _start(record: Record) -> float:
    return record.started or 0.0
