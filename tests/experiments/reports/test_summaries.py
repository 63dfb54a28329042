"""How the records of several seeds become one entry of a table."""

from dataclasses import replace

import pytest
import scipy.stats

from sni.experiments.reports.entry import Entry, Limit, Missing, Sign, difference, sign_of
from sni.experiments.reports.summaries import summarise
from sni.experiments.studies.profile import Profile
from sni.experiments.studies.results import Results
from sni.experiments.studies.study import Choice

SNI = {"data": "ml1m", "method": "sni", "protocol": "fair"}
GECO = SNI | {"method": "geco"}


def first_record(results, cells=SNI):
    return results.records("completion", **cells)[0]


def change_first_seed(results, cells=SNI, **changes):
    cell = results.select("completion", **cells)[0]
    results.add(cell, replace(results.record(cell), **changes))


def rmse(results, cells=SNI):
    return summarise(results, "completion", "test_rmse", **cells)


@pytest.mark.parametrize(
    ("shared", "machine"), [(True, {}), (False, {"cpu": "other"}), (False, {"arithmetic": "k8"})]
)
def test_a_disturbed_run_gives_its_score_but_no_time(published, shared, machine):
    environment = first_record(published).environment | machine
    change_first_seed(published, shared_cores=shared, environment=environment)
    assert summarise(published, "completion", "fit_seconds", **SNI).note == "4 of 5 seeds"
    assert len(rmse(published).values) == 5


def test_a_timeout_is_never_averaged_away(published):
    change_first_seed(published, status="timeout", metrics={"test_rmse": None})
    assert (rmse(published).values, rmse(published).note) == ((), "> 3600 s in 1 of 5")


def test_a_search_cut_short_is_marked_and_is_nobodys_win(published):
    assert sign_of(difference(rmse(published, GECO), rmse(published))) is Sign.POSITIVE
    change_first_seed(published, status="timeout")
    assert rmse(published).marks == "‡"
    assert sign_of(difference(rmse(published, GECO), rmse(published))) is Sign.UNKNOWN


def test_a_rank_that_ends_gecos_search_is_marked(published):
    assert rmse(published, GECO).marks == ""
    record = first_record(published, GECO)
    metrics = record.metrics | {"iterations": record.settings["method"]["rank"]}
    change_first_seed(published, GECO, status="converged", metrics=metrics)
    assert rmse(published, GECO).marks == "†"


def test_a_difference_keeps_the_marks_of_both_sides():
    capped, late = (Entry((1.0,), limits=frozenset([limit])) for limit in Limit)
    assert difference(late, capped).marks == "†‡"


def test_one_protocol_can_be_timed_again_on_another_machine(published):
    for cell in published.select("completion", data="ml1m", protocol="fair", method="sni"):
        record = published.record(cell)
        published.add(cell, replace(record, environment=record.environment | {"cpu": "other"}))
    only_sni = replace(published.studies["completion"], methods=(Choice.parse("method", "sni"),))
    results = Results(published.folder, [only_sni], "paper")
    for protocol in ("fair", "as_released"):
        seconds = summarise(results, "completion", "fit_seconds", **SNI | {"protocol": protocol})
        assert len(seconds.values) == 5


def test_a_study_with_other_overrides_sees_none_of_the_records(published):
    changed = replace(Profile.load("paper"), rating_overrides=["protocol.damping=4"]).studies()
    assert rmse(Results(published.folder, changed, "paper")).missing is Missing.NOT_RUN


def test_seeds_with_different_settings_give_no_mean(published):
    settings = first_record(published).settings
    change_first_seed(published, settings=settings | {"method": settings["method"] | {"rank": 3}})
    assert rmse(published) == Entry(missing=Missing.MIXED_SETTINGS)


def test_a_run_on_another_copy_of_the_data_is_refused(published):
    with pytest.raises(ValueError, match="different copies of ml1m"):
        change_first_seed(published, data=first_record(published).data | {"fingerprint": "another"})


def test_another_profiles_folder_is_refused(published):
    with pytest.raises(ValueError, match="profile paper"):
        Results(published.folder, Profile.load("quick").studies(), "quick")


def test_the_paired_interval_is_students():
    baseline, ours = (0.91, 0.93, 0.92, 0.95), (0.90, 0.91, 0.92, 0.91)
    gap = difference(Entry(baseline), Entry(ours))
    expected = scipy.stats.ttest_rel(baseline, ours).confidence_interval()
    assert (gap.mean - gap.interval, gap.mean + gap.interval) == pytest.approx(tuple(expected))
