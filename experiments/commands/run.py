"""`sni run`: one method on one data set, or with -m a sweep over settings."""

import argparse
import math
import os
import signal
import sys
from contextlib import chdir, suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

from hydra import main as hydra_main
from hydra.conf import HydraConf
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from sni.experiments.commands import sweep
from sni.experiments.commands.errors import explain, short_errors
from sni.experiments.commands.streams import make_printing_safe
from sni.experiments.job import processes, tuned
from sni.experiments.job.compiling_ahead import compiling_ahead
from sni.experiments.job.configs import job_for, job_from
from sni.experiments.job.job import Job
from sni.experiments.job.overrides import as_overrides, is_local, readable
from sni.experiments.records import display
from sni.experiments.records.hints import describe_error, shortened
from sni.experiments.records.plot import plot_convergence
from sni.experiments.records.record import Record, RunStatus
from sni.experiments.records.reuse import EarlierRuns, Reuse
from sni.experiments.records.run_folders import ended_record, locked, run_folders, set_aside
from sni.experiments.runner import Runner
from sni.experiments.tracking import view
from sni.experiments.tracking.job_file import JobFile, read_job_file
from sni.experiments.tracking.store import Store
from sni.experiments.tracking.sync import Syncer

# --config-dir as it was typed, for the recorded command. A launcher's workers inherit it.
_CONFIG_DIR_VARIABLE = "SNI_CONFIG_DIR"


def main(argv: list[str]) -> None:
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--config-dir", "-cd", default="")
    parser.add_argument("--cfg", "-c")
    flags, others = parser.parse_known_args(argv)
    argv = [readable(word) if word in others else word for word in argv]
    if flags.cfg:
        argv = [*_tuned_overrides(argv, flags.config_dir or None), *argv]
    sys.argv[1:] = argv
    os.environ[_CONFIG_DIR_VARIABLE] = flags.config_dir
    os.environ["HYDRA_FULL_ERROR"] = "1"  # Errors then reach `short_errors` without Hydra's trace.
    _runner.cache_clear()
    _earlier_runs.cache_clear()
    with sweep.ending_with_a_table():
        run_config()


@hydra_main(version_base="1.3", config_path="pkg://sni.conf", config_name="config")
def run_config(config: DictConfig) -> float:
    """Run one config, and return what a sweeper minimises. That is never a test score."""
    hydra = HydraConfig.get()
    make_printing_safe()
    with suppress(ValueError):  # Only the main thread may. Slurm's `scancel` sends this signal.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    # With hydra.job.chdir, relative paths must still mean what they meant on the command line.
    with chdir(hydra.runtime.cwd):
        if hydra.mode == RunMode.RUN:
            with short_errors():
                return _run(config, hydra, _runner(None, True))
        return _run_in_sweep(config, hydra)


def _run_in_sweep(config: DictConfig, hydra: HydraConf) -> float:
    """Run one job of a sweep. An error is printed at once, and kept for the closing table."""
    folder, launcher = Path(hydra.runtime.output_dir), hydra.runtime.choices["hydra/launcher"]
    group, sweep_pid = sweep.present()
    if launcher == "joblib" and sweep_pid != os.getpid():
        processes.end_with(sweep_pid)
    overrides, message = [item for item in hydra.overrides.task if not is_local(item)], None
    try:
        # Slurm gives each job cores of its own. Whether it did is measured, as for any run.
        return _run(config, hydra, _runner(group, launcher in ("basic", "submitit_slurm")))
    except BaseException as error:  # Hydra would show only the first error, and only at the end.
        message = explain(error) or describe_error(error)
        print(f"failed: {' '.join(overrides)}: {message}", file=sys.stderr)
        if isinstance(error, Exception) or launcher == "basic":
            raise
        raise InterruptedError("interrupted") from None  # Or the launcher would wait for ever.
    finally:
        with suppress(OSError, ValueError):
            job_file = read_job_file(folder)
            job_file = job_file if job_file and job_file.group == group else JobFile(group=group)
            replace(job_file, overrides=overrides, error=message).save(folder)


def _run(config: DictConfig, hydra: HydraConf, runner: Runner) -> float:
    """Run a job or reuse a finished run, and then log its folder, however the run has ended."""
    config_dir = os.environ.get(_CONFIG_DIR_VARIABLE) or None
    job = job_from(config, list(hydra.overrides.task), config_dir, runner.cache)
    folder, syncer = Path(hydra.runtime.output_dir), Syncer()
    earlier = None
    if job.skip_finished and not job.save_model:
        earlier = _earlier_runs(folder.parent if runner.group else folder)
    try:
        with locked(folder):
            if earlier and not earlier.to_confirm([job]) and (record := earlier.find(job)):
                _take_over(record, job, folder, runner.group)
            else:
                record = _run_anew(job, folder, runner, syncer)
    finally:
        mirror = syncer.log_folder(folder)
        if earlier and (ended := ended_record(folder)):
            earlier.add(ended)

    if mirror:
        link = view.served(view.run_link(mirror), mirror.store)
        print(f"  MLflow run {mirror.run_id}; files in {shortened(folder)}\n  {link}")
    elif runner.group is None:  # A sweep goes on, and says so at its end.
        raise OSError(syncer.advice(folder))
    if record.status == RunStatus.DIVERGED:
        raise ValueError("the method diverged: try a smaller step or rank")
    return math.inf if record.score is None or record.status == RunStatus.TIMEOUT else record.score


def _run_anew(job: Job, folder: Path, runner: Runner, syncer: Syncer) -> Record:
    if runner.has_own_cores and not runner.has_run:
        with compiling_ahead(job) as is_compiling:
            runner.load(job)
            if is_compiling and runner.group is None:  # There is time to import MLflow meanwhile.
                syncer.connect(Store.at(job.tracking_uri, job.experiment_name))
    set_aside(folder)
    record = runner.run(job, folder)
    if record.curve:
        plot_convergence(record, folder / "convergence.png")
    return record


def _take_over(record: Record, job: Job, folder: Path, group: str | None) -> None:
    """Put a finished run's record into this job's folder."""
    if (present := ended_record(folder)) and present.id != record.id:
        set_aside(folder)
    store = Store.at(job.tracking_uri, job.experiment_name)
    JobFile.of(store, folder, record, group=group or record.group).save(folder)
    record.save(folder)
    print(f"{display.describe_result(record)}\n  finished earlier, so not run again")


@cache
def _runner(group: str | None, has_own_cores: bool) -> Runner:
    return Runner(group=group, has_own_cores=has_own_cores)


@cache
def _earlier_runs(own_folder: Path) -> EarlierRuns:
    folders = run_folders([Path("outputs"), Path("multirun"), own_folder])
    return EarlierRuns(filter(None, map(ended_record, folders)), Reuse())


def _tuned_overrides(argv: list[str], config_dir: str | None) -> list[str]:
    """Return the tuned settings that a run would get, so that `--cfg` shows them too."""
    overrides = [word for word in argv if word[0] != "-" and ("=" in word or word[0] == "~")]
    name = None
    with suppress(ValueError, OSError):  # A config can be shown even if it cannot run.
        name = job_for(overrides, config_dir).tuned_file
    stored = tuned.find(name, config_dir) if name else None
    settings = stored.settings if stored else {}
    return as_overrides({f"++method.{name}": value for name, value in settings.items()})
