"""The benchmark files of the releases still render, and their rows are not measured again."""

import re
import shutil
from pathlib import Path

import pytest

from sni.experiments.benchmarks import (
    commands,
    installations,
    iteration,
    peers_ratings,
    peers_record,
    peers_recovery,
    peers_svd,
    peers_svd_grid,
    profiles,
    scaling,
)
from sni.experiments.benchmarks.installations import Installation, Which
from sni.experiments.records import measurements
from sni.experiments.records.resuming import ResumableRows
from sni.experiments.reports.paper import recovery
from sni.experiments.studies.profile import Profile
from sni.experiments.studies.results import Results
from sni.experiments.theory import run_missing_checks
from tests.conftest import ROOT

C556705 = Path(__file__).with_name("c556705")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Holds the files of 6e1201b. A test fails if it would measure a row or change a file."""

    def refuse(*_, **__):
        pytest.fail("a stored row was not reused")

    monkeypatch.setattr(ResumableRows, "_check_budget", refuse)
    monkeypatch.setattr(measurements, "save", refuse)
    shutil.copytree(ROOT / "tests/released/6e1201b/benchmarks", tmp_path / "benchmarks")
    return tmp_path


@pytest.mark.parametrize(
    ("benchmark", "text"), [(iteration, "takes 5.5 s (the median of 5)"), (profiles, "| SNI |")]
)
def test_a_file_of_c556705_still_renders(benchmark, text):
    assert text in benchmark.section(C556705)


def test_the_recovery_file_still_renders(folder):
    assert "| 100 | not reached (2e-02) | 40 in 0.150 s |" in peers_recovery.section(folder)


def test_the_phase_diagram_still_renders(folder):
    profile = Profile.load("paper")
    page = "".join(recovery.page(Results(folder, profile.studies(), "paper"), profile))
    assert "200 × 200 matrices to 0.001 within 500 iterations" in page


def test_the_theory_checks_are_reused(folder, capsys):
    # That release had no check of the sign, so today's rows stand in for it.
    shutil.copy(ROOT / "results/benchmarks/signs.json", folder / "benchmarks")
    run_missing_checks(folder, Profile.load("paper"), afresh=False)
    assert capsys.readouterr().out == ""


def test_the_scaling_runs_are_reused(folder, capsys):
    scaling.main(["--results", str(folder), "--only", "whole"])
    assert "stored rows reused: 21;" in capsys.readouterr().err


@pytest.mark.parametrize(("against", "rows"), [([], 20), (["--against", "python"], 40)])
def test_the_commands_are_reused(folder, monkeypatch, capsys, against, rows):
    both = [Installation(which, "python", ("sni",)) for which in Which]
    monkeypatch.setattr(installations, "chosen", lambda against: both if against else both[:1])
    commit = "c556705fc21ff85092892559c951ba0c809fd9a0"
    monkeypatch.setattr(Installation, "version", lambda _: {"commit": commit})
    # That release timed only SNI in the part `answer`.
    for parts in (["--part=answer", "--method=sni"], ["--part=methods", "--part=twins"]):
        commands.main(["--results", str(folder), *parts, *against])
    reused = re.findall(r"stored rows reused: (\d+);", capsys.readouterr().err)
    assert sum(map(int, reused)) == rows


def test_the_svd_runs_are_reused(folder, monkeypatch, capsys):
    blas = measurements.load(folder, "peers_svd")["blas"]
    for module in (peers_svd, peers_svd_grid):
        monkeypatch.setattr(module, "blas_kernels", lambda: blas)
    peers_svd.run(folder, quick=False)
    assert "stored rows reused: 36;" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("part", "text"),
    [
        (peers_ratings, "| myFM | 1 | 0.8979 | 7.41 | 200 | `rank=16` | 211.2 times as fast |"),
        (peers_ratings, "The 95% intervals of `vbmf` cover 94.8% of the test ratings."),
        (peers_record, "| MovieLens 100K, `u1` | `vbmf` | 3 | 0.8852 ± 0.0010 | 32 | 0.127 |"),
        (peers_record, "The best of 17 trials on validation ratings had `w_implicit=0.5,"),
        (peers_record, "0.8714 to 0.8721. The offsets alone score 0.8930, and 12 of the seeds"),
    ],
)
def test_the_peers_files_still_render(folder, part, text):
    assert text in part.section(folder)
