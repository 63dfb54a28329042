import csv
import json
import re
import shlex
import shutil
import subprocess
import sys
import time
from dataclasses import replace

import pytest
import scipy.stats

from sni.experiments.commands import tables
from sni.experiments.records.record import RecordFile
from sni.experiments.reports import claims
from sni.experiments.reports.entries import entry
from sni.experiments.reports.formats import Entry
from sni.experiments.studies.batch import Batch
from sni.experiments.studies.folder import Results
from sni.experiments.studies.plan import Profile
from sni.experiments.tracking.store import open_experiment
from tests.conftest import ROOT


def lines(folder):
    return [line for path in folder.glob("runs/*.jsonl") for line in path.read_text().splitlines()]


@pytest.fixture
def published(tmp_path):
    return Results(shutil.copytree(ROOT / "results", tmp_path / "results"), Profile.load("paper"))


def test_killed_half_way_it_repeats_no_run_and_loses_none(workdir, run):
    folder = workdir / "results-tiny"
    command = [sys.executable, "-m", "sni", "tables", "--profile", "tiny"]
    with subprocess.Popen(command) as process:
        while len(lines(folder)) < 12 and process.poll() is None:
            time.sleep(0.05)
        process.kill()
    before, results = lines(folder), Results(folder, Profile.load("tiny"))
    assert 12 <= len(before) < len(results.cells)
    # As if the kill had also come between a run's end in MLflow and the writing of its record.
    path = folder / "runs" / "approximation.jsonl"
    path.write_text("".join(path.read_text().splitlines(keepends=True)[1:]))

    tables.main(["--profile", "tiny"])
    assert set(before) < set(lines(folder))
    client, experiment = open_experiment("mlflow.db", "sni")
    finished = client.search_runs([experiment], "attributes.status = 'FINISHED'")
    keys = [item.data.tags["sni.key"] for item in finished]
    assert sorted(keys) == sorted({cell.job.key() for cell in results.cells})
    page = (folder / "README.md").read_text()
    assert "not run" not in page and "demo (synthetic)" in page
    assert all((folder / name).exists() for name in re.findall(r"figures/\w+\.png", page))

    (record,) = Results(folder, results.profile).records("completion", method="rp", variant="fair")
    again = run(*shlex.split(record.command)[2:])
    assert again["test_rmse"] == pytest.approx(record.metrics["test_rmse"], abs=1e-4)


def test_it_goes_on_past_failed_cells_and_absent_data(workdir, monkeypatch):
    profile = replace(Profile.load("tiny"), rating_sets=["netflix", "demo"], rating_overrides=[])
    monkeypatch.setattr(Profile, "load", lambda name: profile)
    original = Batch.run

    def only_offsets(self, job, overrides):
        if job.method_name != "offsets":
            raise RuntimeError("broken on purpose")
        return original(self, job, overrides)

    monkeypatch.setattr(Batch, "run", only_offsets)
    with pytest.raises(SystemExit, match=r"20 cells failed:\n  method=soft_impute data=demo"):
        tables.main(["--table", "2", "--data-dir", "nowhere"])
    rows = list(csv.DictReader((workdir / "results-tiny/tables/table2_fair.csv").open()))
    assert [row["note"] for row in rows] == ["no data"] * 8 + ["failed"] * 8
    assert len(lines(workdir / "results-tiny")) == 2


def test_rendering_the_committed_records_changes_no_table(published):
    shutil.rmtree(published.folder / "tables")
    (published.folder / "README.md").unlink()
    tables.main(["--render-only", "--results", str(published.folder)])
    committed = [ROOT / "results" / "README.md", *(ROOT / "results" / "tables").iterdir()]
    for path in committed:
        again = published.folder / path.relative_to(ROOT / "results")
        assert again.read_text("utf-8") == path.read_text("utf-8"), path.name


def test_the_readme_repeats_the_recorded_figures():
    headline = (ROOT / "README.md").read_text("utf-8").partition("## Results")[2]
    table = [line for line in headline.partition("\n## ")[0].splitlines() if line.startswith("|")]
    figures = re.findall(r"\d+\.\d+", "\n".join(table))
    page = (ROOT / "results" / "README.md").read_text("utf-8")
    assert len(figures) > 20 and [figure for figure in figures if figure not in page] == []


CELL = {"data": "ml1m", "method": "sni", "variant": "fair"}


def change_first_seed(results, **changes):
    cell = results.select("completion", **CELL)[0]
    results.add(cell, replace(results.record(cell), **changes))


def test_shared_cores_or_another_machine_keep_a_run_out_of_table_3_only(published):
    elsewhere = published.records("completion", **CELL)[0].environment | {"cpu": "another"}
    for changes in ({"shared_cores": True}, {"shared_cores": False, "environment": elsewhere}):
        change_first_seed(published, **changes)
        assert entry(published, "completion", "fit_seconds", **CELL).note == "4 of 5 seeds"
        assert len(entry(published, "completion", "test_rmse", **CELL).values) == 5


def test_a_timeout_is_never_averaged_away(published):
    change_first_seed(published, status="timeout")
    assert entry(published, "completion", "test_rmse", **CELL) == Entry((), "> 3600 s in 1 of 5")


def test_other_settings_or_data_are_never_mixed_in(published):
    changed = replace(published.profile, rating_overrides=["protocol.damping=4"])
    assert Results(published.folder, changed).records("completion", **CELL) == []
    data = published.records("completion", **CELL)[0].data
    with pytest.raises(ValueError, match="different copies of ml1m"):
        change_first_seed(published, data=data | {"fingerprint": "another"})
    with pytest.raises(ValueError, match="profile paper"):
        Results(published.folder, Profile.load("quick"))


def test_verdicts_follow_the_records(published):
    def verdict():
        (claim,) = [c for c in claims.ledger(published) if c.text.endswith("accurate than RSVD")]
        return claim.holds

    assert verdict() is True
    for cell in published.select("approximation", method="rsvd", data="synthetic_b"):
        published.add(cell, replace(published.record(cell), metrics={"relative_error": 1e-15}))
    assert verdict() is False


def test_the_paired_interval_is_students():
    baseline, ours = (0.91, 0.93, 0.92, 0.95), (0.90, 0.91, 0.92, 0.91)
    mean, half = claims.paired_interval(Entry(baseline), Entry(ours))
    expected = scipy.stats.ttest_rel(baseline, ours).confidence_interval()
    assert (mean - half, mean + half) == pytest.approx(tuple(expected))


@pytest.mark.parametrize(
    ("line", "message"), [(json.dumps({"version": 2}), "upgrade sni"), ('{"vers', "line 1")]
)
def test_unreadable_records_are_named(tmp_path, line, message):
    (tmp_path / "runs.jsonl").write_text(line)
    with pytest.raises(ValueError, match=message):
        RecordFile(tmp_path / "runs.jsonl")


def test_a_version_1_record_opens_whole():
    path = ROOT / "tests" / "experiments" / "data" / "record_v1.jsonl"
    (record,) = RecordFile(path).records.values()
    assert json.loads(path.read_text("utf-8")).items() <= json.loads(record.to_json()).items()
