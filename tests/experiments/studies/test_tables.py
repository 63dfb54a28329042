"""`sni tables`, at the tiny profile."""

import json
import re
import shutil
from dataclasses import replace
from itertools import groupby, product

import pytest

from sni.experiments.commands import tables
from sni.experiments.records import paper
from sni.experiments.studies.profile import Profile


@pytest.fixture
def folder(without_workers, without_mlflow, workdir, monkeypatch):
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


def test_a_protocol_leaves_out_all_other_cells(folder, sni_command, capsys):
    sni_command("tables", "--dry-run", "--protocol", "as_released")
    printed = capsys.readouterr().out
    assert "netflix: 13 cells" in printed
    assert set(re.findall(r"^\w+  +\w+  +(\w+)", printed, re.M)) == {"protocol", "as_released"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--protocol", "fiar"], "there is no protocol fiar; did you mean fair"),
        (["--protocol", "fair", "--table", "1"], "no such cells under fair"),
        (
            ["--protocol", "recovery", "--data", "netflix"],
            "no such cells on netflix under recovery",
        ),
    ],
)
def test_a_protocol_without_cells_is_refused(folder, arguments, message):
    with pytest.raises(ValueError, match=message):
        tables.main(arguments)


def test_the_papers_methods_are_tuned_and_run_under_fair_before_all_else(workdir, monkeypatch):
    changes = {"rating_sets": ["demo", "netflix"], "rating_seeds": 2, "trials": 1}
    profile = replace(Profile.load("tiny"), rating_overrides=[], **changes)
    monkeypatch.setattr(Profile, "load", lambda name: profile)
    work = []
    monkeypatch.setattr(tables, "print_plan", lambda plan: work.extend(plan.work_left()))
    tables.main(["--dry-run", "--study", "completion"])

    def kind(task):
        is_first = task.cell.protocol == "fair" and task.cell.method in paper.METHODS
        return (task.cell.data, task.cell.is_trial) if is_first else task.cell.protocol

    assert [kind for kind, _ in groupby(work, kind)] == [
        *(("demo", True), ("demo", False), ("netflix", True), ("netflix", False)),
        *("fair", "as_released"),
    ]
    first_row = [task.cell for task in work if kind(task) == ("demo", False)]
    assert [(cell.seed, cell.method) for cell in first_row] == list(product([0, 1], paper.METHODS))


def test_absent_data_is_skipped_and_marked(folder, sni_command):
    sni_command("tables", "--data", "netflix")
    assert json.loads((folder / "runs" / "state.json").read_text())["unavailable"] == ["netflix"]
    assert "no data" in (folder / "tables" / "table2_fair.csv").read_text()


def test_only_afresh_repeats_the_cells_and_checks_of_other_code(
    folder, sni_command, capsys, monkeypatch
):
    monkeypatch.setattr(tables, "_render", lambda results, profile: None)

    def run_and_list_codes(*flags):
        sni_command("tables", "--study", "theory", *flags)
        sni_command("tables", "--table", "1", "--data", "synthetic_a", *flags)
        stored_text = "".join(path.read_text("utf-8") for path in paths())
        return set(re.findall(r'"code": "(\w+)"', stored_text))

    def paths():
        return [folder / "runs" / "approximation.jsonl", *folder.glob("benchmarks/*")]

    (present,) = run_and_list_codes()
    shutil.rmtree(folder / "jobs")
    for path in paths():
        path.write_text(
            path.read_text("utf-8").replace(present, "other").replace('"key": "', '"key": "x'),
            "utf-8",
        )
    assert run_and_list_codes() == {"other"}
    assert "Other code made 8" in capsys.readouterr().err
    assert run_and_list_codes("--afresh") == {present}


def test_somebody_elses_readme_is_kept_and_nothing_runs(folder, sni_command, without_workers):
    folder.mkdir()
    (folder / "README.md").write_text("mine")
    with pytest.raises(SystemExit, match="README"):
        sni_command("tables")
    assert (folder / "README.md").read_text() == "mine" and not without_workers


def test_an_empty_folder_is_rendered_from_the_published_records(workdir, sni_command, monkeypatch):
    rendered = []
    monkeypatch.setattr(tables, "_render", lambda results, profile: rendered.append(results))
    sni_command("tables", "--render-only", "--results", "empty")
    assert rendered[0].folder.name == "empty" and len(rendered[0].records("completion")) == 390
