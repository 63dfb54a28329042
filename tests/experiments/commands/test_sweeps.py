"""The documented one-line sweeps."""

import re
import subprocess

import pytest
from omegaconf import OmegaConf

from tests.experiments.support import SNI, records, stored

SWEEP = ["-m", "method.max_iter=5"]


def test_a_grid_ends_with_its_table_and_every_failure_and_can_skip_what_is_done(command, workdir):
    done = command(*SWEEP, "method.rank=2,999,4,0")
    assert done.returncode == 1
    assert [line.split()[2] for line in done.stderr.splitlines()[-2:]] == [
        "method.rank=999:",
        "method.rank=0:",
    ]
    table = re.findall(r"^method\.rank=(\d+) +([\d.]*)", done.stdout, re.MULTILINE)
    assert [rank for rank, _ in table] == ["4", "2", "999", "0"] and table[0][1] < table[1][1]
    assert len({run.data.tags["group"] for run in stored()[1]}) == 1

    # Nobody reads what it prints, as under `| head`.
    again = [*SNI, "run", *SWEEP, "method.rank=2,3,4", "skip_finished=true"]
    with subprocess.Popen(again, stdout=subprocess.PIPE) as process:
        process.stdout.close()
    assert process.returncode == 0
    finished = [run for run in stored()[1] if run.info.status == "FINISHED"]
    assert sorted(run.data.params["method.rank"] for run in finished) == ["2", "3", "4"]


def test_optuna_with_joblib_minimises_validation_rmse(command, workdir):
    pytest.importorskip("hydra_plugins.hydra_optuna_sweeper", reason="needs the sweeps extra")
    engines = ["hydra/sweeper=optuna", "hydra/launcher=joblib", "hydra.launcher.n_jobs=2"]
    done = command(*SWEEP, *engines, "hydra.sweeper.n_trials=2", "method.rank=range(2,4)")
    assert done.returncode == 0, done.stderr
    (summary,) = workdir.glob("multirun/**/optimization_results.yaml")
    best = min(record["metrics"]["validation_rmse"] for record in records(workdir))
    assert OmegaConf.load(summary).best_value == best
    assert re.search(rf"validation RMSE +test RMSE.*\n.*{best:.4f}", done.stdout)
    assert [record["shared_cores"] for record in records(workdir)] == [True, True]


def test_the_sni_command_lists_its_siblings():
    usage = subprocess.check_output(SNI, text=True)
    assert all(name in usage for name in ("run", "compare", "tune", "tables", "fetch", "predict"))
