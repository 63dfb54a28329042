"""`sni tables`, at the tiny profile."""

import json
import re
from dataclasses import replace

import pytest

from sni.experiments.records.record import read_records
from sni.experiments.studies.profile import Profile
from tests.experiments.support import stored


@pytest.fixture
def folder(workdir, monkeypatch):
    """The results folder of a profile whose only ratings are not on this machine."""
    changes = {"rating_sets": ["netflix"], "rating_overrides": [], "rank_sets": [], "spectra": []}
    profile = replace(Profile.load("tiny"), **changes)
    monkeypatch.setattr(Profile, "load", lambda name: profile)
    monkeypatch.setenv("SNI_DATA_DIR", "nowhere")
    return workdir / "results-tiny"


def test_a_dry_run_lists_the_work_and_writes_nothing(folder, sni_command, capsys):
    sni_command("tables", "--dry-run")
    assert re.search(r"netflix: 26 cells.*on two cores.*not here", capsys.readouterr().out)
    assert not folder.exists()


def test_absent_data_is_skipped_and_marked(folder, sni_command):
    sni_command("tables", "--data", "netflix")
    assert json.loads((folder / "runs" / "state.json").read_text())["unavailable"] == ["netflix"]
    assert "no data" in (folder / "tables" / "table2_fair.csv").read_text()


def test_a_finished_run_in_mlflow_fills_its_cell(folder, run, sni_command):
    earlier = run("method=rsvd", "data=synthetic_a", "data.size=60")["run_id"]
    sni_command("tables", "--data", "synthetic_a")
    cells = read_records(folder / "runs" / "approximation.jsonl")
    assert earlier in {record.run_id for record in cells}
    assert len(stored()[1]) == len(cells) + 1  # The study of the complement start has one more.


def test_only_afresh_repeats_the_cells_and_checks_of_other_code(folder, sni_command):
    def run_and_list_codes(*flags):
        sni_command("tables", "--study", "theory", *flags)
        sni_command("tables", "--table", "1", "--data", "synthetic_a", *flags)
        stored_text = "".join(path.read_text("utf-8") for path in paths())
        return set(re.findall(r'"code": "(\w+)"', stored_text))

    def paths():
        return [folder / "runs" / "approximation.jsonl", *folder.glob("benchmarks/*")]

    (present,) = run_and_list_codes()
    for path in paths():
        path.write_text(path.read_text("utf-8").replace(present, "other"), "utf-8")
    assert run_and_list_codes() == {"other"}
    assert run_and_list_codes("--afresh") == {present}
