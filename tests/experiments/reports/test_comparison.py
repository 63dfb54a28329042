"""The report of `sni compare`, for runs with made-up outcomes."""

import shutil
import subprocess
import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib.markers import MarkerStyle

from sni.experiments.comparing.comparison import Comparison
from sni.experiments.reports import comparison, comparison_figures, figures, frames
from sni.experiments.reports.escaping import for_latex
from sni.experiments.studies.tuning import Tuning

HUNG = {"status": "timeout", "metrics": {}, "curve": {}, "time_limit": 2.0}
DIVERGED = {"status": "diverged", "metrics": {"iterations": 1}}
BUSY = {"shared_cores": True}
GRID = {"data.oversampling": [2, 3], "data.condition": [1, 100]}


@pytest.fixture
def drawn(monkeypatch):
    """The figures of a report by the first word of their names, kept in place of being saved."""
    kept = {}

    def keep(figure, folder, name):
        kept[name.partition("_low_rank")[0].partition("_movielens")[0]] = figure

    monkeypatch.setattr(figures, "save", keep)
    return kept


def page_of(results):
    comparison.render(results, "study")
    return (results.folder / "README.md").read_text("utf-8")


def summary_of(results):
    return comparison.as_text(results, "study").partition("\n")[0]


def harder(oversampling, condition):
    return DIVERGED if condition > 1 and oversampling == 2 else 1e-14


@pytest.mark.parametrize(
    ("scores", "words"),
    [
        ({"a": [0.91, 0.81], "b": [0.9, 0.8]}, ["b has", "0.8500", "0.0100", "is beyond"]),
        ({"a": [0.93, 0.79], "b": [0.9, 0.8]}, ["is within"]),
        ({"a": [0.91], "b": [0.9]}, ["one seed"]),
        ({"a": [0.9, 0.8], "b": [0.9, 0.8]}, ["a and b tie"]),
        ({"a": [0.1, DIVERGED], "b": [0.9, 0.8]}, ["no rival", "1 of 2 runs (diverged)"]),
        ({"a": [2e-9], "b": [0.9]}, ["2.00e-09"]),
    ],
)
def test_the_summary_claims_only_what_the_seeds_show(made_up, scores, words):
    summary = summary_of(made_up(scores))
    assert all(word in summary for word in words), summary


def test_a_seed_that_did_not_recover_is_counted_everywhere(made_up, drawn):
    results = made_up({"sni": [8.8e-16, 9e-16, 0.159], "mine": [1e-14] * 3}, planted=True)
    page = page_of(results)
    assert "SNI has 2 of 3 recovered" in page and "| SNI | 2 of 3 |" in page
    assert "5.0e-11" not in page
    table = pd.read_csv(next(results.folder.glob("tables/*.csv"))).query("method == 'sni'")
    assert table.query("metric != 'recovered'").note.str.contains("2 of 3 recovered").all()
    latex = next(results.folder.glob("tables/*.tex")).read_text()
    assert r"\textbf" not in latex.partition("\nSNI")[2].partition("\n")[0]
    assert r"mine & \textbf{3 of 3}" in latex
    assert "2 of 3 recovered" in drawn["scores"].axes[0].get_yticklabels()[0].get_text()
    band = drawn["convergence"].axes[0].collections[0].get_paths()[0].vertices
    assert band[band[:, 0] == 10, 1].max() == pytest.approx(0.159)


def test_rounding_errors_are_drawn_alike_and_their_cost_is_not(made_up, drawn):
    page_of(made_up({"a": [1e-15], "b": [{"score": 1e-14, "cost": 30}]}, planted=True))
    errors, costs = (
        [line.get_xdata()[0] for line in panel.lines if line.get_marker() == "o"]
        for panel in drawn["scores"].axes
    )
    assert errors == [1e-12, 1e-12] and costs == [1, 3]


def test_a_table_by_setting_counts_the_recovered_matrices_briefly(made_up):
    outcomes = {"a": [1e-14, 0.5], "b": [0.5, 0.5], "c": [1e-14, 1e-14]}
    results = made_up(outcomes, planted=True, vary={"data.condition": [1, 10]})
    assert "| 10 | 10 (1/2) | – | 10 |" in page_of(results)


