"""`sni run`: one method on one data set, or with -m a sweep over settings."""

import argparse
import atexit
import gc
import math
import os
import sys
from contextlib import chdir, suppress
from dataclasses import replace
from pathlib import Path

from hydra import main as hydra_main
from hydra.conf import HydraConf
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from sni.experiments.commands import sweep
from sni.experiments.commands.errors import explain, short_errors
from sni.experiments.commands.streams import make_printing_safe
from sni.experiments.job.overrides import is_local
from sni.experiments.job.resolving import resolve_job
from sni.experiments.records.hints import describe_error
from sni.experiments.records.record import Record, RunStatus
from sni.experiments.tracking.job_file import JobFile, is_unlogged, read_job_file
from sni.experiments.tracking.runner import FinishedJob, JobContext, run_job

# --config-dir as it was typed, for the recorded command. A launcher's workers inherit it.
_CONFIG_DIR_VARIABLE = "SNI_CONFIG_DIR"


def main(argv: list[str]) -> None:
    sys.argv[1:] = argv
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--config-dir", "-cd", default="")
    known_arguments, _ = parser.parse_known_args(argv)
    os.environ[_CONFIG_DIR_VARIABLE] = known_arguments.config_dir
    os.environ["HYDRA_FULL_ERROR"] = "1"  # Errors then reach `short_errors` without Hydra's trace.
    # Collecting among the objects of MLflow's import, and again at exit, is a third of a short run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    with sweep.ending_with_a_table():
        run_config()


@hydra_main(version_base="1.3", config_path="pkg://sni.conf", config_name="config")
def run_config(config: DictConfig) -> float:
    """Run one config, and return what a sweeper minimises. That is never a test score."""
    hydra = HydraConfig.get()
    make_printing_safe()
    # With hydra.job.chdir, relative paths must still mean what they meant on the command line.
    with chdir(hydra.runtime.cwd):
        if hydra.mode == RunMode.RUN:
            return _run_alone(config, hydra)
        return _run_in_sweep(config, hydra)


def _run_alone(config: DictConfig, hydra: HydraConf) -> float:
    with short_errors():
        finished = _run(config, hydra, JobContext())
        if finished.fault:
            raise OSError(finished.fault)
        return _score(finished.record)


def _run_in_sweep(config: DictConfig, hydra: HydraConf) -> float:
    """Run one job of a sweep. An error is printed at once, and kept for the closing table."""
    gc.collect()  # Reference cycles may still hold the last job's data.
    folder, context = Path(hydra.runtime.output_dir), sweep.job_context(hydra)
    overrides = [item for item in hydra.overrides.task if not is_local(item)]
    try:
        finished = _run(config, hydra, context)
        if finished.fault and not is_unlogged(folder):
            raise OSError(finished.fault)
        return _score(finished.record)
    except BaseException as error:  # Hydra would show only the first error, and only at the end.
        message = explain(error) or describe_error(error)
        print(f"failed: {' '.join(overrides)}: {message}", file=sys.stderr)
        with suppress(OSError, ValueError):
            job_file = read_job_file(folder) or JobFile(overrides=[])
            replace(job_file, overrides=overrides, group=context.group, error=message).save(folder)
        if isinstance(error, Exception) or hydra.runtime.choices["hydra/launcher"] == "basic":
            raise
        raise InterruptedError("interrupted") from None  # Or the launcher would wait for ever.


def _run(config: DictConfig, hydra: HydraConf, context: JobContext) -> FinishedJob:
    config_dir = os.environ.get(_CONFIG_DIR_VARIABLE) or None
    job = resolve_job(config, list(hydra.overrides.task), config_dir, context.cache)
    if job.skip_finished:
        context = sweep.skipping_finished_runs(context, hydra)
    return run_job(job, Path(hydra.runtime.output_dir), context)


def _score(record: Record) -> float:
    if record.status == RunStatus.DIVERGED:
        raise ValueError("the method diverged: try a smaller step or rank")
    if record.score is None or record.status == RunStatus.TIMEOUT:
        return math.inf
    return record.score
