"""The README's findings are written as prose. These tests hold them to the committed records."""

import re
from collections import Counter

import pytest

from sni.experiments.records import paper
from sni.experiments.reports import formats, labels
from sni.experiments.reports.contest import contests
from sni.experiments.reports.entry import Sign
from sni.experiments.reports.paper import claims_speed, claims_theory
from sni.experiments.reports.paper.standings import (
    ALMOST_ALL,
    BASELINES,
    MOST,
    RMSE_MARGIN,
    TIME_MARGIN,
    beats_at_least,
    compare_speed,
    standings,
    under,
    wins,
)
from sni.experiments.reports.paper.verdicts import Verdict
from tests.conftest import ROOT
from tests.experiments.support import write_ratings

README = (ROOT / "README.md").read_text("utf-8")
PROSE = " ".join(README.replace("*", "").split())
NUMBERS = ("none", "one", "two", "three", "four", "five", "six", "seven")


@pytest.fixture(scope="module")
def rows(committed):
    """The rows of Table 2, from the smallest data set to the largest."""
    return under("fair", committed)


@pytest.fixture(scope="module")
def varied(committed):
    return standings(committed, "sensitivity")


def test_the_table_repeats_the_recorded_figures(rows):
    def line(method):
        cells = [labels.method(method)]
        for row in rows:
            rmse = row.contest.entry(method, "test_rmse")
            printed = f" ({paper.RMSE[row.data][method]})" if method in paper.METHODS else ""
            cells.append(f"{rmse.complete_mean:.4f}{rmse.marks}{printed}")
        cells.append(formats.seconds(rows[-1].contest.entry(method, "fit_seconds").median))
        return f"| {' | '.join(cells)} |"

    section = README.replace("*", "").partition("## Results")[2].partition("\n## ")[0]
    header, _, *lines = re.findall(r"^\|.*", section, re.MULTILINE)
    sets = " | ".join(labels.data_set(row.data) for row in rows)
    assert header == f"| Method | How it works | {sets} | Seconds on {rows[-1].data_label} |"
    lines = [re.sub(r"(\| [^|]*)\| [^|]*", r"\1", text, count=1) for text in lines]
    assert lines == [line(method) for method in (*paper.METHODS, "vbmf")]


def test_the_papers_accuracy_is_reached(rows):
    assert f"within {RMSE_MARGIN} of the paper's on 1M, and lower on the other two sets" in PROSE
    on_100k, on_1m, on_10m = (row.means["sni"] - row.printed["sni"] for row in rows)
    assert abs(on_1m) < RMSE_MARGIN and max(on_100k, on_10m) < -RMSE_MARGIN


def test_the_rivals_beat_their_printed_figures(rows):
    better = [row.means[m] < row.printed[m] - RMSE_MARGIN for row in rows for m in BASELINES]
    assert f"score better than the paper reports in {sum(better)} of {len(better)} cases" in PROSE


def test_the_lead_shrinks_to_about_zero(rows):
    in_paper, here = zip(*(row.leads() for row in rows), strict=True)
    assert f"by {min(in_paper):.3f} to {max(in_paper):.3f} in the paper" in PROSE
    assert "leads it by about zero here" in PROSE
    assert max(map(abs, here)) < RMSE_MARGIN


def test_two_rivals_are_more_accurate_on_every_set(rows):
    always = [m for m in BASELINES if all(row.compare_rmse()[m] is Sign.NEGATIVE for row in rows)]
    assert f"rivals, {' and '.join(map(labels.method, always))}, are more accurate on all" in PROSE


def test_sni_draws_level_with_the_penalty(committed):
    assert "gave SNI the same penalty on 100K and 1M, and it drew level" in PROSE
    gaps = [row.gap("sni_with_penalty", "soft_impute").mean for row in contests(committed, "gap")]
    assert len(gaps) == 2 and max(map(abs, gaps)) < RMSE_MARGIN


def test_lmafit_without_its_lengthened_steps_has_snis_rmse(committed):
    assert (
        "is LMaFit, one of the seven rivals, but without LMaFit's trick of taking longer" in PROSE
    )
    gaps = [row.gap("unrelaxed_lmafit", "sni").mean for row in contests(committed, "gap")]
    assert max(map(abs, gaps)) < RMSE_MARGIN / 10


def test_sni_is_quick_to_a_rough_fit_and_slow_to_finish(rows):
    rough, finished = (Counter(compare_speed(rows[-1].races[t]).values()) for t in (0.01, 0))
    assert f"the first to reach it in only {NUMBERS[finished[Sign.POSITIVE]]}." in PROSE
    won, lost = rough[Sign.POSITIVE], rough[Sign.NEGATIVE]
    assert f"within 0.01 of the target in {NUMBERS[won]} of the seven pairs" in PROSE
    assert lost == 0 and finished[Sign.POSITIVE] < MOST <= won


