import re
import shutil
from dataclasses import replace

import pytest
import scipy.stats

from sni.experiments.records import paper
from sni.experiments.reports import labels
from sni.experiments.reports.entries import difference, entry, sign_of
from sni.experiments.reports.formats import Entry, seconds
from sni.experiments.reports.paper.claims_completion import rows, speed_gaps, wins
from sni.experiments.reports.paper.ledger import Verdict
from sni.experiments.reports.paper.page import ledger
from sni.experiments.studies.profile import Profile
from sni.experiments.studies.results import Results
from tests.conftest import ROOT


@pytest.fixture
def published(tmp_path):
    folder = shutil.copytree(
        ROOT / "results", tmp_path / "results", ignore=shutil.ignore_patterns("jobs")
    )
    return Results(folder, Profile.load("paper").studies(), "paper")


def test_rendering_the_committed_records_changes_no_table(published, sni_command):
    shutil.rmtree(published.folder / "tables")
    (published.folder / "README.md").unlink()
    sni_command("tables", "--render-only", "--results", published.folder)
    committed = [*(ROOT / "results").glob("*.md"), *(ROOT / "results" / "tables").iterdir()]
    for path in committed:
        again = published.folder / path.relative_to(ROOT / "results")
        assert again.read_text("utf-8") == path.read_text("utf-8"), path.name


def headline():
    return (ROOT / "README.md").read_text("utf-8").partition("## Results")[2].partition("\n## ")[0]


def test_the_readme_repeats_the_recorded_figures(published):
    header, _, *rows = (
        [cell.strip(" *`") for cell in line.strip("|").split("|")]
        for line in headline().splitlines()
        if line.startswith("|")
    )
    sets = {labels.data_set(name): name for name in published.data("completion")}
    methods = {labels.method(name): name for name in published.methods("completion")}
    assert {row[0] for row in rows} >= set(paper.METHODS.values())
    for label, *cells in rows:
        for column, text in zip(header[1:], cells, strict=True):
            cell = {"method": methods[label], "protocol": "fair"}
            if column in sets:
                found = entry(published, "completion", "test_rmse", data=sets[column], **cell)
                printed = paper.RMSE[sets[column]].get(methods[label])
                expected = f"{found.whole:.4f}{found.marks}" + f" ({printed})" * bool(printed)
            else:
                data = sets[f"MovieLens {column.split()[-1]}"]
                expected = seconds(
                    entry(published, "completion", "fit_seconds", data=data, **cell).whole
                )
            assert text == expected, (label, column)


def test_the_readme_gives_each_claim_the_ledgers_verdict(published):
    groups = re.findall(r"^\*\*([^*]+)\*\*\n\n((?:[- ] .*\n)+)", headline(), re.MULTILINE)
    listed = {
        (verdict.lower(), re.split(r"\.(?: |$)", " ".join(item.split()))[0])
        for verdict, items in groups
        for item in re.split(r"^- ", items, flags=re.MULTILINE)[1:]
    }
    assert listed == {(str(claim.verdict), claim.text) for claim in ledger(published)}


def test_the_readmes_conditions_are_the_ledgers(published):
    text, claims = " ".join(headline().split()), {c.text: c for c in ledger(published)}

    def met(claim, *parts):
        found = claims[claim].outcomes.items()
        return {outcome for name, outcome in found if all(part in name for part in parts)}

    claim = "SNI reaches Table 1's accuracy"
    assert met(claim, "flat") == met(claim, ", 50 products") == {False}
    assert met(claim, "1/i, 250") == met(claim, "geometric, 250") == {True}
    assert met("SNI is more accurate than RSVD", "250 products") == {True}
    claim = "SNI is more accurate than DLRA"
    assert met(claim, "250 products") == met(claim, "1/i") == met(claim, "geometric") == {True}
    claim = "SNI is insensitive to its start"
    assert met(claim, "1/i, 1,000") == met(claim, "geometric, 1,000") == {True}
    assert True not in met(claim, "250 products")
    claim = "SNI reaches Table 2's RMSE"
    assert met(claim, "fair") == {True} and met(claim, "1M, raw") == {False}
    assert "100K, fair (as do offsets alone)" in claims[claim].conditions
    assert [r for r in (2, 3, 5, 7, 10) if True in met(claim, "100K, raw", f"rank {r}")] == [2, 3]
    claim = "SNI has a lower RMSE than most baselines"
    assert met(claim, "100K, fair") == {True} and met(claim, "M, fair") == {False}
    others = [outcome for name, outcome in claims[claim].outcomes.items() if "rank" in name]
    assert f"in {others.count(True)} of {len(others)} other settings" in text
    assert f"{others.count(None)} more are too close to call" in text
    fair = [row for row in rows(published, "completion") if row.protocol == "fair"]
    assert [[*map(sign_of, speed_gaps(published, row).values())].count(1) for row in fair] == [
        4,
        4,
        1,
    ]
    assert met("SNI is faster than almost all baselines", "1M, fair") == {None}


