"""The pages of the results folder: a front page with the verdicts, and those that it links to."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from sni.experiments.records import measurements
from sni.experiments.records.files import write_atomically
from sni.experiments.reports import comparison_figures, frames, pages, remarks
from sni.experiments.reports.escaping import for_markdown
from sni.experiments.reports.figures import as_text, save
from sni.experiments.reports.paper import equal_terms, figures, matrices, ratings, tables, verdicts
from sni.experiments.reports.paper.equal_terms import EqualTerms
from sni.experiments.reports.paper.matrices import Matrices
from sni.experiments.reports.paper.ratings import Ratings
from sni.experiments.reports.table import Table
from sni.experiments.studies.profile import Profile
from sni.experiments.studies.results import Results
from sni.experiments.theory import flows, orders, signs, theorems

# Each page, with the texts by which it is known to be ours. Any one of them will do.
_PAGES = {
    "README": [
        "`sni tables` writes them all from the [runs](runs)",
        "from the records in [runs](runs), each of which",
        "The records are in [runs](runs)",
    ],
    "details": ["# Behind the verdicts\n", "# Behind Tables 2 and 3\n"],
    "beyond": ["# Beyond the paper\n"],
    "recovery": ["# Recovering a generated matrix\n"],
    "performance": ["# Speed and memory\n"],
}
_TOPICS = {
    "theory": "Theory",
    "approximation": "Approximating a known matrix",
    "accuracy": "Accuracy on ratings",
    "speed": "Speed on ratings",
}
_PEERS = ("peers", "imputers")  # the benchmarks that belong with the methods beyond the paper


def check_can_write(folder: Path) -> None:
    """Refuse a folder in which a page would replace a file that `sni tables` did not write."""
    for name, signatures in _PAGES.items():
        if (path := folder / f"{name}.md").exists():
            text = path.read_text("utf-8", errors="replace")
            if not any(signature in text for signature in signatures):
                raise FileExistsError(
                    f"sni tables would replace {path}, which it did not write: "
                    "choose another folder with --results"
                )


def render(results: Results, profile: Profile, sections: dict[str, str]) -> None:
    """Write all pages, tables and figures into the results folder.

    `sections` holds, by name, the Markdown of the benchmarks that have been run.
    """
    check_can_write(results.folder)
    context = context_of(results, profile)
    context["topics"] = topics(context)
    benchmarks = {
        "beyond": [sections[name] for name in _PEERS if name in sections],
        "performance": [text for name, text in sections.items() if name not in _PEERS],
    }
    for name in _PAGES:
        added = [f"\n{text.strip()}\n" for text in benchmarks.get(name, []) if text.strip()]
        text = pages.page(f"paper/{name}.md", **context, has_benchmarks=bool(added))
        write_atomically(results.folder / f"{name}.md", "".join([text, *added]))


def context_of(results: Results, profile: Profile) -> dict[str, Any]:
    """Return the frames and the functions with which the templates are filled."""
    runs = frames.runs_of(results, *results.studies)
    curves = frames.curves_of(results, runs)
    study = {name: runs[runs["study"] == name] for name in results.studies}
    completion = study["completion"]
    fair, as_released = (completion[completion["protocol"] == it] for it in ("fair", "as_released"))
    modules = [comparison_figures, equal_terms, figures, matrices, ratings, remarks, tables]
    modules += [verdicts, flows, orders, signs, theorems]
    return {
        **{it.__name__.rpartition(".")[2]: it for it in modules},
        "profile": profile,
        "runs": runs,
        "curves": curves,
        "study": study,
        "repeats": frames.repeats_of(results, pd.concat([completion, study["equal_terms"]])),
        "earlier_recoveries": frames.earlier_recoveries(results, "recovery", "phase"),
        "measured": partial(measurements.stored_rows, results.folder),
        "table_1": Matrices.of_table_1(runs),
        "other_matrices": Matrices.varied(runs),
        "fair": Ratings(fair, curves, name="set"),
        "as_released": Ratings(as_released, curves),
        "varied": Ratings(study["sensitivity"], curves),
        "both_protocols": Ratings(completion, curves),
        "alternatives": Ratings(pd.concat([as_released, study["sensitivity"]]), curves),
        "gap": Ratings(study["gap"], curves, name="set"),
        "retuned": Ratings(study["retuned"], curves, name="set"),
        "equal": EqualTerms(study["equal_terms"], curves),
        "csv": partial(_publish_csv, results.folder),
        "table": partial(_publish_table, results.folder, runs),
        "figure": partial(_publish_figure, results.folder),
    }


def topics(context: dict[str, Any]) -> list[verdicts.Topic]:
    """Test each of the paper's claims."""
    found = [verdicts.Topic(title) for title in _TOPICS.values()]
    for name, topic in zip(_TOPICS, found, strict=True):
        topic.introduction = pages.fill(f"paper/claims/{name}.md", **context, claim=topic.claim)
    return found


def _publish_table(
    folder: Path, runs: pd.DataFrame, table: Table, number: int | None = None, *, caller: Any
) -> str:
    """Write a table with the caller's caption, which is given the runs behind the table."""
    entries = table.entries
    methods = {*entries["method"], *entries.get("reference", [])}
    own = runs[runs["case"].isin(entries["case"]) & runs["method"].isin(methods)]
    caption = f"{pages.one_line(caller(own))} {pages.sentences('commits', own)}".strip()
    table = replace(table, caption=caption, number=number)
    if number:  # The paper's own tables come in every format.
        table.publish(folder)
    caption, _, body = table.to_markdown().partition("\n")
    return f"\n{caption} [CSV]({_publish_csv(folder, table)})\n{body}\n"


def _publish_csv(folder: Path, table: Table | pd.DataFrame, name: str = "") -> str:
    """Write a table, or a frame under a name, as CSV. Return its address for a link."""
    if isinstance(table, Table):
        name, text = table.name, table.to_csv()
    else:
        text = table.to_csv(index=False, float_format="%.6g", lineterminator="\n")
    write_atomically(folder / "tables" / f"{name}.csv", text)
    return f"tables/{name}.csv"


def _publish_figure(
    folder: Path, name: str, figure: Figure, title: str, *, caller: Callable[[], str]
) -> str:
    """Write a figure, and return its Markdown with the caller's caption."""
    figure.suptitle(as_text(title))
    save(figure, folder, name)
    return f"\n![{for_markdown(title)}](figures/{name}.png)\n\n*{pages.one_line(caller())}*\n\n"
