"""`sni tune`, and how later runs find its winners."""

from contextlib import suppress
from types import SimpleNamespace

import pytest

from sni.experiments.job.configs import job_for
from tests.experiments.support import stored, write_ratings

TUNE = ["tune", "--method", "mine", "--data", "demo", "--data", "ratings.csv"]
ON_FILE = ["method=mine", "data=file", "data.path=ratings.csv"]


@pytest.fixture
def tuned(workdir, sni_command, without_workers, capsys):
    """The working directory holds a project in which `sni tune` has run."""
    write_ratings(workdir / "ratings.csv")
    (workdir / "sni_conf" / "method").mkdir(parents=True)
    (workdir / "sni_conf" / "method" / "mine.yaml").write_text(
        "name: mine\n_target_: sni.SNI\nrank: 9\nmax_iter: 30\nsearch: {rank: [1, 2, 3]}\n"
    )
    sni_command(*TUNE)
    trials = [trial.data for trial in stored(experiment="sni-tune")[1]]
    return SimpleNamespace(complaints=capsys.readouterr().err, trials=trials)


def rank_of(*overrides):
    return job_for(overrides).method.rank


def test_the_trials_never_score_the_test_set_and_are_reused(tuned, sni_command, without_workers):
    assert not any("test_rmse" in trial.metrics for trial in tuned.trials)
    assert "rank=3 is on the edge" in tuned.complaints
    sni_command(*TUNE)
    assert len(without_workers) == len(tuned.trials) == 6


def test_later_runs_get_the_winners_unless_told_otherwise(tuned, run, sni_command, capsys):
    on_file = [trial for trial in tuned.trials if trial.params["data.name"] == "file"]
    assert run(*ON_FILE)["validation_rmse"] == min(t.metrics["validation_rmse"] for t in on_file)
    assert rank_of("method=mine") == 3
    assert rank_of(*ON_FILE, "method.rank=7") == 7
    assert rank_of(*ON_FILE, "~tuned") == 9
    with suppress(SystemExit):
        sni_command("run", "method=mine", "--cfg", "job")
    assert "  rank: 3\n" in capsys.readouterr().out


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
