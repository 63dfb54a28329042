"""`sni run`: one method on one data set, or with -m a sweep."""

import argparse
import atexit
import gc
import math
import os
import sys
from contextlib import chdir, suppress
from dataclasses import replace
from pathlib import Path

import hydra
from hydra.conf import HydraConf
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from sni.experiments.commands import sweep
from sni.experiments.commands.errors import explain, short_errors
from sni.experiments.commands.streams import make_printing_safe
from sni.experiments.job.config import Job, is_local
from sni.experiments.records.hints import describe_error
from sni.experiments.tracking.runner import Company, Finished, run_job
from sni.experiments.tracking.ticket import Ticket, is_unlogged, read_ticket

_CONFIG_DIR = "SNI_CONFIG_DIR"  # as typed, for the recorded command; workers inherit it


@hydra.main(version_base="1.3", config_path="pkg://sni.conf", config_name="config")
def task(config: DictConfig) -> float:
    """Return what a sweeper minimises: the validation RMSE, never the test RMSE."""
    context = HydraConfig.get()
    make_printing_safe()
    # With hydra.job.chdir, relative paths still mean what they meant on the command line.
    with chdir(context.runtime.cwd):
        if context.mode != RunMode.RUN:
            return _sweep_job(config, context)
        with short_errors():
            finished = _run(config, context, Company())
            if finished.fault:
                raise OSError(finished.fault)
            return _score(finished)


def _sweep_job(config: DictConfig, context: HydraConf) -> float:
    gc.collect()  # cycles may still hold the last job's data
    folder, company = Path(context.runtime.output_dir), sweep.company(context)
    overrides = [item for item in context.overrides.task if not is_local(item)]
    try:
        finished = _run(config, context, company)
        if finished.fault and not is_unlogged(folder):
            raise OSError(finished.fault)
        return _score(finished)
    except BaseException as error:  # Hydra would show only the first error, and only at the end
        message = explain(error) or describe_error(error)
        print(f"failed: {' '.join(overrides)}: {message}", file=sys.stderr)
        with suppress(OSError, ValueError):
            ticket = read_ticket(folder) or Ticket(overrides=[])
            replace(ticket, overrides=overrides, group=company.group, error=message).save(folder)
        if isinstance(error, Exception) or context.runtime.choices["hydra/launcher"] == "basic":
            raise
        raise InterruptedError("interrupted") from None  # or its launcher would wait for ever


def _run(config: DictConfig, context: HydraConf, company: Company) -> Finished:
    job = Job.from_config(config, list(context.overrides.task), os.environ.get(_CONFIG_DIR) or None)
    if job.skip_finished:
        company = sweep.reusing(company, context)
    return run_job(job, Path(context.runtime.output_dir), company)


def _score(finished: Finished) -> float:
    record = finished.record
    if record.status == "diverged":
        raise ValueError("the method diverged: try a smaller step or rank")
    return math.inf if record.score is None or record.status == "timeout" else record.score


def main(argv: list[str]) -> None:
    sys.argv[1:] = argv
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--config-dir", "-cd", default="")
    os.environ[_CONFIG_DIR] = parser.parse_known_args(argv)[0].config_dir
    os.environ["HYDRA_FULL_ERROR"] = "1"  # errors then reach `short_errors`, without Hydra's trace
    # Collecting among the objects of MLflow's import, and again at exit, is a third of a short run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    with sweep.summarised():
        task()
