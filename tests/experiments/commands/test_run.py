"""The run command, and what it leaves in MLflow."""

import json
import os
import re
import signal
import subprocess
import sys

import numpy as np
import pytest
from omegaconf import OmegaConf

import sni
from sni.experiments.job.composition import compose
from sni.experiments.job.cores import CoreWatch
from sni.holdout import split
from tests.conftest import ROOT
from tests.experiments.support import stored, wait_for

RUN = [sys.executable, str(ROOT / "experiments" / "run.py")]
SMALL = ["method.rank=4", "method.max_iter=10"]


def test_a_run_records_its_settings_provenance_metrics_and_curve(run):
    metrics = run(*SMALL, "seed=3")
    client, (logged,) = stored()
    assert (logged.info.status, logged.info.run_id) == ("FINISHED", metrics["run_id"])
    assert (logged.data.params["seed"], logged.data.params["method.rank"]) == ("3", "4")
    for name in ("test_rmse", "validation_rmse", "fit_seconds", "iterations", "peak_memory_mb"):
        assert logged.data.metrics[name] == metrics[name] > 0
    tags = {"data.fingerprint", "mlflow.source.git.commit", "versions.numba", "cpu", "threads"}
    assert tags <= set(logged.data.tags)
    assert logged.info.run_name == "sni rank=4 max_iter=10 demo fair seed 3"
    assert {"mlflow.user", "mlflow.source.name"} <= set(logged.data.tags)
    (used,) = client.get_run(logged.info.run_id).inputs.dataset_inputs
    assert used.dataset.name == "demo (synthetic)"
    assert logged.data.tags["data.synthetic"] == "True"
    assert len(client.get_metric_history(logged.info.run_id, "curve/validation_rmse")) == 10
    assert "convergence.png" in [item.path for item in client.list_artifacts(logged.info.run_id)]


def test_the_help_opens_with_examples_that_are_valid_settings(sni_command, capsys):
    with pytest.raises(SystemExit):
        sni_command("run", "--help")
    opening, _, rest = capsys.readouterr().out.partition("== Choices ==")
    examples = re.findall(r"^  sni run([^#\n]*)", opening, re.MULTILINE)
    assert len(examples) >= 3
    for example in examples:
        # Of a sweep's values, only the first is tried.
        config = compose([word.partition(",")[0] for word in example.split() if "=" in word])
        OmegaConf.resolve(config)  # as the flag --resolve does
    assert "vbmf_large" in rest


def test_approximation_reports_its_error(run):
    assert run("data=synthetic_c", "data.size=200")["relative_error"] < 1e-9


def test_only_a_run_with_a_result_is_finished(run):
    assert run(*SMALL, "time_limit=1e-9")["status"] == "timeout"
    assert run(*SMALL, "method.step=1000")["test_rmse"] is None
    with pytest.raises(ValueError, match="at most 400"):
        run("method.rank=401")
    states = {item.data.tags["status"]: item.info.status for item in stored()[1]}
    assert states == {"timeout": "KILLED", "diverged": "FAILED", "failed": "FAILED"}


def test_a_small_file_gets_a_possible_default_rank_and_a_scale_from_training(run, workdir):
    numbered = sni.Observations.from_dense(np.arange(48.0).reshape(8, 6))
    values = np.arange(48) % 5
    values[split(numbered, 0.2, 0)[1].values.astype(int)] = 100  # only in the test set
    lines = (f"{k // 6},{k % 6},{value}" for k, value in enumerate(values))
    (workdir / "small.csv").write_text("\n".join(["user,item,rating", *lines]))
    run_id = run("data=file", "data.path=small.csv", "save_model=true")["run_id"]
    client = stored()[0]
    assert client.get_run(run_id).data.params["method.rank"] == "3"
    model = sni.SavedModel.load(client.download_artifacts(run_id, "model.npz"))
    assert model.predictor.scale == (0, 4)


