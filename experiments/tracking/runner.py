"""One run from start to end. Its record is written and printed first; all else follows from it."""

import signal
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from itertools import chain
from pathlib import Path

import sni
from sni.data_scripts.datasets import Ratings
from sni.experiments.job import memory
from sni.experiments.job.config import Job
from sni.experiments.job.cores import CoreWatch
from sni.experiments.job.data import Data, identity_of, size_of
from sni.experiments.records import display, environment
from sni.experiments.records.hints import command_line, describe_error, shortened
from sni.experiments.records.plot import plot_convergence
from sni.experiments.records.record import Record, read_record
from sni.experiments.tracking import artifacts, view
from sni.experiments.tracking.live import LiveRun
from sni.experiments.tracking.mirror import finished_records
from sni.experiments.tracking.store import Store, StoreError, refusing
from sni.experiments.tracking.ticket import Ticket, read_ticket

_CUT_OFF = "the run was cut off"
_LONG_ENTRIES = 50_000_000  # from here, even a first iteration takes long


@dataclass(frozen=True, kw_only=True)
class Company:
    """What a sweep or a study tells each of its jobs.

    Attributes:
        alone: False if the launcher runs other jobs on the same cores.
        reusable: Says which finished runs of the same settings and data can stand for this one.
        earlier: Records to look among, before the store's.
    """

    group: str | None = None
    alone: bool = True
    quiet: bool = False
    load: Callable[[Job], Data] = Job.load_data
    reusable: Callable[[Record], bool] | None = None
    earlier: Callable[[], Iterable[Record]] = tuple


@dataclass(frozen=True)
class Finished:
    record: Record
    fault: str | None = None  # met after the fit; it changes nothing in the record


def run_job(job: Job, folder: Path, company: Company | None = None) -> Finished:
    """A timeout or a divergence is a status; any other fault before the fit's end is raised."""
    company = company or Company()
    say: Callable[[str], None] = (lambda text: None) if company.quiet else print
    store = Store.at(job.tracking_uri, job.experiment_name)
    job, data = _loaded(job, company)
    say(display.describe_data(data))
    draft, notes = _draft(job, data, company), [str(note) for note in getattr(data, "notes", ())]
    ticket = Ticket(overrides=list(job.overrides), group=company.group, notes=notes)
    ticket = replace(ticket, record_id=draft.id).addressed_to(store, folder)

    if company.reusable and not job.save_model and (found := _reused(draft, store, company)):
        ticket = replace(ticket, record_id=found.identity)
        replace(ticket, unlogged=_CUT_OFF).save(folder)
        found.save(folder)
        say(f"{display.describe_result(found)}\n  finished earlier, so not run again")
        try:  # this store may lack it
            return Finished(_log(found, LiveRun(store, found, notes, None), ticket, folder)[0])
        except StoreError as error:
            return Finished(found, unlogged_message(str(error), folder))

    live = LiveRun(store, draft, notes, _abandoned(folder))
    with _termination_as_interrupt():
        # A saved model holds its run's id.
        at_once = job.save_model or size_of(data)[2] > _LONG_ENTRIES
        live.begin(at_once=at_once, must_answer=company.group is None)
        try:
            replace(ticket, unlogged=_CUT_OFF).save(folder)
            with CoreWatch() as cores:
                outcome = job.evaluate(data, live.watch)
        except BaseException as error:
            status = "failed" if isinstance(error, Exception) else "interrupted"
            record = _ended(draft, live, status=status, error=describe_error(error))
            with suppress(OSError):  # the first error is the one to report
                record.save(folder)
            with suppress(OSError):
                _log(record, live, ticket, folder)
            raise
        record = _ended(
            draft,
            live,
            status=str(outcome.status),
            metrics=asdict(outcome.metrics) | {"peak_memory_mb": memory.peak_mb()},
            shared_cores=cores.shared or not company.alone,
            curve=outcome.curve,
        )
        faults: list[str] = []
        with _noting(faults, f"cannot write the record in {shortened(folder)}"):
            record.save(folder)
        kept = not faults
        with suppress(OSError):
            say(display.describe_result(record))
        with _noting(faults, "cannot save the model"):
            if job.save_model and outcome.predictor and isinstance(data, Ratings):
                _saved_model(outcome.predictor, data, record).save(folder / "model.npz")
        with _noting(faults, "cannot write the plot"):
            if record.curve:
                plot_convergence(record, folder / "convergence.png")
        try:
            record, link = _log(record, live, ticket, folder)
        except StoreError as error:
            faults.append(unlogged_message(str(error), folder) if kept else str(error))
        else:
            with suppress(OSError):
                say(f"  MLflow run {record.run_id}; files in {folder}\n  {link}")
        return Finished(record, "; ".join(faults) or None)


