import gc
import json
import logging.config
import os
import pickle
import shutil
import signal
from contextlib import nullcontext
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
os.environ.pop("MLFLOW_TRACKING_URI", None)
os.environ["SNI_QUIET_COMPILATION"] = "1"  # or what a test prints would depend on the cache
# An idle BLAS thread would otherwise spin for a while, on the core that the next test needs.
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
if "SNI_DATA_DIR" in os.environ:  # tests change directory
    os.environ["SNI_DATA_DIR"] = str(Path(os.environ["SNI_DATA_DIR"]).resolve())

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


def pytest_configure():
    # A script's `make test &` ignores Ctrl-C, and the commands under test would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    gc.set_threshold(200_000)


@pytest.fixture(scope="session", autouse=True)
def configs_composed_once():
    """Remember each config of the installed files, since Hydra is slow to compose one."""
    import hydra

    compose, remembered = hydra.compose, {}

    def remembering(name, overrides):
        if Path("sni_conf").exists() or "searchpath" in str(overrides):
            return compose(name, overrides)
        if str(overrides) not in remembered:
            remembered[str(overrides)] = pickle.dumps(compose(name, overrides))
        return pickle.loads(remembered[str(overrides)])

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(hydra, "compose", remembering)
        yield


def pytest_collection_finish():
    gc.freeze()  # Or every later collection of garbage would go through all that was imported.


@pytest.fixture(scope="session")
def empty_store(tmp_path_factory):
    """Creating an MLflow database takes seconds, so tests copy this one."""
    from sni.experiments.tracking import database, store

    path = tmp_path_factory.mktemp("store") / "mlflow.db"
    store.import_mlflow()
    database.create(path)
    return path


@pytest.fixture
def workdir(tmp_path, empty_store, monkeypatch):
    """A working directory with its own store and cache."""
    shutil.copy(empty_store, tmp_path / "mlflow.db")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SNI_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path


@pytest.fixture
def run(workdir):
    """Run one job in this process and return its metrics.json; errors are raised."""
    from sni.experiments.job.configs import job_for
    from sni.experiments.runner import Runner
    from sni.experiments.tracking.sync import Syncer

    def run(*overrides):
        output, syncer = workdir / f"run{len(list(workdir.glob('run*')))}", Syncer()
        try:
            Runner().run(job_for(overrides), output)
        finally:
            syncer.log_folder(output)
        assert not syncer.faults
        return json.loads((output / "metrics.json").read_text())

    return run


@pytest.fixture
def sni_command(workdir, monkeypatch):
    """Run `sni ...` in this process, which spares seconds of imports."""
    from sni.experiments.commands.main import main

    def sni_command(*arguments):
        main(list(map(str, arguments)))

    monkeypatch.setattr(logging.config, "dictConfig", lambda config: None)  # Hydra's would stay.
    return sni_command


@pytest.fixture
def without_drawing(monkeypatch):
    """Leave each figure of a report as an empty file, since drawing is most of a report's time."""
    monkeypatch.setattr("sni.experiments.reports.figures._lay_out", lambda figure: None)
    monkeypatch.setattr(
        "matplotlib.figure.Figure.savefig",
        lambda _, file, **options: file.touch() if isinstance(file, Path) else None,
    )


@pytest.fixture
def without_mlflow(monkeypatch):
    """Leave the runs of a study unlogged, which spares opening a store."""
    from sni.experiments.tracking.sync import Syncer

    for name in ("connect", "log_folder"):
        monkeypatch.setattr(Syncer, name, lambda *arguments: None)


@pytest.fixture
def without_workers(monkeypatch, without_drawing):
    """Run a study's jobs in this process, which spares seconds. Lists the tasks that were run."""
    from sni.experiments.studies import workers

    launched = []

    def run(self, placed, show):
        for task, folder in placed:
            launched.append(task)
            job = pickle.loads(pickle.dumps(task.job))
            yield task, folder, workers._run(job, task.job.key, folder, self._group, True)

    monkeypatch.setattr(workers.Workers, "start", lambda self, tasks: None)
    monkeypatch.setattr(workers.Workers, "run", run)
    monkeypatch.setattr(workers.watchdog, "watching", lambda folder, limit: nullcontext())
    return launched
