"""The results pages follow from the records, and judge SNI and its rivals alike."""

import re
import shutil

import pandas as pd
import pytest

from sni.experiments.records import paper
from sni.experiments.reports import frames, pages
from sni.experiments.reports.paper import page, tables
from sni.experiments.reports.paper.matrices import Matrices
from sni.experiments.reports.paper.ratings import METHODS, Ratings, beats
from sni.experiments.reports.paper.verdicts import Claim, Topic
from sni.experiments.studies.profile import Profile
from sni.experiments.studies.results import Results
from tests.conftest import ROOT

RESULTS = ROOT / "results"


@pytest.fixture
def undrawn(monkeypatch):
    monkeypatch.setattr(page, "save", lambda *_: None)


@pytest.fixture
def one_row(published):
    """Makes a row of Table 2 for any data set from changed runs on MovieLens 100K."""

    def one_row(data, **changes):
        runs = published["study"]["completion"].query("data == 'ml100k' and protocol == 'fair'")
        runs = runs.assign(data=data, data_label=paper.RATING_SETS[data], **changes)
        return Ratings(runs, published["curves"], name="set")

    return one_row


def verdicts(published, fair, template):
    """Judge one topic's claims with only this row of Table 2."""
    topic, changes = (
        Topic(""),
        {"fair": fair, "study": published["study"] | {"completion": fair.runs}},
    )
    pages.fill(f"paper/claims/{template}.md", **published | changes, claim=topic.claim)
    return [claim.verdict_in_words for claim in topic.claims]


def texts_in(folder):
    paths = [*folder.glob("*.md"), *folder.glob("tables/*")]
    return {path.relative_to(folder).as_posix(): path.read_text("utf-8") for path in paths}


def test_the_records_give_every_published_page_and_table(tmp_path, sni_command, without_drawing):
    sni_command("tables", "--render-only", "--results", tmp_path / "again")
    again, committed = texts_in(tmp_path / "again"), texts_in(RESULTS)
    assert again.keys() == committed.keys()
    for name, text in committed.items():
        assert again[name] == text, name


def test_every_link_leads_somewhere_and_every_derived_file_is_used():
    linked = set()
    for path in RESULTS.glob("*.md"):
        for target, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)", path.read_text("utf-8")):
            assert (RESULTS / target).exists(), f"{path.name} links to {target}"
            linked.add(target)
            if anchor and not target.startswith(".."):
                headings = re.findall(r"^#+ (.*)", (RESULTS / target).read_text("utf-8"), re.M)
                assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
    files = [*RESULTS.glob("tables/*"), *RESULTS.glob("figures/*.png")]
    unused = {path.stem for path in files if path.relative_to(RESULTS).as_posix() not in linked}
    assert unused == {"table1", "table2_fair", "table3_fair"}


def test_the_published_verdicts(topics):
    """The pages' reasons were written for these. If one changes, read its sentences again."""
    found = {claim.text: claim.verdict_in_words for topic in topics for claim in topic.claims}
    expected = {
        "Algorithm 1 converges as printed": "Does not hold",
        "Theorem 3: the errors of U and V fall, from any start": "Does not hold",
        "Theorem 3, from the second step on": "Holds",
        "SNI reaches its printed error": "Holds",
        "SNI is more accurate than the power method": "Does not hold",
        "SNI is insensitive to its start": "Holds only for random starts",
        "The four methods take a similar time": "Not tested",
        "SNI reaches its printed RMSE": "Holds",
        "SNI has a lower RMSE than most baselines": "Does not hold",
        "SNI's iteration is cheap": "Holds",
        "On equal terms, SNI reaches an RMSE sooner than almost all rivals": (
            "Holds in 19 of 27 cases"
        ),
        "SNI's tuned fit ends sooner than almost all baselines'": "Does not hold",
        "Tuned, SNI reaches an RMSE sooner than almost all baselines": "Does not hold",
    }
    assert {text: found[text] for text in expected} == expected


def test_each_published_table_names_its_commits_and_has_a_label():
    for path in (ROOT / "results" / "tables").glob("*.tex"):
        latex = path.read_text("utf-8")
        assert "Run at commit" in latex and rf"\label{{tab:{path.stem}}}" in latex
        assert r"\caption{Table" not in latex


