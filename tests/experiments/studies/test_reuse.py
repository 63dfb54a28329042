"""When a study reuses a run, and that it never shows a figure which no longer follows."""

import json
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

import sni
from sni.data_scripts.locations import DataUnavailable
from sni.experiments.job import identity
from sni.experiments.job.data import DataSource
from sni.experiments.records.record import read_records
from sni.experiments.reports import comparison
from sni.experiments.studies import running
from tests.conftest import ROOT
from tests.experiments.support import TINY, run_sni, stored, write_ratings

METHOD = """
import pandas as pd


def constant(rows, cols, values, shape, level=3):
    from scale import FACTOR

    shift = pd.read_parquet("shift.parquet").shift_by[0] + {int: 0, float: 0.5}.get(type(level), 1)
    return lambda rows, cols: 0 * rows + 3 * FACTOR + shift
"""
LOADER = """
from dataclasses import replace

from sni.data_scripts.generated.demo import load as load_demo


def load(**settings):
    return replace(load_demo(**settings | {"entries": ENTRIES}), scale=(1, TOP))
"""
METHODS = ["--method", "constant.py:constant", "--method", "offsets"]
COMPARE = ["compare", *METHODS, "--seeds", 2, "--trials", 0, "--results", "out"]
ON_DEMO = [*COMPARE, "--data", "demo", *TINY]


@pytest.fixture
def compare(workdir, sni_command, without_workers, monkeypatch, request):
    """Runs a comparison of a user's method and a built-in one, and lists the methods that ran."""
    (workdir / "constant.py").write_text(METHOD)
    (workdir / "scale.py").write_text("FACTOR = 1.0\n")
    shift_by(0.0)
    if "mlflow" not in request.node.name:
        request.getfixturevalue("without_mlflow")
    monkeypatch.setattr(comparison, "render", lambda results, study: "")

    def compare(*arguments):
        without_workers.clear()
        sys.modules.pop("scale", None)  # A real worker is a new process.
        sni_command(*(arguments or ON_DEMO))
        return sorted(task.cell.method for task in without_workers)

    return compare


def shift_by(shift):
    pd.DataFrame({"shift_by": [shift]}).to_parquet("shift.parquet")


def cells(method=None):
    every = read_records(Path("out/runs/study.jsonl"))
    return [record for record in every if method in (None, record.settings["method"]["name"])]


def scores(method="constant"):
    return {record.metrics["test_rmse"] for record in cells(method)}


EVERY_RUN = ["constant", "constant", "offsets", "offsets"]


def test_with_nothing_changed_one_run_of_the_users_method_is_repeated(compare):
    assert compare() == EVERY_RUN
    before = cells()
    assert compare() == ["constant"] and cells() == before
    shutil.rmtree("out/jobs")
    assert compare() == ["constant"] and cells() == before


@pytest.mark.parametrize(
    "change", [lambda: shift_by(1.0), lambda: Path("scale.py").write_text("FACTOR = 0.75\n")]
)
def test_a_changed_file_or_module_repeats_that_methods_runs_only(change, compare):
    compare()
    before = scores()
    change()
    assert compare() == ["constant"] * 2
    assert len(scores()) == 2 and not scores() & before
    assert len(read_records(Path("out/jobs/superseded.jsonl"))) == 2


@pytest.mark.parametrize("flags", [[], ["--rerun"]])
def test_after_a_change_every_trial_counts_and_is_then_reused(flags, compare):
    tuned = ["compare", "--method", "constant.py:constant", "--data", "demo", *TINY, "--seeds", 1]
    tuned += ["--grid", "constant.level=3,3.0,null"]
    compare(*tuned, "--results", "out")
    shift_by(-1.0)
    assert len(compare(*tuned, "--results", "out", *flags)) >= 4
    assert len(compare(*tuned, "--results", "out")) == 1
    compare(*tuned, "--results", "new")
    old, new = (json.loads(Path(name, "runs/state.json").read_text()) for name in ("out", "new"))
    assert old == new and scores() == {
        read_records(Path("new/runs/study.jsonl"))[0].metrics["test_rmse"]
    }


def test_a_contradiction_outlasts_the_command_that_found_it(compare, monkeypatch):
    compare()
    before = scores()
    shift_by(1.0)
    launch = running.StudyRun.launch

    def stopping_after_one_run(self, tasks):
        for _ in launch(self, tasks):
            raise KeyboardInterrupt
        yield from ()

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(running.StudyRun, "launch", stopping_after_one_run)
        compare()
    compare()
    assert len(scores()) == 2 and not scores() & before


def test_a_run_made_since_the_file_changed_does_not_vouch_for_older_ones(compare):
    compare(*ON_DEMO, "method.level=3")
    before = scores()
    shift_by(1.0)
    compare(*ON_DEMO, "method.level=4")
    study = {"methods": ["constant.py:constant"], "data": ["demo"], "overrides": TINY, "seeds": 2}
    Path("s.yaml").write_text(json.dumps(study | {"vary": {"method.level": [4, 3]}}))
    compare("compare", "--study", "s.yaml", "--results", "out")
    assert not {r.metrics["test_rmse"] for r in cells() if "level=3" in r.cell} & before


