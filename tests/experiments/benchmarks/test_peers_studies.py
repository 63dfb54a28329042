"""The parts `ratings` and `record` of `sni bench peers`, on tiny studies and in this process."""

import shutil
import sys
from pathlib import Path

import pytest

from sni.experiments.benchmarks import peers, peers_studies
from sni.experiments.benchmarks.peers_ratings import speedup
from sni.experiments.benchmarks.peers_runs import Point, Run
from sni.experiments.records.record import read_records
from sni.experiments.studies import tuning
from sni.experiments.studies.options import RunOptions
from sni.experiments.studies.planner import Planner
from tests.conftest import ROOT
from tests.experiments.support import TINY

FOLDER = Path("results")


@pytest.fixture
def bench(workdir, monkeypatch, without_workers):
    """Run a part with these methods in place of its studies. Return the tasks that were run."""
    monkeypatch.setenv("SNI_DATA_DIR", str(workdir))
    monkeypatch.setattr("sni.experiments.studies.plan._TIMINGS", 1)

    def bench(part, methods, *flags):
        tiny = {"methods": methods, "data": ["demo"], "overrides": TINY, "seeds": 1, "trials": 2}
        studies = {"absent": {"methods": ["vbmf"], "data": ["flixster"]}, "tiny": tiny}
        parts = {name: {} for name in ("ratings", "record", "quick_ratings", "quick_record")}
        monkeypatch.setattr(peers_studies, "read_study_file", lambda _: parts | {part: studies})
        without_workers.clear()
        peers.main(["--only", part, *flags])
        return list(without_workers)

    return bench


def test_at_most_stops_early_and_runs_no_cell_before_its_trials(bench):
    calls = [bench("ratings", ["vbmf", "sni"], "--at-most", n) for n in ("1", "2", "5", "5")]
    kinds = [["trial" if task.is_trial else task.cell.method for task in call] for call in calls]
    assert kinds == [["trial"], ["trial", "vbmf"], ["sni"], []]


def test_rerun_repeats_a_stored_run(bench):
    assert [len(bench("record", ["vbmf"], *flags)) for flags in ([], ["--rerun"])] == [1, 1]


def test_an_old_file_is_shown_until_the_studies_are_complete(bench):
    (FOLDER / "benchmarks").mkdir(parents=True)
    shutil.copy(ROOT / "tests/released/6e1201b/benchmarks/peers_record.json", FOLDER / "benchmarks")
    old = peers.section(FOLDER)
    bench("record", ["vbmf", "vbmf_large"], "--at-most", "1")
    assert peers.section(FOLDER) == old
    bench("record", ["vbmf", "vbmf_large"])
    assert "| demo (synthetic) | `vbmf_large` | 1 |" in peers.section(FOLDER)


def test_a_missing_library_costs_only_its_own_cells(bench, monkeypatch):
    monkeypatch.setitem(sys.modules, "surprise", None)
    with pytest.raises(SystemExit, match=r"cannot import surprise.*pip install"):
        bench("ratings", ["surprise", "vbmf"])
    text = peers.section(FOLDER)
    assert "\n| `vbmf` | 1 |" in text and "Runs without a result yet: 1." in text


@pytest.mark.parametrize(
    ("part", "line"), [("ratings", "| cmfrec, implicit features | 1 | "), ("record", "| cmfrec | ")]
)
def test_a_peers_figure_is_that_of_its_record(bench, part, line):
    pytest.importorskip("cmfrec", reason="cmfrec is in the peers extra")
    bench(part, [{"name": "cmfrec_implicit", "overrides": ["method.iterations=2"]}])
    [record] = read_records(FOLDER / "benchmarks/peers/runs/tiny.jsonl")
    assert f"{line}{record.metrics['test_rmse']:.4f} |" in peers.section(FOLDER)


@pytest.mark.parametrize(
    ("method", "data", "settings"),
    [
        ("cmfrec", "ml100k", {"rank": 32, "iterations": 6, "lambda_": 13}),
        ("cmfrec", "ml1m", {"rank": 10, "iterations": 30, "lambda_": 11}),
        ("cmfrec_implicit", "ml100k", {"iterations": 6, "lambda_": 15, "w_implicit": 1}),
        ("cmfrec_implicit", "ml1m", {"iterations": 6, "lambda_": 21, "w_implicit": 0.5}),
        ("surprise", "ml1m", {"iterations": 15, "reg_all": 0.05, "lr_all": 0.02}),
        (
            "cmfrec_implicit",
            "ml10m",
            {"rank": 200, "iterations": 8, "lambda_": 0.05, "scale_lam": True},
        ),
    ],
)
def test_the_winners_of_the_wider_searches_are_among_the_trials(method, data, settings, tmp_path):
    results = peers_studies.results_of(tmp_path, "record" if data == "ml10m" else "ratings", False)
    [cell] = [
        cell
        for study in results.studies
        for cell in results.select(study, method=method, data=data, seed=0)
    ]
    study = results.studies[cell.study]
    assert settings in tuning.grid_points(Planner(study, RunOptions()).grid(cell), study.trials)


@pytest.mark.parametrize(("rmse", "ratio"), [(0.86, 5), (0.83, 0)])
def test_the_ratio_uses_the_first_iterate_that_is_as_good(rmse, ratio):
    def run_with(*curve):
        return [Run(data="demo", method="any", seed=0, test_rmse=1.0, curve=curve)]

    vbmf = run_with(Point(1, 0.1, 0.9), Point(2, 0.2, 0.85), Point(3, 0.4, 0.84))
    assert speedup(run_with(Point(1, 1.0, rmse)), vbmf) == pytest.approx(ratio)
