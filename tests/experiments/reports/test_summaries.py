"""How the runs of several seeds become one entry of a table, and who is said to have won."""

import numpy as np
import pytest
import scipy.stats

from sni.experiments.reports import frames, ranking
from sni.experiments.reports.summaries import paired, summarise, with_race

HUNG = {"status": "timeout", "metrics": {}, "curve": {}, "time_limit": 2.0}
DIVERGED = {"status": "diverged", "metrics": {"iterations": 1}}
LATE = {"status": "timeout"}


@pytest.fixture
def runs(made_up):
    return lambda *args, **fields: frames.runs_of(made_up(*args, **fields), "study")


@pytest.mark.parametrize(
    ("outcomes", "note"),
    [
        ([0.9, HUNG], "> 2 s in 1 of 2"),
        ([0.9, "it crashed"], "failed in 1 of 2"),
        ([DIVERGED, HUNG, 0.9, DIVERGED], "diverged in 2 of 4, > 2 s in 1 of 4"),
        ([0.9, {"method": {"rank": 3}}], "being run again"),
        ([None, None], "not run"),
    ],
)
def test_no_mean_hides_a_failure(runs, outcomes, note):
    for metric in ("test_rmse", "fit_seconds"):
        entry = summarise(runs({"a": outcomes}), metric).iloc[0]
        assert np.isnan(entry["mean"]) and entry["note"] == note


def test_seeds_that_are_tuned_alone_may_differ_in_their_settings(runs):
    made = runs({"a": [0.9, {"method": {"rank": 3}}]}, tune_each_seed=True)
    assert summarise(made, "test_rmse").complete.all()


@pytest.mark.parametrize(
    ("disturbed", "reason"),
    [
        ({"shared_cores": True}, "not timed alone"),
        ({"environment": {"cpu": "other"}}, "timed on another machine"),
        ({"environment": {"arithmetic": "k8"}}, "timed on another machine"),
        ({"environment": {"code": "other"}}, "timed with other code"),
    ],
)
def test_times_count_only_from_one_quiet_machine_and_one_code(runs, disturbed, reason):
    made = runs({"a": [disturbed] * 3, "b": [0.9, 0.9, disturbed], "c": [0.9] * 3})
    assert list(summarise(made, "fit_seconds").note) == [reason, "2 of 3 seeds", ""]
    assert summarise(made, "test_rmse").complete.all()


def test_each_data_set_may_be_timed_on_its_own_machine(made_up):
    results = made_up({"a": [0.9]}, data=["ml100k", "ml1m"])
    results.record(results.cells["study"][0]).environment["cpu"] = "other"
    assert frames.runs_of(results, "study").timed.all()


def test_only_a_run_that_ends_well_below_the_threshold_has_recovered(runs):
    outcomes = [9e-4, 1.1e-3, DIVERGED, LATE | {"score": 1e-9}, "it crashed", None]
    made = runs({"a": outcomes}, planted=True)
    assert list(made.recovered) == [True, False, False, False, False, False]
    assert summarise(made, "recovered")["mean"].item() == 1 / 5


def test_the_threshold_of_recovery_rises_with_the_noise(made_up):
    results = made_up({"a": [0.029, 0.031]}, planted=True)
    for record in map(results.record, results.cells["study"]):
        record.settings["data"] = record.settings["data"] | {"noise": 0.01}
    assert list(frames.runs_of(results, "study").recovered) == [True, False]


def test_a_rank_that_ends_gecos_search_counts_as_a_cap(runs):
    made = runs({"a": [{"method": {"rank": 10}}], "b": [{"method": {"rank": 11}}]})
    assert list(made.capped) == [True, False]


@pytest.mark.parametrize(("columns", "reduced"), [(64, 62), (128, None)])
def test_a_run_says_that_vbmf_large_was_made_smaller(made_up, columns, reduced):
    method = {"name": "vbmf_large", "rank": 126, "features": 256}
    results = made_up({"a": [{"method": method, "data": {"shape": [1_000_990, 624_961]}}]})
    record = results.record(results.cells["study"][0])
    record.data["synthetic"] = False
    record.metrics.update(train_entries=205_443_388, rank=columns)
    assert frames.runs_of(results, "study").reduced_rank.item() == reduced


def test_the_paired_interval_is_students(runs):
    baseline, ours = (0.91, 0.93, 0.92, 0.95), (0.90, 0.91, 0.92, 0.91)
    gap = paired(runs({"a": baseline, "b": ours}), "test_rmse", "b").iloc[0]
    expected = scipy.stats.ttest_rel(baseline, ours).confidence_interval()
    ends = gap["mean"] - gap["interval"], gap["mean"] + gap["interval"]
    assert ends == pytest.approx(tuple(expected))


def test_a_difference_needs_every_seed_and_keeps_the_marks_of_both_sides(runs):
    made = runs({"a": [LATE, 0.9], "b": [{"status": "max_iter"}, 0.9], "c": [0.9, None]})
    gaps = paired(made, "test_rmse", "a")
    assert gaps.iloc[0]["capped"] and gaps.iloc[0]["cut_short"]
    assert list(gaps.note) == ["", "not paired"]


def test_a_race_is_to_the_worst_best_score_of_the_iterative_methods(made_up):
    one_step = {"curve": {"iteration": [1], "seconds": [0.1], "validation_rmse": [0.99]}}
    results = made_up({"a": [0.9], "b": [{"score": 0.5, "cost": 11}], "c": [one_step]})
    made = frames.runs_of(results, "study")
    raced = with_race(made, frames.curves_of(results, made), slack=0.02)
    # Between its two stored rows, b gains 0.05 in each step, and a gains 0.1 in nine.
    np.testing.assert_allclose(raced.seconds_to_target, [0.9, 0.3, np.nan])


@pytest.mark.parametrize(
    ("scores", "clear"),
    [
        ({"a": [0.91, 0.81], "b": [0.9, 0.8]}, {"a": True}),
        ({"a": [0.93, 0.79], "b": [0.9, 0.8]}, {"a": False}),
        ({"a": [0.91, 0.81], "b": [0.9, 0.8], "c": [1.2, 0.7]}, {"a": True, "c": False}),
        ({"a": [0.91], "b": [0.9]}, {"a": False}),
        ({"a": [0.91, 0.91], "b": [0.9, LATE]}, {"a": False}),
        ({"a": [0.1, "it crashed"], "b": [0.9, 0.8]}, {}),
    ],
)
def test_a_lead_is_clear_only_if_the_seeds_show_it(runs, scores, clear):
    result = ranking.rank(runs(scores))
    assert result.tied == ["b"] and result.table.clear[1:].to_dict() == clear


def test_methods_that_recover_every_matrix_are_ranked_by_cost(runs):
    outcomes = {"a": [1e-16] * 2, "b": [{"score": 1e-9, "cost": 5}] * 2, "c": [1e-16, 0.2]}
    result = ranking.rank(runs(outcomes, planted=True))
    assert (result.tied, result.cost) == (["b", "a"], "seconds_to_recover")


def test_rounding_errors_of_an_approximation_tie(published):
    result = ranking.rank(published["study"]["approximation"].query("data == 'synthetic_a'"))
    assert result.tied == ["block Krylov SNI", "SciPy svds", "power with 10 extra columns"]
    assert list(result.table.cost[result.tied]) == [18, 81, 250]
