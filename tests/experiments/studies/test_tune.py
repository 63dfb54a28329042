"""`sni tune`, and how later runs find its winners."""

import shutil
from types import SimpleNamespace

import pytest

from sni.experiments.job.config import compose
from sni.experiments.job.data import DataCache
from sni.experiments.job.resolving import resolve_job
from tests.experiments.support import new_project, run_sni, stored, write_ratings

pytestmark = pytest.mark.xdist_group("tune")
ON_FILE = ["method=mine", "data=file", "data.path=ratings.csv"]


@pytest.fixture(scope="module")
def first_run(tmp_path_factory, empty_store):
    folder = new_project(tmp_path_factory, empty_store)
    write_ratings(folder / "ratings.csv")
    (folder / "sni_conf" / "method").mkdir(parents=True)
    (folder / "sni_conf" / "method" / "mine.yaml").write_text(
        "name: mine\n_target_: sni.SNI\nrank: 9\nmax_iter: 30\nsearch: {rank: [1, 2, 3]}\n"
    )
    done = run_sni(folder, "tune", "--method", "mine", "--data", "demo", "--data", "ratings.csv")
    assert done.returncode == 0, done.stderr
    trials = [trial.data for trial in stored(folder / "mlflow.db", "sni-tune")[1]]
    return SimpleNamespace(folder=folder, complaints=done.stderr, trials=trials)


@pytest.fixture
def tuned(first_run, workdir):
    """The working directory holds a copy of the tuned project."""
    shutil.copytree(first_run.folder, workdir, dirs_exist_ok=True)
    return first_run


def rank_of(*overrides):
    return resolve_job(compose(overrides), overrides, None, DataCache()).method.rank


def test_the_trials_never_score_the_test_set(tuned):
    assert len(tuned.trials) == 6
    assert not any("test_rmse" in trial.metrics for trial in tuned.trials)


def test_a_winner_on_the_edge_draws_a_warning(tuned):
    assert "rank=3 is on the edge" in tuned.complaints


def test_a_later_run_on_a_named_set_gets_the_winner(tuned):
    assert rank_of("method=mine") == 3


def test_a_later_run_on_the_file_repeats_the_best_trial(tuned, run):
    on_file = [trial for trial in tuned.trials if trial.params["data.name"] == "file"]
    assert run(*ON_FILE)["validation_rmse"] == min(t.metrics["validation_rmse"] for t in on_file)


def test_the_command_line_beats_a_files_winners_or_drops_them(tuned):
    assert rank_of(*ON_FILE, "method.rank=7") == 7
    assert rank_of(*ON_FILE, "~tuned") == 9


def test_a_files_winners_lapse_when_it_changes(tuned, workdir):
    with (workdir / "ratings.csv").open("a") as file:
        file.write("\nnew,i1,3")
    assert rank_of(*ON_FILE) == 9


def test_the_users_winners_come_before_the_installed_ones(tuned, workdir):
    (workdir / "sni_conf/tuned/mine_demo_fair.yaml").rename("sni_conf/tuned/sni_ml1m_fair.yaml")
    assert rank_of("data=ml1m") == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--method", "mine,sni"], "same number of trials"),
        (["--method", "sni", "--output", "ratings.csv/tuned"], "cannot keep the winners"),
    ],
)
def test_a_mistake_is_named_before_any_trial(tuned, sni_command, arguments, message):
    with pytest.raises(SystemExit, match=message):
        sni_command("tune", "--data", "demo", *arguments)
    assert len(stored(experiment="sni-tune")[1]) == 6