def test_a_job_too_large_for_memory_is_refused_before_loading(run, workdir):
    with pytest.raises(MemoryError, match=r"needs about \d+\.\d GB"):
        run("data=yahoo_twin", "memory_limit_gb=2")
    assert not (workdir / "cache").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["method=sin"], "did you mean sni"),
        (["method=als", "method.lamm=3"], "did you mean lam"),
        (["data=file"], "data.path"),
        (["data=ml1m", "data.download=false", "data_dir=nowhere"], "nowhere"),
        ([*SMALL, "method.step=1000"], "diverged"),
    ],
)
def test_faults_end_in_a_short_message(command, arguments, message):
    done = command(*arguments)
    assert done.returncode == 1
    assert message in done.stderr and "Traceback" not in done.stderr
    assert len(done.stderr.splitlines()) <= 6


def test_a_long_run_shows_its_curve_as_it_goes_and_is_marked_killed(workdir):
    endless = ["protocol=as_released", "method.rank=4", "method.max_iter=10000000", "method.tol=0"]
    with subprocess.Popen([sys.executable, "-u", *RUN[1:], *endless], stdout=subprocess.PIPE) as p:
        assert b"entries" in p.stdout.readline()
        wait_for(lambda: any("curve/train_rmse" in run.data.metrics for run in stored()[1]), p)
        assert stored()[1][0].info.status == "RUNNING"
        p.send_signal(signal.SIGTERM)
        assert p.wait(60) == 130
    assert stored()[1][0].info.status == "KILLED"


def test_three_runs_at_once_on_a_fresh_store_are_all_recorded(workdir):
    (workdir / "mlflow.db").unlink()
    processes = [subprocess.Popen([*RUN, *SMALL, f"seed={seed}"]) for seed in range(3)]
    assert [process.wait() for process in processes] == [0] * 3
    assert [item.info.status for item in stored()[1]] == ["FINISHED"] * 3
    files = list(workdir.glob("outputs/*/*/metrics.json"))
    assert len({json.loads(path.read_text())["run_id"] for path in files}) == 3


def test_overlapping_runs_know_that_they_shared_the_cores(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(CoreWatch, "_foreign_seconds", lambda self: 0.0)
    other = (
        "from sni.experiments.job.cores import CoreWatch\nwith CoreWatch() as w: print(w.shared)"
    )
    with CoreWatch() as alone:
        pass
    with CoreWatch() as overlapped:
        assert subprocess.check_output([sys.executable, "-c", other], text=True).strip() == "True"
    assert overlapped.shared and not alone.shared


def test_a_run_prints_its_result_before_importing_mlflow_or_matplotlib(workdir):
    watch = (
        "import sys, builtins; from sni.experiments.commands.main import main; show = print\n"
        "def spy(text='', **options):\n"
        "    if 'test RMSE' in text: show('loaded:', {'mlflow', 'matplotlib'} & set(sys.modules))\n"
        "    show(text, **options)\n"
        "builtins.print = spy; import sni.experiments.tracking.live as live\n"
        "live._UPDATE_SECONDS = 1e9; main()"
    )
    settings = [*SMALL, "experiment_name=2024", "hydra.job.chdir=true"]
    done = subprocess.run(
        [sys.executable, "-c", watch, "run", *settings],
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
    )
    assert done.returncode == 0, done.stderr
    assert "loaded: set()" in done.stdout and "600x400" in done.stdout
    assert list(workdir.rglob("mlflow.db")) == [workdir / "mlflow.db"]
    (logged,) = stored(experiment="2024")[1]
    assert f"/#/experiments/1/runs/{logged.info.run_id}" in done.stdout


def test_vbmf_large_says_when_it_saves_memory(run, monkeypatch, capsys):
    monkeypatch.setattr("sni.bayes.vbmf._MOST_COORDINATES", 1000)
    run("method=vbmf_large", "method.max_iter=1", "protocol.score_test=false")
    assert "about 16 features, in place of 30 and 18" in capsys.readouterr().out
