"""The run command, and what it leaves in MLflow."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from omegaconf import OmegaConf

import sni
from sni.experiments.commands import ui
from sni.experiments.job.composition import compose
from sni.experiments.job.cores import CoreWatch
from sni.experiments.records import hints
from sni.experiments.records.record import read_record
from sni.experiments.records.run_folders import locked
from sni.experiments.tracking import job_file
from sni.holdout import split
from tests.conftest import ROOT
from tests.experiments.support import start_sni, stored, wait_for, write_ratings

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


def test_mlflow_gets_a_long_curve_thinned_and_the_record_all_of_it(run, workdir):
    run("protocol=as_released", "method.tol=0", "method.max_iter=420")
    client, (logged,) = stored()
    steps = [point.step for point in client.get_metric_history(logged.info.run_id, "curve/seconds")]
    assert sorted(steps) == [*range(1, 301), 350, 400, 420]
    curve = json.loads((workdir / "run0" / "record.json").read_text("utf-8"))["curve"]
    assert len(curve["seconds"]) == 420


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
    run_id = run("data=file", "data.path=small.csv", "data.missing=[]", "save_model=true")["run_id"]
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
def test_faults_end_in_a_short_message(sni_command, arguments, message):
    with pytest.raises(SystemExit, match=message) as refusal:
        sni_command("run", *arguments)
    assert len(str(refusal.value).splitlines()) <= 6


@pytest.mark.parametrize("bug", [lambda: len(5), lambda: np.zeros(2) + np.zeros(3)])
def test_a_bug_of_ours_is_not_shown_as_the_users_mistake(bug, sni_command, monkeypatch):
    monkeypatch.setattr(sni.Offsets, "fit", lambda *arguments, **keywords: bug())
    with pytest.raises((TypeError, ValueError)):
        sni_command("run")


def test_a_path_is_read_as_people_type_it(sni_command, workdir, monkeypatch):
    monkeypatch.setenv("HOME", str(workdir))
    write_ratings(workdir / "é.csv")
    sni_command("run", *SMALL, "data=file", "data.path=~/é.csv")
    client, (logged,) = stored()
    assert "convergence.png" in [item.path for item in client.list_artifacts(logged.info.run_id)]


def test_a_folder_that_is_used_again_keeps_its_runs_apart(sni_command, workdir):
    sni_command("run", *SMALL, "hydra.run.dir=out", "save_model=true")
    with locked(workdir / "out"), pytest.raises(SystemExit, match="another command"):
        sni_command("run", *SMALL, "hydra.run.dir=out")
    sni_command("run", *SMALL, "hydra.run.dir=out", "seed=1")
    (model,) = workdir.glob("out/**/model.npz")
    seeds = [read_record(folder).settings["seed"] for folder in (model.parent, workdir / "out")]
    assert seeds == [0, 1]


def test_a_printed_command_has_the_quotes_of_windows_there(monkeypatch):
    monkeypatch.setattr(hints, "sys", SimpleNamespace(platform="win32", executable="python"))
    assert hints.command_line("sni", "sync", "my runs").endswith('sync "my runs"')


def test_a_store_on_another_drive_is_named_in_full(run, workdir, monkeypatch):
    def relpath(path, start):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    monkeypatch.setattr(job_file, "os", SimpleNamespace(path=SimpleNamespace(relpath=relpath)))
    assert run(*SMALL)["run_id"] == stored()[1][0].info.run_id


def test_the_ui_leaves_a_port_to_the_program_that_answers_there(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        monkeypatch.setattr(ui.view, "DEFAULT_PORT", port)
        monkeypatch.setattr(ui, "_START_SECONDS", 0.1)
        assert ui._free_port("127.0.0.1", None) != port
        assert not ui._answers(SimpleNamespace(poll=lambda: None), "127.0.0.1", port)


def test_a_long_run_shows_its_curve_as_it_goes_and_is_marked_killed(workdir):
    endless = ["protocol=as_released", "method.rank=4", "method.max_iter=10000000", "method.tol=0"]
    with start_sni(workdir, "run", *endless) as p:
        wait_for(lambda: any("curve/train_rmse" in run.data.metrics for run in stored()[1]), p)
        assert stored()[1][0].info.status == "RUNNING"
        p.send_signal(signal.SIGTERM)
        assert p.wait(60) == 130
    assert stored()[1][0].info.status == "KILLED"


def test_two_runs_at_once_on_a_fresh_store_are_recorded_though_nobody_reads_them(workdir):
    (workdir / "mlflow.db").unlink()
    reading, writing = os.pipe()
    os.close(reading)  # As under `| head`.
    processes = [subprocess.Popen([*RUN, *SMALL, f"seed={n}"], stdout=writing) for n in range(2)]
    os.close(writing)
    assert [process.wait(240) for process in processes] == [0] * 2
    assert [item.info.status for item in stored()[1]] == ["FINISHED"] * 2
    files = list(workdir.glob("outputs/*/*/metrics.json"))
    assert len({json.loads(path.read_text())["run_id"] for path in files}) == 2


def test_overlapping_runs_know_that_they_shared_the_cores(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(CoreWatch, "_foreign_seconds", lambda self: 0.0)
    other = (
        "from sni.experiments.job.cores import CoreWatch\nwith CoreWatch() as w: print(w.shared)"
    )
    with CoreWatch() as alone:
        pass
    with CoreWatch() as overlapped:
        assert (
            subprocess.check_output([sys.executable, "-c", other], text=True, timeout=240).strip()
            == "True"
        )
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
        timeout=240,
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
