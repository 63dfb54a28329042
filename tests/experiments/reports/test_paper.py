"""The committed pages and the README say what the committed records give."""

import re
from dataclasses import replace

import pytest

from sni.experiments.records import paper
from sni.experiments.reports import labels
from sni.experiments.reports.entry import Sign, sign_of
from sni.experiments.reports.formats import seconds
from sni.experiments.reports.paper import claims_approximation, figures
from sni.experiments.reports.paper.page import all_claims
from sni.experiments.reports.paper.standings import standings
from sni.experiments.reports.paper.verdicts import Verdict
from sni.experiments.reports.summaries import summarise
from tests.conftest import ROOT

TABLE_1 = "SNI reaches Table 1's accuracy"
START = "SNI is insensitive to its start"
TABLE_2 = "SNI reaches Table 2's RMSE"
LOWER = "SNI has a lower RMSE than most baselines"


@pytest.fixture(scope="module")
def claims(committed):
    return {claim.text: claim for claim in all_claims(committed)}


def readme_results():
    return (ROOT / "README.md").read_text("utf-8").partition("## Results")[2].partition("\n## ")[0]


def outcomes(claim, *words):
    """The outcomes under the protocols whose names hold all these words."""
    return {found for name, found in claim.outcomes.items() if all(w in name for w in words)}


def test_rendering_the_committed_records_changes_no_table(published, sni_command):
    sni_command("tables", "--render-only", "--results", published.folder)
    committed = [*(ROOT / "results").glob("*.md"), *(ROOT / "results" / "tables").iterdir()]
    for path in committed:
        again = published.folder / path.relative_to(ROOT / "results")
        assert again.read_text("utf-8") == path.read_text("utf-8"), path.name


def test_the_readme_repeats_the_recorded_figures(committed):
    header, _, *rows = (
        [cell.strip(" *`") for cell in line.strip("|").split("|")]
        for line in readme_results().splitlines()
        if line.startswith("|")
    )
    sets = {labels.data_set(name): name for name in committed.data("completion")}
    methods = {labels.method(name): name for name in committed.methods("completion")}

    def expected(method, column):
        cell = {"method": method, "protocol": "fair"}
        if column not in sets:
            data = sets[f"MovieLens {column.split()[-1]}"]
            time = summarise(committed, "completion", "fit_seconds", data=data, **cell)
            return seconds(time.complete_mean)
        rmse = summarise(committed, "completion", "test_rmse", data=sets[column], **cell)
        ours, printed = (
            f"{rmse.complete_mean:.4f}{rmse.marks}",
            paper.RMSE[sets[column]].get(method),
        )
        return f"{ours} ({printed})" if printed else ours

    assert {row[0] for row in rows} >= set(paper.METHODS.values())
    for label, *cells in rows:
        assert cells == [expected(methods[label], column) for column in header[1:]], label


def test_the_readme_gives_each_claim_its_verdict(claims):
    groups = re.findall(r"^\*\*([^*]+)\*\*\n\n((?:[- ] .*\n)+)", readme_results(), re.MULTILINE)
    listed = {
        (verdict.lower(), re.split(r"\.(?: |$)", " ".join(item.split()))[0])
        for verdict, items in groups
        for item in re.split(r"^- ", items, flags=re.MULTILINE)[1:]
    }
    assert listed == {(str(claim.verdict), claim.text) for claim in claims.values()}


@pytest.mark.parametrize(
    ("claim", "protocols", "outcome"),
    [
        (TABLE_1, "flat", False),
        (TABLE_1, ", 50 products", False),
        (TABLE_1, "1/i, 250", True),
        (TABLE_1, "geometric, 250", True),
        ("SNI is more accurate than RSVD", "250 products", True),
        ("SNI is more accurate than DLRA", "250 products", True),
        ("SNI is more accurate than DLRA", "1/i", True),
        ("SNI is more accurate than DLRA", "geometric", True),
        (START, "1/i, 1,000", True),
        (START, "geometric, 1,000", True),
        (TABLE_2, "fair", True),
        (TABLE_2, "1M, raw", False),
        (LOWER, "100K, fair", True),
        (LOWER, "M, fair", False),
        ("SNI is faster than almost all baselines", "1M, fair", None),
    ],
)
def test_a_condition_that_the_readme_states_follows_from_the_records(
    claims, claim, protocols, outcome
):
    assert outcomes(claims[claim], protocols) == {outcome}


def test_the_start_matters_within_table_1s_budget(claims):
    assert True not in outcomes(claims[START], "250 products")


def test_the_verdict_says_where_the_offsets_pass_too(claims):
    assert "100K, fair (as do offsets alone)" in claims[TABLE_2].conditions


def test_raw_ratings_reach_table_2_only_at_low_ranks(claims):
    ranks = (2, 3, 5, 7, 10)
    met = [r for r in ranks if True in outcomes(claims[TABLE_2], "100K, raw", f"rank {r}")]
    assert met == [2, 3]


def test_the_readme_counts_the_other_settings_rightly(claims):
    text = " ".join(readme_results().split())
    others = [outcome for name, outcome in claims[LOWER].outcomes.items() if "rank" in name]
    assert f"in {others.count(True)} of {len(others)} other settings" in text
    assert f"{others.count(None)} more are too close to call" in text


def test_the_readme_counts_the_slower_baselines_rightly(committed):
    fair = [row for row in standings(committed, "completion") if row.protocol == "fair"]
    signs = [[sign_of(gap) for gap in row.time_gaps().values()] for row in fair]
    assert [row.count(Sign.POSITIVE) for row in signs] == [4, 4, 1]


def test_verdicts_follow_the_records(published):
    def claim():
        every = claims_approximation.claims(published)
        return next(claim for claim in every if claim.text.endswith("accurate than RSVD"))

    assert "as we run it" in claim().holds_under
    for cell in published.select("approximation", method="rsvd", data="synthetic_b"):
        metrics = {"relative_error": 1e-15, "products": 2}
        published.add(cell, replace(published.record(cell), metrics=metrics))
    assert claim().verdict == Verdict.HOLDS_UNDER_SOME
    assert "as we run it" not in claim().conditions


def test_a_run_that_hung_is_left_out_of_the_figure_of_errors(published):
    cell = published.select("approximation", method="power")[0]
    published.add(cell, replace(published.record(cell), status="timeout", metrics={}, curve={}))
    assert "error_products.png" in figures.error_against_products(published)
