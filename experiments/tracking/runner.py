"""One run from start to end: load, evaluate, and record in files and in MLflow."""

import json
import shlex
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import sni
from sni.data_scripts.datasets import KnownMatrix, Ratings
from sni.data_scripts.fingerprint import fingerprint
from sni.data_scripts.sizes import expected_size
from sni.experiments.job import approximation, completion, memory
from sni.experiments.job.config import Job
from sni.experiments.job.cores import CoreWatch
from sni.experiments.job.outcome import Outcome
from sni.experiments.records import display, environment
from sni.experiments.records.files import write_atomically
from sni.experiments.records.record import RECORD_VERSION, Record, thinned
from sni.experiments.tracking.runs import TrackedRun
from sni.fitting import with_possible_rank

Loader = Callable[[Job], Ratings | KnownMatrix]
# Left out of the recorded command: they differ between machines, and may hold a password.
_LOCAL_KEYS = ("tracking_uri", "experiment_name", "data_dir", "cache_dir", "hydra")


def run_job(
    job: Job,
    output: Path,
    overrides: Sequence[str] = (),
    *,
    load: Loader = Job.load_data,
    quiet: bool = False,
    alone: bool = True,
) -> Record:
    """Run and record a job. A timeout or divergence is a status; any other fault is raised.

    `alone` is false if the caller knows that other jobs run at the same time.
    """
    if size := expected_size(job.data):
        memory.check_fits(job, *size)
    memory.reset_peak()
    data = load(job)
    if not quiet:
        print(display.describe_data(data))
    if size is None and isinstance(data, Ratings):
        job = _with_possible_rank(job, data.observations.shape, overrides)
        memory.check_fits(job, *data.observations.shape, data.observations.nnz)
    output.mkdir(parents=True, exist_ok=True)
    settings, command = job.settings(), _command(overrides)
    name = display.run_name(settings)
    with _termination_as_interrupt():
        run = TrackedRun(job.tracking_uri, job.experiment_name, name, job.key(), settings)
        try:
            machine = environment.describe()
            run.tag({"command": command, "mlflow.source.git.commit": machine["commit"], **machine})
            if notes := getattr(data, "notes", ()):
                run.tag({"data.notes": "\n".join(notes)[:5000]})
            with CoreWatch() as cores:
                outcome = _evaluate(job, data)
            record = Record(
                key=job.key(),
                command=command,
                status=str(outcome.status),
                metrics=asdict(outcome.metrics) | {"peak_memory_mb": memory.peak_mb()},
                settings=settings,
                data=_identity(data),
                time_limit=job.time_limit,
                shared_cores=cores.shared or not alone,
                environment=machine,
                run_id=run.id,
                curve=thinned(outcome.curve),
            )
            # Files first: if the store then fails, the result is not lost.
            artifacts = _write_files(job, data, outcome, record, output)
            if not quiet:
                print(display.describe_result(record))
            run.tag({"data": record.data, "shared_cores": record.shared_cores})
            run.log(record.metrics, outcome.curve)
            for path in artifacts:
                run.attach(path)
            run.end(record.status)
            return record
        except BaseException as error:
            status = "failed" if isinstance(error, Exception) else "interrupted"
            _write_metrics(output, status, run.id, {"error": str(error)})
            with suppress(Exception):  # the first error is the one to report
                run.tag({"error": str(error)[:2000]})
                run.end(status)
            raise


def _with_possible_rank(job: Job, shape: tuple[int, int], overrides: Sequence[str]) -> Job:
    """Lower a default rank that a small matrix cannot bear; a rank the user chose stands."""
    chosen = any(item.lstrip("+").startswith("method.rank=") for item in overrides)
    return job if chosen else replace(job, method=with_possible_rank(job.method, shape))


def _evaluate(job: Job, data: Ratings | KnownMatrix) -> Outcome:
    if isinstance(data, KnownMatrix):
        budget = (job.start, job.max_products, job.seed, job.time_limit)
        return approximation.evaluate(job.method, data, *budget)
    assert job.protocol is not None
    return completion.evaluate(job.method, data, job.protocol, job.seed, job.time_limit)


def _identity(data: Ratings | KnownMatrix) -> dict[str, Any]:
    test = data.test if isinstance(data, Ratings) else None
    return {
        "fingerprint": data.fingerprint,
        **({} if test is None else {"test_fingerprint": fingerprint(test)}),
        "shape": list(data.observations.shape if isinstance(data, Ratings) else data.matrix.shape),
        "synthetic": data.synthetic,
        "partial": isinstance(data, Ratings) and data.partial,
    }


def _write_files(
    job: Job, data: Ratings | KnownMatrix, outcome: Outcome, record: Record, output: Path
) -> list[Path]:
    _write_metrics(output, record.status, record.run_id, record.metrics)
    paths = [output / "record.json"]
    write_atomically(paths[-1], record.to_json())
    if job.save_model and outcome.predictor is not None and isinstance(data, Ratings):
        paths.append(output / "model.npz")
        sni.SavedModel(
            predictor=outcome.predictor,
            training=data.observations,  # held-out entries are not news to their users either
            row_ids=data.row_ids,
            col_ids=data.col_ids,
            metadata={"settings": record.settings, "data": record.data, "run_id": record.run_id},
        ).save(paths[-1])
    if outcome.curve.get("iteration"):
        paths.append(output / "convergence.png")
        label = " (synthetic)" if data.synthetic else ""
        display.plot_curve(outcome.curve, display.run_name(record.settings) + label, paths[-1])
    return paths


def _write_metrics(output: Path, status: str, run_id: str, metrics: dict[str, Any]) -> None:
    fields = {"version": RECORD_VERSION, "status": status, "run_id": run_id, **metrics}
    write_atomically(output / "metrics.json", json.dumps(fields, indent=2) + "\n")


def _command(overrides: Sequence[str]) -> str:
    kept = [item for item in overrides if not item.lstrip("+~").startswith(_LOCAL_KEYS)]
    return shlex.join(["python", "experiments/run.py", *kept])


@contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """SIGTERM would leave the run RUNNING for ever. A launcher's own handler is respected."""
    ours = threading.current_thread() is threading.main_thread()
    ours = ours and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    if ours:
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
