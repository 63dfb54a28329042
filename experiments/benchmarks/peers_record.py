"""vbmf_large beside the published figures and cmfrec, and vbmf from seed to seed on Flixster."""

from pathlib import Path
from statistics import median
from typing import Any

from sni.experiments.benchmarks.peers_race import Row
from sni.experiments.benchmarks.peers_record_runs import (
    CMFREC_RANKS,
    METHODS,
    NAME,
    QUICK,
    U1_LINES,
    Plan,
    measure,
)
from sni.experiments.records import measurements
from sni.experiments.reports import formats, labels
from sni.experiments.reports.entry import Entry

# Test RMSE from the ratings alone, and with dates or side data.
_PUBLISHED = {
    "ml100k": ("GLocal-K 0.8889; GC-MC and IGMC 0.905", "myFM 0.8808"),
    "ml1m": ("GLocal-K 0.8227; SparseFC 0.824; CF-NADE 0.829", "myFM 0.8140"),
    "ml10m": (
        "Bayesian SVD++ 0.7563; Bayesian MF 0.7633; SGD MF 0.7720",
        "Bayesian timeSVD++ flipped 0.7485",
    ),
}


def run(results: Path, quick: bool, *, rerun: bool = False, at_most: int | None = None) -> None:
    measure(results, QUICK if quick else Plan(), rerun=rerun, at_most=at_most)


def section(results: Path) -> str:
    measured = measurements.load(results, NAME)
    groups: dict[tuple[str, str], list[Row]] = {}
    for row in measured["rows"]:
        groups.setdefault((row["data"], row["method"]), []).append(row)
    flixster = groups.pop(("flixster", "vbmf"), [])
    own = [_line(*key, rows) for key, rows in groups.items() if key[1] in METHODS]
    sets = dict.fromkeys(name for name, _ in groups)
    published = [[_title(name), *_PUBLISHED[name]] for name in sets if name in _PUBLISHED]
    header = ["Data", "Method", "Seeds", "Test RMSE", "Rank", "Fit, s", "Validation, s"]
    parts = [
        "### Variational Bayes beside the published record",
        "The fair protocol on random 90/10 splits, one for each seed, and on MovieLens 100K's "
        f"`u1`, whose test set is the first {U1_LINES:,} lines of `u.data`. The rank includes two "
        "columns of offsets. Times are medians; validation is the earlier fit that chooses the "
        "number of iterations, with its scoring. "
        f"{measurements.origin(measured)}.",
        formats.markdown_table(header, own),
    ]
    if published:
        parts += [
            "Published figures, copied from secondary sources (leaderboards and READMEs) and not "
            "rerun; those on 10M are credited to Rendle, Zhang and Koren (2019). The 90/10 figures "
            "come from other random splits, so a difference as small as the spread above ranks "
            "nothing.",
            formats.markdown_table(["Data", "Ratings only", "With dates or side data"], published),
        ]
    parts += [_cmfrec(name, groups) for name in sets if (name, "cmfrec_trial") in groups]
    return "\n\n".join(parts + [_flixster(row) for row in flixster])


def _title(name: str) -> str:
    return labels.data_set(name) + (", `u1`" if name == "ml100k" else "")


def _seconds(rows: list[Row], key: str) -> str:
    shared = " (cores shared)" if any(row["shared_cores"] for row in rows) else ""
    return formats.seconds(median(row[key] for row in rows)) + shared


def _line(name: str, method: str, rows: list[Row]) -> list[Any]:
    error = Entry(tuple(row["test_rmse"] for row in rows))
    return [
        _title(name),
        f"`{method}`",
        len(rows),
        " ± ".join(formats.rmse(x) for x in (error.mean, error.std) if x is not None),
        max(row["rank"] for row in rows),
        _seconds(rows, "fit_seconds"),
        _seconds(rows, "select_seconds"),
    ]


def _cmfrec(name: str, groups: dict[tuple[str, str], list[Row]]) -> str:
    if (name, "cmfrec") not in groups:
        return "cmfrec's tuning is unfinished, so it has no test figure yet; the command resumes."
    row, trials = groups[name, "cmfrec"][-1], groups[name, "cmfrec_trial"]
    settings = ", ".join(f"{key}={value}" for key, value in row["settings"].items())
    firsts = {f"`{method}`": groups[name, method][0] for method in METHODS} | {"cmfrec": row}
    body = [
        [label, formats.rmse(first["test_rmse"]), _seconds([first], "fit_seconds")]
        for label, first in firsts.items()
    ]
    widest = row["settings"]["k"] == max(CMFREC_RANKS)
    edge = " That k is the largest tried, so a larger one may do better." * widest
    return (
        f"cmfrec {row['version']} (float32, conjugate gradients, all threads; BLAS: {row['blas']}) "
        f"on the first seed's split of {labels.data_set(name)}. {len(trials)} fits scored on that "
        f"split's validation entries chose `{settings}` and {row['iterations']} iterations."
        f"{edge}\n\n"
    ) + formats.markdown_table(["Method", "Test RMSE", "Fit, s"], body)


def _flixster(row: Row) -> str:
    errors, offsets = row["test_rmses"], row["offsets_test_rmse"]
    return (
        f"On Flixster's very sparse 3,000 × 3,000 split, {len(errors)} seeds of "
        f"`sni.solve(VBMF(), …)` have test RMSEs from {formats.rmse(min(errors))} to "
        f"{formats.rmse(max(errors))}; {sum(error < offsets for error in errors)} of them beat the "
        f"offsets' {formats.rmse(offsets)}."
    )