def test_a_folder_without_runs_has_its_pages_and_an_older_phase_diagram(tmp_path, undrawn):
    shutil.copytree(ROOT / "tests/released/6e1201b/benchmarks", tmp_path / "benchmarks")
    profile = Profile.load("tiny")
    page.render(Results(tmp_path, profile.studies(), "tiny"), profile, {"scaling": "## Scaling"})
    front = (tmp_path / "README.md").read_text("utf-8")
    assert set(re.findall(r"\| \*\*(.*?)\*\*", front.partition("## Approx")[2])) == {"Not tested"}
    assert front.count("The experiment has not been run.") == 2
    assert "200 × 200 matrices to 0.001" in (tmp_path / "recovery.md").read_text("utf-8")
    assert (tmp_path / "performance.md").read_text("utf-8").endswith("\n\n## Scaling\n")
    page.check_can_write(tmp_path)


@pytest.mark.parametrize("name", ["README.md", "details.md"])
def test_a_page_that_sni_did_not_write_is_left_alone(tmp_path, name):
    (tmp_path / name).write_text("# Results\n\nMine, beside `sni tables`.")
    profile = Profile.load("tiny")
    with pytest.raises(FileExistsError, match=name):
        page.render(Results(tmp_path, profile.studies(), "tiny"), profile, {})
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_no_file_is_removed_from_an_older_folder(tmp_path, undrawn):
    folder = shutil.copytree(ROOT / "tests/released/b8e0200/results-tiny", tmp_path / "old")
    (folder / "README.md").write_text("The records are in [runs](runs)")
    kept = {"gap.md": "# How SNI relates to its rivals\n", "tables/races.tex": "In my paper"}
    for name, text in kept.items():
        (folder / name).write_text(text)
    profile = Profile.load("tiny")
    page.render(Results(folder, profile.studies(), "tiny"), profile, {})
    assert kept.items() <= texts_in(folder).items()


@pytest.mark.parametrize(("failures", "least"), [(1, 1.5), (2, 2.0)])
def test_a_failed_run_counts_against_the_least_oversampling(made_up, failures, least):
    def recovers_from(start):
        return lambda oversampling, _: 1e-9 if oversampling >= start else 0.5

    def crashes_below_two(oversampling, _):
        return 1e-9 if oversampling >= 2 else "a crash"

    seeds = [crashes_below_two] * failures + [recovers_from(1.5)] * (10 - failures)
    vary = {"data.oversampling": [1.2, 1.5, 2.0], "data.condition": [10]}
    results = made_up({"sni": seeds, "als": [recovers_from(3)] * 10}, planted=True, vary=vary)
    found = tables.least_oversampling(frames.runs_of(results, "study"), 1e-3, 0.9)[10]
    assert found["SNI"] == least and pd.isna(found["ALS"])


def test_the_page_says_what_tuning_each_seed_moves(published, one_row):
    runs = one_row("ml100k", is_tuned_alone=True).runs
    shifts = runs.method.map({"sni": 0.0004, "geco": -0.007}).fillna(0)
    retuned = Ratings(runs.assign(test_rmse=runs.test_rmse + shifts), published["curves"], "set")
    text = pages.page("paper/details.md", **published | {"retuned": retuned})
    assert "RMSE by +0.0004, and the baselines' by -0.0070 to +0.0000" in text
    assert "SNI then beats 2 of them, and not 3." in text


@pytest.mark.parametrize(
    ("outcomes", "words"),
    [
        ([True, True], "Holds"),
        ([False, False], "Does not hold"),
        ([True, False, True], "Holds only for a and c"),
        ([True, True, True, True, False], "Holds in 4 of 5 cases"),
        ([False, None], "Does not hold (no result for b)"),
        ([True, None], "Holds (no result for b)"),
        ([None], "Not tested"),
    ],
)
def test_the_headline_cases_decide_a_verdict(outcomes, words):
    headline = pd.Series(outcomes, list("abcde"[: len(outcomes)]), dtype="boolean")
    assert Claim(text="", headline=headline).verdict_in_words == words


def test_only_a_missing_result_leaves_a_count_of_wins_open():
    signs = pd.DataFrame([[1, 1], [1, 0], [1, None], [0, None]], dtype="Int64")
    assert beats(2, signs).tolist() == [True, False, pd.NA, False]


