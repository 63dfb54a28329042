"""The report of `sni compare`: who won, the tables and figures, then what to know of them."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from sni.experiments.records.files import write_atomically
from sni.experiments.reports import frames, pages, remarks
from sni.experiments.reports.comparison_tables import tables
from sni.experiments.reports.escaping import for_file_name
from sni.experiments.reports.table import Table
from sni.experiments.studies.results import Results


class _Part(NamedTuple):
    """What a report says of one data set under one protocol. `name` is that of its files."""

    name: str
    title: str
    runs: pd.DataFrame
    curves: pd.DataFrame
    summary: str
    tables: list[Table]


def render(results: Results, study: str) -> str:
    """Write the report into the folder, and return the result of `as_text`."""
    from sni.experiments.reports import comparison_figures, figures  # Matplotlib is slow to import.

    runs, parts = _read(results, study)
    folder, charts = results.folder, {}
    _remove_earlier_files(folder)
    for part in parts:
        charts[part.name] = list(comparison_figures.charts(part.runs, part.curves, part.name))
        for table in part.tables:
            table.publish(folder)
        for chart in charts[part.name]:
            figures.save(chart.figure, folder, chart.name)
    context: dict[str, Any] = {"runs": runs, "parts": parts, "charts": charts, "remarks": remarks}
    write_atomically(folder / "README.md", pages.page("comparison.md", **context))
    write_atomically(folder / "sni-section.tex", pages.fill("comparison.tex", **context))
    return _as_text(runs, parts)


def as_text(results: Results, study: str) -> str:
    """Return who won, the main tables and any problems, for a terminal. No file is written."""
    return _as_text(*_read(results, study))


def as_html(results: Results, study: str) -> str:
    """Return the same as `as_text` with the main figures, for a notebook. No file is written."""
    from sni.experiments.reports import comparison_figures, figures

    runs, parts = _read(results, study)
    images = {
        part.name: (figures.as_data_url(chart.figure), chart.caption)
        for part in parts
        for chart in islice(comparison_figures.charts(part.runs, part.curves, part.name), 1)
    }
    problems = remarks.problems(runs)
    return pages.fill("comparison.html", parts=parts, images=images, problems=problems)


def _read(results: Results, study: str) -> tuple[pd.DataFrame, list[_Part]]:
    runs = frames.runs_of(results, study)
    return runs, list(_parts(runs, frames.curves_of(results, runs)))


def _parts(runs: pd.DataFrame, curves: pd.DataFrame) -> Iterator[_Part]:
    taken = set()
    for number, own in runs.groupby("part"):
        title, own_curves = own["title"].iloc[0], curves[curves["run"].isin(own.index)]
        name = for_file_name(title)
        while name in taken:
            name += f"_{number}"
        taken.add(name)
        summary = remarks.summary(own)
        yield _Part(name, title, own, own_curves, summary, tables(own, own_curves, name))


def _as_text(runs: pd.DataFrame, parts: list[_Part]) -> str:
    texts = [part.summary for part in parts] + [part.tables[0].to_text() for part in parts]
    return "\n\n".join([*texts, "\n".join(remarks.problems(runs))]).strip()


def _remove_earlier_files(folder: Path) -> None:
    """Remove the last report's figures and tables, so that none outlives its runs."""
    page, section = (
        path.read_text("utf-8") if path.exists() else ""
        for path in (folder / "README.md", folder / "sni-section.tex")
    )
    for name in re.findall(r"\]\(figures/(\w+)\.png\)$", page, re.MULTILINE):
        for suffix in ("png", "pdf"):
            (folder / "figures" / f"{name}.{suffix}").unlink(missing_ok=True)
    for name in re.findall(r"^\\label{tab:(\w+)}$", section, re.MULTILINE):
        for suffix in ("md", "tex", "csv"):
            (folder / "tables" / f"{name}.{suffix}").unlink(missing_ok=True)