def test_the_lead_in_speed_fades_as_the_data_grow(rows):
    counts = [wins(compare_speed(row.fit_speedups())) for row in rows]
    sentence = "finishes before {} of the seven rivals on 100K, {} on 1M and {} on 10M"
    assert sentence.format(*(NUMBERS[count] for count in counts)) in PROSE
    assert "lead in speed fades as the data grow" in PROSE
    assert counts[0] > counts[1] > counts[2]


def test_most_fits_on_100k_are_too_short_to_time_well(rows):
    assert "on 100K, where most fits take under a tenth of a second" in PROSE
    seconds = [rows[0].contest.entry(method, "fit_seconds").median for method in paper.METHODS]
    assert sum(time < 0.1 for time in seconds) > len(seconds) / 2


def test_the_margin_decides_the_verdict_on_the_races(rows):
    assert f"times within a factor of {TIME_MARGIN} as a tie" in PROSE
    assert "If ties went to the lower time, SNI would look faster" in PROSE
    races = [speedups for row in rows for speedups in row.races.values()]
    assert not any(beats_at_least(ALMOST_ALL, compare_speed(each)) for each in races)
    won = [beats_at_least(ALMOST_ALL, compare_speed(row.races[0.01], margin=1)) for row in rows]
    assert won == [False, True, True]


def test_the_two_slowest_rivals_pass_snis_rmse_first(rows):
    assert "Soft-Impute and ALS take longer than SNI only because they go on to a lower" in PROSE
    for method in ("soft_impute", "als"):
        assert compare_speed(rows[-1].fit_speedups())[method] is Sign.POSITIVE
        assert compare_speed(rows[-1].races[0])[method] is Sign.NEGATIVE


def test_the_margin_decides_the_verdict_on_accuracy_for_100k(rows):
    assert f"RMSEs within {RMSE_MARGIN} as a tie" in PROSE
    outcomes = Counter(rows[0].compare_rmse().values())
    won, tied = NUMBERS[outcomes[Sign.POSITIVE]], NUMBERS[outcomes[Sign.INCLUDES_ZERO]]
    assert f"On 100K, SNI then beats {won} rivals and ties with {tied}." in PROSE
    assert "it would beat most rivals on that set" in PROSE
    assert not any(beats_at_least(MOST, row.compare_rmse()) for row in rows)
    assert [beats_at_least(MOST, row.compare_rmse(0)) for row in rows] == [True, False, False]


def test_the_two_errors_are_the_failed_checks_of_the_theory(committed):
    claims = claims_theory.topic(committed).claims
    failed = [
        " ".join(c.text.split()[:2]).rstrip(":") for c in claims if c.verdict == Verdict.FAILS
    ]
    assert re.search(
        "Its {} has a wrong sign.*? Its {}, .*? a counterexample".format(*failed), PROSE
    )
    assert len(failed) == 2


def test_the_two_largest_sets_are_untested(committed):
    assert "two other data sets are untested" in PROSE
    on_them = [claim for claim in claims_speed.topic(committed).claims if "Yahoo" in claim.text]
    assert {claim.verdict for claim in on_them} == {Verdict.UNTESTED}


def test_variational_bayes_is_the_most_accurate(rows):
    assert "is more accurate than all eight of the paper's methods" in PROSE
    for row in rows:
        assert row.contest.entry("vbmf", "test_rmse").mean < min(row.means.values()) - RMSE_MARGIN


def test_raw_ratings_miss_the_papers_rmse_on_1m(varied):
    assert "left in the ratings, SNI misses the paper's RMSE on MovieLens 1M" in PROSE
    biased = [row for row in varied if row.data == "ml1m" and "offsets" not in row.protocol]
    assert {row.reaches_printed("sni") for row in biased} == {False}


def test_untuned_rivals_often_lose(varied):
    assert "If no method is tuned, SNI is often more accurate than most rivals" in PROSE
    won = [beats_at_least(MOST, row.compare_rmse()) for row in varied]
    assert 1 / 3 < won.count(True) / len(won) < 2 / 3


def test_the_example_of_completing_a_matrix_runs(workdir):
    [example] = [
        code for code in re.findall(r"```python\n(.*?)```", README, re.S) if ".fit(" in code
    ]
    write_ratings(workdir / "ratings.csv")
    names = {}
    exec(example, names)
    assert len(names["model"].recommend(names["user"], n=10)) == 10