def test_two_varied_settings_give_shares_a_phase_diagram_and_a_tidy_table(made_up, drawn):
    results = made_up({"a": [harder, 1e-14], "b": [0.5, 0.5]}, planted=True, vary=GRID)
    page = page_of(results)
    assert "data." not in page.partition("## Problems")[0].replace("data. ", "")
    diagram = drawn["phase"].axes[0]
    assert diagram.images[0].get_array().tolist() == [[0.5, 1], [1, 1]]
    assert (diagram.get_xlabel(), diagram.get_ylabel()) == ("oversampling", "condition number")
    assert drawn["recovered"].axes[0].lines[0].get_xydata().tolist() == [[1, 1], [100, 0.5]]
    assert {"error_by_iteration", "error_by_seconds", "seconds_to_recover"} < drawn.keys()
    table = pd.read_csv(results.folder / "tables" / "low_rank_matrices_synthetic.csv")
    shares = table.set_index(["method", *GRID])["mean"]
    assert (shares["a", 2, 100], shares["a", 3, 100], shares["b", 3, 1]) == (0.5, 1, 0)


def test_a_run_that_failed_takes_its_band_off_the_scale(made_up):
    results = made_up({"a": [1e-9, 1e-12, 1e-12, "it crashed"]}, planted=True)
    runs = frames.runs_of(results, "study")
    shown = [("", runs, "iteration")]
    [panel] = comparison_figures.convergence(shown, frames.curves_of(results, runs)).axes
    assert panel.collections[0].get_paths()[0].vertices[:, 1].max() > panel.get_ylim()[1]
    assert panel.lines[0].get_ydata()[-1] == pytest.approx(1e-9)


def test_a_line_leaves_the_scale_if_all_its_seeds_diverge_at_once(made_up, drawn):
    page_of(made_up({"a": [DIVERGED | {"score": 1e-6}] * 2}, planted=True))
    for panel in drawn["convergence"].axes:
        assert panel.lines[0].get_ydata()[-1] > panel.get_ylim()[1]


def test_the_seeds_that_were_timed_do_not_stand_for_the_others(made_up, drawn):
    stuck = BUSY | {"score": 0.5}
    page_of(made_up({"a": [1e-9, stuck, stuck], "b": [1e-9] * 3}, planted=True))
    assert [line.get_label()[0] for line in drawn["convergence"].axes[1].lines] == ["b"]


def test_the_cost_to_recover_bears_no_mark_of_a_limit(made_up, drawn):
    capped = {"status": "max_iter", "score": 1e-6}
    results = made_up({"a": [capped, HUNG], "b": [capped] * 2}, planted=True, vary=GRID)
    page_of(results)
    cost, error = (
        next(results.folder.glob(f"tables/*{metric}.md")).read_text("utf-8")
        for metric in ("seconds_to_recover", "relative_error")
    )
    assert "(1/2)" in cost and not {"†", "‡"} & set(cost) and "†" in error


def test_the_marker_of_any_new_method_can_be_drawn_hollow():
    styles = figures.styles("abcdefg").values()
    assert all(MarkerStyle(style["marker"]).is_filled() for style in styles)


@pytest.mark.parametrize("noise", [0, 0.01])
def test_the_rule_of_recovery_speaks_of_noise_only_if_there_is_some(made_up, noise):
    results = made_up({"a": [1e-9]}, planted=True)
    settings = results.record(results.cells["study"][0]).settings
    settings["data"] = settings["data"] | {"noise": noise}
    assert ("times the noise" in comparison.as_text(results, "study")) == bool(noise)


@pytest.mark.parametrize(
    ("first", "axes"), [(BUSY, ["iterations"]), ({}, ["iterations", "seconds"])]
)
def test_errors_are_drawn_against_time_only_where_they_were_timed(made_up, drawn, first, axes):
    page = page_of(made_up({"sni": [first], "als": [BUSY]}))
    panels = drawn["convergence"].axes
    assert [panel.get_xlabel() for panel in panels] == axes
    assert [len(panel.lines) for panel in panels] == [2, 1][: len(axes)]
    assert "--retime" in page


def test_the_best_value_of_a_varied_setting_is_named(made_up, drawn):
    outcome = [lambda step: 0.9 + abs(step - 2) / 100] * 2
    results = made_up({"a": outcome}, vary={"method.step": [4, 2, 1]})
    assert "step size 2 has the lowest test RMSE (0.9000)" in page_of(results)
    line = drawn["test_rmse"].axes[0].lines[0]
    np.testing.assert_allclose(line.get_xydata(), [[1, 0.91], [2, 0.9], [4, 0.92]])


def test_failed_trials_and_their_reason_are_in_the_summary_and_the_caption(made_up):
    results = made_up({"a": [0.9]})
    results.tuning[results.cells["study"][0].family] = Tuning(
        settings={"rank": 2}, trials=4, planned=12, failure="ValueError: too big"
    )
    summary, _, caption, *_ = comparison.as_text(results, "study").split("\n")
    assert all("8 of 12" in text and "too big" in text for text in (summary, caption))


