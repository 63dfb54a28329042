"""The parts of `sni bench peers` that are studies, on tiny data and in this process."""

import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from sni.experiments.benchmarks import peers, ratings, recovery
from sni.experiments.records.record import read_records
from sni.experiments.studies import tuning
from sni.experiments.studies.options import RunOptions
from sni.experiments.studies.planner import Planner
from tests.experiments.support import TINY

FOLDER = Path("results")


@pytest.fixture
def bench(workdir, monkeypatch, without_workers):
    """Run a part with these methods in place of its studies. Return the tasks that were run."""
    monkeypatch.setenv("SNI_DATA_DIR", str(workdir))
    monkeypatch.setattr("sni.experiments.studies.plan.Plan._timed", lambda plan, job: job)

    def bench(part, methods, *flags):
        tiny = {"methods": methods, "data": ["demo"], "overrides": TINY, "seeds": 1, "trials": 2}
        studies = {"absent": {"methods": ["vbmf"], "data": ["flixster"]}, "tiny": tiny}
        parts = {name: {} for name in ("ratings", "record", "quick_ratings", "quick_record")}
        monkeypatch.setattr(ratings, "read_study_file", lambda _: parts | {part: studies})
        without_workers.clear()
        peers.main(["--only", part, *flags])
        return list(without_workers)

    return bench


def test_rerun_repeats_a_stored_run(bench):
    assert [len(bench("record", ["vbmf"], *flags)) for flags in ([], [], ["--rerun"])] == [1, 0, 1]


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
def test_the_winners_of_the_wider_searches_are_among_the_trials(method, data, settings):
    [(study, cell)] = [
        (study, cell)
        for study in ratings.studies("record" if data == "ml10m" else "ratings", quick=False)
        for cell in study.cells()
        if (cell.method, cell.data, cell.seed) == (method, data, 0)
    ]
    assert settings in tuning.grid_points(Planner(study, RunOptions()).grid(cell), study.trials)


@pytest.mark.parametrize(("rmse", "ratio"), [(0.86, 5), (0.83, 0)])
def test_the_ratio_uses_the_first_iterate_that_is_as_good(rmse, ratio):
    def run_with(*curve):
        return pd.DataFrame([{"seed": 0, "curve": curve}])

    vbmf = run_with((0.1, 0.9), (0.2, 0.85), (0.4, 0.84))
    assert ratings.speedup(run_with((1.0, rmse)), vbmf) == pytest.approx(ratio)


def test_only_some_methods_recover_an_ill_conditioned_matrix(workdir, without_workers, monkeypatch):
    monkeypatch.setattr("sni.experiments.studies.plan.Plan._timed", lambda plan, job: job)
    profile, (study, large) = recovery.studies(quick=True)
    study = replace(
        study, methods=study.methods[:2], overrides=(*study.overrides, "protocol.max_iter=150")
    )
    monkeypatch.setattr(recovery, "studies", lambda quick: (profile, [study, large]))
    peers.main(["--quick", "--results", "out", "--only", "recovery"])
    seconds = recovery.runs(workdir / "out", study.name).set_index("method")["seconds"]
    assert seconds["gauss_newton"] > 0 and pd.isna(seconds["sni"])
    section = recovery.section(workdir / "out")
    assert "| SNI | 0 of 1 |" in section and "| 1,000 × 1,000 |" in section


def test_the_cost_of_the_target_is_interpolated_between_stored_iterations():
    curve = {"iteration": [1, 10, 30], "seconds": [1, 2, 6], "relative_error": [1, 1e-9, 1e-12]}
    assert recovery.cost_of_target(curve) == {"iterations": 17, "seconds": pytest.approx(3.4)}
