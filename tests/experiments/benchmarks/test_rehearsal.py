"""The rehearsal's twin stays apart from the real set, and its log resumes and renders."""

import shutil
import tarfile
from dataclasses import replace

import pytest

from sni.data_scripts.datasets import DataError
from sni.data_scripts.official import loading
from sni.data_scripts.official.sets import RATING_SETS
from sni.experiments.benchmarks import costs, rehearsal
from sni.experiments.benchmarks.rehearsal_log import (
    Ending,
    RehearsalLog,
    Scale,
    planned_tasks,
    profile_with_only,
    rehearsal_profile,
)
from sni.experiments.commands import fetch
from sni.experiments.job.config import Job, compose
from sni.experiments.records import measurements
from sni.experiments.records.record import read_record
from sni.experiments.reports.remarks import caveats
from sni.experiments.studies.profile import Profile
from sni.experiments.studies.results import Results
from tests.conftest import ROOT

SCALE = Scale(fraction=0.0002, trials=0)


@pytest.fixture
def workspace(tmp_path):
    workspace = rehearsal._Workspace(tmp_path, SCALE)
    workspace.fingerprint = workspace.write_twin()
    return workspace


@pytest.fixture(scope="module")
def tasks():
    return planned_tasks(rehearsal_profile(SCALE))


@pytest.fixture
def rehearsed(workspace, tasks, run, workdir):
    """The results of `sni tables` in the workspace, after one cell."""
    [task] = [task for task in tasks if task.cell.method == "offsets"]
    run(*task.job.overrides, f"data_dir={workspace.data_dir}")
    results = Results(workspace.results, rehearsal_profile(SCALE).studies(), "rehearsal")
    results.add(task.cell, read_record(workdir / "run0"))
    return results


def test_fetch_reads_exactly_the_twin_that_was_written(workspace, capsys):
    fetch.main(workspace.fetch_arguments()[1:])
    printed = capsys.readouterr().out
    assert workspace.fingerprint in printed and "Synthetic" in printed


@pytest.mark.parametrize("partial", [False, True])
def test_the_twin_cannot_pass_for_netflix_even_unpacked(workspace, tmp_path, monkeypatch, partial):
    # At full size the twin has all of Netflix's counts. Here the counts are made to agree.
    twin = rehearsal.stand_in.rating_set(SCALE.fraction)
    same_counts = replace(RATING_SETS["netflix"], shape=twin.shape, entries=twin.entries)
    monkeypatch.setitem(RATING_SETS, "netflix", same_counts)
    (tmp_path / "real" / "netflix").mkdir(parents=True)
    with tarfile.open(workspace.archive) as outer:
        inner = outer.extractfile("download/training_set.tar").read()
    (tmp_path / "real" / "netflix" / "training_set.tar").write_bytes(inner)

    places = {"data_dir": tmp_path / "real", "cache_dir": tmp_path / "real_cache"}
    with pytest.raises(DataError, match="not the official Netflix Prize, whose user ids end at"):
        loading.load(name="netflix", partial=partial, **places)
    assert not list((tmp_path / "real_cache").glob("*.npz"))


def test_a_rehearsed_record_answers_no_real_cell(rehearsed, tmp_path):
    [record] = rehearsed.records("completion")
    real_tasks = planned_tasks(replace(profile_with_only("netflix"), trials=0))
    assert not any(task.accepts(record) for task in real_tasks)

    (tmp_path / "real" / "runs").mkdir(parents=True)
    shutil.copy(rehearsed.folder / "runs" / "completion.jsonl", tmp_path / "real" / "runs")
    assert not Results(tmp_path / "real", Profile.load("paper").studies(), "paper").records(
        "completion"
    )


def test_a_rehearsed_table_says_that_it_is_synthetic(rehearsed):
    sentences = caveats(rehearsed, rehearsed.cells["completion"], shows_times=False)
    assert "SYNTHETIC: generated ratings stand in for Netflix." in sentences


@pytest.fixture
def stored_log(rehearsed, tasks, tmp_path):
    """A results folder with the log of a rehearsal that was paused after that cell."""
    log = RehearsalLog.open(tmp_path / "published", SCALE, start_again=False)
    log.note_estimates(tasks)
    log.begin_sitting()
    log.update_sitting(rehearsed.folder, 120.0, Ending.PAUSED)
    return log.results


def test_the_log_alone_gives_another_machine_the_finished_cells(stored_log, rehearsed, tmp_path):
    RehearsalLog.open(stored_log, SCALE, start_again=False).restore_records_to(tmp_path / "new")
    restored = Results(tmp_path / "new", list(rehearsed.studies.values()), "rehearsal")
    assert restored.records("completion") == rehearsed.records("completion")


def test_an_unfinished_rehearsal_says_so_and_shows_no_error_of_the_twin(stored_log, rehearsed):
    [record] = rehearsed.records("completion")
    text = rehearsal.section(stored_log)
    assert "not finished.** Its jobs so far, 1 of them, took 2 minutes" in text
    assert f"{record.metrics['test_rmse']:.4f}" not in text


def test_a_rehearsal_is_not_resumed_at_another_size(stored_log):
    with pytest.raises(ValueError, match=r"holds a rehearsal with --fraction 0\.0002"):
        rehearsal.main(["--results", str(stored_log)])


@pytest.mark.parametrize(
    ("iterations", "seconds"), [(11, 120 + 5.5 + 150), (9999, 1000 + 225.5 + 1250)]
)
def test_a_cell_is_projected_from_its_short_run_up_to_the_time_limit(iterations, seconds):
    job = Job.from_config(compose(["time_limit=1000", "protocol.validation_fraction=0.2"]))
    short_run = {"first_seconds": 100.0, "iteration_seconds": 2.0, "scoring_seconds": 0.5}
    assert costs.projected_seconds(short_run, iterations, job) == pytest.approx(seconds)


def test_a_fitted_factor_is_the_measured_time_over_the_extrapolated():
    row = {"data": "netflix_twin", "entries": 10**8, "method": "sni", "extrapolated_seconds": 50}
    rows = [row | {"kind": "trial", "seconds": 25}, row | {"kind": "cell", "seconds": 100}]
    factors = {"sni": {"trial": 0.5, "cell": 2.0}}
    assert costs.corrections(rows) == {"netflix_twin": {"entries": 10**8, "factors": factors}}


def test_the_dry_run_of_the_yahoo_row_gives_its_published_projection():
    rows = measurements.stored_rows(ROOT / "results", "costs")
    projected = {
        (row["method"], row["kind"]): row["seconds"] for row in rows if row["data"] == "yahoo_twin"
    }
    planned = costs._by_method(planned_tasks(profile_with_only("yahoo")))
    estimated = {key: sum(task.estimate.seconds for task in own) for key, own in planned.items()}
    assert estimated == pytest.approx(projected, rel=0.01, abs=6)
