"""Running many jobs in one process: data loaded once, and finished runs reused."""

import argparse
import gc
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from sni.data_scripts.datasets import KnownMatrix, Ratings
from sni.experiments.job.config import Job
from sni.experiments.records.record import Record
from sni.experiments.tracking.runner import run_job
from sni.experiments.tracking.runs import FinishedRuns


def add_location_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--data-dir", type=Path, help="raw data (default: $SNI_DATA_DIR)")
    parser.add_argument("--tracking-uri", help="default: $MLFLOW_TRACKING_URI, else mlflow.db")
    parser.add_argument("--experiment-name", help="the MLflow experiment")
    parser.add_argument("--offline", action="store_true", help="download nothing")


class Batch:
    def __init__(self, options: argparse.Namespace, experiment: str, time_limit: float) -> None:
        self._options, self._time_limit = options, time_limit
        self._experiment = options.experiment_name or experiment
        self._finished: FinishedRuns | None = None
        self._loaded: tuple[dict[str, Any], Ratings | KnownMatrix] | None = None

    def prepare(self, job: Job) -> Job:
        """The job with this batch's locations and time limit; its key stays the same."""
        data, options = dict(job.data), self._options
        if options.offline and "download" in data:
            data["download"] = False
        if options.data_dir and "data_dir" in data:
            data["data_dir"] = str(options.data_dir.expanduser().absolute())
        return replace(
            job,
            data=data,
            tracking_uri=options.tracking_uri or job.tracking_uri,
            experiment_name=self._experiment,
            time_limit=self._time_limit,
        )

    def load(self, job: Job) -> Ratings | KnownMatrix:
        if self._loaded is None or self._loaded[0] != job.data:
            self._loaded = None  # two large matrices need not fit together
            gc.collect()  # Numba's compiler leaves cycles that hold a kernel's arguments
            self._loaded = (job.data, job.load_data())
        return self._loaded[1]

    def finished(self, job: Job) -> Record | None:
        """A run in the store with these settings, on the data as it is now."""
        self._finished = self._finished or FinishedRuns(job.tracking_uri, job.experiment_name)
        with tempfile.TemporaryDirectory() as folder:
            record = self._finished.find(job.key(), Path(folder))
        if record is None or record.data["fingerprint"] != self.load(job).fingerprint:
            return None
        return record

    def run(self, job: Job, overrides: list[str]) -> Record:
        with tempfile.TemporaryDirectory() as folder:
            return run_job(job, Path(folder), overrides, load=self.load, quiet=True)