def test_another_version_of_a_numerical_library_repeats_every_run(compare, monkeypatch):
    compare()
    versions = identity.versions
    monkeypatch.setattr(identity, "versions", lambda names: versions(names) | {"scipy": "9"})
    assert compare() == EVERY_RUN


def test_an_edited_baseline_gives_its_new_figure(compare, workdir):
    command = ["compare", "--method", "offsets", "--data", "demo", "--seeds", 1, "--trials", 0]
    compare(*command, "--results", "out")
    (before,) = cells()
    # The copy is laid out as a wheel is, and the working directory comes first on the path.
    copy = shutil.copytree(ROOT / "sni", workdir / "sni", ignore=shutil.ignore_patterns(*TOP))
    for name in TOP:
        shutil.copytree(ROOT / name, copy / name)
    dry_run = run_sni(workdir, *command, "--results", "out", "--dry-run")
    assert "nothing is left" in dry_run.stdout

    baseline = copy / "baselines" / "offsets_only.py"
    baseline.write_text(baseline.read_text("utf-8").replace("=self.damping", "=99"), "utf-8")
    done = run_sni(workdir, *command, "--results", "out")
    (after,) = scores("offsets")
    assert after > before.metrics["test_rmse"] + 0.01 and f"{after:.4f}" in done.stdout


TOP = ("baselines", "conf", "data_scripts", "experiments")


def test_mlflow_supplies_no_result_and_rerun_reuses_none(compare):
    compare()
    assert compare(*ON_DEMO, "--results", "other") == compare(*ON_DEMO, "--rerun") == EVERY_RUN


def test_a_changed_data_file_repeats_every_run(compare, workdir):
    write_ratings(workdir / "ratings.csv")
    compare(*COMPARE, "--data", "ratings.csv")
    with (workdir / "ratings.csv").open("a") as file:
        file.write("\nnew,i1,3")
    assert compare(*COMPARE, "--data", "ratings.csv") == EVERY_RUN
    assert len({record.data["fingerprint"] for record in cells()}) == 1


def test_an_own_loader_is_checked_under_the_name_of_a_built_in_set(compare, workdir):
    for entries, highest in (("4000", "5"), ("3000", "5"), ("3000", "4")):
        (workdir / "loader.py").write_text(
            LOADER.replace("ENTRIES", entries).replace("TOP", highest)
        )
        assert compare(*ON_DEMO, "data._target_=loader.py:load") == EVERY_RUN


@pytest.mark.parametrize("flags", [[], ["--rerun"]])
def test_a_method_that_now_fails_loses_its_old_figures_for_good(flags, compare):
    compare()
    shift_by("no number")
    for arguments in ([*ON_DEMO, *flags], ON_DEMO):
        with pytest.raises(SystemExit, match="2 jobs failed"):
            compare(*arguments)
        assert not scores() and len(scores("offsets")) == 2


def test_an_edited_method_loses_its_old_figure_even_without_data(compare, workdir, monkeypatch):
    def load(source):
        raise DataUnavailable("its files are gone")

    compare()
    (workdir / "constant.py").write_text(METHOD.replace("+ 3 *", "+ 2 *"))
    monkeypatch.setattr(DataSource, "load", load)
    with pytest.raises(SystemExit, match="no data for demo"):
        compare()
    assert not scores()


def test_a_function_gets_one_and_one_point_zero_and_none_as_three_settings(compare):
    for level in ("1", "1.0", "null"):
        compare(*ON_DEMO, "--seeds", 1, f"method.level={level}")
    assert len(scores()) == 3


def test_a_timeout_is_repeated_only_with_more_time(compare):
    hurried = ["compare", "--method", "sni", "--data", "demo", *TINY, "--seeds", 1, "--trials", 0]
    ran = [compare(*hurried, "--time-limit", limit) for limit in (1e-9, 1e-9, 60, 1e-9)]
    assert ran == [["sni"], [], ["sni"], []]


def test_resuming_from_python_applies_the_new_arguments(compare):
    compare()
    assert set(sni.compare(results="out", seeds=3).to_frame().seed) == {0, 1, 2}
    assert set(sni.compare(results="out").to_frame().seed) == {0, 1, 2}


def test_sync_finds_the_runs_in_their_mlflow_experiment_without_the_jobs_folders(
    compare, sni_command
):
    compare(*ON_DEMO, "--experiment-name", "own")
    shutil.rmtree("out/jobs")
    sni_command("sync", "out")
    assert (len(stored(experiment="own")[1]), stored()[1]) == (4, [])


def test_trials_on_a_sample_of_a_file_count_and_are_reused(compare, workdir):
    write_ratings(workdir / "ratings.csv")
    study = {"methods": ["offsets"], "data": ["ratings.csv"], "seeds": 1, "trials": 2}
    (workdir / "s.yaml").write_text(json.dumps(study | {"tuning_entries": 2000}))
    ran = [compare("compare", "--study", "s.yaml", "--results", "out") for _ in range(2)]
    (tuning,) = json.loads(Path("out/runs/state.json").read_text())["tuning"].values()
    assert ran == [["offsets"] * 3, []] and tuning["sample_entries"] == 2000
