"""When a study reuses a run, and when it must not."""

import json
import shutil

import pytest

from sni.experiments.records.record import read_records
from tests.experiments.support import new_project, run_sni, stored, table, write_ratings

pytestmark = pytest.mark.xdist_group("reuse")

COMPARE = ["compare", "--study", "s.yaml", "--results", "out", "--experiment-name", "own"]
STUDY = {"methods": ["scaled", "offsets"], "data": ["ratings.csv"], "seeds": 1, "trials": 0}
METHOD = """
from dataclasses import dataclass

import sni


@dataclass(frozen=True, kw_only=True)
class Scaled(sni.SNI):
    def iterate(self, data, start, rng):
        from scale import FACTOR

        for Y in super().iterate(data, start, rng):
            yield sni.LowRank(Y.U, FACTOR * Y.S, Y.V)
"""


@pytest.fixture(scope="module")
def first_run(tmp_path_factory, empty_store):
    folder = new_project(tmp_path_factory, empty_store)
    write_ratings(folder / "ratings.csv")
    (folder / "scaled.py").write_text(METHOD)
    (folder / "scale.py").write_text("FACTOR = 1.0\n")
    (folder / "sni_conf" / "method").mkdir(parents=True)
    (folder / "sni_conf" / "method" / "scaled.yaml").write_text(
        "name: scaled\n_target_: scaled.Scaled\nrank: 2\nmax_iter: 3\n"
    )
    (folder / "s.yaml").write_text(json.dumps(STUDY))
    assert run_sni(folder, *COMPARE).returncode == 0
    return folder


@pytest.fixture
def project(first_run, workdir, monkeypatch):
    """A copy of a project whose study is finished."""
    shutil.copytree(first_run, workdir, dirs_exist_ok=True)
    monkeypatch.syspath_prepend(workdir)
    return workdir


def cells(folder):
    every = read_records(folder / "runs" / "study.jsonl")
    return {record.settings["method"]["name"]: record for record in every}


def test_the_same_command_runs_nothing_and_says_so(project, sni_command, capsys):
    before = cells(project / "out")
    sni_command(*COMPARE)
    assert cells(project / "out") == before
    assert "Made 0 new runs, and reused 2" in capsys.readouterr().err


def test_editing_an_imported_module_repeats_that_methods_runs_only(project, sni_command):
    before = cells(project / "out")
    (project / "scale.py").write_text("FACTOR = 0.75\n")
    sni_command(*COMPARE, "--results", "other")  # So the old runs are found only in MLflow.
    after = cells(project / "other")
    assert after["scaled"].metrics["test_rmse"] != before["scaled"].metrics["test_rmse"]
    assert after["offsets"].id == before["offsets"].id


@pytest.mark.usefixtures("without_workers")
def test_rerun_repeats_everything(project, sni_command):
    before = cells(project / "out")
    sni_command(*COMPARE, "--rerun")
    for name, record in cells(project / "out").items():
        assert record.id != before[name].id
        assert record.metrics["test_rmse"] == before[name].metrics["test_rmse"]


def test_a_changed_config_sets_the_old_figure_aside(project, sni_command):
    with (project / "sni_conf" / "method" / "scaled.yaml").open("a") as config:
        config.write("step: 1.0e+300\ntol: 0\n")
    sni_command(*COMPARE)
    assert table(project / "out")["scaled", "test RMSE"]["note"] == "diverged"
    assert len(read_records(project / "out" / "jobs" / "superseded.jsonl")) == 1


def test_a_changed_file_is_not_mixed_with_its_earlier_self(project, sni_command):
    with (project / "ratings.csv").open("a") as file:
        file.write("\nnew,i1,3")
    with pytest.raises(SystemExit, match="two different copies"):
        sni_command(*COMPARE)


def test_a_study_file_replaces_the_folders_study(project, sni_command):
    (project / "s.yaml").write_text(json.dumps(STUDY | {"methods": ["offsets"]}))
    sni_command(*COMPARE)
    assert {row for row, _ in table(project / "out")} == {"offsets alone"}


def test_sync_finds_the_runs_in_their_experiment_without_the_jobs_folders(project, sni_command):
    shutil.rmtree(project / "out" / "jobs")
    sni_command("sync", "out")
    assert (len(stored(experiment="own")[1]), stored()[1]) == (2, [])


@pytest.mark.usefixtures("without_workers")
def test_trials_on_a_sample_of_a_file_count_and_are_reused(project, sni_command, capsys):
    on_a_sample = {"methods": ["offsets"], "trials": 2, "tuning_entries": 2000}
    (project / "s.yaml").write_text(json.dumps(STUDY | on_a_sample))
    sni_command(*COMPARE)
    assert "sample of rows with 2,000 entries" in (project / "out" / "README.md").read_text("utf-8")
    sni_command(*COMPARE)
    assert "Made 0 new runs, and reused 3" in capsys.readouterr().err
