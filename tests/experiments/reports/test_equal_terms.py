"""The experiment on equal terms is judged by its rules, whichever way its figures fall."""

import pandas as pd
import pytest

from sni.experiments.reports import pages
from sni.experiments.reports.paper import figures
from sni.experiments.reports.paper.equal_terms import RIVALS, EqualTerms
from sni.experiments.reports.paper.verdicts import Topic
from sni.experiments.studies.options import RunOptions
from sni.experiments.studies.planner import Planner

# The seconds of an iteration, and the validation RMSE after each.
USUAL = (2.0, [0.95, 0.908, 0.904, 0.9])
NEVER = (2.0, [0.95, 0.94, 0.93, 0.92])


@pytest.fixture
def experiment(published):
    """Makes the whole study, in which every method is `USUAL` unless it is named."""

    def experiment(timed=True, **methods):
        runs = published["study"]["equal_terms"]
        runs = runs.assign(made=True, timed=timed, failure="", cut_short=False)
        curves = [
            {"run": run, "iteration": step, "seconds": step * seconds, "score": score}
            for run, method in runs.method.items()
            for seconds, scores in [methods.get(method, USUAL)]
            for step, score in enumerate(scores, start=1)
        ]
        return EqualTerms(runs, pd.DataFrame(curves))

    return experiment


def claims(published, equal):
    topic = Topic("")
    pages.fill("paper/claims/speed.md", **published | {"equal": equal}, claim=topic.claim)
    return topic.claims[:2]


def test_all_methods_get_one_rank_one_start_and_no_penalty(committed):
    planner = Planner(committed.studies["equal_terms"], RunOptions())
    for cell in committed.select("equal_terms", seed=0):
        job = planner.job(cell)
        assert job.method.rank == cell.value and job.protocol.shared_start
        assert not any(vars(job.method).get(name) for name in ("lam", "lam_fraction", "lam_decay"))
    assert committed.methods("equal_terms") == [*RIVALS, "sni", "sni_ls"]


@pytest.mark.parametrize(
    ("methods", "verdicts"),
    [
        ({}, ["Holds", "Does not hold"]),
        ({"sni": (1.0, USUAL[1])}, ["Holds", "Holds"]),
        ({"sni": (3.0, USUAL[1])}, ["Does not hold", "Does not hold"]),
        ({"sni": (1.0, NEVER[1])}, ["Holds", "Does not hold"]),
        ({"sni": (1.0, USUAL[1]), "lmafit": (0.5, USUAL[1])}, ["Does not hold", "Holds"]),
        ({"sni": (1.0, USUAL[1]), "sni_ls": (0.1, [0.5, 0.4])}, ["Holds", "Holds"]),
        ({"sni": (1.0, [0.95, 0.908, 0.904, 0.903])}, ["Holds", "Holds in 18 of 27 cases"]),
        ({"timed": False}, ["Not tested", "Not tested"]),
        ({"sni": (1.0, USUAL[1]), "lmafit": (2.0, [])}, ["Not tested", "Not tested"]),
    ],
)
def test_the_verdicts_follow_the_times(published, experiment, methods, verdicts):
    assert [it.verdict_in_words for it in claims(published, experiment(**methods))] == verdicts


def test_two_methods_that_miss_a_target_tie(published, experiment):
    _, race = claims(published, experiment(sni=NEVER, lmafit=NEVER))
    assert "0–27–0 against LMaFit, 0–0–27 against ScGrass" in race.evidence


def test_the_page_and_the_figure_show_each_set_and_rank(published, experiment):
    equal = experiment(sni=(1.0, USUAL[1]), lmafit=NEVER)
    text = pages.page("paper/details.md", **published | {"equal": equal})
    assert "| Method | 100K | 1M | 10M |" in text
    assert "| SNI | 1000.00/1000.00/1000.00 |" in text and "| SNI | 4000.0/4000.0/4000.0 |" in text
    assert "| LMaFit | never/never/never |" in text
    panels = figures.on_equal_terms(equal).axes
    assert len(panels) == 9
    assert [it.get_text() for it in panels[0].texts[8:12]] == ["2.0", "∞", "∞", "∞"]


def test_the_races_are_counted_by_set_and_those_of_one_step_too(published, experiment):
    _, race = claims(published, experiment(sni=(1.0, [0.908, 0.904, 0.903])))
    assert "It does so in 6 of 9 on 100K, 6 of 9 on 1M and 6 of 9 on 10M." in race.evidence
    assert "that one step ends is 33% on 100K" in race.evidence
