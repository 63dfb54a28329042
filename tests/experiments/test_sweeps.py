"""The documented one-line sweeps."""

import json
import socket
import subprocess
import sys
import time
from contextlib import suppress
from urllib.request import urlopen

import psutil
import pytest
from omegaconf import OmegaConf

from sni.experiments.commands import tune
from sni.experiments.tracking.store import open_experiment

SWEEP = ["-m", "method.max_iter=5"]


def records(workdir):
    return [
        json.loads(path.read_text()) for path in sorted(workdir.glob("multirun/**/record.json"))
    ]


def test_a_grid_goes_on_past_a_failure_and_names_it(command, workdir):
    done = command(*SWEEP, "method.rank=2,999,4")
    assert done.returncode == 1 and "method.rank=999" in done.stderr
    assert [record["settings"]["method"]["rank"] for record in records(workdir)] == [2, 4]


def test_optuna_with_joblib_minimises_validation_rmse(command, workdir):
    pytest.importorskip("hydra_plugins.hydra_optuna_sweeper", reason="needs the sweeps extra")
    engines = ["hydra/sweeper=optuna", "hydra/launcher=joblib", "hydra.launcher.n_jobs=2"]
    done = command(*SWEEP, *engines, "hydra.sweeper.n_trials=2", "method.rank=range(2,4)")
    assert done.returncode == 0, done.stderr
    (summary,) = workdir.glob("multirun/**/optimization_results.yaml")
    best = min(record["metrics"]["validation_rmse"] for record in records(workdir))
    assert OmegaConf.load(summary).best_value == best
    assert [record["shared_cores"] for record in records(workdir)] == [True, True]


@pytest.fixture
def server(workdir):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    options = f"--host 127.0.0.1 --port {port} --workers 1 --backend-store-uri sqlite:///mlflow.db"
    process = psutil.Popen([sys.executable, "-m", "mlflow", "server", *options.split()])
    uri = f"http://127.0.0.1:{port}"
    try:
        for _ in range(240):
            with suppress(OSError), urlopen(f"{uri}/health", timeout=5):
                break
            time.sleep(0.5)
        yield uri
    finally:
        for member in (*process.children(recursive=True), process):
            with suppress(psutil.NoSuchProcess):
                member.kill()
        process.wait()


def test_submitit_logs_to_a_shared_server(command, request, monkeypatch):
    pytest.importorskip("hydra_plugins.hydra_submitit_launcher", reason="needs the sweeps extra")
    monkeypatch.setenv("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")  # spares its idle workers
    uri = request.getfixturevalue("server")
    done = command(
        *SWEEP, "hydra/launcher=submitit_local", f"tracking_uri={uri}", "method.rank=2,4"
    )
    assert done.returncode == 0, done.stderr
    client, experiment = open_experiment(uri, "sni")
    runs = client.search_runs([experiment])
    assert [(r.info.status, r.data.tags["shared_cores"]) for r in runs] == [
        ("FINISHED", "True")
    ] * 2


def test_tune_writes_the_validation_winner_and_warns_at_an_edge(workdir, monkeypatch, capsys):
    monkeypatch.setattr(tune, "search_grid", lambda method: {"rank": [1, 2, 3]})
    tune.main(["--method", "sni", "--data", "demo", "--output", "tuned"])
    client, experiment = open_experiment("mlflow.db", "sni-tune")
    runs = client.search_runs([experiment], order_by=["metrics.validation_rmse"])
    assert len(runs) == 3 and not any("test_rmse" in run.data.metrics for run in runs)
    winner = OmegaConf.load(workdir / "tuned" / "sni_demo_fair.yaml").method.rank
    assert winner == int(runs[0].data.params["method.rank"]) == 3
    assert "rank=3 is on the edge" in capsys.readouterr().err


def test_tune_refuses_unequal_effort(monkeypatch):
    monkeypatch.setattr(tune, "search_grid", lambda method: {"rank": list(range(len(method)))})
    with pytest.raises(ValueError, match="same number of trials"):
        tune.main(["--method", "sni", "--method", "geco"])


def test_the_sni_command_lists_its_siblings():
    usage = subprocess.check_output([sys.executable, "-m", "sni"], text=True)
    assert all(name in usage for name in ("run", "tune", "tables", "fetch", "predict"))
