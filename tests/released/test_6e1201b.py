"""The two promises, held to files that the release 6e1201b wrote. Never regenerate them.

`6e1201b/project` is a user's project. Its `sni compare --study study.yaml --results out` was killed
in the last of four cells, after `sni tune` had stored winners for the user's own method.
"""

import gzip
import json
import re
import shutil
import sys
from pathlib import Path

import pytest

import sni
from sni import baselines, toolkit
from sni.experiments.job import tuned
from sni.experiments.job.composition import compose
from sni.experiments.job.configs import job_for
from sni.experiments.job.targets import locate
from sni.experiments.records.record import read_records
from tests.experiments.support import table

OLD = Path(__file__).parent / "6e1201b"
CHANGELOG = (Path(__file__).parents[2] / "CHANGELOG.md").read_text("utf-8")
SURFACE = json.loads((OLD / "surface.json").read_text("utf-8"))


@pytest.fixture
def project(workdir, monkeypatch):
    shutil.copytree(OLD / "project", workdir, dirs_exist_ok=True)
    (workdir / "mlflow.db").write_bytes(gzip.decompress((workdir / "store.db.gz").read_bytes()))
    monkeypatch.syspath_prepend(workdir)
    yield workdir
    sys.modules.pop("halved", None)


def test_a_half_finished_comparison_is_made_whole_and_keeps_its_old_records(
    project, sni_command, without_workers
):
    before = read_records(project / "out" / "runs" / "study.jsonl")
    sni_command("compare", "--results", "out")
    after = {record.cell: record for record in read_records(project / "out/runs/study.jsonl")}
    superseded = read_records(project / "out" / "jobs" / "superseded.jsonl")
    assert len(before) == 3 and len(after) == 4
    for old in before:
        assert old in superseded
        assert after[old.cell].metrics["test_rmse"] == pytest.approx(old.metrics["test_rmse"], 1e-3)


def test_it_renders_as_it_is(project, sni_command):
    sni_command("compare", "--results", "out", "--render-only")
    assert table(project / "out")["halved", "test RMSE"]["note"].startswith("1 of 2 seeds")


def test_its_records_open_whole():
    path = OLD / "project" / "out" / "runs" / "study.jsonl"
    lines = path.read_text("utf-8").splitlines()
    assert [json.loads(r.to_json()) for r in read_records(path)] == list(map(json.loads, lines))


def test_its_store_is_not_filled_twice(project, sni_command, capsys):
    sni_command("sync", "out")
    assert "logged 0 runs; 7 were in MLflow already" in capsys.readouterr().out


def test_its_tuned_winners_still_apply_and_know_their_trials(project):
    job = job_for(["method=halved"], "conf")
    assert job.method.rank == 3
    assert tuned.find(job.tuned_file) == tuned.TunedFile({"rank": 3}, trials=2)


@pytest.mark.parametrize("module", [sni, toolkit, baselines], ids=lambda module: module.__name__)
def test_the_public_names_are_still_there(module):
    for name in SURFACE["names"][module.__name__]:
        assert name in module.__all__ and getattr(module, name)


@pytest.mark.parametrize("target", SURFACE["targets"])
def test_each_target_of_its_configs_still_imports(target):
    assert callable(locate(target))


@pytest.mark.parametrize("choice", SURFACE["keys"])
def test_each_config_still_has_its_keys(choice):
    group = choice.partition("=")[0]
    config = compose([choice] if choice else [])
    assert set(SURFACE["keys"][choice]) <= set((config[group] if group else config).keys())


@pytest.mark.parametrize("command", SURFACE["flags"])
def test_each_command_still_has_its_flags_or_the_changelog_names_them(command, sni_command, capsys):
    with pytest.raises(SystemExit):
        sni_command(*command.split(), "--help")
    usage = capsys.readouterr().out
    gone = [flag for flag in SURFACE["flags"][command] if flag not in usage]
    if command.startswith("bench"):
        gone = [flag for flag in gone if usage and flag not in CHANGELOG]
        assert usage or re.search(rf"{command.split()[-1]}`", CHANGELOG)
    assert gone == []
