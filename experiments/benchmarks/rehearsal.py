"""Rehearse the Netflix row of Tables 2 and 3 on a synthetic twin, as a holder of the data would.

It writes the twin as Netflix's original archive, and runs `sni fetch` and `sni tables` on it. It
kills the latter once, and starts it again. If the rehearsal itself is stopped, the same command
resumes it, on any machine that has the results folder.
"""

import argparse
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import asdict
from pathlib import Path

import psutil
from omegaconf import OmegaConf

from sni.data_scripts.fingerprint import fingerprint
from sni.data_scripts.generated import official_files, stand_in, twins
from sni.experiments.benchmarks import options
from sni.experiments.benchmarks.rehearsal_log import (
    NAME,
    Ending,
    RehearsalLog,
    Scale,
    planned_tasks,
    rehearsal_profile,
)
from sni.experiments.benchmarks.rehearsal_section import section
from sni.experiments.job.overrides import as_overrides
from sni.experiments.records.files import write_atomically
from sni.experiments.studies.launchers import watchdog
from sni.experiments.studies.results import writing_to

__all__ = ["main", "section"]

_QUICK_SCALE = Scale(fraction=0.001, trials=2)
_PROFILE_FILE = "synthetic-rehearsal.yaml"
_POLL_SECONDS = 0.5
_SECONDS_FOR_WORKERS_TO_END = 30


def main(argv: list[str]) -> None:
    chosen = _parser().parse_args(argv)
    scale = _QUICK_SCALE if chosen.quick else Scale()
    if chosen.fraction is not None:
        scale = scale._replace(fraction=chosen.fraction)
    chosen.quick = scale != Scale()  # Only the full scale goes into the published results.
    folder = options.results_folder(chosen)
    deadline = None if chosen.minutes is None else time.monotonic() + 60 * chosen.minutes
    workspace = _Workspace(chosen.work_dir, scale)

    log = RehearsalLog.open(folder, scale, start_again=chosen.rerun)
    if not log.has_ended(Ending.FINISHED):
        _prepare(workspace, log)
        ending = _run_tables(workspace, log, deadline)
        if ending == Ending.KILLED:
            _say("killed `sni tables` in the middle of a job; starting it again")
            ending = _run_tables(workspace, log, deadline)
        if ending == Ending.FAILED:
            raise SystemExit("`sni tables` failed, as it says above; the same command resumes")
        if ending == Ending.PAUSED:
            _say("paused; the same command resumes")
    print(section(folder))


def _parser() -> argparse.ArgumentParser:
    parser = options.parser(NAME, __doc__)
    add = parser.add_argument
    add(
        "--fraction", type=float, help="of Netflix's entries; below 1, results-quick is the default"
    )
    add("--minutes", type=float, help="pause when the first job ends after so many minutes")
    add(
        "--work-dir",
        type=Path,
        default=Path("outputs"),
        help="where to make the folder for the twin, its store and its pages (default: outputs)",
    )
    add("--rerun", action="store_true", help="discard the stored rehearsal, and start again")
    return parser


