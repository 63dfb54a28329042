from dataclasses import replace
from types import SimpleNamespace

import pytest

from sni.experiments.reports.paper import page
from sni.experiments.studies.profile import Profile
from sni.experiments.studies.results import Results
from sni.experiments.studies.study import Study
from tests.conftest import ROOT


@pytest.fixture(scope="session")
def committed():
    """The committed results themselves, for tests that only read."""
    return Results(ROOT / "results", Profile.load("paper").studies(), "paper")


@pytest.fixture(scope="session")
def published(committed):
    """The frames of the committed results. Templates that are filled with them write no file."""
    unwritten = dict.fromkeys(["csv", "table", "figure"], lambda *_, **__: "")
    return page.context_of(committed, Profile.load("paper")) | unwritten


@pytest.fixture(scope="session")
def topics(published):
    return page.topics(published)


@pytest.fixture
def made_up(tmp_path, committed):
    """Makes the results of a study from a list of outcomes by seed for each method.

    An outcome is a score, the reason for a crash, None for a run not yet made, changes to the
    record and its metrics, or a function of the varied settings that gives one of those.
    """

    def made_up(outcomes, planted=False, **fields):
        source = "recovery_times" if planted else "completion"
        template = committed.record(committed.cells[source][0])
        methods = [{"name": name, "overrides": [f"method=m{k}"]} for k, name in enumerate(outcomes)]
        seeds = len(next(iter(outcomes.values())))
        fields = {"methods": methods, "data": "low_rank" if planted else "ml100k"} | fields
        study = Study.parse("study", fields | {"seeds": seeds})
        records, failed = {}, {}
        for cell in study.cells():
            outcome = outcomes[cell.method][cell.seed]
            outcome = outcome(*dict(cell.point).values()) if callable(outcome) else outcome
            if isinstance(outcome, str):
                failed[cell.label] = outcome
            elif outcome is not None:
                changes = outcome if isinstance(outcome, dict) else {"score": outcome}
                records[cell.label] = _changed(template, planted, **changes)
        return SimpleNamespace(
            folder=tmp_path,
            studies={"study": study},
            cells={"study": list(study.cells())},
            record=lambda cell: records.get(cell.label),
            failed=failed,
            tuning={},
            unavailable=set(),
        )

    return made_up


def _changed(template, planted, score=0.9, cost=10, environment=(), method=(), **changes):
    """Return a record that reaches its score after `cost` iterations of a tenth of a second."""
    metrics = {"test_rmse": score, "test_mae": score, "iterations": cost, "fit_seconds": cost / 10}
    errors = "relative_error" if planted else "validation_rmse"
    curve = {"iteration": [1, cost], "seconds": [0.1, cost / 10], errors: [1.0, score]}
    if planted:
        metrics["relative_error"] = score
    if planted and score < 1e-3:
        metrics |= {"iterations_to_recover": cost, "seconds_to_recover": cost / 10}
    usual = {
        "status": "converged",
        "metrics": metrics | {"timings": 5},
        "curve": curve,
        "settings": template.settings | {"method": {"name": "mine", **dict(method)}},
        "environment": template.environment | dict(environment),
    }
    return replace(template, **usual | changes)
