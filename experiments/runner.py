"""Running one job: load its data, fit and score its method, and leave a record in its folder."""

import gc
import time
import uuid
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import sni
from sni.data_scripts.datasets import Ratings
from sni.data_scripts.notes import Note
from sni.experiments.job import memory
from sni.experiments.job.cores import CoreWatch
from sni.experiments.job.data import LARGE_ENTRIES, Data, DataCache, identity_of, size_of
from sni.experiments.job.job import Job
from sni.experiments.records import display, environment
from sni.experiments.records.hints import describe_error
from sni.experiments.records.record import Record, RunStatus
from sni.experiments.records.run_folders import end_run
from sni.experiments.tracking.job_file import JobFile
from sni.experiments.tracking.live import LiveRun
from sni.experiments.tracking.store import Store


@dataclass(kw_only=True)
class Runner:
    """Runs the jobs of one process, and keeps the data from one to the next.

    Attributes:
        group: The name of the sweep or study, by which MLflow groups its runs.
        has_own_cores: False if other jobs run beside these, so that no time can be trusted.
        say: Is given what the user should see of each run.
    """

    group: str | None = None
    has_own_cores: bool = True
    say: Callable[[str], None] = print
    cache: DataCache = field(default_factory=DataCache)
    has_run: bool = False

    def run(
        self, job: Job, folder: Path, around_fit: AbstractContextManager[object] | None = None
    ) -> Record:
        """Run a job in a folder that the caller has locked. The caller then logs that folder.

        A timeout or a divergence becomes the record's status. An error is recorded, and raised.
        """
        self.has_run = True
        data, notes = self.load(job)
        self.say(display.describe_data(data, notes))
        store, draft = (
            Store.at(job.tracking_uri, job.experiment_name),
            self._draft(job, data, notes),
        )
        live = LiveRun(store, draft, [str(note) for note in notes])
        if self.group is None and not store.looks_usable():
            live.begin()  # A run on its own is refused before its fit if the store is away.
        JobFile.of(store, folder, draft, notes=live.notes).save(folder)
        draft.save(folder)

        try:
            with around_fit or nullcontext(), CoreWatch() as cores:
                outcome = job.evaluate(data, live.watch)
        except BaseException as error:
            was_stopped = isinstance(error, KeyboardInterrupt)
            status = RunStatus.INTERRUPTED if was_stopped else RunStatus.FAILED
            end_run(folder, status, describe_error(error))
            raise
        if outcome.preparation:
            self.say(outcome.preparation)
        record = replace(
            draft,
            status=RunStatus(outcome.status),
            metrics=asdict(outcome.metrics) | {"peak_memory_mb": memory.peak_mb()},
            shared_cores=draft.shared_cores or cores.shared,
            curve=outcome.curve,
            ended=round(time.time(), 3),
        )
        memory.reset_peak()
        try:
            record.save(folder)
        finally:
            self.say(display.describe_result(record))
        if job.save_model and outcome.predictor and isinstance(data, Ratings):
            model = _saved_model(outcome.predictor, data, record)
            model.metadata["preparation"] = outcome.preparation
            model.save(folder / "model.npz")
        return record

    def load(self, job: Job) -> tuple[Data, list[Note]]:
        """Return a job's data, and what the user should know about it."""
        size = self.cache.size(job.data)
        memory.check_fits(job, size)
        if size.entries > LARGE_ENTRIES:
            gc.collect()  # Numba's compiler leaves cycles that hold the arrays of earlier jobs.
        data = job.load_data(self.cache)
        if job.content and self.cache.facts(job.data).content != job.content:
            raise ValueError("its data changed while the study ran")
        notes = list(self.cache.notes())
        if note := memory.note_on_size(job.method, size_of(data)):
            notes.append(Note(note))
        return data, notes

    def _draft(self, job: Job, data: Data, notes: list[Note]) -> Record:
        """Return the record as it stands before the fit."""
        return Record(
            id=uuid.uuid4().hex,
            name=job.name,
            group=self.group,
            key=job.key,
            command=job.command,
            status=RunStatus.RUNNING,
            metrics={},
            settings=job.settings,
            data=identity_of(data),
            time_limit=job.time_limit,
            shared_cores=not self.has_own_cores,
            environment=environment.describe(),
            run_id=None,
            curve={},
            started=round(time.time(), 3),
            warnings=[str(note) for note in notes if note.is_warning] or None,
        )


def new_group(kind: str) -> str:
    """Return a unique name for a sweep or a study, such as "compare 2025-01-31 12:00:00 9f3a"."""
    return f"{kind} {time.strftime('%Y-%m-%d %H:%M:%S')} {uuid.uuid4().hex[:4]}"


def _saved_model(predictor: sni.Predictor, ratings: Ratings, record: Record) -> "sni.SavedModel":
    return sni.SavedModel(
        predictor=predictor,
        # All entries, so that a held-out item is not recommended to a user who has rated it.
        training=ratings.observations,
        row_ids=ratings.row_ids,
        col_ids=ratings.col_ids,
        metadata={"settings": record.settings, "data": record.data, "record_id": record.id},
    )