@pytest.mark.parametrize(
    ("ratios", "cut_short", "sign"),
    [
        ([0.1, 0.1, 1.3, 1.3, 1.3], False, 1),
        ([1.2, 1.2, 1.2, 9.0, 9.0], False, 0),
        ([1 / 1.2] * 5, False, 0),
        ([1 / 1.3] * 5, False, -1),
        ([9.0] * 5, True, pd.NA),
    ],
)
def test_the_median_speedup_meets_the_same_margin_on_both_sides(one_row, ratios, cut_short, sign):
    def seconds(runs):
        return runs.seed.map(ratios.__getitem__).where(runs.method == "als", 1.0)

    row = one_row("ml100k", fit_seconds=seconds, cut_short=cut_short)
    assert row.time_signs(row.fit_ratios).als.tolist() == [sign]


@pytest.mark.parametrize(
    ("data", "excess", "reached"),
    [
        ("ml1m", 0.0019, True),
        ("ml1m", 0.0021, False),
        ("yahoo", 0.039, True),
        ("yahoo", 0.041, False),
    ],
)
def test_every_method_has_one_margin_to_its_printed_rmse(one_row, data, excess, reached):
    printed = {m: float(text) for m, text in paper.RMSE[data].items() if text != paper.FAILED}
    row = one_row(data, test_rmse=lambda runs: runs.method.map(printed) + excess)
    assert row.reaches_printed[list(printed)].iloc[0].tolist() == [reached] * len(printed)


def test_a_race_is_to_the_worse_best_rmse_plus_the_allowance(one_row):
    scores = {"sni": [0.909, 0.904, 0.9005, 0.9], "als": [0.95, 0.92, 0.89, 0.88]}
    runs = one_row("ml100k").runs
    curves = [
        {"run": run, "iteration": step, "seconds": step, "score": score}
        for run, method in runs.method.items()
        for step, score in enumerate(scores.get(method, [1] * 4), start=1)
    ]
    races = Ratings(runs, pd.DataFrame(curves)).races
    speedups = {it: race.query("method == 'als'")["median"].item() for it, race in races.items()}
    assert speedups == {0: 3 / 4, 0.001: 3 / 3, 0.005: 3 / 2, 0.01: 3 / 1}


def test_table_3_shows_the_median_time_and_iteration_count(one_row):
    runs = one_row("ml100k").runs
    sizes = runs.seed.map([1.0, 2.0, 3.0, 4.0, 90.0].__getitem__)
    table = tables.completion(
        runs.assign(fit_seconds=sizes, iterations=10 * sizes), "fit_seconds", "fair"
    )
    assert "| SNI | 3.00 s, 30 iterations (0.094) |" in table.to_markdown()


def test_runs_on_yahoo_get_their_verdicts(published, one_row):
    row = one_row("yahoo", cut_short=lambda runs: runs.method == "geco")
    assert verdicts(published, row, "accuracy")[:2] == ["Holds", "Holds"]
    assert verdicts(published, row, "speed")[4:] == [
        "Holds (no result for Netflix)",
        "Holds only for GECO",
    ]


def test_a_row_that_has_only_sni_compares_it_with_nobody(one_row):
    row = one_row("yahoo", failure=lambda runs: runs.method.where(runs.method != "sni", ""))
    assert beats(1, row.rmse_signs()).isna().all() and beats(1, row.race_signs()).isna().all()
    assert row.leads_as_much.isna().all()


def test_generated_ratings_cannot_stand_in_for_a_real_set(published, one_row):
    row = one_row("netflix", synthetic=True)
    assert row.reaches_printed[METHODS].isna().all(axis=None)
    assert verdicts(published, row, "speed")[4] == "Not tested"
    context = published | {"study": {"completion": row.runs}, "has_benchmarks": False}
    warning = pages.page("paper/performance.md", **context).split("\n\n")[1]
    assert warning.startswith("**Synthetic ratings stand in for Netflix")


def test_verdicts_follow_the_runs(published):
    runs = published["study"]["approximation"]
    is_changed = runs.method.eq("rsvd") & runs.data.eq("synthetic_b")
    changed = Matrices.of_table_1(
        runs.assign(relative_error=runs.relative_error.mask(is_changed, 0))
    )
    assert changed.beats("rsvd").tolist() == [True, False, True]