def check_store(store: Store) -> None:
    """Before a sweep or a study, whose jobs go on through an outage."""
    with refusing():
        artifacts.check_location(store, store.connect())


def new_group(kind: str) -> str:
    return f"{kind} {time.strftime('%Y-%m-%d %H:%M:%S')} {uuid.uuid4().hex[:4]}"


def unlogged_message(cause: str, folder: Path) -> str:
    sync = command_line("sni", "sync", shortened(folder))
    return f"{cause}. The results are kept in {shortened(folder)}; log them later with `{sync}`"


def _loaded(job: Job, company: Company) -> tuple[Job, Data]:
    if size := job.data.size():
        memory.check_fits(job, *size)
    memory.reset_peak()
    data = company.load(job)
    if size is None:
        job = job.suited_to(data)
        memory.check_fits(job, *size_of(data))
    return job, data


def _draft(job: Job, data: Data, company: Company) -> Record:
    warnings = [str(note) for note in getattr(data, "notes", ()) if note.is_warning]
    return Record(
        id=uuid.uuid4().hex,
        name=job.name(),
        group=company.group,
        key=job.key(),
        command=job.command(),
        status="running",
        metrics={},
        settings=job.settings(),
        data=identity_of(data),
        time_limit=job.time_limit,
        shared_cores=not company.alone,
        environment=environment.describe(),
        run_id=None,
        curve={},
        started=round(time.time(), 3),
        warnings=warnings or None,
    )


def _ended(draft: Record, live: LiveRun, **changes: object) -> Record:
    run_id = live.mirror.run_id if live.mirror else None
    return replace(draft, run_id=run_id, ended=round(time.time(), 3), **changes)  # type: ignore[arg-type]


def _reused(draft: Record, store: Store, company: Company) -> Record | None:
    def in_store() -> Iterator[Record]:
        with suppress(StoreError), store.guard():
            yield from list(finished_records(store.connect(), draft.key))

    candidates = chain(company.earlier(), in_store())
    same = (other for other in candidates if (other.key, other.data) == (draft.key, draft.data))
    shared = None
    for record in filter(company.reusable, same):
        if not record.shared_cores:  # it has a time too
            return record
        shared = shared or record
    return shared


def _abandoned(folder: Path) -> str | None:
    """The id of a run that began in this folder and was killed."""
    with suppress(ValueError, TypeError):  # damaged files are about to be replaced
        ticket, record = read_ticket(folder), read_record(folder)
        if ticket and (record is None or record.identity != ticket.record_id):
            return ticket.record_id
    return None


def _log(record: Record, live: LiveRun, ticket: Ticket, folder: Path) -> tuple[Record, str]:
    try:
        mirror = live.complete(record, folder)
    except StoreError as error:
        with suppress(OSError):
            replace(ticket, unlogged=str(error)).save(folder)
        raise
    with suppress(OSError):  # the record stands without these
        if record.run_id is None:
            (record := replace(record, run_id=mirror.run_id)).save(folder)
        ticket.save(folder)
    return record, view.run_link(live.store, mirror.connection.id, mirror.run_id)


def _saved_model(predictor: sni.Predictor, data: Ratings, record: Record) -> "sni.SavedModel":
    return sni.SavedModel(
        predictor=predictor,
        training=data.observations,  # held-out entries are not news to their users either
        row_ids=data.row_ids,
        col_ids=data.col_ids,
        metadata={"settings": record.settings, "data": record.data, "run_id": record.run_id},
    )


@contextmanager
def _noting(faults: list[str], what: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        faults.append(f"{what} ({describe_error(error)})")


@contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """SIGTERM would leave the run RUNNING for ever. Submitit ignores it, and `scancel` sends it."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    theirs = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, theirs or signal.SIG_DFL)
