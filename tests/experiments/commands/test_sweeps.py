"""The documented one-line sweeps."""

import json
import pickle
import re

import pytest
from omegaconf import OmegaConf

from sni.experiments.commands import run as run_command
from sni.experiments.job.configs import job_for
from sni.experiments.tracking import view
from sni.experiments.tracking.store import Store
from tests.experiments.studies.test_workers import processes_in
from tests.experiments.support import (
    TINY,
    records,
    start_sni,
    stored,
    wait_for,
    write_odd_methods,
)

SWEEP = ["-m", "method.max_iter=5"]


@pytest.fixture(autouse=True)
def without_plots(monkeypatch):
    monkeypatch.setattr(run_command, "plot_convergence", lambda record, path: None)


def runs_behind(printed):
    """Return the ranks of the runs that a sweep's link shows, in its order."""
    connection = Store.at("mlflow.db", "sni").connect()
    name = re.search(r"viewStateShareKey=(\w+)", printed)[1]
    state = json.loads(connection.experiment.tags[f"mlflow.sharedViewState.{name}"])
    order = [f"{state['orderByKey']} {'ASC' if state['orderByAsc'] else 'DESC'}"]
    runs = connection.client.search_runs([connection.id], state["searchFilter"], order_by=order)
    return [run.data.params["method.rank"] for run in runs]


def test_a_grid_ends_with_its_table_its_link_and_every_failure(sni_command, capsys):
    with pytest.raises(SystemExit) as failures:
        sni_command("run", *SWEEP, "method.rank=2,999,4,0")
    assert re.findall(r"rank=(\d+):", str(failures.value)) == ["999", "0"]
    printed = capsys.readouterr().out
    table = re.findall(r"^method\.rank=(\d+) +([\d.]*)", printed, re.MULTILINE)
    assert [rank for rank, _ in table] == ["4", "2", "999", "0"] and table[0][1] < table[1][1]
    assert runs_behind(printed) == ["4", "2", "999"]


def test_a_sweep_skips_what_is_done_and_its_link_shows_just_its_runs(sni_command, capsys):
    sni_command("run", *SWEEP, "method.rank=2,5")
    capsys.readouterr()
    sni_command("run", *SWEEP, "method.rank=2,4", "skip_finished=true")
    assert sorted(run.data.params["method.rank"] for run in stored()[1]) == ["2", "4", "5"]
    printed, store = capsys.readouterr().out, Store.at("mlflow.db", "sni")
    assert runs_behind(printed) == ["4", "2"]
    assert view.newest_group(store, store.connect()) in printed


def test_a_sweep_repeats_a_method_whose_file_has_changed(workdir, sni_command):
    (workdir / "level.py").write_text(
        "def level(rows, cols, values, shape):\n"
        "    return lambda r, c: 0 * r + float(open('level.txt').read())\n"
    )
    sweep = ["run", "-m", "method=outside", "method._target_=level.py:level", *TINY]
    counts = []
    for level, seeds in (("3", "0,1"), ("3", "0,1"), ("4", "2"), ("4", "2,0,1")):
        (workdir / "level.txt").write_text(level)
        sni_command(*sweep, f"seed={seeds}", "skip_finished=true")
        counts.append(len(stored()[1]))
    assert counts == [2, 3, 4, 7]


def test_the_table_shows_a_setting_that_was_edited_meanwhile(
    workdir, sni_command, monkeypatch, capsys
):
    config = workdir / "sni_conf" / "method" / "mine.yaml"
    config.parent.mkdir(parents=True)
    text = "name: mine\n_target_: sni.SNI\nmax_iter: 5\nrank: "
    config.write_text(text + "2")
    monkeypatch.setattr(run_command, "plot_convergence", lambda *_: config.write_text(text + "3"))
    sni_command("run", *SWEEP, "method=mine", "seed=0,1")
    printed = capsys.readouterr().out
    assert "seed=0 method.rank=2" in printed and "seed=1 method.rank=3" in printed


@pytest.mark.parametrize("mode", [[], ["-m"]])
def test_no_password_in_a_config_or_an_address_is_written_down(mode, workdir, sni_command):
    config = workdir / "sni_conf" / "data" / "mirror.yaml"
    config.parent.mkdir(parents=True)
    config.write_text("defaults: [ml100k, _self_]\nurl: http://name:s3cret@127.0.0.1:9/a.zip\n")
    for data in (["data=mirror"], ["data=ml100k", "data.url=http://name:s3cret@127.0.0.1:9/a.zip"]):
        with pytest.raises(SystemExit):
            sni_command("run", *mode, *data, "data.download=false", "data_dir=nowhere")
    assert b"s3cret" not in pickle.dumps(job_for(["data=mirror"]))  # As a batch job is stored.
    written = [path for path in workdir.rglob("*") if path.is_file() and path != config]
    assert [path for path in written if b"s3cret" in path.read_bytes()] == []


def test_optuna_minimises_validation_rmse(sni_command, workdir, capsys):
    pytest.importorskip("hydra_plugins.hydra_optuna_sweeper", reason="needs the sweeps extra")
    optuna = ["hydra/sweeper=optuna", "hydra.sweeper.n_trials=2"]
    sni_command("run", *SWEEP, *optuna, "method.rank=range(2,4)")
    (summary,) = workdir.glob("multirun/**/optimization_results.yaml")
    best = min(record["metrics"]["validation_rmse"] for record in records(workdir))
    assert OmegaConf.load(summary).best_value == best
    assert re.search(rf"validation RMSE +test RMSE.*\n.*{best:.4f}", capsys.readouterr().out)


def test_the_workers_of_a_killed_sweep_end_and_sync_marks_their_runs(workdir, sni_command):
    pytest.importorskip("hydra_plugins.hydra_joblib_launcher", reason="needs the sweeps extra")
    write_odd_methods(workdir)
    sweep = ["run", "-m", "--config-dir", "conf", "method=waits", *TINY, "method.rank=2,3"]
    with start_sni(workdir, *sweep, "hydra/launcher=joblib", "hydra.launcher.n_jobs=2") as process:
        wait_for(lambda: len(list(workdir.glob("waiting-*"))) == 2, process)
    wait_for(lambda: not processes_in(workdir))
    sni_command("sync")
    assert [run.info.status for run in stored()[1]] == ["KILLED"] * 2
    assert [record["shared_cores"] for record in records(workdir)] == [True, True]


def test_the_sni_command_lists_its_siblings(sni_command, capsys):
    sni_command("--help")
    usage = capsys.readouterr().out
    assert all(name in usage for name in ("run", "compare", "tune", "tables", "fetch", "predict"))
