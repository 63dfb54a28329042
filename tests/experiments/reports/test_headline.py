"""Who a report says has won, and how it shows varied settings, for records with made-up scores."""

from dataclasses import replace

import pytest

from sni.experiments.reports import comparison, variations
from sni.experiments.studies.results import Results
from sni.experiments.studies.study import Study


@pytest.fixture
def scored(tmp_path, committed):
    """Makes the results of outsiders' functions from their scores by seed. None is a failure."""
    template = committed.records("completion", method="sni", data="ml100k", protocol="fair")[0]

    def scored(scores, protocol="fair", **fields):
        methods = [{"name": name, "overrides": [f"method=m{k}"]} for k, name in enumerate(scores)]
        seeds = len(next(iter(scores.values())))
        fields = {"methods": methods, "data": "ml100k", "seeds": seeds} | fields
        results = Results(tmp_path, [Study.parse("study", fields)], "compare")
        for cell in results.select("study"):
            if (score := scores[cell.method][cell.seed]) is None:
                results.fail(cell, "it crashed")
                continue
            rules = template.settings["protocol"] | {"name": protocol}
            own = {"method": {"name": cell.method}, "protocol": rules, "seed": cell.seed}
            own["data"] = template.settings["data"] | {"dtype": "float64"}
            errors = dict.fromkeys(("test_rmse", "test_mae", "relative_error"), score)
            metrics = template.metrics | errors | {"rank": None, "iterations": 1}
            curve = {"iteration": [1], "seconds": [0.1], "validation_rmse": [score]}
            changes = {"settings": template.settings | own, "metrics": metrics, "curve": curve}
            results.add(cell, replace(template, status="converged", **changes))
        return results

    return scored


def opening(results):
    return comparison.as_text(results, "study").partition("\n")[0]


@pytest.mark.parametrize(
    ("scores", "words"),
    [
        ({"a": [0.91, 0.81], "b": [0.9, 0.8]}, "(0.8500), ahead of a by 0.0100, which is beyond"),
        ({"a": [0.93, 0.79], "b": [0.9, 0.8]}, "by 0.0100, which is within the noise"),
        ({"a": [0.91, 0.81], "b": [0.9, 0.8], "c": [1.2, 0.7]}, "the lead over c is not"),
        ({"a": [0.91], "b": [0.9]}, "one seed cannot tell"),
        ({"a": [0.9, 0.8], "b": [0.9, 0.8]}, "a and b tie"),
        ({"a": [0.1, None], "b": [0.9, 0.8]}, "no rival to compare it with; a is not ranked"),
        ({"a": [None]}, "no method has a result"),
        ({"a": [2e-9], "b": [0.9]}, "test RMSE (2.00e-09)"),
    ],
)
def test_the_opening_sentence_claims_only_what_the_seeds_show(scored, scores, words):
    assert words in opening(scored(scores))


def test_exact_errors_are_compared_by_their_ratio(scored):
    text = opening(scored({"a": [1e-2, 1e-6], "b": [1e-4, 1e-8]}, "exact"))
    assert "b has the lowest relative error (1.0e-06), ahead of a by a factor of 100," in text


def test_errors_at_rounding_level_tie(scored):
    assert "a and b tie" in opening(scored({"a": [1e-13, 2e-13], "b": [0.0, 1e-16]}, "exact"))


def test_a_lead_from_rounding_level_is_a_lower_bound(scored):
    assert "by at least a factor of 100," in opening(scored({"a": [1e-10], "b": [1e-16]}, "exact"))


def test_several_data_sets_are_counted(scored):
    text = opening(scored({"a": [0.91, 0.81], "b": [0.9, 0.8]}, data=["ml100k", "ml1m"]))
    assert (
        text == "Of 2 comparisons, b is best in 2 (by 0.0100 in test RMSE; beyond the noise in 2)."
    )


def test_a_notebook_gets_names_as_text_with_the_mae_and_a_figure(scored):
    page = comparison.as_html(scored({"<b>a</b>": [0.9], "b": [0.8]}), "study")
    assert "<b>" not in page and "&lt;b&gt;a" in page
    assert "test MAE" in page and '<img src="data:image/png' in page


def test_one_varied_setting_gives_a_line_for_each_method(scored):
    results = scored({"a": [0.9], "b": [0.8]}, vary={"method.rank": [4, 2]})
    [figure] = variations.score_figures(*variations.variations(results, "study"))
    drawn = [line.get_xydata().tolist() for line in figure.axes[0].lines]
    assert drawn == [[[2, 0.9], [4, 0.9]], [[2, 0.8], [4, 0.8]]]


def test_two_varied_settings_give_one_section_with_a_diagram(scored):
    results = scored({"a": [0.9], "b": [None]}, vary={"method.x": [1, 2], "method.y": [1, 2, 3]})
    comparison.render(results, "study")
    page = (results.folder / "README.md").read_text("utf-8")
    assert page.count("## MovieLens") == page.count("](figures/") == 1
    assert "| 2, 3 | 0.9000 | failed |" in page
