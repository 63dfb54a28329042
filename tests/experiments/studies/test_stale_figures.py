"""A study never shows an old figure in place of one that it could not make."""

from pathlib import Path

import pytest

import sni
from sni.data_scripts.locations import DataUnavailable
from sni.experiments.job.data import DataSource
from sni.experiments.records import environment
from sni.experiments.records.record import read_records
from tests.experiments.support import TINY

pytestmark = pytest.mark.usefixtures("without_workers")

CONSTANT = """
from pathlib import Path


def constant(rows, cols, values, shape, level=3):
    shift = float(Path("shift.txt").read_text()) + {int: 0, float: 0.5}.get(type(level), 1)
    return lambda rows, cols: 0 * rows + 3 + shift
"""
LOADER = """
from sni.data_scripts.generated.demo import load as load_demo


def load(**settings):
    return load_demo(**settings | {"entries": ENTRIES})
"""
COMPARE = ["compare", "--method", "constant.py:constant", "--seeds", 1, "--results", "out"]
ON_DEMO = [*COMPARE, "--data", "demo", *TINY]


@pytest.fixture(autouse=True)
def constant_method(workdir):
    (workdir / "constant.py").write_text(CONSTANT)
    (workdir / "shift.txt").write_text("0")


def scores():
    return [record.metrics["test_rmse"] for record in read_records(Path("out/runs/study.jsonl"))]


def test_the_next_command_does_not_undo_a_failed_rerun(workdir, sni_command):
    sni_command(*ON_DEMO)
    (workdir / "shift.txt").write_text("not a number")
    for flags in (["--rerun"], []):
        with pytest.raises(SystemExit, match="1 job failed"):
            sni_command(*ON_DEMO, *flags)
        assert scores() == []


def test_a_run_that_fails_after_an_upgrade_loses_its_old_figure(workdir, sni_command, monkeypatch):
    sni_command(*ON_DEMO)
    upgraded = environment.describe() | {"code": "newer"}
    monkeypatch.setattr(environment, "describe", lambda: upgraded)
    (workdir / "shift.txt").write_text("not a number")
    with pytest.raises(SystemExit, match="1 job failed"):
        sni_command(*ON_DEMO, "--afresh")
    assert scores() == []


def test_an_edited_method_loses_its_old_figure_even_without_data(workdir, sni_command, monkeypatch):

    def load(source):
        raise DataUnavailable("its files are gone")

    sni_command(*ON_DEMO)
    (workdir / "constant.py").write_text(CONSTANT.replace("+ 3 +", "+ 2 +"))
    monkeypatch.setattr(DataSource, "load", load)
    with pytest.raises(SystemExit, match="no data for demo"):
        sni_command(*ON_DEMO)
    assert scores() == []


def test_a_function_gets_one_and_one_point_zero_and_none_as_three_settings(sni_command):
    found = set()
    for level in ("1", "1.0", "null"):
        sni_command(*ON_DEMO, f"method.level={level}")
        found.update(scores())
    assert len(found) == 3


def test_resuming_from_python_applies_the_new_arguments(sni_command):
    sni_command(*ON_DEMO)
    assert list(sni.compare(results="out", seeds=2).to_frame().seed) == [0, 1]
    assert list(sni.compare(results="out").to_frame().seed) == [0, 1]


def test_an_own_loader_is_checked_under_the_name_of_a_built_in_set(workdir, sni_command):
    own_loader = [*ON_DEMO, "data._target_=loader.py:load"]
    (workdir / "loader.py").write_text(LOADER.replace("ENTRIES", "4000"))
    sni_command(*own_loader)
    (workdir / "loader.py").write_text(LOADER.replace("ENTRIES", "3000"))
    with pytest.raises(SystemExit, match="two different copies"):
        sni_command(*own_loader)
