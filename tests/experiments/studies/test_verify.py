"""`sni verify`, and with it the guard against published figures going stale."""

import json
from dataclasses import replace

import pytest

from sni import baselines
from sni.experiments.records import environment
from sni.experiments.studies import verification
from sni.experiments.studies.options import RunOptions
from sni.experiments.studies.profile import Profile
from sni.experiments.studies.results import Results
from tests.conftest import ROOT

PUBLISHED = Results(ROOT / "results", Profile.load("paper").studies(), "paper")
SMALL = [*PUBLISHED.cells["small_completion"], *PUBLISHED.cells["small_approximation"]]


@pytest.fixture(scope="module")
def verifier():
    return verification.Verifier(PUBLISHED, RunOptions())


@pytest.mark.xdist_group("verify")
@pytest.mark.parametrize(
    "cell", SMALL, ids=lambda cell: f"{cell.method}-{cell.data}-{cell.protocol}"
)
def test_the_small_published_cells_still_give_their_records(cell, verifier):
    item = verification.PublishedCell(cell, PUBLISHED.record(cell))
    assert verifier.has_present_settings(item)
    faults = list(verifier.differences(item))
    assert faults == [], "a method has changed, so its published cells need `sni tables --afresh`"


@pytest.mark.parametrize(
    ("method", "protocol", "machine", "passes", "fails"),
    [
        ("lmafit", "as_released", {}, 1e-7, 1e-5),
        ("lmafit", "as_released", {"cpu": "other"}, 0.01, 0.03),
        ("lmafit", "fair", {"cpu": "other"}, 5e-4, 2e-3),
        ("sni", "as_released", {"cpu": "other"}, 5e-4, 2e-3),
    ],
)
def test_only_runs_that_magnify_rounding_get_the_wide_tolerance(
    method, protocol, machine, passes, fails, verifier
):
    (cell,) = PUBLISHED.select("small_completion", method=method, protocol=protocol, seed=0)
    job = verifier.job(cell)
    metrics = vars(job.evaluate(job.load_data()).metrics)
    record = replace(PUBLISHED.record(cell), environment=environment.describe() | machine)

    def faults(shift):
        moved = replace(record, metrics=metrics | {"test_rmse": metrics["test_rmse"] + shift})
        return list(verifier.differences(verification.PublishedCell(cell, moved)))

    assert not faults(passes)
    assert len(faults(fails)) == 1


def test_a_sample_covers_every_method_within_its_time():
    every = verification.published_cells(PUBLISHED)
    chosen = verification.sample(every, 240, seed=1)
    assert {item.cell.method for item in chosen} == {item.cell.method for item in every}
    assert 200 < sum(item.seconds for item in chosen) <= 240
    assert chosen != verification.sample(every, 240, seed=2)


@pytest.mark.usefixtures("without_drawing")
def test_it_fails_when_a_record_or_a_method_is_altered(workdir, sni_command, monkeypatch, capsys):
    (workdir / "results" / "runs").mkdir(parents=True)
    for study, data in (("small_completion", "demo"), ("completion", "ml100k")):
        (record,) = PUBLISHED.records(study, data=data, method="lmafit", protocol="fair", seed=0)
        (workdir / "results" / "runs" / f"{study}.jsonl").write_text(record.to_json(), "utf-8")
    verify = ["verify", "--all", "--offline", "--data-dir", "nowhere"]
    sni_command("tables", "--render-only")
    sni_command(*verify)
    printed = capsys.readouterr().out
    assert "skipped 1 cells: no data for ml100k" in printed
    assert "cells: no record for netflix" in printed

    with monkeypatch.context() as patch:
        patch.setattr(baselines.LMaFit, "iterate", baselines.GECO(rank=1).iterate)
        with pytest.raises(SystemExit, match=r"method=lmafit.*test_rmse is"):
            sni_command(*verify)

    for path in (workdir / "results" / "runs").iterdir():
        fields = json.loads(path.read_text("utf-8"))
        fields["metrics"]["test_rmse"] -= 0.002
        path.write_text(json.dumps(fields))
    with pytest.raises(SystemExit, match=r"(?s)table2_fair.csv is not.*test_rmse is"):
        sni_command(*verify)


@pytest.mark.parametrize(
    ("recorded", "passes", "fails"), [(1e-15, 5e-13, 1e-11), (1e-4, 1.01e-4, 1.1e-4)]
)
def test_exact_errors_must_agree_above_rounding_level(recorded, passes, fails):
    record = PUBLISHED.records("recovery", method="sni")[0]
    assert verification._exact_errors_agree(recorded, passes, record)
    assert not verification._exact_errors_agree(recorded, fails, record)


@pytest.mark.parametrize(
    ("error", "machine", "repeatable"),
    [
        (1e-14, {"cpu": "other"}, True),
        (1e-4, {"cpu": "other"}, False),
        (1e-4, {"threads": 1}, True),
    ],
)
def test_a_recovery_that_stopped_short_needs_its_machine(error, machine, repeatable):
    record = PUBLISHED.records("recovery", method="sni")[0]
    metrics = record.metrics | {"relative_error": error}
    record = replace(record, metrics=metrics, environment=environment.describe() | machine)
    assert verification.is_repeatable(record) == repeatable


def test_two_approximations_at_rounding_level_agree():
    record = PUBLISHED.records("spectra", method="svds")[0]
    assert 1.5e-13 < verification._tolerance("relative_error", 2.6e-13, record) <= 1e-12
    assert verification._tolerance("relative_error", 2e-11, record) < 1e-12
