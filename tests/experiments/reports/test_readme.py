"""The README's findings are written as prose. These tests hold them to the committed records."""

import json
import re

import pytest

from sni.experiments.records import paper
from sni.experiments.reports import labels
from sni.experiments.reports.paper import equal_terms
from sni.experiments.reports.paper.ratings import (
    ALMOST_ALL,
    BASELINES,
    METHODS,
    MOST,
    RMSE_MARGIN,
    TIME_MARGIN,
    beats,
    wins,
)
from sni.experiments.reports.summaries import summarise
from sni.presets import CONF_DIR
from tests.conftest import ROOT

README = (ROOT / "README.md").read_text("utf-8")
PROSE = " ".join(README.replace("*", "").split())
NUMBERS = ("none", "one", "two", "three", "four", "five", "six", "seven")


@pytest.fixture
def fair(published):
    """The rows of Table 2, from the smallest data set to the largest."""
    return published["fair"]


def test_the_table_repeats_the_recorded_figures(fair):
    capped = fair.wide(summarise(fair.runs, "test_rmse"), "capped")

    def line(method):
        cells = [labels.method(method)]
        for case, data in fair.cases.data.items():
            printed = f" ({paper.RMSE[data][method]})" if method in METHODS else ""
            mark = "†" if capped.loc[case, method] else ""
            cells.append(f"{fair.means.loc[case, method]:.4f}{mark}{printed}")
        return f"| {' | '.join(cells)} |"

    section = README.replace("*", "").partition("## Results")[2].partition("\n## ")[0]
    header, _, *lines = re.findall(r"^\|.*", section, re.MULTILINE)
    sets = " | ".join(fair.cases.data_label)
    assert header == f"| Method | How it works | {sets} |"
    lines = [re.sub(r"(\| [^|]*)\| [^|]*", r"\1", text, count=1) for text in lines]
    assert lines == [line(method) for method in (*METHODS, "vbmf")]


def test_the_papers_accuracy_is_reached(fair):
    assert f"within {RMSE_MARGIN} of the paper's on 1M, and lower on the other two sets" in PROSE
    on_100k, on_1m, on_10m = fair.means.sni - fair.printed.sni
    assert abs(on_1m) < RMSE_MARGIN and max(on_100k, on_10m) < -RMSE_MARGIN


def test_the_rivals_beat_their_printed_figures(fair):
    better = fair.beats_printed[BASELINES]
    count = f"{better.sum().sum()} of {better.size}"
    assert f"score better than the paper reports in {count} cases" in PROSE


def test_the_lead_shrinks_to_about_zero(fair):
    assert f"by {fair.leads.paper.min():.3f} to {fair.leads.paper.max():.3f} in the paper" in PROSE
    assert "leads it by about zero here" in PROSE
    assert fair.leads.here.abs().max() < RMSE_MARGIN


def test_two_rivals_are_more_accurate_on_every_set(fair):
    always = [method for method in BASELINES if fair.rmse_signs()[method].eq(-1).all()]
    assert f"rivals, {' and '.join(map(labels.method, always))}, are more accurate on all" in PROSE


def test_sni_draws_level_with_the_penalty(published):
    assert "gave SNI the same penalty on 100K and 1M, and it drew level" in PROSE
    gaps = published["gap"].means.sni_with_penalty - published["gap"].means.soft_impute
    assert gaps.count() == 2 and gaps.abs().max() < RMSE_MARGIN


def test_lmafit_without_its_lengthened_steps_has_snis_rmse(published):
    assert (
        "is LMaFit, one of the seven rivals, but without LMaFit's trick of taking longer" in PROSE
    )
    gaps = published["gap"].means.unrelaxed_lmafit - published["gap"].means.sni
    assert gaps.abs().max() < RMSE_MARGIN / 10


def test_snis_iteration_is_cheap(published):
    ratios = published["equal"].ratios_of_iterations[equal_terms.RIVALS]
    assert "We timed all methods but GECO and RP" in PROSE
    assert set(BASELINES) - {it.removesuffix("_without_penalty") for it in ratios} == {"geco", "rp"}
    assert f"takes {ratios.min().min():.1f} to {ratios.max().max():.1f} times as long" in PROSE
    assert "LMaFit's and ALS's cost about the same as SNI's" in PROSE
    assert list(ratios.columns[ratios.max() < 1.5]) == ["als_without_penalty", "lmafit"]


def test_on_equal_terms_sni_wins_on_the_smaller_sets(published):
    signs = equal_terms.signs(published["equal"].ratios_of_races)
    won = beats(4, signs).groupby(lambda case: case.split()[0], sort=False)
    assert set(won.count()) == {9}
    sentence = "at least four of the five rivals in {} of 9 races on 100K, {} on 1M and {} on 10M"
    assert sentence.format(*won.sum()) in PROSE
    assert "faster on the two smaller sets, but not on the largest" in PROSE
    assert list(won.mean() > 0.5) == [True, True, False]


