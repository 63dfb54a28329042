"""The report of `sni compare`, made from committed records under other names and outcomes."""

import warnings
from dataclasses import replace

import pytest

from sni.experiments.reports import comparison, figures
from sni.experiments.studies.results import Results
from sni.experiments.studies.study import Study

HUNG = {"status": "timeout", "metrics": {}, "curve": {}, "time_limit": 2.0}
BUSY = {"shared_cores": True}


class Report:
    """Renders a study of two seeds, and keeps the figures in place of drawing them."""

    def __init__(self, folder, committed):
        self.folder, self.committed, self.figures = folder, committed, {}

    def render(self, methods):
        """`methods` maps each name to changes in its records, or to the reason why it failed."""
        sources = dict(zip(methods, ("sni", "als", "vbmf"), strict=False))
        listed = [{"name": name, "overrides": [f"method={sources[name]}"]} for name in methods]
        study = Study.parse("study", {"methods": listed, "data": "ml100k", "seeds": 2})
        results = Results(self.folder, [study], "compare")
        for cell in results.select("study"):
            if isinstance(outcome := methods[cell.method], str):
                results.failed[cell.label] = outcome
                continue
            wanted = {"method": sources[cell.method], "data": "ml100k", "protocol": "fair"}
            record = self.committed.records("completion", **wanted)[cell.seed]
            results.add(cell, replace(record, **outcome))
        self.figures.clear()
        self.terminal = comparison.render(results, "study")
        return (self.folder / "README.md").read_text("utf-8")


@pytest.fixture
def report(tmp_path, committed, monkeypatch):
    report = Report(tmp_path, committed)

    def keep(figure, path, **_):
        report.figures[path.stem.removesuffix("_movielens_100k")] = figure
        path.touch()

    monkeypatch.setattr(figures.Figure, "savefig", keep)
    return report


def test_the_figure_of_scores_has_each_seed_of_each_method(report, committed):
    report.render({"sni": BUSY, "als": BUSY})
    [panel] = report.figures["scores"].axes
    dots = [list(line.get_xdata()) for line in panel.lines if line.get_marker() == "o"]
    for method, drawn in zip(("sni", "als"), dots, strict=True):
        records = committed.records("completion", method=method, data="ml100k", protocol="fair")
        assert drawn == [record.metrics["test_rmse"] for record in records[:2]]


def test_undisturbed_runs_give_both_figures(report):
    page = report.render({"sni": {}, "als": {}})
    assert "(figures/scores_movielens_100k.png)" in page
    assert "(figures/rmse_time_movielens_100k.png)" in page
    assert "figure against time" not in page


@pytest.mark.parametrize(("first", "untimed"), [(BUSY, "SNI, ALS"), ({}, "ALS")])
def test_a_busy_machine_gives_the_scores_and_says_why_there_are_no_times(report, first, untimed):
    page = report.render({"sni": first, "als": BUSY})
    assert list(report.figures) == ["scores"]
    assert f"no figure against time, because the runs of {untimed} shared their cores" in page


def test_a_method_missing_from_the_figure_against_time_is_named(report):
    page = report.render({"sni": {}, "als": BUSY, "vbmf": {}})
    assert "is incomplete, because the runs of ALS shared" in page


def test_an_only_method_has_its_curve_drawn(report):
    report.render({"sni": {}})
    assert "rmse_time" in report.figures


def test_runs_without_curves_leave_no_empty_panel(report):
    report.render({"sni": {"curve": {}}, "als": {"curve": {}}})
    assert [len(panel.lines) for panel in report.figures["rmse_time"].axes] == [2]


def test_a_figure_against_time_does_not_outlive_its_times(report):
    report.render({"sni": {}, "als": {}})
    report.render({"sni": BUSY, "als": BUSY})
    assert not list(report.folder.glob("figures/rmse_time*"))


def test_a_method_that_hung_is_listed_with_its_error(report):
    page = report.render({"mine": HUNG | {"error": "it hung and was stopped"}, "als": {}})
    assert "| mine | > 2 s |" in page
    assert "time limit of 2 s, without a result: it hung and was stopped" in page
    assert "it hung and was stopped" in report.terminal


def test_a_method_that_crashed_is_listed_with_its_signal(report):
    reason = "its process was killed by SIGSEGV (a segmentation fault)"
    page = report.render({"mine": reason, "als": {}})
    assert f"- mine on MovieLens 100K (seed 0, 1) failed: {reason}" in page


def test_a_study_without_any_result_still_has_its_figure(report):
    report.render({"mine": HUNG, "yours": "it crashed"})
    assert [text.get_text() for text in report.figures["scores"].axes[0].texts] == [
        "> 2 s",
        "failed",
    ]


def test_two_methods_with_one_label_keep_their_own_rows(report):
    page = report.render({"ALS": {}, "als": {}})
    assert "\n| ALS | 0." in page and "\n| als | 0." in page


def test_names_in_any_script_are_drawn_and_written(report):
    names = ["λ≤0.5", "_方法 $x^$ 🚀"]
    page = report.render({name: {} for name in names})
    assert "| λ≤0.5 |" in page and r"| \_方法 \$x^\$ 🚀 |" in page
    assert next(report.folder.glob("tables/*.tex")).read_text("utf-8").isascii()
    assert len(report.figures["rmse_time"].legends[0].texts) == 2
    with warnings.catch_warnings(action="error"):  # Matplotlib warns of each missing glyph
        for figure in report.figures.values():
            figure.draw_without_rendering()