@pytest.mark.parametrize("planted", [False, True])
@pytest.mark.parametrize("vary", [{}, {"method.x": [None, [1, 2]], "data.y": ["a", True]}])
def test_a_study_without_any_result_says_what_went_wrong(made_up, drawn, planted, vary):
    hung = HUNG | {"error": "it hung"}
    results = made_up({"a": [hung], "b": ["SIGSEGV"], "c": [None]}, planted=planted, vary=vary)
    page = page_of(results)
    assert "> 2 s" in page and "without a result: it hung" in page and "failed: SIGSEGV" in page
    next(iter(drawn.values())).draw_without_rendering()


def test_two_methods_with_one_label_keep_their_own_rows(made_up):
    text = comparison.as_text(made_up({"ALS": [0.9], "als": [0.8]}), "study")
    assert "\nALS  " in text and "\nals  " in text


def test_a_notebook_gets_names_as_text_with_the_mae_and_a_figure(made_up):
    page = comparison.as_html(made_up({"<b>a</b>": [0.9], "b": [0.8]}), "study")
    assert "<b>" not in page and "&lt;b&gt;a" in page
    assert "test MAE" in page and '<img src="data:image/png' in page


def test_the_frames_have_a_row_for_each_run_and_for_each_iteration(made_up):
    outcomes = {"a": [1e-9, "it crashed"]}
    results = Comparison(made_up(outcomes, planted=True, vary={"data.condition": [1, 10]}))
    runs, curves = results.to_frame(), results.curves()
    assert list(runs.recovered) == [True, False] * 2 and runs.recovered.dtype == bool
    np.testing.assert_equal(list(runs.iterations_to_recover), [10, np.nan] * 2)
    shown = curves[["method", "data.condition", "seed", "iteration", "seconds", "relative_error"]]
    assert shown.to_numpy().tolist() == [
        ["a", condition, 0, *step] for condition in (1, 10) for step in ([1, 0.1, 1], [10, 1, 1e-9])
    ]
    assert curves.validation_rmse.isna().all()


def test_a_curve_says_that_its_run_diverged(made_up):
    curves = Comparison(made_up({"a": [1e-9, DIVERGED | {"score": 1e-9}]}, planted=True)).curves()
    assert list(curves.groupby("seed").status.last()) == ["converged", "diverged"]


def test_a_table_does_not_outlive_its_runs(made_up, drawn):
    results = made_up({"a": [1e-9]}, planted=True, vary=GRID)
    page_of(results)
    assert len(list(results.folder.glob("tables/*seconds*"))) == 3
    (results.folder / "tables" / "my_seconds.tex").touch()
    page_of(made_up({"a": [BUSY | {"score": 0.5}]}, planted=True, vary=GRID))
    assert [path.name for path in results.folder.glob("tables/*seconds*")] == ["my_seconds.tex"]


def test_a_figure_does_not_outlive_its_runs(made_up):
    results = made_up({"a": [0.9]})
    (results.folder / "figures").mkdir()
    for name in ("gone.png", "gone.pdf", "mine.png"):
        (results.folder / "figures" / name).touch()
    (results.folder / "README.md").write_text("![a figure](figures/gone.png)\n")
    page_of(made_up({"a": [{"curve": {}}]}))
    names = {path.name for path in results.folder.glob("figures/*")}
    assert names == {"mine.png", "scores_movielens_100k.png", "scores_movielens_100k.pdf"}


def test_names_in_any_script_stay_text_and_pdflatex_accepts_the_section(made_up):
    codes = [*range(0x20, 0x600), *range(0x2000, 0x2300), *range(0x27E0, 0x27F0)]
    names = ["λ≤0.5", "_方法 $x^$ 🚀", "[1]", "=1+1"]
    results = made_up(
        {name: [0.9, 0.8] for name in names}, data=[{"name": "Оценки", "overrides": ["data=file"]}]
    )
    with warnings.catch_warnings(action="error"):  # Matplotlib warns of each missing glyph
        page = page_of(results)
    assert "| λ≤0.5 |" in page and r"| \_方法 \$x^\$ 🚀 |" in page
    assert ",'=1+1," in (results.folder / "tables" / "otsenki.csv").read_text("utf-8")
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    (results.folder / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}\input{sni-section}"
        + "\n".join(for_latex(chr(code)) for code in codes)
        + r"\end{document}"
    )
    command = ["pdflatex", "-halt-on-error", "-draftmode", "-interaction=batchmode", "paper.tex"]
    finished = subprocess.run(command, cwd=results.folder, capture_output=True, timeout=120)
    log = (results.folder / "paper.log").read_text("latin-1")
    assert finished.returncode == 0 and "Missing character" not in log, log[-1500:]
    assert r"\newlabel{tab:otsenki}" in (results.folder / "paper.aux").read_text()
