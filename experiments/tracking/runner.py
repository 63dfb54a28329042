"""Running one job from start to end.

After the fit, the record is written and printed first. The saved model, the plot and the finished
MLflow run all follow from it, and a failure in any of them cannot lose the result.
"""

import signal
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import asdict, dataclass, field, replace
from itertools import chain
from pathlib import Path

import sni
from sni.data_scripts.datasets import Ratings
from sni.data_scripts.notes import Note
from sni.experiments.job import memory
from sni.experiments.job.compiling_ahead import compiling_ahead
from sni.experiments.job.config import Job
from sni.experiments.job.cores import CoreWatch
from sni.experiments.job.data import DataCache, identity_of, size_of
from sni.experiments.job.outcome import Outcome
from sni.experiments.records import display, environment
from sni.experiments.records.hints import command_line, describe_error, shortened
from sni.experiments.records.plot import plot_convergence
from sni.experiments.records.record import Record, RunStatus, read_record
from sni.experiments.tracking import artifacts, view
from sni.experiments.tracking.job_file import JobFile, read_job_file
from sni.experiments.tracking.live import LiveRun
from sni.experiments.tracking.mirror import finished_records
from sni.experiments.tracking.store import Store, StoreError, with_advice

# job.json gives this reason from the start of a run until it is logged. So it stays there only if
# the process dies in between.
_CUT_OFF = "the run was cut off"
_MANY_ENTRIES = 50_000_000  # From here on, even the first iteration takes long.


@dataclass(frozen=True, kw_only=True)
class JobContext:
    """What a sweep or a study tells each of its jobs. The defaults suit a run on its own.

    Attributes:
        group: The name of the sweep or study, by which MLflow groups its runs.
        has_own_cores: False if the launcher runs other jobs on the same cores.
        quiet: Print nothing.
        cache: It may hold the job's data already.
        can_reuse: Says whether a finished run with the same settings and data can stand for this
            job. With None, the job always runs.
        earlier_records: Gives finished runs to consider before those in the MLflow store.
        around_fit: Gives a context in which to fit, from the record of the run so far.
    """

    group: str | None = None
    has_own_cores: bool = True
    quiet: bool = False
    cache: DataCache = field(default_factory=DataCache)
    can_reuse: Callable[[Record], bool] | None = None
    earlier_records: Callable[[], Iterable[Record]] = lambda: ()
    around_fit: Callable[[Record], AbstractContextManager[object]] = nullcontext


@dataclass(frozen=True)
class FinishedJob:
    """A job's record, and any fault that came after its fit, such as a store that is away."""

    record: Record
    fault: str | None = None


def run_job(job: Job, folder: Path, context: JobContext | None = None) -> FinishedJob:
    """Run a job, or reuse a finished run of it, and leave its files in `folder`.

    A timeout or a divergence becomes the record's status. Any other fault before the end of the fit
    is raised.
    """
    try:
        runner = _Runner(job, folder, context or JobContext())
        if earlier := runner.find_reusable_record():
            return runner.reuse(earlier)
        with _termination_as_interrupt():
            return runner.keep(*runner.fit())
    finally:
        memory.reset_peak()


def check_store(store: Store) -> None:
    """Refuse an unusable store before a sweep or study, whose jobs would go on without it."""
    with with_advice():
        artifacts.check_location(store, store.connect())


def new_group(kind: str) -> str:
    """Return a unique name for a sweep or a study, such as "compare 2025-01-31 12:00:00 9f3a"."""
    return f"{kind} {time.strftime('%Y-%m-%d %H:%M:%S')} {uuid.uuid4().hex[:4]}"


def unlogged_message(cause: str, folder: Path) -> str:
    """Tell the user that results are safe although MLflow lacks them, and how to log them."""
    sync = command_line("sni", "sync", shortened(folder))
    return f"{cause}. The results are kept in {shortened(folder)}; log them later with `{sync}`"


