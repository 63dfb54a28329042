"""The folder of one run, which is locked while the run lasts.

A run first writes a record with the status `running`. If that status outlives the lock, the run
was killed.
"""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from filelock import FileLock, Timeout

from sni.experiments.records.record import Record, RunStatus, read_record

_RUN_FILES = ("job.json", "metrics.json", "model.npz", "convergence.png", "record.json")


@contextmanager
def locked(folder: Path, *, wait: bool = False) -> Iterator[None]:
    """Create a folder if need be, and keep other commands from writing to it during the block."""
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(folder / ".lock").acquire(blocking=wait)
    except Timeout:
        raise OSError(f"another command is writing to {folder}") from None
    with lock:
        yield


def readable_record(folder: Path) -> Record | None:
    """Return the record in a folder, or None if it has none or a damaged one."""
    with suppress(ValueError):
        return read_record(folder)
    return None


def ended_record(folder: Path) -> Record | None:
    """Return the record in a folder, unless its run has not ended."""
    record = readable_record(folder)
    return record if record and record.has_ended else None


def end_run(folder: Path, status: RunStatus, error: str) -> None:
    """Complete the record of a run that has not got to do so itself."""
    record = readable_record(folder)
    if record and not record.has_ended:
        replace(record, status=status, error=error, ended=round(time.time(), 3)).save(folder)


def end_if_killed(folder: Path) -> None:
    """Record a run as interrupted if no process works on it any more."""
    record = readable_record(folder)
    if record and not record.has_ended:
        with suppress(OSError), locked(folder):
            end_run(folder, RunStatus.INTERRUPTED, "its process was killed")


def set_aside(folder: Path) -> None:
    """Move the files of an earlier run into `earlier/`, so that none passes for the next run's."""
    if record := readable_record(folder):
        aside = folder / "earlier" / "".join(filter(str.isalnum, record.id))
        aside.mkdir(parents=True, exist_ok=True)
        for name in _RUN_FILES:
            with suppress(FileNotFoundError):
                (folder / name).replace(aside / name)


def run_folders(roots: Iterable[Path]) -> list[Path]:
    """Return the folders of all runs below these, but not the copies among MLflow's artifacts."""
    found = {path.parent for root in roots for path in root.rglob("record.json")}
    return sorted(f for f in found if (f / "metrics.json").exists() or (f / "job.json").exists())
