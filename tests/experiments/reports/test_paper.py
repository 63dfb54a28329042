"""The results pages follow from the records, and judge SNI and its rivals alike."""

from dataclasses import replace

import pytest

from sni.experiments.records import paper
from sni.experiments.records.record import write_records
from sni.experiments.reports.entry import Entry, Limit, Sign
from sni.experiments.reports.paper import (
    claims_accuracy,
    claims_approximation,
    claims_speed,
    figures,
    page,
    recovery,
    tables,
)
from sni.experiments.reports.paper.standings import beats_at_least, compare_speed, under
from sni.experiments.reports.paper.verdicts import Claim
from sni.experiments.studies.profile import Profile
from sni.experiments.studies.results import Results
from tests.conftest import ROOT


def claim_about(words, topic):
    [claim] = [claim for claim in topic.claims if words in claim.text]
    return claim


def with_one_row(committed, folder, data, change=lambda method, record: record):
    """Make results with one row of Table 2, filled with changed records of MovieLens 100K."""
    records = []
    for cell in committed.select("completion", data=data, protocol="fair"):
        like = {"method": cell.method, "seed": cell.seed, "protocol": "fair"}
        [record] = committed.records("completion", data="ml100k", **like)
        if changed := change(cell.method, record):
            records.append(replace(changed, cell=cell.label))
    write_records(folder / "runs" / "completion.jsonl", records)
    return Results(folder, list(committed.studies.values()), "paper")


def with_metrics(record, **changes):
    return replace(record, metrics=record.metrics | changes)


def test_rendering_the_committed_records_changes_no_table(published, sni_command):
    sni_command("tables", "--render-only", "--results", published.folder)
    committed = [*(ROOT / "results").glob("*.md"), *(ROOT / "results" / "tables").iterdir()]
    for path in committed:
        again = published.folder / path.relative_to(ROOT / "results")
        assert again.read_text("utf-8") == path.read_text("utf-8"), path.name


@pytest.mark.parametrize(
    ("outcomes", "words"),
    [
        ([True, True], "Holds"),
        ([False, False], "Does not hold"),
        ([True, False, True], "Holds only for a and c"),
        ([True, True, True, True, False], "Holds in 4 of 5 cases"),
        ([False, None], "Does not hold (no result for b)"),
        ([None], "Not tested"),
    ],
)
def test_the_headline_cases_alone_decide_a_verdict(outcomes, words):
    alternatives = {"x": True, "y": False, "z": None}
    headline = dict(zip("abcde", outcomes, strict=False))
    claim = Claim(text="", rule="", headline=headline, alternatives=alternatives)
    assert (claim.verdict_in_words, claim.survival) == (words, "1 of 2")


def test_a_verdict_that_turns_on_the_margin_says_so(committed, tmp_path):
    results = with_one_row(committed, tmp_path, "ml100k")
    claim = claim_about("lower RMSE", claims_accuracy.topic(results))
    assert claim.verdict_in_words == "Does not hold"
    assert claim.deciding_figure.endswith("however small, the claim would hold for 100K.")


@pytest.mark.parametrize(
    ("second", "outcome"),
    [(Sign.POSITIVE, True), (Sign.INCLUDES_ZERO, False), (Sign.UNKNOWN, None)],
)
def test_only_a_missing_result_leaves_a_count_of_wins_open(second, outcome):
    assert beats_at_least(2, {"one": Sign.POSITIVE, "other": second}) is outcome


@pytest.mark.parametrize(
    ("speedup", "sign"),
    [
        (Entry((0.1, 1.3, 1.3)), Sign.POSITIVE),
        (Entry((1.2, 1.2, 9.0)), Sign.INCLUDES_ZERO),
        (Entry((1 / 1.2,)), Sign.INCLUDES_ZERO),
        (Entry((1 / 1.3,)), Sign.NEGATIVE),
        (Entry((9.0,), limits=frozenset([Limit.TIME])), Sign.UNKNOWN),
    ],
)
def test_the_median_speedup_meets_the_same_margin_on_both_sides(speedup, sign):
    assert compare_speed({"rival": speedup}) == {"rival": sign}


@pytest.mark.parametrize(
    ("data", "excess", "reached"),
    [
        ("ml1m", 0.0019, True),
        ("ml1m", 0.0021, False),
        ("yahoo", 0.039, True),
        ("yahoo", 0.041, False),
    ],
)
def test_every_method_has_one_margin_to_its_printed_rmse(
    committed, tmp_path, data, excess, reached
):
    printed = {m: float(text) for m, text in paper.RMSE[data].items() if text != paper.FAILED}

    def near_printed(method, record):
        return with_metrics(record, test_rmse=printed.get(method, 1.0) + excess)

    [row] = under("fair", with_one_row(committed, tmp_path, data, near_printed))
    assert {row.reaches_printed(method) for method in printed} == {reached}


