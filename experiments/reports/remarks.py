"""What a reader must know beside the tables: who won, the tuning, the failures and the machines."""

import pandas as pd

from sni.experiments.reports import labels, ranking
from sni.experiments.reports.pages import markdown_table, sentences
from sni.experiments.reports.summaries import varied


def summary(runs: pd.DataFrame) -> str:
    """Sum up the runs on one data set under one protocol."""
    settings = varied(runs)
    texts = [sentences("outcome", runs, bool(settings))]
    if choices := [key for key in settings if key.startswith("method.")]:
        named = [labels.settings({key: point[key] for key in choices}) for point in runs["point"]]
        methods = runs.assign(choice=named).groupby("method_label", sort=False)
        best = [(method, own, ranking.rank(own, by="choice")) for method, own in methods]
        texts.append(sentences("best_values", best))
    return " ".join(filter(None, [*texts, sentences("failures", runs)]))


def problems(runs: pd.DataFrame) -> list[str]:
    """List what went wrong in these runs, and the warnings about their data."""
    troubled = runs[runs["problem"] != ""].groupby(["family", "problem"], sort=False)
    lines = [
        f"{own['method_label'].iloc[0]} on {_place(own.iloc[0])} "
        f"(seed {', '.join(map(str, own['seed']))}) {problem}"
        for (_, problem), own in troubled
    ]
    return [*lines, *dict.fromkeys(warning for own in runs["warnings"] for warning in own)]


def tunings(runs: pd.DataFrame) -> pd.DataFrame:
    """List what tuning chose for each method and data set."""
    rows = []
    for _, run in runs[runs["tuning"].notna() & (runs["seed"] == 0)].iterrows():
        if run["made"] or run["tuning"]["planned"]:
            chosen = ", ".join(f"{key}={value}" for key, value in run["tuning"]["settings"].items())
            rows.append(
                [_place(run), run["method_label"], chosen, sentences("tuning", run["tuning"])]
            )
    return pd.DataFrame(rows, columns=["Data", "Method", "Chosen", "How"])


def tuning_table(runs: pd.DataFrame) -> str:
    """Return the same as Markdown, which is empty if nothing was tuned."""
    table = tunings(runs)
    return "" if table.empty else markdown_table([table.columns, *table.to_numpy()])


def machines_table(runs: pd.DataFrame) -> str:
    """Tabulate the hardware and software on which each data set was run."""
    runs = runs[runs["made"]]
    is_unused = runs["study_is_timed"] & runs["timer"].notna() & runs["machine"].ne(runs["timer"])
    machines = runs["machine"].mask(is_unused, runs["machine"] + " (times not used)")
    data_sets = runs.groupby([machines, "software"], sort=False)["data_label"].unique()
    rows = [[", ".join(names), *where] for where, names in data_sets.items()]
    return markdown_table([["Runs on", "Hardware", "Software"], *rows])


def _place(run: pd.Series) -> str:
    return ", ".join(filter(None, [run["title"], run["where"]]))