CELL = {"data": "ml1m", "method": "sni", "protocol": "fair"}


def change_first_seed(results, **changes):
    cell = results.select("completion", **CELL)[0]
    results.add(cell, replace(results.record(cell), **changes))


def test_shared_cores_or_another_machine_keep_a_run_out_of_table_3_only(published):
    here = published.records("completion", **CELL)[0].environment
    for shared, machine in ((True, {}), (False, {"cpu": "other"}), (False, {"arithmetic": "k8"})):
        change_first_seed(published, shared_cores=shared, environment=here | machine)
        assert entry(published, "completion", "fit_seconds", **CELL).note == "4 of 5 seeds"
        assert len(entry(published, "completion", "test_rmse", **CELL).values) == 5


def test_a_timeout_is_never_averaged_away(published):
    change_first_seed(published, status="timeout", metrics={"test_rmse": None})
    assert entry(published, "completion", "test_rmse", **CELL) == Entry((), "> 3600 s in 1 of 5")


def test_a_search_cut_short_is_marked_and_is_nobodys_win(published):
    def sign():
        cells = (CELL | {"method": "geco"}, CELL)
        return sign_of(
            difference(*(entry(published, "completion", "test_rmse", **c) for c in cells))
        )

    assert sign() == 1
    change_first_seed(published, status="timeout")
    assert entry(published, "completion", "test_rmse", **CELL).marks == "‡" and sign() is None


def test_a_rank_that_ends_gecos_search_is_marked_and_follows_into_differences(published):
    cell = published.select("completion", **CELL | {"method": "geco"})[0]
    record, wanted = published.record(cell), CELL | {"method": "geco"}
    assert entry(published, "completion", "test_rmse", **wanted).marks == ""
    metrics = record.metrics | {"iterations": record.settings["method"]["rank"]}
    published.add(cell, replace(record, status="converged", metrics=metrics))
    capped, ours = (entry(published, "completion", "test_rmse", **c) for c in (wanted, CELL))
    assert capped.marks == difference(capped, ours).marks == "†"


@pytest.mark.parametrize(("second", "outcome"), [(2.0, True), (0.5, None), (-0.5, False)])
def test_a_lead_within_its_interval_decides_nothing(second, outcome):
    gaps = {"clear": Entry((2.0,), interval=1.0), "other": Entry((second,), interval=1.0)}
    assert wins(2, gaps) is outcome


def test_other_settings_or_data_are_never_mixed_in(published):
    changed = replace(Profile.load("paper"), rating_overrides=["protocol.damping=4"]).studies()
    assert Results(published.folder, changed, "paper").records("completion", **CELL) == []
    settings = published.records("completion", **CELL)[0].settings
    change_first_seed(published, settings=settings | {"method": settings["method"] | {"rank": 3}})
    assert entry(published, "completion", "test_rmse", **CELL).values == ()
    data = published.records("completion", **CELL)[0].data
    with pytest.raises(ValueError, match="different copies of ml1m"):
        change_first_seed(published, data=data | {"fingerprint": "another"})
    with pytest.raises(ValueError, match="profile paper"):
        Results(published.folder, Profile.load("quick").studies(), "quick")


def test_verdicts_follow_the_records(published):
    def claim():
        return next(c for c in ledger(published) if c.text.endswith("accurate than RSVD"))

    assert claim().outcomes["Table 1's B, 250 products"] and "as we run it" in claim().where
    for cell in published.select("approximation", method="rsvd", data="synthetic_b"):
        published.add(
            cell, replace(published.record(cell), metrics={"relative_error": 1e-15, "products": 2})
        )
    assert claim().verdict == Verdict.SOME and "as we run it" not in claim().conditions


def test_the_paired_interval_is_students():
    baseline, ours = (0.91, 0.93, 0.92, 0.95), (0.90, 0.91, 0.92, 0.91)
    gap = difference(Entry(baseline), Entry(ours))
    mean, half = gap.mean, gap.interval
    expected = scipy.stats.ttest_rel(baseline, ours).confidence_interval()
    assert (mean - half, mean + half) == pytest.approx(tuple(expected))
