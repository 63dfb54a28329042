"""The benchmark files that the releases wrote still open and render."""

import json
import shutil
from pathlib import Path

import pytest

from sni.experiments import benchmarks
from sni.experiments.benchmarks import shared
from sni.experiments.records import measurements
from sni.experiments.studies.profile import Profile
from sni.experiments.theory import run_missing_checks
from tests.conftest import ROOT

FOLDERS = {
    "c556705": Path(__file__).with_name("c556705"),
    "6e1201b": ROOT / "tests/released/6e1201b",
    "b8e0200": ROOT / "tests/released/b8e0200",
}
# Figures that each release's own pages showed, or that its files hold.
FIGURES = {
    "c556705": {"iteration": ["5.5"], "peers": ["| 3.16 | 7.1e-11 |"], "profiles": ["| sni |"]},
    "6e1201b": {
        "commands": ["| `sni run method=sni data=ml1m` |"],
        "scaling": ["| 10.46 | 10.20 | 331 | 0.7 |", ",0.76219"],
        "peers": ["1.99 times as fast", "| 0.878234 |", "| 0.77665 |", "| 1303 | 2.12422 |"],
    },
    "b8e0200": {
        "iteration": ["41.00 ms, which is 5.9 times", "| 205,443,388 | float32 | 1307.8 |"],
        "commands": ["| 117.7 | 106.7 | 117.9 | 5 |"],
        "scaling": ["(rank 62) | 243 | 15.13 | 15.2 |", "time_limit=600,timeout"],
        "imputers": ["| **0.674 ± 0.040** | 1.022 ± 0.033 | 0 of 5 |"],
        "new_users": ["0.9671", "| 0.8432 (0.8542) |", "8.7 ms"],
        "rehearsal": ["| 1214.53 |"],
        "costs": ["| 374.356 |"],
        "readers": ["| 20000000 |"],
        "user_files": ["13ead38"],
    },
}


@pytest.mark.parametrize("release", FOLDERS)
def test_the_files_render(release, monkeypatch, tmp_path):
    monkeypatch.setattr(shared, "draw", lambda *_: None)
    shutil.copytree(FOLDERS[release] / "benchmarks", tmp_path / "benchmarks")
    sections = benchmarks.sections(tmp_path)
    for name, figures in FIGURES[release].items():
        tables = "".join(path.read_text("utf-8") for path in tmp_path.glob(f"tables/{name}*"))
        assert [figure for figure in figures if figure not in sections[name] + tables] == []


@pytest.mark.parametrize("release", FOLDERS)
def test_every_stored_row_opens_whole(release):
    for path in (FOLDERS[release] / "benchmarks").glob("*.json"):
        opened = measurements.stored_rows(FOLDERS[release], path.stem)
        for row in json.loads(path.read_text("utf-8"))["rows"]:
            assert any(row.items() <= other.items() for other in opened)


def test_the_theory_checks_are_reused(tmp_path, monkeypatch):
    shutil.copytree(FOLDERS["6e1201b"] / "benchmarks", tmp_path / "benchmarks")
    saved = []
    monkeypatch.setattr(measurements, "save", lambda results, name, rows: saved.append(name))
    run_missing_checks(tmp_path, Profile.load("paper"), afresh=False)
    assert saved == ["signs"]  # That release had no such check.