class _Workspace:
    """The folder in which the commands run, with a data folder, cache and store of their own.

    It is their working directory too, so they do not see the user's own configs or tuned files.
    """

    def __init__(self, parent: Path, scale: Scale) -> None:
        self.scale, self.fraction = scale, scale.fraction
        entries = stand_in.rating_set(scale.fraction).entries
        self.folder = (parent / f"synthetic-rehearsal-{entries}-{scale.trials}").absolute()
        self.data_dir, self.cache_dir = self.folder / "data", self.folder / "cache"
        self.archive = self.data_dir / "netflix" / official_files.NETFLIX_ARCHIVE
        self.results = self.folder / "results"

    def write_twin(self) -> str:
        """Write the twin as Netflix's original archive, and return its fingerprint."""
        twin = twins.load(name=stand_in.TWIN, cache_dir=self.cache_dir, fraction=self.fraction)
        self.archive.parent.mkdir(parents=True, exist_ok=True)
        official_files.write_netflix_archive(twin.observations, self.archive.parent)
        return fingerprint(twin.observations, *official_files.ids_of(twin.observations))

    def write_profile(self) -> None:
        fields = asdict(rehearsal_profile(self.scale))
        del fields["name"]
        write_atomically(self.folder / _PROFILE_FILE, OmegaConf.to_yaml(fields))

    def fetch_arguments(self) -> list[str]:
        places = ["--data-dir", str(self.data_dir), "--cache-dir", str(self.cache_dir)]
        return ["fetch", "netflix", "--twin", str(self.fraction), *places]

    def tables_arguments(self) -> list[str]:
        return [
            *("tables", "--data", "netflix", "--protocol", "fair", "--profile", _PROFILE_FILE),
            *("--results", str(self.results), "--data-dir", str(self.data_dir)),
            *("--tracking-uri", "sqlite:///mlflow.db", "--experiment-name", "synthetic-rehearsal"),
            *as_overrides({"cache_dir": str(self.cache_dir)}),
        ]

    def start(self, arguments: list[str], stdout: int | None = None) -> "subprocess.Popen[str]":
        """Start an `sni` command here."""
        command = [sys.executable, "-m", "sni", *arguments]
        return subprocess.Popen(command, cwd=self.folder, stdout=stdout, text=True)

    def output_of(self, arguments: list[str]) -> str:
        """Run an `sni` command here, and both print and return what it prints."""
        with self.start(arguments, stdout=subprocess.PIPE) as process:
            printed, _ = process.communicate()
        print(printed, end="")
        if process.returncode:
            raise SystemExit(f"`sni {arguments[0]}` failed, as it says above")
        return printed

    def is_fitting(self) -> bool:
        return any(map(watchdog.is_watching, (self.results / "jobs").iterdir()))

    def last_change(self) -> int:
        """Return a number that grows whenever `sni tables` stores a record."""
        paths = (self.results / "runs").glob("*.jsonl")
        return max((path.stat().st_mtime_ns for path in paths), default=0)


def _prepare(workspace: _Workspace, log: RehearsalLog) -> None:
    """Do what comes before `sni tables`, as far as this machine has not done it yet."""
    if not log.steps and workspace.folder.exists():
        shutil.rmtree(workspace.folder)  # Or the runs in its store would be reused in no time.
    workspace.write_profile()
    with writing_to(workspace.results):
        log.restore_records_to(workspace.results)

    if not workspace.archive.exists():
        _say(f"writing the synthetic twin to {workspace.archive}")
        log.check_twin(workspace.write_twin())
        began = time.monotonic()
        printed = workspace.output_of(workspace.fetch_arguments())
        if log.fingerprint is None or log.fingerprint not in printed:
            workspace.archive.unlink()
            raise ValueError("`sni fetch` read other ratings than those that were written")
        if not log.steps:
            log.note_estimates(planned_tasks(rehearsal_profile(workspace.scale)))
        log.add_step("fetch", time.monotonic() - began)
    workspace.output_of([*workspace.tables_arguments(), "--dry-run"])


def _run_tables(workspace: _Workspace, log: RehearsalLog, deadline: float | None) -> Ending:
    """Run `sni tables` once, and keep the log and its copy of the records up to date."""
    began, last_change = time.monotonic(), workspace.last_change()
    log.begin_sitting()
    ending = None
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # Or the command would outlive us.
    process = workspace.start(workspace.tables_arguments())
    try:
        while ending is None:
            time.sleep(_POLL_SECONDS)
            if process.poll() is not None:
                ending = Ending.FAILED if process.returncode else Ending.FINISHED
            elif (change := workspace.last_change()) != last_change:
                last_change = change
                log.update_sitting(workspace.results, time.monotonic() - began)
                if deadline is not None and time.monotonic() > deadline:
                    ending = Ending.PAUSED
            elif log.has_a_cell and not log.has_ended(Ending.KILLED) and workspace.is_fitting():
                ending = Ending.KILLED
    finally:
        _kill(process)
        log.update_sitting(workspace.results, time.monotonic() - began, ending or Ending.PAUSED)
    return ending


def _kill(process: "subprocess.Popen[str]") -> None:
    """Send SIGKILL to the command alone, and wait for its worker to end by itself."""
    if process.poll() is None:
        children = psutil.Process(process.pid).children()
        process.kill()
        process.wait()
        psutil.wait_procs(children, timeout=_SECONDS_FOR_WORKERS_TO_END)


def _say(text: str) -> None:
    print(f"rehearsal: {text}", file=sys.stderr)
