"""`sni compare` as the manual shows it, and its answers to mistakes."""

import re
import shlex
from types import SimpleNamespace

import numpy as np
import pytest

from sni.experiments.job.configs import job_for
from sni.experiments.records.record import read_records
from tests.baselines.test_documented_example import blocks
from tests.experiments.support import new_project, run_sni, stored, table, write_ratings

in_one_process = pytest.mark.xdist_group("manuals_comparison")


@pytest.fixture(scope="module")
def manuals(tmp_path_factory, empty_store):
    """The comparison of a class in docs/comparing.md, on a user's file and with less effort."""
    folder = new_project(tmp_path_factory, empty_store)
    write_ratings(folder / "my cost${x}.csv")
    (folder / "hard_impute.py").write_text(blocks("python")[0], "utf-8")
    (folder / "my_conf" / "method").mkdir(parents=True)
    (folder / "my_conf" / "method" / "hard_impute.yaml").write_text(blocks("yaml")[0], "utf-8")
    documented = shlex.split(blocks("sh")[0].splitlines()[1])[2:]
    arguments = ["my cost${x}.csv" if word == "ml100k" else word for word in documented]
    less_effort = ["--trials", 2, "--seeds", 2, "protocol.max_iter=6"]
    done = run_sni(folder, *arguments, *less_effort, "--results", "out")
    assert done.returncode == 0, done.stderr

    def own(study):
        every = read_records(folder / "out" / "runs" / f"{study}.jsonl")
        return [record for record in every if record.settings["method"]["name"] == "hard_impute"]

    return SimpleNamespace(
        folder=folder, printed=done.stdout, trials=own("tuning"), cells=own("study")
    )


@in_one_process
def test_the_table_has_the_mean_of_the_seeds(manuals):
    mean = np.mean([record.metrics["test_rmse"] for record in manuals.cells])
    shown = table(manuals.folder / "out")["hard_impute", "test RMSE"]["mean"]
    assert float(shown) == pytest.approx(mean, 1e-5)
    assert re.search(rf"hard_impute +{mean:.4f} ± ", manuals.printed)


@in_one_process
def test_no_trial_scores_the_test_set(manuals):
    assert [trial.metrics["test_rmse"] for trial in manuals.trials] == [None, None]


@in_one_process
def test_every_seed_gets_the_settings_of_the_best_trial(manuals):
    best = min(manuals.trials, key=lambda trial: trial.score)
    assert [cell.settings["method"] for cell in manuals.cells] == [best.settings["method"]] * 2
    assert "best of 2 trials" in (manuals.folder / "out" / "README.md").read_text("utf-8")


@in_one_process
def test_mlflow_has_the_trials_and_the_cells_in_one_group(manuals):
    runs = [stored(manuals.folder / "mlflow.db", name)[1] for name in ("sni-tune", "sni")]
    assert all(runs) and len({run.data.tags["group"] for some in runs for run in some}) == 1


@in_one_process
def test_a_records_command_gives_its_settings(manuals, monkeypatch):
    monkeypatch.chdir(manuals.folder)
    monkeypatch.syspath_prepend(manuals.folder)
    record = manuals.cells[0]
    _, _, _, config_dir, *overrides = shlex.split(record.command)
    assert job_for(overrides, config_dir).key == record.key


@in_one_process
def test_the_folder_is_extended_and_repeats_only_one_run_of_the_users(
    manuals, sni_command, monkeypatch, without_workers
):
    monkeypatch.chdir(manuals.folder)
    monkeypatch.syspath_prepend(manuals.folder)
    sni_command("compare", "--results", "out", "--method", "offsets")
    assert {task.cell.method for task in without_workers[1:]} == {"offsets"}
    assert len(stored()[1]) == 5 * 2 + 1
    assert len({row for row, _ in table(manuals.folder / "out")}) == 5


@pytest.mark.usefixtures("without_workers", "without_mlflow")
def test_approximation_of_a_file_with_the_default_methods(workdir, sni_command):
    rng = np.random.default_rng(0)
    np.save("full.npy", rng.standard_normal((60, 40)) / np.arange(1, 41) ** 2)
    settings = ["data.problem=approximation", "method.rank=3", "--seeds", 1, "--results", "out"]
    sni_command("compare", "--data", "full.npy", *settings)
    entries = table(workdir / "out")
    of_sni, of_rsvd = (float(entries[row, "relative error"]["mean"]) for row in ("SNI", "RSVD"))
    assert of_sni < 1e-9 < of_rsvd


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "name a data set"),
        (["--data", "ml100"], "did you mean ml100k"),
        (["--data", "nowhere.csv"], "nowhere.csv"),
        (["--data", "demo", "--method", "sin"], "did you mean sni"),
        (["--data", "demo", "--method", "rsvd"], "choose another method"),
        (["--data", "demo", "--method", "sni", "method.rnak=3"], "no method of the study has"),
        (["--data", "demo", "seed=3"], "cannot be an override"),
        (["--data", "demo", "--seeds", "0"], "seeds must be at least 1"),
    ],
)
def test_a_mistake_is_named_before_anything_is_kept(arguments, message, workdir, sni_command):
    with pytest.raises(SystemExit, match=message):
        sni_command("compare", *arguments)
    assert not (workdir / "comparisons").exists()