class _Runner:
    """The steps of `run_job`. Building it loads the data."""

    def __init__(self, job: Job, folder: Path, context: JobContext) -> None:
        self.job, self.folder, self.context = job, folder, context
        self.store = Store.at(job.tracking_uri, job.experiment_name)
        memory.check_fits(job, context.cache.size(job.data))
        # The jobs of a sweep or a study may share the cores already.
        with compiling_ahead([job] if context.group is None else []):
            self.data = job.load_data(context.cache)
            for_ratings = job.protocol is not None and job.protocol.is_for_ratings
            self.notes = context.cache.notes(for_ratings=for_ratings)
            if note := memory.note_on_size(job.method, size_of(self.data)):
                self.notes += (Note(note),)
            self._say(display.describe_data(self.data, self.notes))
        self.draft = self._draft_record()
        self.job_file = JobFile(
            overrides=list(job.overrides),
            group=context.group,
            record_id=self.draft.id,
            notes=[str(note) for note in self.notes],
        ).with_store(self.store, folder)
        self.live = LiveRun(self.store, self.draft, self.job_file.notes, _killed_run_in(folder))

    def find_reusable_record(self) -> Record | None:
        """Look for a finished run of this job, and prefer one whose time can be trusted."""
        if self.context.can_reuse is None or self.job.save_model:
            return None
        with_shared_cores = None
        for record in chain(self.context.earlier_records(), self._records_in_store()):
            is_same_job = record.key == self.draft.key and record.data == self.draft.data
            if is_same_job and self.context.can_reuse(record):
                if not record.shared_cores:
                    return record
                with_shared_cores = with_shared_cores or record
        return with_shared_cores

    def reuse(self, record: Record) -> FinishedJob:
        """Put a finished run's record into the folder, and log it if this store lacks it."""
        self.job_file = replace(self.job_file, record_id=record.unique_id)
        self.live = LiveRun(self.store, record, self.job_file.notes, killed_run=None)
        replace(self.job_file, unlogged=_CUT_OFF).save(self.folder)
        record.save(self.folder)
        self._say(f"{display.describe_result(record)}\n  finished earlier, so not run again")
        try:
            return FinishedJob(self._log(record))
        except StoreError as error:
            return FinishedJob(record, unlogged_message(str(error), self.folder))

    def fit(self) -> tuple[Record, Outcome]:
        """Evaluate the method. If that raises, record the failure before passing it on."""
        # A saved model holds the id of its MLflow run, so that run must exist first.
        at_once = self.job.save_model or size_of(self.data).entries > _MANY_ENTRIES
        self.live.begin(at_once=at_once, store_must_answer=self.context.group is None)
        try:
            replace(self.job_file, unlogged=_CUT_OFF).save(self.folder)
            with self.context.around_fit(self.draft), CoreWatch() as cores:
                outcome = self.job.evaluate(self.data, self.live.watch)
        except BaseException as error:
            self._record_failure(error)
            raise
        record = replace(
            self._ended_record(RunStatus(outcome.status)),
            metrics=asdict(outcome.metrics) | {"peak_memory_mb": memory.peak_mb()},
            shared_cores=cores.shared or not self.context.has_own_cores,
            curve=outcome.curve,
        )
        return record, outcome

    def keep(self, record: Record, outcome: Outcome) -> FinishedJob:
        """Save, print and log the result. Each step is tried even if one before it has failed."""
        faults: list[str] = []
        with _noted_in(faults, f"cannot write the record in {shortened(self.folder)}"):
            record.save(self.folder)
        is_saved = not faults
        self._say(display.describe_result(record))
        if self.job.save_model and outcome.predictor:
            with _noted_in(faults, "cannot save the model"):
                self._save_model(outcome.predictor, record)
        if record.curve:
            with _noted_in(faults, "cannot write the plot"):
                plot_convergence(record, self.folder / "convergence.png")
        try:
            record = self._log(record)
        except StoreError as error:
            faults.append(unlogged_message(str(error), self.folder) if is_saved else str(error))
        else:
            assert self.live.mirror is not None
            link = view.run_link(self.store, self.live.mirror.connection, self.live.mirror.run_id)
            self._say(f"  MLflow run {record.run_id}; files in {self.folder}\n  {link}")
        return FinishedJob(record, "; ".join(faults) or None)

    def _say(self, text: str) -> None:
        if not self.context.quiet:
            with suppress(OSError):  # A closed pipe must not cost the result.
                print(text)

    def _draft_record(self) -> Record:
        """Return the record as it stands before the fit."""
        return Record(
            id=uuid.uuid4().hex,
            name=self.job.name(),
            group=self.context.group,
            key=self.job.key(),
            command=self.job.command(),
            status=RunStatus.RUNNING,
            metrics={},
            settings=self.job.settings(),
            data=identity_of(self.data),
            time_limit=self.job.time_limit,
            shared_cores=not self.context.has_own_cores,
            environment=environment.describe(),
            run_id=None,
            curve={},
            started=round(time.time(), 3),
            warnings=[str(note) for note in self.notes if note.is_warning] or None,
        )

    def _ended_record(self, status: RunStatus) -> Record:
        run_id = self.live.mirror.run_id if self.live.mirror else None
        return replace(self.draft, status=status, run_id=run_id, ended=round(time.time(), 3))

    def _record_failure(self, error: BaseException) -> None:
        was_stopped = isinstance(error, KeyboardInterrupt)
        status = RunStatus.INTERRUPTED if was_stopped else RunStatus.FAILED
        record = replace(self._ended_record(status), error=describe_error(error))
        # The error that ended the fit is the one to report, not any that follows.
        with suppress(OSError):
            record.save(self.folder)
        with suppress(OSError):
            self._log(record)

    def _records_in_store(self) -> Iterator[Record]:
        with suppress(StoreError), self.store.guard():
            yield from list(finished_records(self.store.connect(), self.draft.key))

    def _log(self, record: Record) -> Record:
        """Complete the MLflow run, note that in `job.json`, and return the record with its id."""
        try:
            mirror = self.live.complete(record, self.folder)
        except StoreError as error:
            with suppress(OSError):
                replace(self.job_file, unlogged=str(error)).save(self.folder)
            raise
        with suppress(OSError):  # The record stands even if these two cannot be written.
            if record.run_id is None:
                record = replace(record, run_id=mirror.run_id)
                record.save(self.folder)
            self.job_file.save(self.folder)
        return record

    def _save_model(self, predictor: sni.Predictor, record: Record) -> None:
        assert isinstance(self.data, Ratings)
        model = sni.SavedModel(
            predictor=predictor,
            # All entries, so that a held-out item is not recommended to a user who has rated it.
            training=self.data.observations,
            row_ids=self.data.row_ids,
            col_ids=self.data.col_ids,
            metadata={"settings": record.settings, "data": record.data, "run_id": record.run_id},
        )
        model.save(self.folder / "model.npz")


def _killed_run_in(folder: Path) -> str | None:
    """Return the id of a run that began in this folder and was killed before it left a record."""
    with suppress(ValueError, TypeError):  # Damaged files are about to be replaced anyway.
        job_file, record = read_job_file(folder), read_record(folder)
        if job_file and (record is None or record.unique_id != job_file.record_id):
            return job_file.record_id
    return None


@contextmanager
def _noted_in(faults: list[str], what: str) -> Iterator[None]:
    """Add any error of the block to `faults`, in place of raising it."""
    try:
        yield
    except Exception as error:
        faults.append(f"{what} ({describe_error(error)})")


@contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """Treat SIGTERM like Ctrl-C, so that MLflow does not show the run as RUNNING for ever.

    Slurm's `scancel` sends that signal, and so does a study that stops its worker.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous or signal.SIG_DFL)