def test_tuned_sni_is_not_faster_than_almost_all(fair):
    signs = fair.time_signs(fair.fit_ratios)
    sentence = "finishes before {} of the seven rivals on 100K, {} on 1M and {} on 10M"
    assert sentence.format(*(NUMBERS[count] for count in wins(signs))) in PROSE
    assert "tuned, its speed is middling" in PROSE and set(wins(signs)) <= {3, 4}


def test_the_margin_decides_two_verdicts_on_speed_for_100k(published, fair):
    assert f"times within a factor of {TIME_MARGIN} as a tie" in PROSE
    assert "LMaFit's iteration would be cheaper than SNI's on 100K" in PROSE
    cheaper = (
        published["equal"].ratios_of_iterations[equal_terms.RIVALS].stack().loc[lambda x: x < 1]
    )
    assert {(case.split()[0], method) for case, method in cheaper.index} == {("100K", "lmafit")}
    assert "SNI's tuned fit would beat almost all rivals there" in PROSE
    assert list(beats(ALMOST_ALL, fair.time_signs(fair.fit_ratios, 1))) == [True, False, False]


def test_the_margin_decides_the_verdict_on_accuracy_for_100k(fair):
    assert f"RMSEs within {RMSE_MARGIN} as a tie" in PROSE
    won, tied = (NUMBERS[fair.rmse_signs().loc["100K"].eq(sign).sum()] for sign in (1, 0))
    assert f"On 100K, SNI then beats {won} rivals and ties with {tied}." in PROSE
    assert "it would beat most rivals on that set" in PROSE
    assert "it is not more accurate than most rivals" in PROSE
    assert not beats(MOST, fair.rmse_signs()).any()
    assert list(beats(MOST, fair.rmse_signs(0))) == [True, False, False]


def test_the_two_errors_are_the_failed_checks_of_the_theory(topics):
    doubted = [claim.text for claim in topics[0].claims if claim.verdict != "Holds"]
    numbered = [re.match(r"(Algorithm|Theorem) \d", text) for text in doubted]
    algorithm, theorem = (match[0] for match in numbered if match)
    assert f"Its {algorithm} has a wrong sign" in PROSE
    assert re.search(f"Its {theorem}, [^.]* can fail at the first step, though it holds", PROSE)


def test_theorem_3_fails_only_at_the_first_step():
    checks = json.loads((ROOT / "results" / "benchmarks" / "theorems.json").read_text("utf-8"))
    assert [row["quantity"] for row in checks["rows"] if row["rises"]] == ["left_from_best"]


def test_the_two_largest_sets_are_untested(topics):
    assert "two other data sets are untested" in PROSE
    assert {claim.verdict for claim in topics[-1].claims if "Yahoo" in claim.text} == {"Not tested"}


def test_variational_bayes_is_the_most_accurate(fair):
    assert "is more accurate than all eight of the paper's methods" in PROSE
    assert (fair.means.vbmf < fair.means[METHODS].min(axis="columns") - RMSE_MARGIN).all()


def test_raw_ratings_miss_the_papers_rmse_on_1m(published):
    assert "left in the ratings, SNI misses the paper's RMSE on MovieLens 1M" in PROSE
    cases = published["varied"].cases
    biased = cases.data.eq("ml1m") & ~cases.protocol.str.contains("offsets")
    assert set(published["varied"].reaches_printed.sni[biased]) == {False}


def test_the_verdict_on_accuracy_turns_on_tuning(published):
    assert "If no method is tuned, SNI beats most rivals in about half of the setups" in PROSE
    won = beats(MOST, published["varied"].rmse_signs())
    assert 0.4 < won.mean() < 0.6
    assert "Nearly all its wins come without early stopping" in PROSE
    assert published["varied"].cases.protocol[won].str.contains("validation").mean() < 0.15


def test_three_rivals_have_a_second_grid():
    assert "Soft-Impute, ALS and GECO got a second grid on 10M" in PROSE
    configs = {method: CONF_DIR / "method" / f"{method}.yaml" for method in METHODS}
    found = [
        method for method, path in configs.items() if "search_large" in path.read_text("utf-8")
    ]
    assert found == ["soft_impute", "als", "geco"]


def test_the_first_run_prints_what_is_shown(sni_command, capsys):
    [shown] = re.findall(r"```text\n(.*?)  …\n```", README, re.S)
    sni_command("run")
    assert shown in capsys.readouterr().out


def test_the_example_of_completing_a_matrix_runs():
    [example] = [
        code for code in re.findall(r"```python\n(.*?)```", README, re.S) if ".fit(" in code
    ]
    names = {}
    exec(example, names)
    assert float(names["model"].predict("user 1", 2)) == pytest.approx(3, abs=0.5)
    assert len(names["model"].recommend("user 1", n=10)) == 10
