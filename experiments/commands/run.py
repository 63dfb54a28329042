"""Run one method on one data set: `python experiments/run.py method=sni data=ml1m`."""

import atexit
import gc
import math
import os
import sys
from pathlib import Path

import hydra
from hydra.conf import HydraConf
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from sni.experiments.commands.errors import explain, short_errors
from sni.experiments.job.config import Job
from sni.experiments.tracking.runner import run_job


@hydra.main(version_base="1.3", config_path="pkg://sni.conf", config_name="config")
def task(config: DictConfig) -> float:
    """Return what a sweeper minimises: the validation RMSE, never the test RMSE."""
    context = HydraConfig.get()
    if context.mode == RunMode.RUN:
        with short_errors():
            return _score(config, context, alone=True)
    gc.collect()  # cycles may still hold the last job's data
    try:
        # Slurm gives each job cores of its own; whether it did is measured, as for any run.
        alone = context.runtime.choices["hydra/launcher"] in ("basic", "submitit_slurm")
        return _score(config, context, alone=alone)
    except Exception as error:  # Hydra would show only a sweep's first error
        job = " ".join(context.overrides.task)
        print(f"failed: {job}: {explain(error) or repr(error)}", file=sys.stderr)
        raise


def _score(config: DictConfig, context: HydraConf, *, alone: bool) -> float:
    job, output = Job.from_config(config), Path(context.runtime.output_dir)
    record = run_job(job, output, list(context.overrides.task), alone=alone)
    print(f"  MLflow run {record.run_id}; files in {output}")
    if record.status == "diverged":
        raise ValueError("the method diverged: try a smaller step or rank")
    score = record.metrics["validation_rmse" if job.protocol else "relative_error"]
    return math.inf if score is None or record.status == "timeout" else score


def main(argv: list[str]) -> None:
    sys.argv[1:] = argv
    os.environ["HYDRA_FULL_ERROR"] = (
        "1"  # errors then reach `short_errors` instead of Hydra's trace
    )
    # Collecting among the objects of MLflow's import, and again at exit, is a third of a short run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    task()