def test_a_race_is_to_the_worse_best_rmse_plus_the_target(committed, tmp_path):
    scores = {"sni": [0.909, 0.904, 0.9005, 0.9], "als": [0.95, 0.92, 0.89, 0.88]}

    def with_curve(method, record):
        curve = {"iteration": [1, 2, 3, 4], "seconds": [1, 2, 3, 4]}
        return replace(record, curve=curve | {"validation_rmse": scores.get(method, [1] * 4)})

    [row] = under("fair", with_one_row(committed, tmp_path, "ml100k", with_curve))
    speedups = {target: race["als"].median for target, race in row.races.items()}
    assert speedups == {0: 3 / 4, 0.001: 3 / 3, 0.005: 3 / 2, 0.01: 3 / 1}


def test_table_3_shows_the_median_time_and_iteration_count(committed, tmp_path):
    def one_long_seed(method, record):
        size = (1, 2, 3, 4, 90)[record.settings["seed"]]
        return with_metrics(record, fit_seconds=float(size), iterations=10 * size)

    results = with_one_row(committed, tmp_path, "ml100k", one_long_seed)
    table = tables.completion(results, "fit_seconds", "fair").to_markdown()
    assert "| SNI | 3.00 s, 30 iterations (0.094) |" in table


def test_one_seed_of_netflix_gets_its_verdicts(committed, tmp_path):
    results = with_one_row(committed, tmp_path, "netflix")
    accuracy, speed = claims_accuracy.topic(results), claims_speed.topic(results)
    assert claim_about("SNI reaches", accuracy).headline == {"Netflix": False}
    assert None not in claim_about("sooner", speed).headline.values()
    assert claim_about("scales", speed).verdict_in_words == "Holds (no result for Yahoo! Music)"


def test_a_row_that_has_only_sni_compares_it_with_nobody(committed, tmp_path):
    results = with_one_row(committed, tmp_path, "yahoo", lambda m, r: r if m == "sni" else None)
    assert claim_about("lower RMSE", claims_accuracy.topic(results)).verdict == "Not tested"
    assert claim_about("sooner", claims_speed.topic(results)).verdict == "Not tested"


def test_generated_ratings_cannot_stand_in_for_a_real_set(committed, tmp_path):
    def generated(method, record):
        return replace(record, data=record.data | {"synthetic": True})

    results = with_one_row(committed, tmp_path, "netflix", generated)
    assert claim_about("SNI reaches", claims_accuracy.topic(results)).verdict == "Not tested"
    assert claim_about("scales", claims_speed.topic(results)).verdict == "Not tested"


def test_verdicts_follow_the_records(published):
    for cell in published.select("approximation", method="rsvd", data="synthetic_b"):
        published.add(cell, with_metrics(published.record(cell), relative_error=1e-15))
    claim = claim_about("accurate than RSVD", claims_approximation.topic(published))
    assert claim.verdict_in_words == "Holds only for matrix A and matrix C"


def test_a_run_that_hung_is_left_out_of_the_figure_of_errors(published):
    cell = published.select("approximation", method="power")[0]
    published.add(cell, replace(published.record(cell), status="timeout", metrics={}, curve={}))
    assert "error_products.png" in figures.error_against_products(published)


def test_the_recovery_page_has_both_figures_with_one_condition_number(published):
    # The quick profile has only one.
    profile = replace(Profile.load("paper"), recovery_conditions=[100])
    results = Results(published.folder, profile.studies(), "paper")
    text = "\n".join(recovery.page(results, profile))
    assert "figures/recovery_1.png" in text
    assert "figures/recovery_2.png" in text
    assert "| Noise, oversampling | SNI |" in text


def test_the_verdicts_on_a_stand_in_open_with_a_warning(committed, tmp_path):
    def as_synthetic(method, record):
        return replace(record, data=record.data | {"synthetic": True})

    page.render(
        with_one_row(committed, tmp_path, "netflix", as_synthetic), Profile.load("paper"), {}
    )
    for name in ("README.md", "claims.md"):
        title, warning, *_ = (tmp_path / name).read_text("utf-8").split("\n\n")
        assert title.startswith("# ")
        assert warning.startswith("**Synthetic ratings stand in for Netflix in these results.")
