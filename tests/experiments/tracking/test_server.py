"""Against a real `mlflow server` on the loopback."""

import os
import shutil
import socket
import sys
from collections import Counter
from contextlib import suppress
from pathlib import Path
from urllib.request import urlopen

import psutil
import pytest

from sni.experiments.job.job import Job
from sni.experiments.tracking import artifacts
from sni.experiments.tracking.store import Store, StoreError
from tests.experiments.support import TINY, records, stored, wait_for

pytestmark = pytest.mark.xdist_group("server")


class Server:
    def __init__(self, folder):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.folder, self.port = folder, probe.getsockname()[1]
        self.uri = f"http://127.0.0.1:{self.port}"

    def start(self):
        options = f"--host 127.0.0.1 --port {self.port} --backend-store-uri sqlite:///mlflow.db"
        self.process = psutil.Popen(
            [sys.executable, "-m", "mlflow", "server", "--workers", "1", *options.split()],
            cwd=self.folder,
            env=os.environ | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"},
        )
        wait_for(self.answers, self.process)

    def answers(self):
        with suppress(OSError), urlopen(f"{self.uri}/health", timeout=5):
            return True

    def kill(self):
        if self.process.poll() is not None:
            return
        for member in (*self.process.children(recursive=True), self.process):
            with suppress(psutil.NoSuchProcess):
                member.kill()
        self.process.wait(60)


@pytest.fixture(scope="module")
def server(tmp_path_factory, empty_store):
    server = Server(tmp_path_factory.mktemp("server"))
    shutil.copy(empty_store, server.folder)
    server.start()
    yield server
    server.kill()


@pytest.mark.usefixtures("without_workers")
def test_every_fit_is_recorded_once_though_the_server_goes_away(
    server, workdir, sni_command, capsys
):
    login = server.uri.replace("://", "://name:s3cret@")
    places = [*TINY, f"tracking_uri={login}"]
    commands = {
        "outputs": ["run", *places],
        "multirun": ["run", "-m", *places, "method.rank=2,3"],
        "out": ["compare", *places, "--data", "demo", "--method", "vbmf", "--results", "out"],
    }
    commands["out"] += ["--seeds", 2]
    evaluate = Job.evaluate

    def refuse(session, request, **options):
        raise ConnectionRefusedError(f"no answer from {request.url}")

    for kept, command in commands.items():
        with pytest.MonkeyPatch.context() as patch:

            def cutting_the_line(*arguments, patch=patch):
                patch.setattr("requests.Session.send", refuse)
                return evaluate(*arguments)

            patch.setattr(Job, "evaluate", cutting_the_line)
            with pytest.raises(SystemExit, match=f"kept in {kept}.*sni sync") as ending:
                sni_command(*command)
            with pytest.raises(SystemExit, match="not logged"):
                sni_command("sync")
        assert "s3cret" not in str(ending.value) + "".join(capsys.readouterr())
    assert [run.info.status for run in stored(server.uri)[1]] == ["RUNNING"]

    fits = records(workdir)
    assert len(fits) == 5 and all(fit["metrics"]["test_rmse"] for fit in fits)
    for _ in range(2):
        sni_command("sync")
    client, runs = stored(server.uri)
    assert Counter(run.data.tags["sni.record"] for run in runs) == Counter(f["id"] for f in fits)
    assert {run.info.status for run in runs} == {"FINISHED"}
    by_id = {run.data.tags["sni.record"]: run for run in runs}
    for fit in fits:
        run = by_id[fit["id"]]
        assert run.data.metrics["test_rmse"] == fit["metrics"]["test_rmse"]
        steps = [p.step for p in client.get_metric_history(run.info.run_id, "curve/seconds")]
        assert sorted(steps) == fit["curve"]["iteration"]
    files = [path for top in (workdir, server.folder) for path in top.rglob("*") if path.is_file()]
    assert [path for path in files if b"s3cret" in path.read_bytes()] == []


def test_artifacts_reach_the_store_or_the_run_is_refused_first(server, run, workdir, monkeypatch):
    database, remote = f"tracking_uri={server.folder}/mlflow.db", f"tracking_uri={server.uri}"
    run(*TINY, remote, "experiment_name=served")
    with pytest.raises(StoreError, match="made through an MLflow server"):
        run(*TINY, database, "experiment_name=served")

    # An experiment that was made locally names a folder, which a client on this machine shares.
    run(*TINY, database, "experiment_name=local")
    run_id = run(*TINY, remote, "experiment_name=local")["run_id"]
    assert list(server.folder.glob(f"mlartifacts/local/{run_id}/artifacts/record.json"))

    own_disk = workdir / "client"
    monkeypatch.setattr(artifacts.database, "local_folder", lambda uri: own_disk / Path(uri).name)
    with pytest.raises(StoreError, match="cannot write to"):
        run(*TINY, remote, "experiment_name=local")
    assert len(stored(server.uri, "local")[1]) == 2 and not own_disk.exists()
    assert len(records(workdir)) == 3


def test_a_sweep_under_submitit_logs_to_the_server(server, sni_command, capsys):
    pytest.importorskip("hydra_plugins.hydra_submitit_launcher", reason="needs the sweeps extra")
    places = [f"tracking_uri={server.uri}", "experiment_name=submitit"]
    with pytest.raises(SystemExit, match="rank must be at least 1"):
        sni_command("run", "-m", "hydra/launcher=submitit_local", *TINY, *places, "method.rank=2,0")
    assert "validation RMSE" in capsys.readouterr().out
    (run,) = Store.at(server.uri, "submitit").connect().runs()
    assert (run.info.status, run.data.tags["shared_cores"]) == ("FINISHED", "True")
